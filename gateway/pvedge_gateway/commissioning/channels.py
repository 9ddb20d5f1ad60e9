"""Choosing a site's channels, with their signs, from the devices that a scan found."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from pvedge_gateway.commissioning.plausibility import slack_w
from pvedge_gateway.commissioning.recognition import Found
from pvedge_trainer.channels import WEATHER
from pvedge_trainer.phrases import listing

_GEN24_INPUTS = 4  # two for PV, then the battery's charging and discharging


class Source(NamedTuple):
    """A point or a device's own sum, as [channels] names it."""

    text: str
    value: float | None
    remark: str = ""

    def turned(self) -> "Source":
        text = self.text[1:] if self.text.startswith("-") else f"-{self.text}"
        return Source(text, self.value and -self.value, self.remark)


@dataclass
class Plan:
    devices: dict[str, Found]
    channels: dict[str, str] = field(default_factory=dict)
    meters: list[Source] = field(default_factory=list)  # that may be the grid's, and were not taken for it
    guesses: list[str] = field(default_factory=list)


def plan_channels(devices: list[Found]) -> Plan:
    """Also adds to each device's `keys` what the channels need of it."""
    plan = Plan(_named(devices))
    for name, found in plan.devices.items():
        if found.guessed:
            plan.guesses.append(
                f"{name} has no identity register; its values fit the profile {found.profile}."
            )
        _take_ratios(plan, name, found)
        _drop_absent_inputs(found)
        if found.settings.is_sunspec and not found.has("battery_charge") and _has_battery(found):
            _separate_battery(plan, name, found)
    for channel in WEATHER:
        _choose_weather(plan, channel)
    pv, pv_is_whole = _choose_pv(plan)
    hybrids = {name: found for name, found in plan.devices.items() if _has_battery(found)}
    batteries = [
        _source(name, each, "battery_power") for name, each in hybrids.items() if each.has("battery_power")
    ]
    _set(plan, "pv_power", pv)
    is_whole = bool(pv) and pv_is_whole and len(batteries) == len(hybrids)
    _set(plan, "grid_power", _choose_grid(plan, _total(pv), _total(pv + batteries) if is_whole else None))
    _set(plan, "battery_power", batteries)
    _set(plan, "battery_soc", [_source(name, found, "battery_soc") for name, found in hybrids.items()][:1])
    if len(hybrids) > 1:
        plan.guesses.append("battery_soc is that of the first battery alone.")
    if is_whole and "grid_power" in plan.channels:
        plan.channels["load_power"] = "pv_power + grid_power" + " + battery_power" * bool(batteries)
    return plan


def _named(devices: list[Found]) -> dict[str, Found]:
    kinds = [_kind(found) for found in devices]
    counts, seen, named = Counter(kinds), Counter[str](), {}
    for kind, found in zip(kinds, devices, strict=True):
        seen[kind] += 1
        named[f"{kind}_{seen[kind]}" if counts[kind] > 1 else kind] = found
    return named


def _kind(found: Found) -> str:
    if found.settings.recognition.adds_up_others:
        return "logger"
    kinds = {
        "inverter": ("ac_power", "pv_power", "string_1"),
        "meter": ("power", "meter_power"),
        "battery": ("battery_soc",),
        "weather": (*WEATHER, "horizontal_irradiance"),
    }
    return next((kind for kind, points in kinds.items() if any(map(found.has, points))), "device")


def _source(name: str, found: Found, point: str) -> Source:
    return Source(f"{name}.{point}", found.value(point), found.remarks.get(point, ""))


def _instances(name: str, found: Found, point: str) -> list[Source]:
    return [_source(name, found, each) for each in found.values if each.rstrip("_0123456789") == point]


def _total(sources: list[Source]) -> float | None:
    values = [source.value for source in sources if source.value is not None]
    return sum(values) if len(values) == len(sources) else None


def _set(plan: Plan, channel: str, sources: list[Source]) -> None:
    if sources:
        plan.channels[channel] = " + ".join(source.text for source in sources)


def _has_battery(found: Found) -> bool:
    """An inverter with no battery fitted gives zeros or no value."""
    return bool(found.value("battery_soc") or found.value("battery_power"))


def _take_ratios(plan: Plan, name: str, found: Found) -> None:
    if not found.settings.needs_ct_ratio:
        return
    ratios = {key: found.value(key) or 1 for key in ("ct_ratio", "pt_ratio")}
    found.keys.update({key: int(ratio) if ratio % 1 == 0 else ratio for key, ratio in ratios.items()})
    if power := found.value("power"):
        found.values["power"] = power * ratios["ct_ratio"] * ratios["pt_ratio"]
    plan.guesses.append(
        f"{name}'s ct_ratio of {ratios['ct_ratio']:g} is the meter's own setting. Compare it with the "
        "label on the current transformers: 200/5 A is 40."
    )


def _drop_absent_inputs(found: Found) -> None:
    listed = [point for _, point in found.terms("pv_power")]
    present = [point for point in listed if found.values.get(point) is not None]
    if all(point.startswith("string_") for point in listed) and 0 < len(present) < len(listed):
        found.keys["sums"] = {"pv_power": " + ".join(present)}


