"""What only days of readings can show: a reversed sign, or equipment that the site file leaves out."""

from pvedge_runtime.monitor.shares import WHOLE, cosine, sine
from pvedge_runtime.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Means

_STANDBY_W = 100  # what meters disagree by, and inverters draw, on the smallest plant
_LOSS_FRACTION = 10  # conversion losses, and readings taken seconds apart, stay under a tenth of the flows
_NIGHT_FRACTION = 50  # an offset at night stays under a fiftieth of the plant's highest power
_LASTING_S = 1800
_LONGER_THAN_DAYLIGHT_S = 21 * 3600  # outside the polar regions
_DARK_SINE = -1500  # of the sun's height, -9°; the margin also covers the equation of time
_AXIS_ANGLE = 94  # 23.5°, in the minutes of a day that all angles here are in
_EQUINOX_DAY = 79  # of 1970


class Wiring:
    # linker: overlay
    def __init__(self, gateway: "Gateway") -> None:
        self.findings: dict[str, str] = {}  # by kind; each is said once
        self._gateway = gateway
        self._since: dict[str, int] = {}  # by kind, the uptime in seconds from which its sign has lasted
        self._highest_pv = 0

    # linker: overlay
    def check(self, means: "Means") -> None:
        """Takes each interval as it ends."""
        watts = {}
        for channel in self._gateway.config["channels"]:
            total, polls, _ = means.sums[channel["name"]]
            if polls and channel["unit"] == "W":
                watts[channel["name"]] = total // (polls * 10 ** channel["decimals"])
        is_dark = _is_dark(self._gateway.config.get("monitor", {}), means.last)
        pv = watts.get("pv_power", 0 if is_dark else None)
        self._highest_pv = max(self._highest_pv, pv or 0)
        is_producing = (pv or 0) > _STANDBY_W + self._highest_pv // _NIGHT_FRACTION
        lasting_s = _LONGER_THAN_DAYLIGHT_S if is_dark is None else _LASTING_S
        if self._has_lasted("night_production", is_producing and is_dark is not False, lasting_s):
            self._say(
                "night_production",
                "pv_power shows production at night, so it probably includes a battery's power. Under "
                "[channels], give pv_power the inverter's pv_power and not its ac_power. If that is so "
                "already, check plant.position and the clock",
            )
        if self._has_lasted("dead_meter", watts.get("grid_power") == 0, _LONGER_THAN_DAYLIGHT_S):
            self._say(
                "dead_meter",
                "grid_power has been exactly 0 for a day, so probably no meter is connected there. Under "
                "[channels], give grid_power the right meter, or remove grid_power and load_power",
            )
        grid, load = watts.get("grid_power"), watts.get("load_power", 0)
        battery = watts.get("battery_power", None if "battery_power" in means.sums else 0)
        if not (pv is None or grid is None or battery is None):
            load = min(load, pv + grid + battery)
        slack = _STANDBY_W + max(abs(pv or 0), abs(grid or 0), abs(battery or 0)) // _LOSS_FRACTION
        if self._has_lasted("negative_load", load < -slack, _LASTING_S):
            self._say("negative_load", _negative_load_text(watts, slack, is_producing or is_dark is False))

    def _has_lasted(self, kind: str, is_seen: bool, duration_s: int) -> bool:
        if not is_seen or kind in self.findings:
            self._since.pop(kind, None)
            return False
        now = self._gateway.board.uptime_ms() // 1000
        return now - self._since.setdefault(kind, now) >= duration_s

    def _say(self, kind: str, text: str) -> None:
        self.findings[kind] = text
        self._gateway.board.log(text)


def _is_dark(place: "dict[str, int]", time: int) -> "bool | None":
    """None if the plant's position or the time is not known."""
    if "longitude" not in place or not Record("", time).clock_set:
        return None
    season = (time // 86400 - _EQUINOX_DAY) % 1461 * 4 * 1440 // 1461  # four years have 1461 days
    declination, latitude = _AXIS_ANGLE * sine(season) // WHOLE, place["latitude"]
    swing = cosine(latitude) * cosine(declination) // WHOLE
    from_midnight = time // 60 % 1440 + place["longitude"]
    return (sine(latitude) * sine(declination) - swing * cosine(from_midnight)) // WHOLE < _DARK_SINE


# linker: overlay
def _negative_load_text(watts: "dict[str, int]", slack: int, is_day: bool) -> str:
    negative = [name for name in ("grid_power", "battery_power", "pv_power") if watts.get(name, 0) < -slack]
    if is_day or negative != ["grid_power"]:
        seen = "the load has been negative for half an hour"
    else:
        seen = "grid_power shows export while nothing produces"
    return "%s. Under [channels], turn the sign of %s with a minus, or else add %s" % (
        seen,
        " or ".join(negative) or "load_power",
        "the unread inverter to pv_power" if is_day else "the unread battery to battery_power",
    )
