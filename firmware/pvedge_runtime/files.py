"""Writing a small file so that a power cut leaves the old one or the new, never a mixture."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


def replace_file(path: str, pieces: "Iterable[bytes]") -> None:
    with open(path + ".new", "wb") as file:
        for piece in pieces:
            file.write(piece)
        if hasattr(os, "fsync"):  # littlefs commits on closing
            file.flush()
            os.fsync(file.fileno())
    os.rename(path + ".new", path)
