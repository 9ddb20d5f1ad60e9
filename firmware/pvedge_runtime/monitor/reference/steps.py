"""A level of output, and the abrupt falls in it that still stand. Each fall is an event.

A fall is held against the plant only as far as the level before it deserves trust. A level that snow on a
peer, a wrong scale or a few odd days have raised is not proven yet, and coming down from it is no loss.
"""

from pvedge_runtime.monitor.events import NOT_RECOVERED, SUDDEN
from pvedge_runtime.monitor.shares import UNIT_ERROR_FACTOR, WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events

FIRST_WEEK_DAYS = 7  # The first level is proven once it has lasted longer than this.
DAYS_TO_ACCEPT_A_SHALLOW_FALL = 4
_MAX_FALLS = const(4)  # This bounds the size of the state.
_DAYS_TO_PROVE_A_LEVEL = const(21)
_MAX_PROVEN_RISE_A_DAY = const(50)  # 0.5 %. Seasons move a level no faster.
_MAX_RISE_BY_WASHING = const(13000)  # 130 %. A greater rise that does not last was an error.


class Steps(Memory):
    """After a fall `level` is the new, lower one, so that a standing loss hides no further one."""

    RUNNING: "tuple[str, ...]" = ("level", "falls", "proven", "trial_level", "trial_days")
    DEEP_FALL = 2500  # 25 %. A deeper fall stays open until it is mended or the owner accepts it.

    def __init__(self, events: "Events", name: str, part: "str | None" = None) -> None:
        self.level = 0  # It may be in any unit, and is 0 until it is known.
        self.days = 0  # The number of days that were judged.
        self.falls: list[dict[str, Any]] = []  # The oldest comes first.
        self.proven = 0  # The level that has lasted, or 0 if none has yet.
        self.trial_level = self.trial_days = 0  # A level above the proven one, and the days that bore it out.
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

    def restore(self, state: "dict[str, Any]") -> None:
        super().restore(state)
        if "level" in state and "proven" not in state:  # The owner vouches for the days of a model.
            self.proven = self.sound

    def restart(self, remark: str) -> None:
        while self.falls:
            self.mend(remark)
        self.days = self.proven = self.trial_days = 0

    def prove(self) -> None:
        """Counts a day that bore the level out. A level that has leapt starts its trial anew."""
        if not self.trial_days or is_leap(self.trial_level, self.level):
            self.trial_level, self.trial_days = self.level, 0
        self.trial_days += 1
        needed_days = _DAYS_TO_PROVE_A_LEVEL if self.proven else FIRST_WEEK_DAYS + 1
        self.proven = min(self.level, self.proven + self.proven * _MAX_PROVEN_RISE_A_DAY // WHOLE)
        if self.proven == self.level or self.trial_days >= needed_days:
            self.proven, self.trial_days = self.level, 0

    def is_on_trial(self) -> bool:
        """Whether the level may be the work of a few wrong days."""
        return is_leap(self.proven, self.level)

    def was_misled(self, level: int) -> bool:
        """Whether a fall to `level` shows that the present level was wrong, rather than the plant."""
        if not self.proven:
            return UNIT_ERROR_FACTOR * level < self.level and not self.falls
        return self.is_on_trial() and level * WHOLE > (WHOLE - self.DEEP_FALL) * self.proven

    def fall(self, level: int, start: int, lost: int, evidence: str) -> None:
        """`lost` is in joules since `start`, and `evidence` is a format for the depth in per cent."""
        events = self._events
        if len(self.falls) < _MAX_FALLS:
            key = "underperformance %s %d" % (self._name, len(self.falls))
            self.falls.append({"key": key, "before": self.level, "days": 0, "pending": 0, "doubt": 0})
            if self._part is None and SUDDEN in events.open:
                # The fall takes the sudden loss over. That has booked its own cost, so `lost` is left out.
                events.open[key] = events.open.pop(SUDDEN)
                events.confirm(key, events.gauges.pop(SUDDEN)["shortfall"])
            else:
                events.begin(key, start, lost, evidence % (100 - 100 * level // self.level), self._part)
        self.level = max(level, 1)

    def mend(self, remark: str = "") -> None:
        """Ends the latest fall. With a remark, the plant has not recovered, and the level stays."""
        fall = self.falls.pop()
        self._events.close(fall["key"], remark)
        if not remark:
            self.level = fall["before"]

    def age(self) -> bool:
        """Counts a judged day without recovery, and in time accepts a shallow fall as the usual level.

        Returns whether the fall has outlasted a level that rested on the first week alone.
        """
        fall = self.falls[-1]
        fall["days"], fall["doubt"] = fall["days"] + 1, 0
        is_outlasted = not self.proven and fall["days"] > FIRST_WEEK_DAYS
        trusted = min(fall["before"], self.proven or fall["before"])
        is_shallow = self.level * WHOLE > (WHOLE - self.DEEP_FALL) * trusted
        if is_outlasted or (is_shallow and fall["days"] >= DAYS_TO_ACCEPT_A_SHALLOW_FALL):
            self.mend(NOT_RECOVERED)
        return is_outlasted

    def rescale(self, level: int) -> None:
        """Moves the level, and keeps the depth of each fall."""
        for fall in self.falls:
            fall["before"] = fall["before"] * level // self.level
        self.level = level

    def book(self, usual: int, shortfall: int, most: int) -> None:
        """Gives each fall its cost in this interval. All three arguments are joules.

        `usual` is what the present level would give, and `most` is what the plant and its limit allow.
        `shortfall` is measured against the lesser of the two, and counts for the latest fall.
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


def is_leap(before: int, after: int) -> bool:
    return after * WHOLE > _MAX_RISE_BY_WASHING * before
