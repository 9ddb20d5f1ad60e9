"""A battery under an export limit: what it can take, and which shortfall it makes good later."""

from pvedge_runtime.monitor.shares import Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.reading import Reading

TAPERS = 85  # per cent of full; from here a battery may take less than it can
_LEAST_FULL = const(70)  # per cent; owners stop a battery at 80 or 90 to spare it, but not below this
_LEAST_RISE = const(10)  # per cent in a day, to tell its size by


class Battery(Memory):
    LEARNT = ("fastest", "fullest")
    RUNNING = ("charged", "lowest", "highest", "withheld")

    def __init__(self, interval_s: int) -> None:
        self.fastest = 0  # W: the most that it has been seen to take
        self.fullest = 0  # per cent: and to hold
        self._interval_s = interval_s
        self._clear()

    def _clear(self) -> None:
        self.charged = 0  # joules today
        self.lowest = 100  # its state of charge meanwhile
        self.highest = 0
        self.withheld = 0  # joules of shortfall that would have gone into it

    def intake(self, reading: "Reading", load: int, margin: int) -> int:
        """The most that it would take now, in W. Call it once for each interval."""
        charge, soc = max(-reading.battery_power, 0), reading.battery_soc
        self.fastest = max(self.fastest, charge)
        if soc is None:
            return charge
        self.fullest = max(self.fullest, soc)
        if charge > margin:
            if soc > self.highest or not self.charged:
                self.charged += charge * self._interval_s
            self.lowest, self.highest = min(self.lowest, soc), max(self.highest, soc)
        is_resting = charge <= margin and (reading.pv_power or 0) >= load - margin  # as by a timer
        return charge if soc >= TAPERS * self._full() // 100 or is_resting else self.fastest

    def settle(self) -> "tuple[int, int]":
        """At dusk: the withheld joules that were lost, and those that a full battery would have refused."""
        rise, lost = self.highest - self.lowest, self.withheld
        if rise >= _LEAST_RISE:
            lost = min(lost, self.charged * max(self._full() - self.highest, 0) // rise)
        refused = self.withheld - lost
        self._clear()
        return lost, refused

    def _full(self) -> int:
        return self.fullest if self.fullest >= _LEAST_FULL else 100
