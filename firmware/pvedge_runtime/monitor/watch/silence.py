"""No PV reading while the plant should be running. Many inverters sleep at night, which is no event."""

from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reference.sun import Sun

_KEY = "no_data"
_GAP = "no_data gap"
_SUNNY = const(100)  # W/m² in which any inverter runs
_DAYLIGHT = const(1700)  # the sine of 10°
_NEAR_NOON = const(7000)  # of the sun's height at noon, for winters in which it stays lower than that
_RUNNING = const(1000)  # 10 % of the peak; an inverter does not fall asleep from there
_RUNS_ON_S = const(3600)  # that it would surely have gone on, where the sun's place is not known
_SURE_S = const(1800)
_LIKELY_S = const(7200)  # by the sun's height alone: a dark morning wakes an inverter late
NO_ROWS_S = 10800  # of daylight
_UNPLACED_S = const(64800)  # longer than a night, where nothing is known of the plant


class Silence(Memory):
    RUNNING = ("ran_at",)

    def __init__(self, events: "Events", sun: "Sun") -> None:
        self.ran_at = 0  # when the plant was last read, if it was running then
        self._events, self._sun = events, sun

    def hear(self, output: "int | None", peak: int) -> None:
        events = self._events
        self.ran_at = events.time if (output or 0) * WHOLE > _RUNNING * peak else 0
        if _KEY in events.gauges:
            events.push(_KEY, -events.step(_SURE_S))

    def miss(self, irradiance: "int | None") -> bool:
        """Returns whether the plant may be running unseen."""
        events, sun = self._events, self._sun
        was_running = events.time - self.ran_at <= _RUNS_ON_S
        if irradiance is not None:
            within_s = _SURE_S if irradiance > _SUNNY else 0
        elif sun.days:
            within_s = (_SURE_S if was_running else _LIKELY_S) if self._is_day() else 0
        else:
            within_s = _SURE_S if was_running else _UNPLACED_S
        self._push(_KEY, within_s, "PV power cannot be read")
        return within_s > 0

    def miss_row(self) -> None:
        """There is no record at all. Some exports leave out the first and last hours of each day."""
        if self._sun.days and self._is_day():
            self._push(_GAP, NO_ROWS_S, "there are no records, as after a power cut")

    def end_gap(self) -> None:
        self._events.close(_GAP)

    def _is_day(self) -> bool:
        return self._sun.is_above(clip(self._sun.highest * _NEAR_NOON // WHOLE, 0, _DAYLIGHT))

    def _push(self, key: str, within_s: int, evidence: str) -> None:
        if within_s and self._events.push(key, self._events.step(within_s)):
            self._events.announce(key, evidence)
