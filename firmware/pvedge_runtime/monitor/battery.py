"""A battery under an export limit: what it can take, and which shortfall it makes good later."""

from pvedge_runtime.monitor.reference.highs import Highs
from pvedge_runtime.monitor.shares import Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.reading import Reading

# States of charge are in per cent.
TAPERS = 85  # From this share of full, a battery may take less than it can.
_MIN_FULL = const(70)  # Owners stop a battery at 80 or 90 to spare it, but not below this.
_MIN_RISE_TO_SIZE_IT = const(10)


class Battery(Memory):
    LEARNT = ("fastest", "fullest")
    RUNNING = ("highs", "charged", "lowest", "highest", "withheld")

    def __init__(self, interval_s: int) -> None:
        self.fastest = 0  # The most watts that it takes.
        self.fullest = 0  # The highest state of charge that it has lately reached.
        self.highs = Highs()
        self._interval_s = interval_s
        self._clear()

    def restore(self, state: "Settings") -> None:
        super().restore(state)
        if "highs" not in state:
            self.highs.restart(self.fastest)

    def _clear(self) -> None:
        self.charged = 0  # The joules that it took today, between these two states of charge.
        self.lowest, self.highest = 100, 0
        self.withheld = 0  # The joules of shortfall that would have gone into it.

    def intake(self, reading: "Reading", load: int, margin: int) -> int:
        """The most that it would take now, in W. Call it once for each interval."""
        charge, soc = max(-reading.battery_power, 0), reading.battery_soc
        self.fastest = max(self.fastest, self.highs.add(charge))
        if soc is None:
            return charge
        self.fullest = max(self.fullest, soc)
        if charge > margin:
            if soc > self.highest or not self.charged:
                self.charged += charge * self._interval_s
            self.lowest, self.highest = min(self.lowest, soc), max(self.highest, soc)
        is_resting = charge <= margin and (reading.pv_power or 0) >= load - margin  # A timer may hold it.
        return charge if soc >= TAPERS * self._full() // 100 or is_resting else max(self.fastest, charge)

    def settle(self) -> "tuple[int, int]":
        """At dusk: the withheld joules that were lost, and those that a full battery would have refused."""
        rise, lost = self.highest - self.lowest, self.withheld
        if rise >= _MIN_RISE_TO_SIZE_IT:
            lost = min(lost, self.charged * max(self._full() - self.highest, 0) // rise)
        refused = self.withheld - lost
        self._clear()
        return lost, refused

    def end_day(self, is_losing: bool) -> None:
        """Its owner may lower its limits, so they must be shown again. A loss explains why they are not."""
        self.fastest = self.highs.end_day(self.fastest, is_losing)
        if self.fullest > _MIN_FULL and not is_losing:
            self.fullest -= 1

    def _full(self) -> int:
        return self.fullest if self.fullest >= _MIN_FULL else 100
