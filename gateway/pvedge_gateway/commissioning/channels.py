"""Choosing a site's channels from the devices that a scan found.

A scan sees one moment, and its site file lasts for years. So a channel is chosen by the registers that a
device has, to be right at any hour. What only the present values suggest is stated as a guess.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from pvedge_gateway.commissioning.plausibility import slack_w
from pvedge_gateway.commissioning.recognition import Found
from pvedge_gateway.site.sum_syntax import operands
from pvedge_trainer.channels import WEATHER
from pvedge_trainer.phrases import listing

_GEN24_INPUTS = 4  # two for PV, then the battery's charging and discharging
_COUPLED = "coupled_pv"  # a hybrid's meter for another maker's inverter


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
            rivals = f" It could also be {listing(found.rivals)}; compare its label." * bool(found.rivals)
            plan.guesses.append(
                f"{name} has no identity register; its values fit the profile {found.profile}.{rivals}"
            )
        if rated_w := found.value("rated_power"):
            found.keys["rated_w"] = round(rated_w)
        _take_ratios(plan, name, found)
        if found.settings.is_sunspec and "battery_charge" not in found.settings.points:
            _separate_battery(plan, name, found)
        _add_extras(plan, name, found)
        _allow_for_absent_parts(found)
    for channel in WEATHER:
        _choose_weather(plan, channel)
    batteries, batteries_are_whole = _choose_batteries(plan)
    pv, pv_is_whole = _choose_pv(plan, batteries)
    _set(plan, "pv_power", pv)
    is_whole = bool(pv) and pv_is_whole and batteries_are_whole
    _set(plan, "grid_power", _choose_grid(plan, _total(pv), _total(pv + batteries) if is_whole else None))
    _set(plan, "battery_power", batteries)
    _choose_charge(plan)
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
        plan.channels[channel] = sum_text([source.text for source in sources])


def sum_text(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ")


def _shows_battery(found: Found) -> bool:
    """An empty battery at rest does not: it gives the same zeros as none at all."""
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


def _add_extras(plan: Plan, name: str, found: Found) -> None:
    """A second battery or a third input counts wherever its registers exist, since it may only be idle."""
    has_neighbours = sum(_kind(each) == "inverter" for each in plan.devices.values()) > 1
    for channel, text in found.settings.recognition.extras.items():
        terms = [term for term in operands(text, channel, "a point") if found.has(term[1])]
        if has_neighbours and (1, _COUPLED) in terms:
            terms.remove((1, _COUPLED))
            plan.guesses.append(
                f"{name}.{_COUPLED} is left out of pv_power, because it may measure an inverter that is "
                "counted already."
            )
        if terms and found.has(channel):
            whole = ["-" * (sign < 0) + point for sign, point in found.terms(channel) + terms]
            found.set_key("sums", channel, sum_text(whole))


def _allow_for_absent_parts(found: Found) -> None:
    """An input or a battery that has no value now counts as 0 until it has one."""
    strings = [point for _, point in found.terms("pv_power") if point.startswith("string_")]
    if all(map(found.has, strings[:1])) and (lacking := [each for each in strings if not found.has(each)]):
        kept = ["-" * (sign < 0) + point for sign, point in found.terms("pv_power") if point not in lacking]
        found.set_key("sums", "pv_power", sum_text(kept))
    parts = [point for _, point in found.terms("pv_power")[1:]]
    if found.values.get(found.terms("pv_power")[0][1]) is None:  # it sleeps, so no input has a value
        parts = [point for point in parts if not found.settings.points[point].sleeps]
    first_battery = 1 if found.value("battery_soc") else 0  # one that has a charge is there
    parts += [point for _, point in found.terms("battery_power")[first_battery:]]
    for point in parts:
        if point in found.values and found.values[point] is None and point != "ac_power":
            if not found.settings.points[point].optional:
                found.set_key("points", point, {"optional": True})
            found.values[point] = 0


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
    if found.profile == "fronius" and not (charge and discharge):
        if len(names) == _GEN24_INPUTS and found.has("battery_soc"):
            return  # as its profile has it
        found.profile, arrays = "sunspec", []  # any of its inputs may be a battery, and it does not say which
    if not (found.has("battery_soc") or found.has("bank_power") or (charge and discharge)):
        return
    if arrays:
        found.set_key("sums", "pv_power", " + ".join(arrays))
    if charge and discharge:
        found.set_key("sums", "battery_power", " - ".join([" + ".join(discharge), *charge]))
    elif arrays and found.has("ac_power"):
        found.set_key("sums", "battery_power", " - ".join(["ac_power", *arrays]))
        plan.guesses.append(
            f"{name}'s battery power is its AC power less its strings', so it includes losses."
        )
    elif found.has("bank_power"):
        found.set_key("sums", "battery_power", "bank_power")
        if found.has("ac_power"):
            found.set_key("sums", "pv_power", "ac_power - bank_power")
        plan.guesses.append(
            f"{name}.bank_power is taken to be positive while discharging. Check it at night."
        )


def _choose_batteries(plan: Plan) -> tuple[list[Source], bool]:
    """The terms of battery_power, and whether they cover every battery."""
    sources, is_whole = [], True
    for name, found in plan.devices.items():
        if found.has("battery_power"):
            sources.append(_source(name, found, "battery_power"))
        elif _shows_battery(found):
            is_whole = False
        if found.has("battery_power") and not _shows_battery(found):
            plan.guesses.append(
                f"{name}'s battery is empty, or it has none. The channels are right either way."
            )
    return sources, is_whole


def _choose_charge(plan: Plan) -> None:
    sources = [_source(name, found, "battery_soc") for name, found in plan.devices.items()]
    known = sorted((each for each in sources if each.value is not None), key=lambda each: not each.value)
    _set(plan, "battery_soc", known[:1])
    if len(known) > 1:
        plan.guesses.append(f"battery_soc is {known[0].text} alone, of several.")
    elif not known and "battery_power" in plan.channels:
        plan.guesses.append("No battery gave its charge. If there is one, add the channel battery_soc.")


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


def _choose_pv(plan: Plan, batteries: list[Source]) -> tuple[list[Source], bool]:
    """The terms of pv_power, and whether they cover every inverter."""
    inverters, loggers, is_whole = [], [], True
    for name, found in plan.devices.items():
        if _kind(found) == "logger":
            loggers.append(_source(name, found, "ac_power"))
        elif found.has("pv_power"):
            inverters.append(_source(name, found, "pv_power"))
        elif found.has("ac_power") and not _shows_battery(found):
            inverters += _instances(name, found, "ac_power")
            if found.has("battery_soc"):
                plan.guesses.append(
                    f"{name} can have a battery, but shows none, so pv_power has its AC power. With a "
                    "battery that would be wrong: then scan again while it holds a charge."
                )
        elif _kind(found) == "device":
            is_whole = False
            plan.guesses.append(f"{name} (unit {found.unit}) gave no power, and is in no channel.")
        elif _kind(found) == "inverter":
            is_whole = False
            plan.guesses.append(
                f"{name} is left out of pv_power, because it does not give its array's power apart from "
                "its battery's. Add the register for that from its manual as a point."
            )
    if (inverters or loggers) and not _total(inverters or loggers):
        plan.guesses.append(
            "PV power is zero or missing now. Scan again in daylight, when every inverter answers."
        )
    if loggers and (reason := _why_the_logger(inverters, batteries, loggers)) is not None:
        plan.guesses += [reason] if reason else []
        # A logger adds up AC power, which includes the batteries'.
        return loggers + [each.turned() for each in batteries], is_whole or not _any_battery(plan)
    return inverters, is_whole


def _any_battery(plan: Plan) -> bool:
    return any(map(_shows_battery, plan.devices.values()))


def _why_the_logger(inverters: list[Source], batteries: list[Source], loggers: list[Source]) -> str | None:
    """None if the inverters that were found are shown to be all of the logger's."""
    if not inverters:
        return ""
    ours, theirs = _total(inverters + batteries), _total(loggers)
    if theirs is None:
        return None
    if ours is None or (_total(inverters) or 0) <= slack_w(0):
        seen = "Without sun, there is no telling whether every inverter was found"
    elif theirs - ours > slack_w(theirs):
        seen = f"The logger reports {theirs:,.0f} W, but the recognised inverters only {ours:,.0f} W"
    else:
        return None
    return f"{seen}, so pv_power is the logger's total. To watch each inverter, add them all and sum them."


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
        elif found.has("grid_power"):
            plan.guesses.append(f"{name} gave no grid power, so it is taken to have no meter.")
    # An inverter with no meter wired to it gives 0.
    return own + [each for each in built_in if each.value] or built_in


