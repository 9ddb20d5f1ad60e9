"""Readings that no working sensor gives: impossible ones, one value for hours, and none at all."""

from pvedge_runtime.monitor.shares import WHOLE, Memory, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

DARK = 20  # W/m²; below this a steady reading is natural
PLAUSIBLE = {
    "irradiance": (-50, 2000),
    "module_temp": (-60, 110),
    "ambient_temp": (-60, 65),
    "battery_soc": (-1, 101),
}
# How long one value may last. Air temperature or a base load can be level for a night.
STUCK_S = {
    "irradiance": 7200,
    "pv_power": 7200,
    "module_temp": 21600,
    "ambient_temp": 86400,
    "grid_power": 43200,
    "load_power": 43200,
}
_IMPLAUSIBLE, _STUCK = "implausible_sensor ", "stuck_sensor "  # and the channel, in an event's key
_IMPLAUSIBLE_S = const(1800)
_LEAST_REPEATS = const(3)
_QUIET = const(200)  # 2 % of the peak; a power below this may be steady
_NEAR_PEAK = const(9000)  # and so may PV power above this, where inverters clip
_LONGEST_DAY_S = const(57600)  # no clipping or cap lasts longer
_SPIKE = const(8)  # times the plant's size, which no change of season explains


class Sensors(Memory):
    RUNNING = ("last", "plateau")

    def __init__(self, settings: "Settings", units: "dict[str, int]", events: "Events") -> None:
        """`units` are the counts in one unit of each channel that there is."""
        stuck_s = dict(STUCK_S)
        stuck_s.update(settings.get("stuck_s", {}))
        self._channels = [
            (name, unit, PLAUSIBLE.get(name), max(stuck_s.get(name, 0), _LEAST_REPEATS * events.interval_s))
            for name, unit in sorted(units.items())
        ]
        self.last: dict[str, int | None] = {}  # in counts
        self.plateau: int | None = None  # W at which PV power last stuck; a cap comes back to it daily
        self._events = events

    # linker: overlay
    def read(self, counts: "dict[str, int | None]", reading: "Reading", peak: int, size: int) -> None:
        """Fills `reading` with what can be trusted. Only its `is_held` is still the last interval's."""
        events, gauges, last = self._events, self._events.gauges, self.last
        for name, unit, bounds, stuck_s in self._channels:
            count = value = counts.get(name)
            if count is not None:
                value = (count + unit // 2) // unit
                if size and name == "pv_power":
                    bounds = (-size, _SPIKE * size)
                is_wrong = bounds and not bounds[0] <= value <= bounds[1]
                if is_wrong or (gauges and _IMPLAUSIBLE + name in gauges):
                    self._flag_implausible(name, value, bool(is_wrong))
                if is_wrong:
                    value = None
                elif count != last.get(name):
                    last[name] = count
                    if gauges and _STUCK + name in gauges:
                        events.push(_STUCK + name, -WHOLE)
                elif name in STUCK_S and self._is_stuck(name, value, stuck_s, peak, reading.is_held):
                    value = None
            setattr(reading, name, value)

    def _flag_implausible(self, name: str, value: int, is_wrong: bool) -> None:
        if self._events.flag(_IMPLAUSIBLE + name, is_wrong, _IMPLAUSIBLE_S):
            self._events.announce(_IMPLAUSIBLE + name, "%s reads %d" % (name, value))

    def _is_stuck(self, name: str, value: int, stuck_s: int, peak: int, is_held: bool) -> bool:
        """For a value that repeats. Weather is doubted well before its event, lest it pass for a loss."""
        if name == "irradiance" and value <= DARK:
            return False
        events, is_power = self._events, name.endswith("_power")
        if is_power and abs(value) * WHOLE <= _QUIET * peak + WHOLE:
            return False
        key = _STUCK + name
        if name == "pv_power":
            return self._is_output_stuck(key, value, stuck_s, is_held or value * WHOLE > _NEAR_PEAK * peak)
        if events.push(key, events.step(stuck_s)):
            events.announce(key, "%s stays at %d" % (name, value))
        return not is_power and events.fill(key) > WHOLE // 3

    def _is_output_stuck(self, key: str, value: int, stuck_s: int, is_at_limit: bool) -> bool:
        """A steady output may be a cap, so it is believed until it has outlasted a day."""
        events = self._events
        if events.push(key, events.step(_LONGEST_DAY_S if is_at_limit or value == self.plateau else stuck_s)):
            events.announce(key, "pv_power stays at %d" % value)
            self.plateau = value
        return key in events.open and events.time - events.open[key]["start"] >= _LONGEST_DAY_S
