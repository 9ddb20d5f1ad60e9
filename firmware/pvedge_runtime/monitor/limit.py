"""What holds the plant back, and the tests on the meters that show it."""

from pvedge_runtime.monitor.shares import UNLIMITED, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.meters import watch_meters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_KEY = "export_above_limit"
_DEFAULT_MARGIN_SHARE = const(200)  # A plant holds its limit within 2 % of its peak, unless a model says.
_EXCESS_SHARE = const(200)  # The limit counts as broken 2 % of the peak beyond the margin.
_MIN_HELD_SHARE = const(9700)  # A plant is held back from 97 % of its ceiling, less the margin.
_PROOF_S = const(900)
_MENDING_S = const(108000)  # A plant that never meets its limit shows it to hold after some days of running.
_METER_NOISE_W = const(100)  # On the first morning the peak is no measure.
_EXPORT_TO_SHOW_NO_LIMIT_S = const(3600)
_MAX_EXPORT_REMEMBERED_S = const(36000)


class Limit(Memory):
    """With a meter and no word on the limit, zero export is assumed until the plant is seen to export."""

    LEARNT = ("exported_s", "battery")
    RUNNING = ("allowed",)

    def __init__(self, settings: "Settings", channels: "dict[str, int]", events: "Events") -> None:
        self._given, self.watts = settings.get("limit", (None, 0))
        self._has_meter = "grid_power" in channels or "load_power" in channels
        self._settings, self._events = settings, events
        self.exported_s = 0  # The evidence that there is no limit.
        self.allowed: int | None = None  # The watts that a ramp allowed in the last interval.
        self.margin = 0  # W
        self.battery: Any = None
        self._has_both_meters = "grid_power" in channels and "load_power" in channels
        self._direct = UNLIMITED  # The ceiling without the battery.
        if "battery_power" in channels:
            from pvedge_runtime.monitor.battery import Battery

            self.battery = Battery(events.interval_s)

    @property
    def kind(self) -> str:
        is_unproven = self._has_meter and self.exported_s < _EXPORT_TO_SHOW_NO_LIMIT_S
        return self._given or ("zero_export" if is_unproven else "none")

    # linker: overlay
    def apply(self, reading: "Reading", sound: "int | None", peak: int) -> None:
        """Sets the reading's `ceiling` and `is_held`. `sound` is what the array could give, if known."""
        if not (self._given or self._has_meter) and reading.power_setpoint is None:  # Most roofs are so.
            reading.ceiling, reading.is_held = UNLIMITED, False
            return
        kind, power = self.kind, reading.pv_power
        battery = reading.battery_power if self.battery else 0
        if self._has_both_meters:
            watch_meters(self._events, reading, battery, peak, self._settings.get("meter_share"))
        self.margin, self._direct, ceiling = 0, UNLIMITED, UNLIMITED
        if kind != "none":
            self.margin = self._settings.get("margin_w", peak * _DEFAULT_MARGIN_SHARE // WHOLE)
            ceiling = (
                self._export_ceiling(reading, battery)
                if kind == "zero_export"
                else self._ceiling(kind, sound)
            )
        setpoint = reading.power_setpoint
        if setpoint is not None and power is not None and ceiling is not None and (sound or power) > 0:
            from pvedge_runtime.monitor.watch.setpoint import obeys

            if obeys(self._events, setpoint, power, min(sound or 0, ceiling, peak), peak):
                ceiling = min(ceiling, max(setpoint, 0))
        reading.ceiling = ceiling
        reading.is_held = (
            ceiling is not None
            and power is not None
            and power * WHOLE >= _MIN_HELD_SHARE * (ceiling - self.margin)
        ) and kind != "fixed_reserve"
        if power is None or ceiling is None:
            return
        if self._given in ("zero_export", "constant_cap"):
            self._watch(kind, reading, battery, peak)
        elif not (self._given or battery is None or reading.grid_power is reading.load_power is None):
            self._infer(kind, reading, battery, peak)

    def withhold(self, output: int, expected: int) -> int:
        """Returns the most that is lost for certain. A battery may yet make good what is missing above it."""
        direct = max(self._direct, output)
        if expected > direct:
            self.battery.withheld += (expected - direct) * self._events.interval_s
        return direct

    def _export_ceiling(self, reading: "Reading", battery: "int | None") -> "Any":
        """A loss must show at both meters, where there are two."""
        if battery is None:
            return None
        load = reading.load_power
        if reading.grid_power is not None and reading.pv_power is not None:
            demand = reading.pv_power + reading.grid_power + battery
            if load is None or (demand + self.margin) * WHOLE < _MIN_HELD_SHARE * load:
                load = demand
        if load is None:
            return None
        ceiling = max(load + self.watts, 0)
        if not self.battery:
            return ceiling
        self._direct = ceiling
        return ceiling + self.battery.intake(reading, ceiling, self.margin)

    def _ceiling(self, kind: str, sound: "int | None") -> "Any":
        if kind == "constant_cap":
            return self.watts
        if sound is None:
            return UNLIMITED
        if kind == "fixed_reserve":
            return max(sound - self.watts, 0)
        # A ramp rises from what was allowed, since measured power would follow a fault.
        most = (
            UNLIMITED if self.allowed is None else self.allowed + self.watts * self._events.interval_s // 60
        )
        self.allowed = min(sound, most)
        return most

    # linker: overlay
    def _watch(self, kind: str, reading: "Reading", battery: int, peak: int) -> None:
        events = self._events
        limited = reading.pv_power if kind == "constant_cap" else _export(reading, battery)
        is_over = limited > self.watts + self.margin + peak * _EXCESS_SHARE // WHOLE
        if is_over or reading.is_held or _KEY not in events.open:
            if events.flag(_KEY, is_over, _PROOF_S):
                events.announce(_KEY, "%d W, with a limit of %d W" % (limited, self.watts))
        elif reading.pv_power > self.margin:
            events.push(_KEY, -events.step(_MENDING_S))

    # linker: overlay
    def _infer(self, kind: str, reading: "Reading", battery: int, peak: int) -> None:
        """Export shows that there is no limit. Hours of output that just meets the load show one again."""
        export, interval_s = _export(reading, battery), self._events.interval_s
        margin = self._settings.get("margin_w", peak * _DEFAULT_MARGIN_SHARE // WHOLE)
        if export > max(margin + peak * _EXCESS_SHARE // WHOLE, _METER_NOISE_W, reading.pv_power // 10):
            self.exported_s = min(self.exported_s + interval_s, _MAX_EXPORT_REMEMBERED_S)
        elif kind == "zero_export":
            self.exported_s //= 2
        elif abs(export) + abs(battery) < margin < reading.pv_power // 10:
            self.exported_s -= interval_s


def _export(reading: "Reading", battery: int) -> int:
    if reading.grid_power is None:
        return reading.pv_power + battery - reading.load_power
    return -reading.grid_power
