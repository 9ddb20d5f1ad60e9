"""The filter for readings that no working sensor gives: impossible ones, and one value for hours.

Every reading passes through it, on a gateway and offline. What it rejects is missing to all other tests.
"""

from pvedge_runtime.monitor.reading import DARK_W_M2
from pvedge_runtime.monitor.shares import WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

PLAUSIBLE = {
    "irradiance": (-50, 2000),
    "module_temp": (-60, 100),
    "ambient_temp": (-60, 65),  # A screen in the sun reads above the weather's records.
    "battery_soc": (-5, 110),
}
MAX_TIMES_PLANT_SIZE = 8  # No change of season explains more PV power than this.
# How long one value may last. Air temperature or a base load can be level for a night.
STUCK_S = {
    "irradiance": 7200,
    "pv_power": 7200,
    "module_temp": 21600,
    "ambient_temp": 86400,
    "grid_power": 43200,
    "load_power": 43200,
}
MAX_QUIET_SHARE = 200  # A power below 2 % of the peak may be steady.
_IMPLAUSIBLE, _STUCK = "implausible_sensor ", "stuck_sensor "  # An event's key is one of these and a channel.
_IMPLAUSIBLE_PROOF_S = const(1800)
_MIN_STUCK_INTERVALS = const(3)
_MIN_CLIPPING_SHARE = const(9000)  # PV power above 90 % of the peak may be steady, because inverters clip.
_LONGEST_DAY_S = const(57600)  # No clipping or cap lasts longer.
_MIN_RESCALED_S_A_DAY = const(10800)
_RESCALED_PROOF_DAYS = const(3)


class Sensors(Memory):
    RUNNING = ("last", "plateau", "too_high_s", "too_high_days")

    def __init__(self, settings: "Settings", units: "dict[str, int]", events: "Events") -> None:
        """`units` are the counts in one unit of each channel that there is."""
        self._units, self._stuck_s = sorted(units.items()), settings.get("stuck_s") or STUCK_S
        self.last: dict[str, int | None] = {}  # Each channel's last count.
        self.plateau: int | None = None  # The watts at which PV power last stuck. A cap returns there daily.
        self.too_high_s = 0  # For how long today PV power was impossibly high, and yet varied.
        self.too_high_days = 0  # The days in a row on which that went on for hours.
        self._events = events

    # linker: overlay
    def read(
        self, counts: "dict[str, int | None]", reading: "Reading", peak: int, size: int, was_held: bool
    ) -> None:
        """Fills `reading` with what can be trusted. `size` is the plant's in watts, or 0 if unknown."""
        events, gauges, last = self._events, self._events.gauges, self.last
        reading.doubted_irradiance = None
        for name, unit in self._units:
            count = value = counts.get(name)
            if count is not None:
                value, is_new = (count + unit // 2) // unit, count != last.get(name)
                if name == "pv_power":
                    is_wrong = size > 0 and not -size <= value <= MAX_TIMES_PLANT_SIZE * size
                    if is_wrong and is_new and value > 0:
                        self.too_high_s += events.interval_s
                else:
                    is_wrong = name in PLAUSIBLE and not PLAUSIBLE[name][0] <= value <= PLAUSIBLE[name][1]
                if is_wrong or (gauges and _IMPLAUSIBLE + name in gauges):
                    self._flag_implausible(name, value, is_wrong)
                if is_new:
                    last[name] = count
                    if gauges and _STUCK + name in gauges:
                        events.push(_STUCK + name, -WHOLE)
                if is_wrong or (not is_new and self._is_stuck(name, value, peak, was_held)):
                    if name == "irradiance" and not (is_wrong or _STUCK + name in events.open):
                        reading.doubted_irradiance = value
                    value = None
            setattr(reading, name, value)

    def end_day(self) -> bool:
        """Returns whether PV power has been too high for so many days that the plant's size must be wrong."""
        self.too_high_days = self.too_high_days + 1 if self.too_high_s >= _MIN_RESCALED_S_A_DAY else 0
        self.too_high_s = 0
        return self.too_high_days >= _RESCALED_PROOF_DAYS

    def _flag_implausible(self, name: str, value: int, is_wrong: bool) -> None:
        if self._events.flag(_IMPLAUSIBLE + name, is_wrong, _IMPLAUSIBLE_PROOF_S):
            self._events.announce(_IMPLAUSIBLE + name, "%s reads %d" % (name, value))

    def _is_stuck(self, name: str, value: int, peak: int, is_held: bool) -> bool:
        """For a value that repeats. Weather is doubted well before its event, or it would pass for a loss."""
        if name not in STUCK_S or (name == "irradiance" and value <= DARK_W_M2):
            return False
        events, is_power = self._events, name.endswith("_power")
        if is_power and abs(value) * WHOLE <= MAX_QUIET_SHARE * peak + WHOLE:
            return False
        key = _STUCK + name
        stuck_s = max(self._stuck_s.get(name, STUCK_S[name]), _MIN_STUCK_INTERVALS * events.interval_s)
        if name == "pv_power":
            is_at_limit = is_held or value * WHOLE > _MIN_CLIPPING_SHARE * peak or value == self.plateau
            return self._is_output_stuck(key, value, _LONGEST_DAY_S if is_at_limit else stuck_s)
        if events.push(key, events.step(stuck_s)):
            events.announce(key, "%s stays at %d" % (name, value))
        return not is_power and events.fill(key) > WHOLE // 3

    def _is_output_stuck(self, key: str, value: int, stuck_s: int) -> bool:
        """A steady output may be a cap, so it is believed until it has outlasted a day."""
        events = self._events
        if events.push(key, events.step(stuck_s)):
            events.announce(key, "pv_power stays at %d" % value)
            self.plateau = value
        return key in events.open and abs(events.time - events.open[key]["start"]) >= _LONGEST_DAY_S
