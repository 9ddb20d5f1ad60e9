"""Today's intervals, added up by solar hour, so that a log of any interval is judged alike."""

from pvedge_runtime.monitor.reference.sun import HOURS
from pvedge_runtime.monitor.shares import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Hours(Memory):
    """A list of sums for each quantity that is named, and `count`."""

    def __init__(self, *names: str) -> None:
        self.RUNNING = ("count",) + names
        self.clear()

    def clear(self) -> None:
        for name in self.RUNNING:
            setattr(self, name, [0] * HOURS)

    def filled(self) -> "list[int]":
        return [hour for hour in range(HOURS) if self.count[hour]]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> "Any": ...
