"""No PV reading while the plant should be running. Many inverters sleep at night, which is no event."""

from pvedge_runtime.monitor.reading import MIN_RUNNING_SHARE, SUNLIT_W_M2
from pvedge_runtime.monitor.reference.sun import RISEN_SUN
from pvedge_runtime.monitor.shares import WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reference.sun import Sun

_KEY = "no_data"
_GAP_KEY = "no_data gap"
_RUNS_ON_S = const(3600)  # A running plant would surely have gone on for this long.
_PROOF_S = const(1800)
_PROOF_BY_SUN_ALONE_S = const(7200)  # A dark morning wakes an inverter late.
NO_ROWS_S = 10800  # So much daylight with no record at all is an event.
_LONGEST_NIGHT_S = const(64800)


class Silence(Memory):
    RUNNING = ("ran_at",)

    def __init__(self, events: "Events", sun: "Sun") -> None:
        self.ran_at = 0  # When the plant was last read, if it was running then.
        self._events, self._sun = events, sun

    def hear(self, output: int, peak: int) -> None:
        events = self._events
        self.ran_at = events.time if output * WHOLE > MIN_RUNNING_SHARE * peak else 0
        if _KEY in events.gauges:
            events.push(_KEY, -events.step(_PROOF_S))

    def miss(self, irradiance: "int | None") -> bool:
        """Returns whether the plant may be running unseen."""
        sun = self._sun
        was_running = 0 <= self._events.time - self.ran_at <= _RUNS_ON_S
        if irradiance is not None:
            proof_s = _PROOF_S if irradiance > SUNLIT_W_M2 else 0
        elif not sun.days:
            proof_s = _PROOF_S if was_running else _LONGEST_NIGHT_S
        elif sun.is_well_up(RISEN_SUN):
            proof_s = _PROOF_S if was_running else _PROOF_BY_SUN_ALONE_S
        else:
            proof_s = 0
        self._push(_KEY, proof_s, "PV power cannot be read")
        return proof_s > 0

    def miss_row(self) -> None:
        """There is no record at all. Some exports leave out the first and last hours of each day."""
        if self._sun.is_well_up(RISEN_SUN):
            self._push(_GAP_KEY, NO_ROWS_S, "there are no records, as after a power cut")

    def end_gap(self) -> None:
        self._events.close(_GAP_KEY)

    def _push(self, key: str, proof_s: int, evidence: str) -> None:
        if proof_s and self._events.push(key, self._events.step(proof_s)):
            self._events.announce(key, evidence)
