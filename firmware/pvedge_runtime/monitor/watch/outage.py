"""No output in light that surely gives some."""

from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

_KEY = "outage"
_WITHIN_S = const(1800)
_DEAD = const(500)  # 5 % of what is due
_SURELY_DUE = const(700)  # 7 % of the peak; any inverter has started by then
_ANY_OUTPUT = const(100)  # 1 % of the peak
_SUNNY = const(150)  # W/m², for a plant that has given nothing yet
_HORIZON = const(500)  # the sine of 3°; a sensor that sees sun below it is wrong
_DEAD_UNSEEN = const(10)  # 0.1 % of the peak: with no sensor, less than under the darkest cloud
_CUT_OFF = const(1500)  # 15 % of the peak; neither dusk nor a storm comes from there within an interval
_RUNS_ON_S = const(3600)  # that the plant would then surely have gone on
_RISEN = const(1700)  # the sine of 10°
_WELL_UP = const(2200)  # and of 13°, where a storm stops a plant for an hour or so at the most
_NEAR_NOON = const(8000)  # of the sun's height at noon, for winters in which it stays lower than that
_STORM_S = const(5400)
_WHOLE_DAY_S = const(79200)  # longer than a night, where nothing is known of the plant or the sun


class Outage(Memory):
    RUNNING = ("cut_at",)

    def __init__(self, events: "Events", sun: "Sun") -> None:
        self._events, self._sun = events, sun
        self.cut_at = 0  # when output last fell from plenty to nothing

    def watch(
        self, reading: "Reading", is_sighted: bool, last_output: int, peak: int, due: int, shortfall: int
    ) -> bool:
        """Returns whether the plant gives nothing. `due` is in W, and only a guess unless `is_sighted`."""
        events, output = self._events, reading.output
        if output * WHOLE > (_DEAD * due if is_sighted else _DEAD_UNSEEN * peak):
            if _KEY in events.gauges and output * WHOLE > _ANY_OUTPUT * peak:
                events.flag(_KEY, False, _WITHIN_S)
            return False
        within_s = self._proof_s(reading, last_output, peak, due)
        if within_s:
            if events.push(_KEY, events.step(within_s), shortfall):
                events.announce(
                    _KEY, "%d W, with %d W expected" % (output, due) if due else "0 W in daylight"
                )
        elif _KEY in events.gauges and shortfall > 0:
            events.push(_KEY, int(_KEY in events.open), shortfall)
        return True

    def _proof_s(self, reading: "Reading", last_output: int, peak: int, due: int) -> int:
        """How long no output must last, as things are now, to prove an outage; 0 if it proves nothing."""
        sun, time = self._sun, self._events.time
        if reading.potential is not None:
            return _WITHIN_S * (due * WHOLE > _SURELY_DUE * peak and (sun.up > _HORIZON or not sun.days))
        if reading.ceiling * WHOLE <= _SURELY_DUE * peak:
            return 0
        if reading.irradiance is not None:
            return _WITHIN_S * (reading.irradiance > _SUNNY)
        if not (peak or sun.days):
            return _WHOLE_DAY_S
        if last_output * WHOLE > _CUT_OFF * peak:
            self.cut_at = time
        is_up = sun.up > _RISEN if sun.days else sun.light_s > 2 * _RUNS_ON_S
        if is_up and time - self.cut_at < _RUNS_ON_S:
            return _WITHIN_S
        is_well_up = sun.is_above(clip(sun.highest * _NEAR_NOON // WHOLE, _RISEN, _WELL_UP))
        return _STORM_S if sun.days and is_well_up else 0
