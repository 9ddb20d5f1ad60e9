"""Limits on size. Ten years of one-minute rows with six channels are 300 MB and 37 million cells."""

from pvedge_trainer.errors import PvedgeError

MAX_BYTES = 2**30  # all files together, unpacked
MAX_CELLS = 100_000_000  # in one file
MAX_COLUMNS = 5_000
MAX_FILES = 10_000


def require_within(limit: int, size: int, what: str, name: str) -> None:
    if size > limit:
        raise PvedgeError(
            f"{name} is beyond the limit of {limit:,} {what}. "
            "Export a shorter period, fewer columns or a longer interval."
        )
