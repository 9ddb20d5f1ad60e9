"""The test for a lasting loss: a cumulative sum of each day's evidence, against a level that follows slowly.

Evidence is the logarithm of a likelihood ratio, in hundredths.
"""

from pvedge_runtime.monitor.reference.steps import Steps
from pvedge_runtime.monitor.shares import WHOLE, clip, const, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_SOUGHT = const(800)  # 8 %: the fall that the sum is tuned to, so that it finds 10 % and often 5 %
_PROOF = const(600)  # opens an event
_MOST_A_DAY = const(360)  # so that one odd day is not enough
_PLAIN = const(1500)  # 15 %; but one day that is so far short
_PLAIN_NOISES = const(35)  # and 3.5 times its noise, is
SURE_NOISES = 70  # as is a smaller shortfall of 7 times the noise
_FAINT = const(100)  # with less, a fall is taken not to have begun
_CALM = const(180)  # with more evidence than this, nothing is learnt
_MENDED = const(300)  # closes an event
_LEAST_GAP = const(400)  # 4 %; a level this near to the old one has recovered
_FIRST_DAYS = const(3)  # of which the level is simply the mean
_CLEAR_NOISE = const(300)  # 3 %; a noisier day moves the level less
_RISE_RATE = const(1500)  # of the error a day; faults only lower output, so a rise is believed sooner
_SINK_RATE = const(800)
_MOST_ERROR = const(1000)  # 10 %; of one day, in moving the level
_HIGH = const(400)  # 4 % above the level
_HIGH_DAYS = const(3)  # in a row: rain or a repair, and the level jumps


class Change(Steps):
    RUNNING: "tuple[str, ...]" = Steps.RUNNING + (
        "evidence",
        "start",
        "unclaimed",
        "run_sum",
        "run_weight",
        "highs",
        "mending",
    )
    LEARNT: "tuple[str, ...]" = ("days",)

    def __init__(self, events: "Events", name: str, part: "str | None" = None) -> None:
        super().__init__(events, name, part)
        self.days = 0  # that were judged
        self.mending = 0  # evidence that the latest fall is over
        self.highs: list[int] = []
        self._forget()

    def _forget(self) -> None:
        self.evidence = 0
        self.start = 0  # of the days that it comes from
        self.unclaimed = 0  # their shortfall, in joules
        self.run_sum = 0  # of their weighted levels
        self.run_weight = 0

    @property
    def is_calm(self) -> bool:
        return self.evidence < _CALM and not self.mending

    def sure_noises(self) -> int:
        return SURE_NOISES

    def fall_short(self, usual: int, shortfall: int, most: int) -> None:
        """Takes an interval, as `book` does. A shortfall of no event's is kept, in case one opens."""
        if self.falls:
            self.book(usual, shortfall, most)
        else:
            self.unclaimed += shortfall
        self.start = self.start or self._events.time

    # linker: overlay
    def judge(self, index: int, noise: int, deep: int, evidence: str) -> None:
        """Takes a day's level and its standard deviation, as a share.

        A fall of the share `deep` stays open until it is mended. `evidence` is a format for a percentage.
        """
        self.days += 1
        if self.days <= _FIRST_DAYS and not self.falls:
            self.level = toward(self.level, index, WHOLE // self.days)
        elif self._is_proven(index, noise):
            self.fall(
                self.run_sum // self.run_weight, self.start or self._events.time, self.unclaimed, evidence
            )
            self.evidence = self.mending = 0
        elif not (self.falls and self._is_mended(index, noise)):
            if self.falls and self.mending < _CALM:
                self.age(deep)
            self.mending *= bool(self.falls)
            if not self.mending:
                self._follow(index, noise)
        self.skip_day()

    def skip_day(self) -> None:
        if self.evidence < _FAINT:  # a fall would not have begun yet
            evidence = self.evidence
            self._forget()
            self.evidence = evidence

    def restart(self) -> None:
        """The owner has accepted the plant as it is."""
        while self.falls:
            self.mend("accepted")
        self.days = self.mending = 0
        self._forget()

    def _is_proven(self, index: int, noise: int) -> bool:
        short = WHOLE - index * WHOLE // self.level
        if short > _SOUGHT and 10 * short > (_PLAIN_NOISES if short > _PLAIN else self.sure_noises()) * noise:
            self.evidence += _PROOF
        else:
            self.evidence = max(self.evidence + min(_evidence(short, _SOUGHT, noise), _MOST_A_DAY), 0)
        weight = WHOLE * WHOLE // (noise * noise) + 1
        self.run_sum, self.run_weight = self.run_sum + index * weight, self.run_weight + weight
        return self.evidence >= _PROOF

    def _is_mended(self, index: int, noise: int) -> bool:
        before = self.falls[-1]["before"]
        gap = WHOLE - self.level * WHOLE // before
        self.mending = max(self.mending + _evidence((index - self.level) * WHOLE // before, gap, noise), 0)
        if self.mending < _MENDED and gap > _LEAST_GAP:
            return False
        self.mend()
        while self.falls and 2 * index > self.level + self.falls[-1]["before"]:
            self.mend()
        self.evidence = self.mending = 0
        return True

    def _follow(self, index: int, noise: int) -> None:
        error = index * WHOLE // self.level - WHOLE
        self.highs = self.highs + [index] if error > max(_HIGH, noise) else []
        if len(self.highs) == _HIGH_DAYS:
            self.level, self.highs = sum(self.highs) // _HIGH_DAYS, []
        elif error > 0 or self.is_calm:
            rate = (
                (_RISE_RATE if error > 0 else _SINK_RATE) * _CLEAR_NOISE**2 // max(noise, _CLEAR_NOISE) ** 2
            )
            target = self.level + self.level * clip(error, -_MOST_ERROR, _MOST_ERROR) // WHOLE
            self.level = toward(self.level, target, rate)


def _evidence(shift: int, sought: int, noise: int) -> int:
    """That the level has moved by `sought` rather than not at all, from a day that moved by `shift`."""
    return 100 * sought * (shift - sought // 2) // (noise * noise)
