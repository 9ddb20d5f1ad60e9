"""Lines appended to numbered files, of which the oldest go when their total passes a cap.

Nothing is renamed, and no complete line is rewritten. So a power cut can tear only the line that is being
written, and that line stays the last of its file.
"""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_FILES = 8  # that share the cap
_DIGITS = 6


class Journal:
    def __init__(self, folder: str, suffix: str, header: str, max_bytes: int) -> None:
        self.has_dropped = False  # a file, to keep to the cap
        self._folder = folder
        self._suffix = suffix
        self._header = header.encode()
        self._max_bytes = max_bytes

    # linker: overlay
    def append(self, data: bytes) -> None:
        """Returns once `data`, whole lines, is on the medium."""
        number, size = self._resume()  # each time, since people move files away
        if size and size + len(data) > self._max_bytes // _FILES:
            number, size = number + 1, 0
        if not size:
            self._make_room()
        with open(self._path(number), "ab" if size else "wb") as file:
            if not size:
                file.write(self._header)
            file.write(data)
            if hasattr(os, "fsync"):  # littlefs commits on closing
                file.flush()
                os.fsync(file.fileno())
                if not size:
                    _sync_folder(self._folder)

    def lines(self, files: int = _FILES) -> "Iterator[bytes]":
        """The complete lines of the newest files, headers included."""
        for number in self._numbers()[-files:]:
            with open(self._path(number), "rb") as file:
                for line in file:
                    if line.endswith(b"\n"):
                        yield line

    def _path(self, number: int) -> str:
        return "%s/%06d%s" % (self._folder, number, self._suffix)

    def _numbers(self) -> "list[int]":
        try:
            names = os.listdir(self._folder)
        except OSError:
            return []
        ours = [name[:_DIGITS] for name in names if name[_DIGITS:] == self._suffix]
        return sorted([int(digits) for digits in ours if digits.isdigit()])

    def _resume(self) -> "tuple[int, int]":
        """The number and size of the file to write. One with another header or a torn end is left."""
        number = max(self._numbers() + [0])
        if number:
            with open(self._path(number), "rb") as file:
                header = file.read(len(self._header))
                if self._header.startswith(header) and not file.readline().endswith(b"\n"):
                    return number, 0  # it holds no line, as on a full disk
                size = file.seek(-1, 2) + 1
                if header == self._header and file.read(1) == b"\n":
                    return number, size
        return number + 1, 0

    def _make_room(self) -> None:
        try:
            os.stat(self._folder)
        except OSError:
            os.mkdir(self._folder)
        total = self._max_bytes // _FILES  # for the new file
        for number in reversed(self._numbers()):
            total += os.stat(self._path(number))[6]
            if total > self._max_bytes:
                os.remove(self._path(number))
                self.has_dropped = True


def _sync_folder(path: str) -> None:
    """Or a power cut could lose the name of a new file. Linux only."""
    folder = os.open(path, os.O_RDONLY)  # type: ignore[attr-defined]
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
