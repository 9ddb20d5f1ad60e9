"""No output in light that surely gives some.

With no sensor, a storm can stop a plant too. But a storm dims the plant first, and passes within hours. So
an outage is a cut from good power, or nothing for half of the day, or for a third if the plant never started.
"""

from pvedge_runtime.monitor.events import OUTAGE
from pvedge_runtime.monitor.reading import MIN_DUE_SHARE, MIN_OUTPUT_SHARE
from pvedge_runtime.monitor.reference.sun import HORIZON_SUN, RISEN_SUN
from pvedge_runtime.monitor.shares import DAY_S, WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

_PROOF_S = const(1800)
_MAX_DEAD_SHARE_OF_DUE = const(500)  # 5 %
_MAX_DEAD_SHARE_OF_PEAK = const(10)  # 0.1 %, for when no sensor on the site says what is due.
_SUNNY_W_M2 = const(150)  # In this light, even a plant of unknown size must give something.
_MAX_DIMMING_AN_INTERVAL = const(4)  # Neither dusk nor a storm divides the output by more than this.
_MIN_SHARE_OF_A_PLAIN_CUT = const(1500)  # From below 15 % of the peak, a heavy shower can stop a plant too.
_LONGEST_SHOWER_S = const(5400)
_LONGEST_DARK_MORNING_S = const(14400)
_LONGEST_NIGHT_S = const(79200)


class Outage(Memory):
    RUNNING = ("cut_at", "cut_from_w", "fading_w")

    def __init__(self, events: "Events", sun: "Sun") -> None:
        self._events, self._sun = events, sun
        self.cut_at = 0  # When output last fell from good power to nothing.
        self.cut_from_w = 0
        self.fading_w = 0  # The last output, or the least that clouds could have left of an earlier one.

    def watch(self, reading: "Reading", is_sighted: bool, peak: int, due: int, shortfall: int) -> bool:
        """Returns whether the plant gives nothing. `due` is in W, and only a guess unless `is_sighted`."""
        events, output = self._events, reading.output
        last_output, self.fading_w = self.fading_w, max(output, self.fading_w // _MAX_DIMMING_AN_INTERVAL)
        if output * WHOLE > (_MAX_DEAD_SHARE_OF_DUE * due if is_sighted else _MAX_DEAD_SHARE_OF_PEAK * peak):
            # A flicker of output speaks against a suspected outage, but does not end a proven one.
            if OUTAGE in events.gauges and (
                output * WHOLE > MIN_OUTPUT_SHARE * peak or OUTAGE not in events.open
            ):
                events.flag(OUTAGE, False, _PROOF_S)
            return False
        proof_s = self._proof_s(reading, last_output, peak, due)
        if proof_s:
            if events.push(OUTAGE, events.step(_PROOF_S if OUTAGE in events.open else proof_s), shortfall):
                evidence = "%d W, with %d W expected" % (output, due) if due else "0 W in daylight"
                events.announce(OUTAGE, evidence)
        elif OUTAGE in events.gauges and shortfall > 0:  # Dim light proves nothing, but it costs.
            events.push(OUTAGE, int(OUTAGE in events.open), shortfall)
        return True

    # linker: overlay
    def _proof_s(self, reading: "Reading", last_output: int, peak: int, due: int) -> int:
        """How long no output must last, as things are now, to prove an outage; 0 if it proves nothing."""
        sun, time = self._sun, self._events.time
        if reading.usual_w is not None:
            is_due = due * WHOLE > MIN_DUE_SHARE * peak and (sun.up > HORIZON_SUN or not sun.days)
            return _PROOF_S if is_due else 0
        if reading.ceiling * WHOLE <= MIN_DUE_SHARE * peak:
            return 0
        if reading.irradiance is not None:
            return _PROOF_S if reading.irradiance > _SUNNY_W_M2 else 0
        if last_output * WHOLE > MIN_DUE_SHARE * peak > 0:
            self.cut_at, self.cut_from_w, self.fading_w = time, last_output, 0
        is_plain_cut = self.cut_from_w * WHOLE > _MIN_SHARE_OF_A_PLAIN_CUT * peak
        proof_s = _PROOF_S if is_plain_cut else _LONGEST_SHOWER_S
        is_up = sun.is_above(RISEN_SUN) if sun.days else is_plain_cut and sun.light_s > _LONGEST_SHOWER_S
        if is_up and 0 <= time - self.cut_at < proof_s + _PROOF_S:
            return proof_s
        if not sun.days:
            return 0 if sun.light_s and peak else _LONGEST_NIGHT_S
        if not sun.is_above(RISEN_SUN):
            return 0
        daylight_s = sun.length_s or DAY_S // 2
        has_run_today = sun.light_s > _PROOF_S
        return daylight_s // 2 if has_run_today else min(daylight_s // 3, _LONGEST_DARK_MORNING_S)
