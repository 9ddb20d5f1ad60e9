"""The most that a plant or a battery can give or take, from the highs of its days.

A peak rises at once, so that a sunny day after dark ones is believed. But it stays only if later days come
near it, so a burst of wild readings lapses within days.
"""

from pvedge_runtime.monitor.shares import UNIT_ERROR_FACTOR, WHOLE, Memory, clip, const, median

_RECENT_DAYS = const(5)
_MIN_HIGH_W = const(100)  # A day with less may be only the noise of a meter.
_MAX_TIMES_MEDIAN_HIGH = const(2)
_DAYS_TO_PROVE = const(14)
_MAX_PROVEN_RISE_A_DAY = const(300)  # 3 %, which keeps up with a northern spring.
_PROVEN_FADE_A_DAY = const(1)  # 4 % a year. A peak that followed dirt or winter down would hide their cost.


class Highs(Memory):
    """All powers are watts."""

    RUNNING = ("last", "today", "lowest", "recent", "proven", "at_dawn")

    def __init__(self) -> None:
        self.last = 0  # The power in the last interval.
        self.restart(0)

    def restart(self, proven: int) -> None:
        self.today = self.lowest = 0
        self.recent: list[int] = []  # The highs of the last days on which there was power.
        self.proven = proven  # The high that has recurred for weeks, or 0 if none has yet.
        self.at_dawn = proven  # The peak by earlier days alone.

    def add(self, power: int) -> int:
        """Returns today's high, which must have held for two intervals."""
        if power > self.today:
            self.today = max(self.today, min(power, self.last))
        elif power < self.lowest:
            self.lowest = power
        self.last = power
        return self.today

    # linker: overlay
    def end_day(self, peak: int, is_losing: bool) -> int:
        """Returns the peak from now on, or 0 if it was in another unit. A loss does not lower it."""
        today, lowest, self.today, self.lowest = self.today, self.lowest, 0, self.last
        # A dead plant's meter may show an offset by day and by night, and that is no high.
        if today >= max(_MIN_HIGH_W, UNIT_ERROR_FACTOR * lowest if is_losing else 0):
            self.recent = (self.recent + [today])[-(_RECENT_DAYS if self.proven else _DAYS_TO_PROVE) :]
        recent = self.recent[-_RECENT_DAYS:]
        if len(recent) <= _RECENT_DAYS // 2:
            self.at_dawn = self.proven or peak
            return peak
        peak = min(max(recent), _MAX_TIMES_MEDIAN_HIGH * median(recent))
        if is_losing:
            if self.at_dawn > max(UNIT_ERROR_FACTOR * peak, _MAX_TIMES_MEDIAN_HIGH * self.proven):
                return 0
            peak = max(peak, self.at_dawn)
        elif self.proven:
            least = min(self.proven * (WHOLE - _PROVEN_FADE_A_DAY) // WHOLE, UNIT_ERROR_FACTOR * peak)
            self.proven = clip(peak, least, self.proven * (WHOLE + _MAX_PROVEN_RISE_A_DAY) // WHOLE)
        elif len(self.recent) == _DAYS_TO_PROVE:  # A week of them may be wrong.
            ranked = sorted(self.recent)
            self.proven = min(ranked[-1], _MAX_TIMES_MEDIAN_HIGH * ranked[_DAYS_TO_PROVE // 2 - 1])
        self.at_dawn = max(peak, self.proven)
        return self.at_dawn
