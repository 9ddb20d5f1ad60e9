"""The plant against its proven best, which counts the cost of dirt and decay.

It uses only bright hours with the sun well up, and none of the gains that follow the seasons.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory, const, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_KEY = "gradual_loss"
_RECENT_DAYS = const(5)  # whose median is the present level
_PROOF_DAYS = const(16)  # that a level must last, on average, to count as proven
_MOST_RISE = const(20)  # 0.2 % a day after that, lest a sensor that reads low for weeks prove a false best
_DOUBT_A_KELVIN = const(25)  # 0.25 %: how far a module's temperature coefficient may be from ours
_REMOTE_DOUBT = const(500)  # 5 %: by which a weather service is off, with the season
_NOISE = const(200)  # 2 %; less is no measurable loss
_WORTH_A_VISIT = const(1000)  # 10 %
_CLEAN = const(500)  # 5 %


class Health(Memory):
    LEARNT = ("recent", "present", "steady", "best", "cell_temp", "best_temp", "days", "noise")

    def __init__(self, events: "Events") -> None:
        self._events = events
        self.restart("")

    def restart(self, remark: str) -> None:
        self._events.close(_KEY, remark)
        self.recent: list[int] = []  # the levels of the last bright days
        self.present = 0  # their median, when no fall stood
        self.noise = 0  # the mean distance of a day from that, as a share
        self.steady = self.best = self.days = 0
        self.cell_temp = self.best_temp = 0  # in hundredths of a degree, of late and at the best
        self.share: int | None = None
        self._proven_loss = 0

    def add_day(self, level: int, cell_temp: int) -> None:
        self.days += 1
        if self.recent:
            usual = self._median()
            distance = min(abs(level - usual) * WHOLE // usual, _WORTH_A_VISIT)
            self.noise = toward(self.noise, distance, WHOLE // min(self.days - 1, _PROOF_DAYS))
        self.recent = (self.recent + [level])[-_RECENT_DAYS:]
        self.cell_temp = toward(self.cell_temp, 100 * cell_temp, WHOLE // min(self.days, _RECENT_DAYS))
        self.steady = toward(self.steady, self._median(), WHOLE // min(self.days, _PROOF_DAYS))
        if self.steady > self.best or self.days <= _PROOF_DAYS // 2:
            most = self.best + self.best * _MOST_RISE // WHOLE if self.days > _PROOF_DAYS else self.steady
            self.best, self.best_temp = min(self.steady, most), self.cell_temp

    def mend(self) -> None:
        """A fall is over, so its days say nothing about the present."""
        self.recent = [self.present] * (_RECENT_DAYS // 2) if self.present else []

    def update(self) -> None:
        if self.present and self.best:
            doubt = _DOUBT_A_KELVIN * abs(self.cell_temp - self.best_temp) // 100
            doubt += max(self.noise - _NOISE, 0)  # a few bright hours a day, as under a limit, prove less
            loss = WHOLE - self.present * WHOLE // self.best
            self._proven_loss = loss - doubt
            # A loss within the doubt counts for nothing, and one far beyond it almost in full.
            self.share = max(WHOLE - loss + doubt * doubt // loss, 1) if loss > doubt else WHOLE

    # linker: overlay
    def judge(self, is_remote: bool) -> None:
        """Once a day, while no fall stands."""
        self.present = self._median() if self.recent else 0
        self.update()
        events, loss = self._events, WHOLE - (self.share or WHOLE)
        proven = self._proven_loss - _REMOTE_DOUBT * is_remote
        if proven < _CLEAN:
            events.close(_KEY)
        elif proven >= _WORTH_A_VISIT and _KEY not in events.open:
            evidence = "output is %d %% below the plant's proven best" % ((loss + 50) // 100)
            events.begin(_KEY, events.time, 0, evidence)

    def cost(self, usual: int, most: int) -> "int | None":
        """What the plant at its best would have added to `usual` under the limit `most`, all in joules."""
        if self.share is None:
            return None
        cost = 0 if self.share > WHOLE - _NOISE else min(usual * WHOLE // self.share, most) - min(usual, most)
        if _KEY in self._events.open:
            self._events.confirm(_KEY, cost)
        return cost

    def _median(self) -> int:
        return sorted(self.recent)[len(self.recent) // 2]
