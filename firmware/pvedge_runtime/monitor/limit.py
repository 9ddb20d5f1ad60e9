"""What holds the plant back, and the tests on the meters that show it."""

from pvedge_runtime.monitor.shares import UNLIMITED, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.meters import watch_meters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.ledger import Ledger
    from pvedge_runtime.monitor.reading import Reading

_KEY = "export_above_limit"
_MARGIN = const(200)  # 2 % of the peak: how closely a plant holds its limit, unless a model says
_SLACK = const(200)  # beyond that, before the limit counts as broken
_HELD = const(9700)  # of the ceiling, less the margin
_WITHIN_S = const(900)
_METER_NOISE = const(100)  # W; on the first morning the peak is no measure
_FREE_EXPORT_S = const(3600)  # of export, which show that a plant of unknown limit has none


class Limit(Memory):
    """With a meter and no word on the limit, zero export is assumed until the plant is seen to export."""

    LEARNT = ("exported_s", "battery")
    RUNNING = ("allowed",)

    def __init__(self, settings: "Settings", channels: "dict[str, int]", events: "Events") -> None:
        self._given, self.watts = settings.get("limit", (None, 0))
        self._has_meter = "grid_power" in channels or "load_power" in channels
        self._settings, self._events = settings, events
        self.exported_s = 0
        self.allowed: int | None = None  # in the last interval, for a ramp
        self.margin = 0  # W
        self.battery: Any = None
        self._has_both_meters = "grid_power" in channels and "load_power" in channels
        self._direct = UNLIMITED  # the ceiling without the battery
        if "battery_power" in channels:
            from pvedge_runtime.monitor.battery import Battery

            self.battery = Battery(events.interval_s)

    @property
    def kind(self) -> str:
        return self._given or (
            "zero_export" if self._has_meter and self.exported_s < _FREE_EXPORT_S else "none"
        )

    # linker: overlay
    def apply(self, reading: "Reading", sound: "int | None", peak: int) -> None:
        """Sets the reading's `ceiling` and `is_held`. `sound` is what the array could give, if known."""
        kind, power = self.kind, reading.pv_power
        battery = reading.battery_power if self.battery else 0
        if self._has_both_meters:
            watch_meters(self._events, reading, battery, peak, self._settings.get("meter_share"))
        self.margin, self._direct, ceiling = 0, UNLIMITED, UNLIMITED
        if kind != "none":
            self.margin = self._settings.get("margin_w", peak * _MARGIN // WHOLE)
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
            ceiling is not None and power is not None and power * WHOLE >= _HELD * (ceiling - self.margin)
        ) and kind != "fixed_reserve"
        if power is not None and ceiling is not None and kind in ("zero_export", "constant_cap"):
            self._watch(reading, battery, peak)

    def withhold(self, output: int, expected: int) -> int:
        """Returns the most that is lost for certain. A battery may yet make good what is missing above it."""
        direct = max(self._direct, output)
        if expected > direct:
            self.battery.withheld += (expected - direct) * self._events.interval_s
        return direct

    def settle(self, ledger: "Ledger", charge: "Any") -> None:
        """In the dark. `charge` gets the joules that were not made good, and says whether a loss is open."""
        if self.battery and self.battery.withheld:
            lost, refused = self.battery.settle()
            if charge(lost):
                ledger.add("curtailed_kwh", refused)

    def _export_ceiling(self, reading: "Reading", battery: "int | None") -> "Any":
        """A loss must show at both meters, where there are two."""
        if battery is None:
            return None
        load = reading.load_power
        if reading.grid_power is not None and reading.pv_power is not None:
            demand = reading.pv_power + reading.grid_power + battery
            if load is None or (demand + self.margin) * WHOLE < _HELD * load:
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

    def _watch(self, reading: "Reading", battery: int, peak: int) -> None:
        events, power = self._events, reading.pv_power
        if self.kind == "zero_export":
            power = (
                power + battery - reading.load_power if reading.grid_power is None else -reading.grid_power
            )
        is_over = power > self.watts + self.margin + peak * _SLACK // WHOLE
        if not self._given:
            is_over = is_over and power > max(_METER_NOISE, reading.pv_power // 10)
            self.exported_s = self.exported_s + events.interval_s if is_over else self.exported_s // 2
        elif (is_over or reading.is_held or _KEY not in events.open) and events.flag(
            _KEY, is_over, _WITHIN_S
        ):
            events.announce(_KEY, "%d W, with a limit of %d W" % (power, self.watts))
