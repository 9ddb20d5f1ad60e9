"""An irradiance sensor that is silent, covered or reading far too low, while the plant runs."""

from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sensor import SensorReference
    from pvedge_runtime.monitor.reference.sun import Sun

_SILENT_S = const(14400)
_TOO_MUCH = const(13500)  # of what the plant at its best gives in that light
_SCATTERS = const(3)  # and as many times that hour's scatter
_SLACK = const(500)  # and 5 % of the peak
_TOO_LOW_S = const(7200)
_REMOTE_TOO_LOW_S = const(21600)  # a satellite can take snow or haze for cloud all morning
_NEAR_NOON = const(120)  # minutes
_BRIGHT_SKY = const(7000)  # a sensor that sees this is not low, so the plant has grown
_SILENT = "implausible_sensor silent"
_LOW = "implausible_sensor light"


def watch_silence(events: "Events", is_silent: bool) -> None:
    if events.flag(_SILENT, is_silent and not events.fill("stuck_sensor irradiance"), _SILENT_S):
        events.announce(_SILENT, "irradiance gives no reading, so only large losses can be found")


def is_too_low(
    events: "Events", reading: "Reading", sensor: "SensorReference", peak: int, sun: "Sun"
) -> bool:
    change = sensor.change
    best = reading.potential * change.sound // change.level * WHOLE // (sensor.health.share or WHOLE)
    leeway = min(_SCATTERS * sensor.leeway(), WHOLE)
    is_low = reading.output * WHOLE > best * (_TOO_MUCH + leeway) + _SLACK * peak and sensor.sky < _BRIGHT_SKY
    # Far from noon, one half of a roof that faces east and west gives much while its sensor is in shade.
    is_low = is_low and (abs(sun.angle) <= _NEAR_NOON or reading.irradiance <= 0 or _LOW in events.gauges)
    is_low = is_low and (_LOW in events.open or not events.fill("stuck_sensor pv_power"))
    if events.flag(_LOW, is_low, _REMOTE_TOO_LOW_S if sensor.is_remote else _TOO_LOW_S):
        events.announce(_LOW, "irradiance is too low for the output")
    return _LOW in events.open
