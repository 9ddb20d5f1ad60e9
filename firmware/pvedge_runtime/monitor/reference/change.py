"""The test for a lasting loss: a cumulative sum of each day's evidence, against a level that follows slowly.

This is Page's CUSUM test. Evidence is the logarithm of a likelihood ratio, in hundredths. A day's noise is
the standard deviation of its level, as a share.
"""

from pvedge_runtime.monitor.reference.steps import Steps
from pvedge_runtime.monitor.shares import WHOLE, clip, const, median, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_SOUGHT_FALL = const(800)  # The sum is tuned to a fall of 8 %, so that it finds 10 % and often 5 %.
_EVIDENCE_TO_OPEN = const(570)
_EVIDENCE_TO_CLOSE = const(300)
_MAX_EVIDENCE_A_DAY = const(360)  # One odd day is not enough, unless it is plainly short.
_MIN_EVIDENCE_TO_DATE_A_FALL = const(100)
_MAX_EVIDENCE_TO_LEARN = const(180)

# A day is plainly short if it lacks 15 % and 3.5 times its noise, or the sought fall and 7 times its noise.
_PLAIN_SHORTFALL = const(1500)
_PLAIN_NOISE_TENTHS = const(35)
SURE_NOISE_TENTHS = 70

_FIRST_DAYS = const(3)  # The first level is their median.
_LEVEL_TOLERANCE = const(400)  # Levels within 4 % of each other count as the same.
_CLEAR_DAY_NOISE = const(300)  # 3 %. A noisier day moves the level less.
_RISE_RATE = const(1500)  # 15 % of the error a day. Faults only lower output, so a rise is believed sooner.
_SINK_RATE = const(800)
_MAX_LEARNT_ERROR = const(1000)  # A day counts as at most 10 % from the level.
_HIGH_DAYS_TO_JUMP = const(3)  # So many high days in a row show rain or a repair.


class Change(Steps):
    LEARNT: "tuple[str, ...]" = ("days",)
    RUNNING: "tuple[str, ...]" = Steps.RUNNING + (
        "evidence",
        "start",
        "unclaimed",
        "run_sum",
        "run_weight",
        "highs",
        "mending",
    )

    def __init__(self, events: "Events", name: str, part: "str | None" = None) -> None:
        super().__init__(events, name, part)
        self.restart("")

    def restart(self, remark: str) -> None:
        super().restart(remark)
        self.evidence = 0  # That the level has fallen.
        self.mending = 0  # The evidence that the latest fall is over.
        self.highs: list[int] = []  # The levels of the first days, and later those of a run of high days.
        self._forget_run()

    def _forget_run(self) -> None:
        """The run is the days that the evidence comes from."""
        self.start = 0
        self.unclaimed = 0  # Its shortfall in joules, which no event has booked.
        self.run_sum = self.run_weight = 0  # These give the weighted mean of its levels.

    @property
    def is_calm(self) -> bool:
        return self.evidence < _MAX_EVIDENCE_TO_LEARN and not self.mending

    def sure_noise_tenths(self) -> int:
        return SURE_NOISE_TENTHS

    def fall_short(self, usual: int, shortfall: int, most: int) -> None:
        """Takes an interval, as `book` does. With no fall, its shortfall is kept in case one opens."""
        if self.falls:
            self.book(usual, shortfall, most)
        else:
            self.unclaimed += shortfall
        self.start = self.start or self._events.time

    # linker: overlay
    def judge(self, today: int, noise: int, evidence: str) -> bool:
        """Takes a day's level. Returns whether the level before it has proved wrong."""
        self.days, was_misled = self.days + 1, False
        if self.days <= _FIRST_DAYS and not self.falls:
            self.highs.append(today)
            self.level = median(self.highs)
            self.highs = self.highs if self.days < _FIRST_DAYS else []
        elif self._has_fallen(today, noise):
            level = self.run_sum // self.run_weight
            was_misled = self.was_misled(min(level, today)) or self.was_misled(level)
            if was_misled:
                self.level = today
            else:
                self.fall(level, self.start or self._events.time, self.unclaimed, evidence)
            self.evidence = self.mending = 0
        elif not (self.falls and self._has_recovered(today, noise)):
            if self.falls and self.mending < _MAX_EVIDENCE_TO_LEARN:
                was_misled = self.age()
            if not self.falls:
                self.mending = 0
            if not self.mending:
                self._follow(today, noise)
        if self.is_calm and not self.falls:
            self.prove()
        self.skip_day()
        return was_misled

    def skip_day(self) -> None:
        if self.evidence < _MIN_EVIDENCE_TO_DATE_A_FALL:
            self._forget_run()

    def _has_fallen(self, today: int, noise: int) -> bool:
        shortfall = WHOLE - today * WHOLE // self.level
        noise_tenths = _PLAIN_NOISE_TENTHS if shortfall > _PLAIN_SHORTFALL else self.sure_noise_tenths()
        if shortfall > _SOUGHT_FALL and 10 * shortfall > noise_tenths * noise:
            self.evidence += _EVIDENCE_TO_OPEN
        else:
            evidence = min(_evidence(shortfall, _SOUGHT_FALL, noise), _MAX_EVIDENCE_A_DAY)
            self.evidence = max(self.evidence + evidence, 0)
        weight = WHOLE * WHOLE // (noise * noise) + 1
        self.run_sum, self.run_weight = self.run_sum + today * weight, self.run_weight + weight
        return self.evidence >= _EVIDENCE_TO_OPEN

    def _has_recovered(self, today: int, noise: int) -> bool:
        before = self.falls[-1]["before"]
        depth = WHOLE - self.level * WHOLE // before
        self.mending = max(self.mending + _evidence((today - self.level) * WHOLE // before, depth, noise), 0)
        if self.mending < _EVIDENCE_TO_CLOSE and depth > _LEVEL_TOLERANCE:
            return False
        self.mend()
        while self.falls and 2 * today > self.level + self.falls[-1]["before"]:
            self.mend()
        self.evidence = self.mending = 0
        return True

    def _follow(self, today: int, noise: int) -> None:
        error = today * WHOLE // self.level - WHOLE
        is_high = error > max(_LEVEL_TOLERANCE, noise)
        self.highs = self.highs + [today] if is_high else []
        if len(self.highs) == _HIGH_DAYS_TO_JUMP:
            self.level, self.highs = sum(self.highs) // len(self.highs), []
        elif error > 0 or self.is_calm:
            rate = _RISE_RATE if error > 0 else _SINK_RATE
            rate = rate * _CLEAR_DAY_NOISE**2 // max(noise, _CLEAR_DAY_NOISE) ** 2
            step = self.level * clip(error, -_MAX_LEARNT_ERROR, _MAX_LEARNT_ERROR) // WHOLE
            self.level = toward(self.level, self.level + step, rate)


def _evidence(shift: int, sought: int, noise: int) -> int:
    """That the level has moved by `sought` rather than not at all, from a day that moved by `shift`."""
    return 100 * sought * (shift - sought // 2) // (noise * noise)
