"""Limits on size. Ten years of one-minute rows with six channels are 300 MB and 37 million cells."""

from io import BufferedIOBase
from typing import IO

from pvedge_trainer.errors import PvedgeError

MAX_BYTES = 2**30  # all files together, unpacked
MAX_CELLS = 100_000_000  # in one file
MAX_ROWS = 20_000_000
MAX_WORKBOOK_CELLS = 10_000_000  # which take a minute or two
MAX_COLUMNS = 5_000
MAX_FILES = 10_000
_MOST_PACKED = 200  # measurements pack to a tenth or so
_ALWAYS_UNPACKED = 2**27  # bytes


def require_within(limit: int, size: int, what: str, name: str) -> None:
    if size > limit:
        raise PvedgeError(
            f"{name} is beyond the limit of {limit:,} {what}. "
            "Export a shorter period, fewer columns or a longer interval."
        )


def unpacked(file: BufferedIOBase | IO[bytes], packed_bytes: int, budget: int, name: str) -> bytes:
    """The content of a compressed file. More than `budget` bytes are not read."""
    most = max(_ALWAYS_UNPACKED, _MOST_PACKED * packed_bytes)
    data = file.read(min(budget, most) + 1)
    if len(data) > most:
        raise PvedgeError(
            f"{name} unpacks to over {_MOST_PACKED} times its size, so it repeats itself as no log does. "
            "Export it again. If it is right, unpack it first."
        )
    return data