def _choose_grid(plan: Plan, pv: float | None, supply: float | None) -> list[Source]:
    """`supply` is PV and battery power together, if all of it is known."""
    meters = candidates = _meters(plan)
    if len(meters) > 1:
        others = [each for each in meters if not _measures_production(each, pv)]
        # A meter that shows nothing may not be there, so it never wins by the others being ruled out.
        candidates = [each for each in meters if "export+import" in each.remark.lower()] or (
            others if any(each.value for each in others) else meters
        )
        values = [each.value for each in candidates if each.value]
        hybrids = [each for each in candidates if _has_charge(plan, each)]
        if hybrids and not values and all(each.text.endswith(".grid_power") for each in candidates):
            candidates = hybrids[:1]  # a battery needs a meter, and can hold it at exactly 0
        elif len(values) == len(candidates) > 1 and max(values) - min(values) <= slack_w(*values):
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
        plan.guesses.append(
            f"{grid.text.lstrip('-')} shows {-grid.value:,.0f} W of export, but what was found supplies only "
            f"{supply:,.0f} W. Either an inverter or a battery is missing, or the meter is reversed: then "
            f'write grid_power = "{grid.turned().text}".'
        )
    elif not grid.text.endswith(".grid_power"):
        plan.guesses.append("grid_power's sign depends on the meter's wiring. It must be positive at night.")
    return [grid]


def _has_charge(plan: Plan, meter: Source) -> bool:
    return plan.devices[meter.text.lstrip("-").partition(".")[0]].has("battery_soc")


def _measures_production(meter: Source, pv: float | None) -> bool:
    if "production" in meter.remark.lower():
        return True
    return bool(pv and meter.value and pv > slack_w(pv) >= abs(abs(meter.value) - pv))