def _separate_battery(plan: Plan, name: str, found: Found) -> None:
    """SunSpec has no point for a hybrid's array, so it is worked out from the DC inputs."""
    names = {point: found.remarks.get(point, "").lower() for point in found.strings}
    discharge = [point for point, text in names.items() if "discha" in text]
    charge = [
        point
        for point, text in names.items()
        if "cha" in text and "chan" not in text and point not in discharge
    ]
    arrays = [point for point, text in names.items() if point not in discharge + charge and "bat" not in text]
    if any(found.values[point] is not None for point in arrays):
        arrays = [point for point in arrays if found.values[point] is not None]
    if found.profile == "fronius" and not (charge and discharge):
        if len(names) == _GEN24_INPUTS:
            return  # as its profile has it
        found.profile, arrays = "sunspec", []  # one of its inputs is the battery, and it does not say which
    sums = found.keys["sums"] = {"pv_power": " + ".join(arrays)} if arrays else {}
    if charge and discharge:
        sums["battery_power"] = " - ".join([" + ".join(discharge), *charge])
    elif arrays and found.has("ac_power"):
        sums["battery_power"] = " - ".join(["ac_power", *arrays])
        plan.guesses.append(
            f"{name}'s battery power is its AC power less its strings', so it includes losses."
        )
    elif found.has("bank_power"):
        sums["battery_power"] = "bank_power"
        if found.has("ac_power"):
            sums["pv_power"] = "ac_power - bank_power"
        plan.guesses.append(
            f"{name}.bank_power is taken to be positive while discharging. Check it at night."
        )


def _choose_weather(plan: Plan, channel: str) -> None:
    for point in (channel, "horizontal_irradiance")[: 2 if channel == "irradiance" else 1]:
        sources = [_source(name, found, point) for name, found in plan.devices.items()]
        sources = [source for source in sources if source.value is not None]
        if sources:
            _set(plan, channel, sources[:1])
            if point != channel:
                plan.guesses.append(
                    "irradiance is measured on the horizontal, not in the plane of the array."
                )
            elif len(sources) > 1 or sources[0].remark:
                plan.guesses.append(f"{channel} is that of the first of several sensors.")
            return


def _choose_pv(plan: Plan) -> tuple[list[Source], bool]:
    """The terms of pv_power, and whether they cover every inverter."""
    inverters, loggers, is_whole = [], [], True
    for name, found in plan.devices.items():
        if _kind(found) == "logger":
            loggers.append(_source(name, found, "ac_power"))
        elif found.has("ac_power") and not _has_battery(found):
            inverters += _instances(name, found, "ac_power")
        elif found.has("pv_power"):
            inverters.append(_source(name, found, "pv_power"))
        elif _kind(found) == "device":
            is_whole = False
            plan.guesses.append(f"{name} (unit {found.unit}) gave no power, and is in no channel.")
        elif _kind(found) == "inverter":
            is_whole = False
            plan.guesses.append(
                f"{name} is left out of pv_power, because it does not give its array's power apart from "
                "its battery's. Add the register for that from its manual as a point."
            )
    ours, theirs = _total(inverters), _total(loggers)
    if inverters and ours is not None and theirs and theirs - ours > slack_w(theirs):
        plan.guesses.append(
            f"The logger reports {theirs:,.0f} W, but the recognised inverters only {ours:,.0f} W, so "
            "pv_power is the logger's total. To watch each inverter, add the others and sum them."
        )
        return loggers, True
    sources = inverters or loggers
    if sources and not _total(sources):
        plan.guesses.append(
            "PV power is zero or missing now. Scan again in daylight, when every inverter answers."
        )
    return sources, is_whole


def _meters(plan: Plan) -> list[Source]:
    own, built_in = [], []
    for name, found in plan.devices.items():
        if found.has("meter_power"):
            turn = found.terms("grid_power")[0][0] < 0
            own += [each.turned() if turn else each for each in _instances(name, found, "meter_power")]
        elif found.has("power"):
            own.append(_source(name, found, "power"))
        elif found.value("grid_power") is not None:
            built_in.append(_source(name, found, "grid_power"))
    # An inverter with no meter wired to it gives 0.
    return own + [each for each in built_in if each.value] or built_in[:1]


def _choose_grid(plan: Plan, pv: float | None, supply: float | None) -> list[Source]:
    """`supply` is PV and battery power together, if all of it is known."""
    meters = candidates = _meters(plan)
    if len(meters) > 1:
        candidates = [each for each in meters if "export+import" in each.remark.lower()] or [
            each for each in meters if not _measures_production(each, pv)
        ]
        values = [each.value for each in candidates if each.value]
        if len(values) == len(candidates) > 1 and max(values) - min(values) <= slack_w(*values):
            candidates = candidates[:1]  # they agree, so any will do
    if len(candidates) != 1:
        plan.meters = meters
        if meters:
            plan.guesses.append(
                f"There is no grid_power yet: {listing(each.text for each in meters)} could each be the "
                "grid's meter. Choose one under [channels]."
            )
        return []
    (grid,) = candidates
    plan.meters = [each for each in meters if each is not grid]
    if plan.meters:
        plan.guesses.append(f"Of {len(meters)} meters, {grid.text.lstrip('-')} was taken for the grid's.")
    if grid.value == 0 and grid.text.endswith(".grid_power"):
        plan.guesses.append(f"{grid.text} is exactly 0. With no meter, remove grid_power and load_power.")
    elif grid.value and supply is not None and grid.value + supply < -slack_w(grid.value, supply):
        grid = grid.turned()
        plan.guesses.append("grid_power's sign was turned, since it showed more export than the plant makes.")
    elif not grid.text.endswith(".grid_power"):
        plan.guesses.append("grid_power's sign depends on the meter's wiring. It must be positive at night.")
    return [grid]


def _measures_production(meter: Source, pv: float | None) -> bool:
    if "production" in meter.remark.lower():
        return True
    return bool(pv and meter.value and pv > slack_w(pv) >= abs(abs(meter.value) - pv))
