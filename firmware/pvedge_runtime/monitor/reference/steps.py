"""A level of output, and the abrupt falls in it that still stand. Each fall is an event."""

from pvedge_runtime.monitor.shares import WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events

SUDDEN = "underperformance sudden"  # the key of the test that takes hours, whose event a fall takes over
UNMENDED = "it has not recovered, and is now the usual level"
_MOST_STEPS = const(4)
_SHALLOW_DAYS = const(4)


class Steps(Memory):
    """After a fall `level` is the new, lower one, so that a standing loss hides no further one."""

    RUNNING: "tuple[str, ...]" = ("level", "falls")

    def __init__(self, events: "Events", name: str, part: "str | None" = None) -> None:
        self.level = 0  # in any unit; 0 until it is known
        self.falls: list[dict[str, Any]] = []  # the oldest first
        self._events, self._name, self._part = events, name, part

    @property
    def sound(self) -> int:
        """The level before the falls that stand."""
        return self.falls[0]["before"] if self.falls else self.level

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        """A model carries the sound level, so that a loss at the end of training is found again."""
        state = super().saved(is_whole)
        state["level"] = self.level if is_whole else self.sound
        return state

    def fall(self, level: int, start: int, lost: int, evidence: str) -> None:
        events = self._events
        if len(self.falls) < _MOST_STEPS:
            key = "underperformance %s %d" % (self._name, len(self.falls))
            self.falls.append({"key": key, "before": self.level, "days": 0, "pending": 0, "doubt": 0})
            if self._part is None and SUDDEN in events.open:
                events.open[key] = events.open.pop(SUDDEN)
                events.confirm(key, events.gauges.pop(SUDDEN)["shortfall"])  # `lost` is from before its start
            else:
                events.begin(key, start, lost, evidence % (100 - 100 * level // self.level), self._part)
        self.level = max(level, 1)

    def mend(self, remark: str = "") -> None:
        """Ends the latest fall. With a remark, the plant has not recovered, and the level stays."""
        fall = self.falls.pop()
        self._events.close(fall["key"], remark)
        if not remark:
            self.level = fall["before"]

    def age(self, deep: int) -> None:
        """Counts a judged day without recovery. A fall of less than the share `deep` is left to `health`."""
        fall = self.falls[-1]
        fall["days"], fall["doubt"] = fall["days"] + 1, 0
        if fall["days"] >= _SHALLOW_DAYS and self.level * WHOLE > (WHOLE - deep) * fall["before"]:
            self.mend(UNMENDED)

    def rescale(self, level: int) -> None:
        for fall in self.falls:
            fall["before"] = fall["before"] * level // self.level
        self.level = level

    def book(self, usual: int, shortfall: int, most: int) -> None:
        """Gives each fall its cost in this interval. All three are joules.

        `usual` is what the present level would give, and `most` what the limit lets through. `shortfall`
        is measured against the lesser, and counts for the latest fall.
        """
        below = min(usual, most)
        for fall in reversed(self.falls):
            above = min(usual * fall["before"] // self.level, most)
            cost = above - below + shortfall
            fall["pending"] += cost
            # The event ends where output was last nearer to the new level than to the old.
            fall["doubt"] += (above - below) // 2 - cost
            if fall["doubt"] < 0:
                self._events.confirm(fall["key"], fall["pending"])
                fall["pending"], fall["doubt"] = min(fall["pending"], 0), 0
            below, shortfall = above, 0
