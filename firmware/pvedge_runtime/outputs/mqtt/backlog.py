"""Messages that wait for the broker, in files, so that they take no heap and outlive a restart.

A file goes once all of it has been sent. After a restart, one that was partly sent is sent again.
"""

import os

from pvedge_runtime.outputs.journal import Journal

_HEADER = '{"kind": "start", "version": 1}\n'


class Backlog(Journal):
    def __init__(self, folder: str, subtopic: str, max_bytes: int) -> None:
        super().__init__(folder, ".%s.jsonl" % subtopic, _HEADER, max_bytes)
        self.subtopic = subtopic
        self.is_empty = not self._numbers()
        self._number = self._offset = 0  # of the oldest message

    def add(self, payload: bytes) -> None:
        self.is_empty = False
        self.append(payload + b"\n")

    def oldest(self) -> bytes:
        """Empty if nothing waits."""
        for number in () if self.is_empty else self._numbers():
            if number != self._number:
                self._number, self._offset = number, len(_HEADER)
            with open(self._path(number), "rb") as file:
                if file.readline() == self._header:
                    file.seek(self._offset)
                    for line in file:
                        if line.startswith(b"{") and line.endswith(b"}\n"):
                            return line[:-1]
                        self._offset += len(line)  # torn by a power cut
            os.remove(self._path(number))
        self.is_empty, self._number = True, 0
        return b""

    def confirm(self, payload: bytes) -> None:
        """The broker has what `oldest` gave."""
        self._offset += len(payload) + 1
