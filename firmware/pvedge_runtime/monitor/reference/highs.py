"""The most that a plant or a battery can give or take, from the highs of its days.

A peak rises at once, so that a sunny day after dark ones is believed. But it stays only if later days come
near it, so a burst of wild readings lapses within days.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory, const, median

_RECENT_DAYS = const(5)
_MIN_HIGH_W = const(100)  # A day with less may be only the noise of a meter.
_MAX_TIMES_MEDIAN_HIGH = const(2)
_DAYS_TO_PROVE = const(14)
_MAX_PROVEN_RISE_A_DAY = const(300)  # 3 %, which keeps up with a northern spring.
_PROVEN_FADE_A_DAY = const(1)  # 4 % a year. A peak that followed dirt or winter down would hide their cost.
_UNIT_ERROR_FACTOR = const(15)  # No weather keeps the highs that far below the peak for days.


class Highs(Memory):
    """All powers are watts."""

    RUNNING = ("last", "today", "recent", "days", "proven", "at_dawn")

    def __init__(self) -> None:
        self.last = 0  # The power in the last interval.
        self.restart(0)

    def restart(self, proven: int) -> None:
        self.today = 0
        self.recent: list[int] = []  # The highs of the last days on which there was power.
        self.days = 0  # The number of such days.
        self.proven = proven  # The high that has recurred for weeks, or 0 if none has yet.
        self.at_dawn = proven  # The peak by earlier days alone.

    def add(self, power: int) -> int:
        """Returns today's high, which must have held for two intervals."""
        if power > self.today:
            self.today = max(self.today, min(power, self.last))
        self.last = power
        return self.today

    # linker: overlay
    def end_day(self, peak: int, is_losing: bool) -> int:
        """Returns the peak from now on, or 0 if it was in another unit. A loss does not lower it."""
        today, self.today = self.today, 0
        # A dead plant's meter may show an offset by day and by night, and that is no high.
        if today >= max(_MIN_HIGH_W, _UNIT_ERROR_FACTOR * abs(self.last) if is_losing else 0):
            self.recent, self.days = (self.recent + [today])[-_RECENT_DAYS:], self.days + 1
        if len(self.recent) <= _RECENT_DAYS // 2:
            self.at_dawn = self.proven or peak
            return peak
        peak = min(max(self.recent), _MAX_TIMES_MEDIAN_HIGH * median(self.recent))
        if is_losing:
            if self.at_dawn > max(_UNIT_ERROR_FACTOR * peak, _MAX_TIMES_MEDIAN_HIGH * self.proven):
                return 0
            peak = max(peak, self.at_dawn)
        elif self.proven:
            risen = min(peak, self.proven + self.proven * _MAX_PROVEN_RISE_A_DAY // WHOLE)
            self.proven = max(risen, self.proven * (WHOLE - _PROVEN_FADE_A_DAY) // WHOLE)
        elif self.days >= _DAYS_TO_PROVE:
            self.proven = peak
        self.at_dawn = max(peak, self.proven)
        return self.at_dawn
