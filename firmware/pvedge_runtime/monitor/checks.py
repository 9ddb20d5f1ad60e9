"""The monitor: what the plant should deliver in each interval, and what is wrong. It touches no file.

Powers are judged in steps of about 1/4096 of the plant's peak, so that the arithmetic is in small integers
for a plant of any size. Only times and energies grow beyond them.
"""

from pvedge_runtime.monitor.alarms import FULL, Alarms
from pvedge_runtime.points import divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

    Values = dict[str, Any]

WHOLE = 1024  # a share of 100 %
REGIMES = ("night", "tracking", "curtailed")
ENERGIES = ("produced_kwh", "curtailed_kwh", "lost_kwh")


class Monitor:
    def __init__(self, settings: "Settings", model: "Any", plant: "Settings") -> None:
        """`plant` is the site's table, whose limit wins over the model's."""
        self.limit = settings["limit"]
        if "limit" in plant:  # it has at most one key in watts
            self.limit = (plant["limit"], sum([plant[key] for key in plant if "_w_" in key + "_"]))
        self.alarms = Alarms(model.INTERVAL_S)
        # Plain JSON values: the last interval's time, ENERGIES in joules, and its readings.
        self.memory: Values = {"time": 0, "today": [None] * 3, "last": {}}
        self._settings, self._model, self._utc_offset_s = settings, model, plant["utc_offset_s"]
        self._watt = 10 ** model.DECIMALS["pv_power"]
        self._step = settings["peak"] // 4096 or 1
        self._peak = settings["peak"] // self._step or 1
        self._margin = settings["margin"] // self._step

    def process(self, record: "Record") -> None:
        values = record.values
        self._advance(record)
        trusted = self._check_sensors(values)
        power, available = trusted.get("pv_power"), values["available"]
        values["expected"] = values["regime"] = None
        values["headroom"] = None if available is None or power is None else available - power
        self._check_meters(trusted)
        self._add(0, None if power is None else self._joules(power))
        if trusted.get("irradiance") is not None:
            self._follow_sun(values, trusted)
        values["alarms"] = self.alarms.mask()
        for name, joules in zip(ENERGIES, self.memory["today"]):
            values[name] = None if joules is None else divide(joules, 3600)

    def _advance(self, record: "Record") -> None:
        memory, interval_s, time = self.memory, self._model.INTERVAL_S, record.time
        if not record.clock_set and time < memory["time"]:  # restarted, and not yet told the time
            time = memory["time"] + interval_s
        if (time + self._utc_offset_s) // 86400 != (memory["time"] + self._utc_offset_s) // 86400:
            memory["today"] = [None] * 3
            self.alarms.new_day()
        if not 0 < time - memory["time"] < 2 * interval_s:
            memory["last"].pop("expected", None)
        memory["time"] = time
        self.alarms.begin(record, time)

    def _check_sensors(self, values: "Values") -> "Values":
        """Returns the values without those that are implausible, or weather that seems stuck."""
        alarms, last, trusted = self.alarms, self.memory["last"], dict(values)
        is_day = (values.get("irradiance") or 0) > self._settings["dark"]
        for name, stuck_s, quiet, plausible, trained in self._settings["sensors"]:
            value = values.get(name)
            if value is None:
                continue
            unit = 10 ** self._model.DECIMALS[name]
            if plausible and not plausible[0] <= value <= plausible[1]:
                trusted[name] = None
                self._flag("implausible_sensor", name, True, 1800, "%s reads %d", name, value // unit)
                continue
            self._flag("implausible_sensor", name, False, 1800)
            if value != last.get(name):
                alarms.push("stuck_sensor", name, -FULL)
            elif abs(value) >= quiet and not (name == "pv_power" and last.get("held")):
                amount = alarms.step(max(stuck_s, 3 * self._model.INTERVAL_S))
                alarms.push("stuck_sensor", name, amount, "%s stays at %d", name, divide(value, unit))
            last[name] = value
            if "_power" not in name and alarms.level("stuck_sensor", name) > FULL // 3:
                trusted[name] = None
            elif trained and is_day:
                # It takes a week within range to close, so that a whole season is one event.
                amount = -alarms.step(302400) if trained[0] <= value <= trained[1] else alarms.step(14400)
                text = "%s is %d, far from what training saw"
                alarms.push("out_of_range", name, amount, text, name, divide(value, unit))
        return trusted

    def _check_meters(self, values: "Values") -> None:
        powers: Any = [values.get(name) for name in ("load_power", "pv_power", "grid_power")]
        if None in powers:
            return
        load, power, grid = [each // self._step for each in powers]
        dim = self._peak * self._settings["sudden"][1] // WHOLE
        is_off = abs(load - power - grid) * WHOLE > self._settings["meters"] * max(load, power, dim)
        # In the dark, a wrong PV meter would seem cured.
        if is_off or power > dim or "meter_mismatch" not in self.alarms.events:
            gap_w = (load - power - grid) * self._step // self._watt
            self._flag("meter_mismatch", "", is_off, 3600, "load minus PV minus grid is %d W", gap_w)

    def _follow_sun(self, values: "Values", trusted: "Values") -> None:
        last, power = self.memory["last"], trusted.get("pv_power")
        typical, band = self._operating_point(trusted["irradiance"])
        is_rough = trusted.get(self._model.ESTIMATORS["available"]["inputs"][-1]) is None
        sun = typical if is_rough else values["available"]
        load, grid = trusted.get("load_power"), trusted.get("grid_power")
        demand = None if power is None or grid is None else power + grid
        ceiling = self._ceiling(sun, demand if load is None else load)
        if ceiling is None:
            return
        expected = last["expected"] = min(sun, ceiling)
        is_night, setpoint = trusted["irradiance"] <= self._settings["dark"], trusted.get("power_setpoint")
        if setpoint is not None and not is_night and self._obeys(setpoint, power, expected, band):
            ceiling = min(ceiling, max(setpoint, 0))
        values["expected"] = None if is_rough else expected
        values["regime"] = 0 if is_night else 2 if ceiling < sun else 1
        self._add(1, self._joules(max(sun - ceiling, 0)))
        if power is None:
            return
        last["held"] = 16 * sun >= 15 * power and 16 * power >= 15 * min(ceiling, self._settings["peak"])
        self._check_limit(power, None if load is None else load - power, grid, ceiling < sun)
        self._check_light(power // self._step, sun // self._step, band)
        if demand is not None and self.limit[0] == "zero_export":  # a loss must show at both meters
            ceiling = min(ceiling, self._ceiling(sun, demand))
        if not is_night:
            self._check_output(power, sun, ceiling, band, is_rough)
        self._add(2, self.alarms.lost)

    def _operating_point(self, light: int) -> "tuple[int, int]":
        """The usual available power at that irradiance, and the band."""
        levels = self._settings["levels"]
        low = levels[0]
        for high in levels[1:]:
            if light < high[0]:
                share = max(light - low[0], 0) // ((high[0] - low[0]) // WHOLE + 1)
                return low[1] + (high[1] - low[1]) // WHOLE * share, low[2] + (
                    high[2] - low[2]
                ) * share // WHOLE
            low = high
        return low[1], low[2]

    def _ceiling(self, sun: int, load: "int | None") -> "Any":
        """The most that the limit allows; None if that is unknown."""
        kind, amount = self.limit[0], self.limit[1] * self._watt
        if kind == "zero_export":
            return None if load is None else max(load + amount, 0)
        if kind == "constant_cap":
            return amount
        if kind == "fixed_reserve":
            return max(sun - amount, 0)
        if kind == "ramp_rate" and "expected" in self.memory["last"]:  # measured power would follow a fault
            return self.memory["last"]["expected"] + amount * self._model.INTERVAL_S // 60
        return sun + 4 * self._settings["peak"]

    def _check_limit(self, power: int, net: "int | None", grid: "int | None", is_binding: bool) -> None:
        kind, watts = self.limit
        if kind == "zero_export":
            power = -(net if grid is None else grid)  # type: ignore[operator]
        elif kind != "constant_cap":
            return
        is_over = (power - watts * self._watt) // self._step > self._margin + self._peak // 50
        if is_over or is_binding or "export_above_limit" not in self.alarms.events:
            text = "%d W, with a limit of %d W"
            self._flag("export_above_limit", "", is_over, 900, text, power // self._watt, watts)

    def _check_light(self, power: int, sun: int, band: int) -> None:
        """Output far above what the sun allows means a covered or failed irradiance sensor."""
        if power > self._peak // 10:
            is_over = power > sun + sun * (WHOLE // 4 + band) // WHOLE + self._peak // 20
            self._flag("implausible_sensor", "light", is_over, 7200, "irradiance is too low for the output")

    def _obeys(self, setpoint: int, power: "int | None", expected: int, band: int) -> bool:
        """Checks that the plant follows the logger's set-point, and that the limit explains it."""
        if power is None:
            return False
        peak, watt = self._settings["peak"], self._watt
        most = setpoint + self._settings["margin"] + peak // 20
        is_obeyed = power <= most
        is_wrong = not is_obeyed or most < min(expected, peak) // WHOLE * (WHOLE - band)
        what, other = ("expected", expected) if is_obeyed else ("delivered", power)
        text = "the set-point of %d W is below the %s %d W"
        self._flag("setpoint_mismatch", "", is_wrong, 1800, text, setpoint // watt, what, other // watt)
        return is_obeyed

    def _check_output(self, output: int, sun: int, ceiling: int, band: int, is_rough: bool) -> None:
        """The three tests for lost production. The plant is never blamed for staying at its known peak."""
        alarms, peak, expected = self.alarms, self._peak, min(sun, ceiling)
        least, dim, sudden_s = self._settings["sudden"]
        drift, reach, slow_s = self._settings["slow"]
        watts = output // self._watt, expected // self._watt
        power, sun = output // self._step, sun // self._step
        if self.limit[0] == "fixed_reserve":  # the error of `available` is no smaller for it
            band = min(band * sun // (ceiling // self._step or 1), WHOLE)
            sun = ceiling // self._step
        most = max(ceiling // self._step - self._margin, 0)
        due, surely = min(sun, peak, most), min(min(sun, peak) * (WHOLE - band) // WHOLE, most)
        is_dead = 20 * power <= due
        alarms.fall_short("outage" if is_dead else "underperformance", self._joules(expected - output))
        if is_dead:
            is_sure = surely > peak // 100 and sun > peak // 16
            if due > peak // 100:
                alarms.push("outage", "", alarms.step(1800) * is_sure, "%d W, with %d W expected", *watts)
            return
        if power > peak // 100:
            alarms.push("outage", "", -alarms.step(3600))
        # A plant that does all that is due with sun to spare says little about its array.
        divisor = 4 if power >= due and 5 * due < 4 * sun else 1
        short = max(min(surely, due * (WHOLE - least) // WHOLE) - power, -peak)
        if short < 0 and "underperformance" in alarms.events:
            # Only full output mends, and in about a day, so that a fault that returns daily is one event.
            short = min(max(due * (WHOLE - least // 2) // WHOLE - power, -due // 8), 0) // 4
        share = short * WHOLE // max(due, peak * dim // WHOLE, 1)
        amount = share * self._model.INTERVAL_S * (FULL // WHOLE) // sudden_s
        text = "sudden: %d W, with %d W expected"
        alarms.push("underperformance", "sudden", amount // divisor, text, *watts)
        if not is_rough:
            reach = due * max(band, reach) // WHOLE
            short = max(min(due - power, reach), -reach) - due * drift // WHOLE
            amount = short * (FULL // 16) // peak * self._model.INTERVAL_S * 16 // slow_s
            text = "slow: output stays more than %d %% below what is expected"
            alarms.push("underperformance", "slow", amount // divisor, text, divide(100 * drift, WHOLE))

    def _flag(self, kind: str, cause: str, is_wrong: bool, within_s: int, *evidence: "Any") -> None:
        """Opens an event after `within_s` of being wrong, and closes it after twice that of being right."""
        amount = self.alarms.step(within_s)
        self.alarms.push(kind, cause, amount if is_wrong else -min(amount, FULL // 2) // 2, *evidence)

    def _add(self, index: int, joules: "int | None") -> None:
        if joules is not None:
            self.memory["today"][index] = (self.memory["today"][index] or 0) + joules

    def _joules(self, power: int) -> int:
        return divide(power * self._model.INTERVAL_S, self._watt)
