"""The messages that wait. They are kept in files, so that a long outage loses none and takes no heap."""

import json

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.outputs.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

_HEADER = '{"version": 1}\n'  # each later line is [number, message]
_MOST_BYTES = 49152 if ON_MICROPYTHON else 1048576
_MOST_UNSAVED = 8 if ON_MICROPYTHON else 200  # messages that wait in memory while the disk is full


class Outbox:
    def __init__(self, folder: str, count: int) -> None:
        self.count = count  # of all messages so far, which gives each its number
        self._journal = Journal(folder, ".jsonl", _HEADER, _MOST_BYTES)
        self._unsaved: list[bytes] = []

    def put(self, message: "Settings") -> None:
        line = json.dumps([self.count + 1, message]).encode() + b"\n"
        self._unsaved = self._unsaved[1 - _MOST_UNSAVED :] + [line]
        self.count += 1

    def store(self) -> None:
        while self._unsaved:
            self._journal.append(self._unsaved[0])
            self._unsaved.pop(0)

    # linker: overlay
    def following(self, sent: int, most_bytes: int) -> "list[Settings]":
        """The oldest messages whose `number` is above `sent`, until their texts have `most_bytes`."""
        found: list[Settings] = []
        for lines in (self._journal.lines(), self._unsaved):
            for line in lines:
                try:
                    number = int(line[1 : line.find(b",")])
                    # A power cut can come before the count is saved. The numbers are then given again.
                    found = [each for each in found if each["number"] < number]
                    if (
                        sent < number <= self.count
                        and sum([len(each["text"]) for each in found]) < most_bytes
                    ):
                        found.append(dict(json.loads(line)[1], number=number))
                except ValueError:  # the header, or a damaged line
                    pass
        return found
