"""An irradiance sensor that is silent, reads far too low for the plant's output, or sees sun at night."""

from pvedge_runtime.monitor.events import LOW_LIGHT, NIGHT_LIGHT, NO_LIGHT, OUTAGE, SENSOR_AT_FAULT, SUDDEN
from pvedge_runtime.monitor.reading import DARK_W_M2, MIN_OUTPUT_SHARE, SUNLIT_W_M2
from pvedge_runtime.monitor.shares import DAY_S, WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sensor import SensorReference
    from pvedge_runtime.monitor.reference.sun import Sun

_SILENT_PROOF_S = const(14400)
_NIGHT_PROOF_S = const(1800)
_LOW_PROOF_S = const(7200)
_REMOTE_LOW_PROOF_S = const(21600)  # A satellite can take snow or haze for cloud all morning.

# Output is too high for the light above 135 % of the plant's best, 3 times the scatter and 5 % of the peak.
_MAX_SHARE_OF_BEST = const(13500)
_SCATTERS_ALLOWED = const(3)
_SLACK_SHARE_OF_PEAK = const(500)
_NEAR_NOON_MINUTES = const(120)
_BRIGHT_SKY = const(7000)  # A sensor that sees so clear a sky is not low, so the plant has grown.


def watch_silence(events: "Events", is_silent: bool) -> None:
    """Call it while the plant runs. A sensor that another event already blames is not blamed twice."""
    is_silent = is_silent and not (events.fill("stuck_sensor irradiance") or NIGHT_LIGHT in events.open)
    if events.flag(NO_LIGHT, is_silent, _SILENT_PROOF_S):
        events.announce(NO_LIGHT, "irradiance gives no reading, so only large losses can be found")


# linker: overlay
def shines_at_night(events: "Events", irradiance: int, power: "int | None", peak: int, sun: "Sun") -> bool:
    """Such a sensor is wrong by day too, so it is not trusted until it has read dark again.

    If the plant runs as well, it is the clock that is wrong.
    """
    is_idle = (power or 0) * WHOLE <= MIN_OUTPUT_SHARE * peak
    is_wrong = is_idle and irradiance > SUNLIT_W_M2 and sun.is_night()
    if (is_wrong or irradiance <= DARK_W_M2) and events.flag(NIGHT_LIGHT, is_wrong, _NIGHT_PROOF_S):
        events.announce(NIGHT_LIGHT, "irradiance reads %d at night" % irradiance)
        for key in (OUTAGE, SUDDEN):
            if key in events.open and events.time - events.open[key]["start"] < DAY_S:
                events.close(key, SENSOR_AT_FAULT)
    return is_wrong or NIGHT_LIGHT in events.open


# linker: overlay
def is_too_low(
    events: "Events", reading: "Reading", sensor: "SensorReference", peak: int, sun: "Sun"
) -> bool:
    change = sensor.change
    best = reading.usual_w * change.sound // change.level * WHOLE // (sensor.health.share or WHOLE)
    most = best * (_MAX_SHARE_OF_BEST + min(_SCATTERS_ALLOWED * sensor.leeway(), WHOLE))
    is_low = reading.output * WHOLE > most + _SLACK_SHARE_OF_PEAK * peak and sensor.sky < _BRIGHT_SKY
    if is_low and LOW_LIGHT not in events.gauges:
        # Far from noon, one half of a roof that faces east and west gives much while its sensor is in shade.
        is_low = abs(sun.angle) <= _NEAR_NOON_MINUTES or reading.irradiance <= 0
    is_low = is_low and (LOW_LIGHT in events.open or not events.fill("stuck_sensor pv_power"))
    if events.flag(LOW_LIGHT, is_low, _REMOTE_LOW_PROOF_S if sensor.is_remote else _LOW_PROOF_S):
        events.announce(LOW_LIGHT, "irradiance is too low for the output")
    return LOW_LIGHT in events.open
