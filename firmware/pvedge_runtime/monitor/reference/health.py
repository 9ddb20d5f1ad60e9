"""The plant against its proven best, which counts the cost of dirt and decay.

It uses only bright hours with the sun well up, and none of the gains that follow the seasons.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory, const, median, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_KEY = "gradual_loss"
_RECENT_DAYS = const(5)  # The present level is their median.
_DAYS_TO_PROVE = const(10)  # A level must last so long, on average, to become the best.
_MAX_RISE_A_DAY = const(20)  # 0.2 %. A sensor that reads low for weeks must not prove a false best.
_DAYS_TO_DOUBT_THE_BEST = const(300)  # So many bright days span every season, and more than a year.
_FADE_RATE = const(100)  # A best that has not returned by then loses 1 % of its lead a day.
_DOUBT_A_KELVIN = const(25)  # A module's temperature coefficient may be 0.25 % from ours.
_REMOTE_DOUBT = const(500)  # A weather service is off by 5 %, with the season.
_MIN_MEASURABLE_LOSS = const(200)
_LOSS_TO_OPEN = const(1000)  # 10 % is worth a visit.
_LOSS_TO_CLOSE = const(500)


class Health(Memory):
    LEARNT = ("recent", "present", "steady", "best", "cell_temp", "best_temp", "days", "noise")
    RUNNING = ("best_days",)

    def __init__(self, events: "Events") -> None:
        self._events = events
        self.restart("")

    def restart(self, remark: str) -> None:
        self._events.close(_KEY, remark)
        self.recent: list[int] = []  # The levels of the last bright days.
        self.present = 0  # Their median, when last no fall stood.
        self.noise = 0  # The mean distance of a day from the median, as a share.
        self.steady = self.best = self.days = 0
        self.cell_temp = self.best_temp = 0  # In hundredths of a degree, of late and at the best.
        self.best_days = 0  # The bright days since the plant last came near its best.
        self.share: int | None = None
        self._proven_loss = 0

    # linker: overlay
    def add_day(self, level: int, cell_temp: int) -> None:
        self.days += 1
        if self.recent:
            usual = median(self.recent)
            distance = min(abs(level - usual) * WHOLE // usual, _LOSS_TO_OPEN)
            self.noise = toward(self.noise, distance, WHOLE // min(self.days - 1, _DAYS_TO_PROVE))
        self.recent = (self.recent + [level])[-_RECENT_DAYS:]
        self.cell_temp = toward(self.cell_temp, 100 * cell_temp, WHOLE // min(self.days, _RECENT_DAYS))
        self.steady = toward(self.steady, median(self.recent), WHOLE // min(self.days, _DAYS_TO_PROVE))
        if self.steady > self.best or self.days <= _DAYS_TO_PROVE:
            is_proven = self.days > _DAYS_TO_PROVE
            most = self.best + self.best * _MAX_RISE_A_DAY // WHOLE if is_proven else self.steady
            self.best, self.best_temp = min(self.steady, most), self.cell_temp
        is_near = median(self.recent) * WHOLE > (WHOLE - _LOSS_TO_CLOSE) * self.best
        self.best_days = 0 if is_near else self.best_days + 1
        if self.best_days > _DAYS_TO_DOUBT_THE_BEST:
            self.best = toward(self.best, self.steady, _FADE_RATE)

    def mend(self) -> None:
        """A fall is over, so its days say nothing about the present."""
        self.recent = [self.present] * (_RECENT_DAYS // 2) if self.present else []

    def update(self) -> None:
        if self.present and self.best:
            doubt = _DOUBT_A_KELVIN * abs(self.cell_temp - self.best_temp) // 100
            # A few bright hours a day, as under a limit, are noisy and prove less.
            doubt += max(self.noise - _MIN_MEASURABLE_LOSS, 0)
            loss = WHOLE - self.present * WHOLE // self.best
            self._proven_loss = loss - doubt
            # A loss within the doubt counts for nothing, and one far beyond it almost in full.
            self.share = max(WHOLE - loss + doubt * doubt // loss, 1) if loss > doubt else WHOLE

    # linker: overlay
    def judge(self, is_remote: bool) -> None:
        """Once a day, while no fall stands."""
        self.present = median(self.recent) if self.recent else 0
        self.update()
        events, loss = self._events, WHOLE - (self.share or WHOLE)
        proven = self._proven_loss - _REMOTE_DOUBT * is_remote
        if proven < _LOSS_TO_CLOSE:
            events.close(_KEY)
        elif proven >= _LOSS_TO_OPEN and _KEY not in events.open:
            evidence = "output is %d %% below the plant's proven best" % ((loss + 50) // 100)
            events.begin(_KEY, events.time, 0, evidence)

    def cost(self, usual: int, most: int) -> "int | None":
        """What the plant at its best would have added to `usual` under the limit `most`, all in joules."""
        if self.share is None:
            return None
        is_measurable = self.share <= WHOLE - _MIN_MEASURABLE_LOSS
        cost = min(usual * WHOLE // self.share, most) - min(usual, most) if is_measurable else 0
        if _KEY in self._events.open:
            self._events.confirm(_KEY, cost)
        return cost
