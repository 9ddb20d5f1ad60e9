"""Whether a reading can be true, and which slip in the site file would explain one that cannot."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pvedge_gateway.bundle.scaling import Scaling
from pvedge_gateway.site.quantities import possible_values
from pvedge_runtime.points import decode, span

Spec = dict[str, Any]
Ranges = tuple[tuple[float, float], ...]

_NEGLIGIBLE = 1e-4  # no instrument reports less, but a float32 read askew does
_STANDBY_W = 100  # what meters disagree by, and inverters draw, on the smallest plant


def plausible_ranges(spec: Spec, scaling: Scaling, unit: str, largest_w: float | None) -> Ranges:
    """In `unit`: what the gateway accepts, and of a power no more than `largest_w`."""
    if "bounds" not in spec:
        return ((-math.inf, math.inf),)
    low, high = sorted(float(scaling.gain * end + scaling.offset) for end in spec["bounds"])
    least, most = (largest_w and possible_values("ac_power", unit, largest_w)) or (low, high)
    return ((max(low, least), min(high, most)),)


@dataclass(frozen=True)
class Examiner:
    """Looks at one point. `read` gives the registers of a spec, or None if the device will not."""

    spec: Spec
    scaling: Scaling
    unit: str
    ranges: Ranges
    read: Callable[[Spec], bytes | None]

    def value(self, spec: Spec, data: bytes | None) -> float | None:
        fraction = None if data is None else decode(spec, data, span(spec)[0])
        return (
            None
            if fraction is None
            else float(self.scaling.gain * fraction[0] / fraction[1] + self.scaling.offset)
        )

    def is_plausible(self, value: float | None) -> bool:
        if value is None or 0 < abs(value) < _NEGLIGIBLE:
            return False
        return any(low <= value <= high for low, high in self.ranges)

    def looks_swapped(self, data: bytes) -> bool:
        """A small number with its words swapped is a multiple of 65536, as a true reading seldom is."""
        if self.spec["type"] not in ("u32", "s32") or {"exponent_address", "direction"} & set(self.spec):
            return False
        raw = decode(self.spec, data, self.spec["address"])
        return bool(raw and raw[0] and raw[0] % 0x10000 == 0)

    def likely_causes(self, data: bytes | None) -> list[str]:
        """Each change of setting that gives a plausible value, other than the 0 of a spare register."""
        values = [(change, self.value(spec, held)) for change, spec, held in self._variants(data)]
        value = self.value(self.spec, data)
        if value and self.unit and not self.is_plausible(value):
            factor = next((each for each in (10, 100, 1000) if self.is_plausible(value / each)), None)
            values += [(f"a scale {factor} times smaller", value / factor)] if factor else []
        return [
            f"{change} would give {value:.7g} {self.unit}".strip()
            for change, value in values
            if value and self.is_plausible(value)
        ]

    def _variants(self, data: bytes | None) -> Iterator[tuple[str, Spec, bytes | None]]:
        spec = self.spec
        if not spec["type"].endswith("16"):
            order = "high_first" if spec["low_first"] else "low_first"
            yield f'word_order = "{order}"', {**spec, "low_first": not spec["low_first"]}, data
        if spec["type"][0] == "u":
            signed = "s" + spec["type"][1:]
            yield f'type = "{signed}"', {**spec, "type": signed}, data
        for step in (-1, 1):
            moved: Spec = {
                **spec,
                **{key: spec[key] + step for key in ("address", "exponent_address") if key in spec},
            }
            for key in {"direction", "high_word"} & set(spec):
                moved[key] = {**spec[key], "address": spec[key]["address"] + step}
            if span(moved)[0] >= 0 and span(moved)[1] <= 0x10000:
                yield f"address = {moved['address']} (off by one)", moved, self.read(moved)
        other: Spec = {**spec, "function": 7 - spec["function"]}
        yield f"function = {other['function']}", other, self.read(other)


def slack_w(*powers: float | None) -> float:
    """By how much powers that were read one after another may fail to add up."""
    return _STANDBY_W + 0.05 * max(abs(power or 0) for power in powers)


def sign_problems(values: Mapping[str, float | None]) -> list[str]:
    """What the power channels say of one another."""
    pv, grid, load = (values.get(name) for name in ("pv_power", "grid_power", "load_power"))
    battery = values.get("battery_power", 0.0)
    slack = slack_w(pv, grid, load, battery)
    turn = "Turn its sign with a minus in [channels]"
    if pv is not None and pv < -slack and (values.get("irradiance") or 0) > 50:
        return [f"pv_power is negative in daylight. {turn}."]
    if pv is not None and grid is not None and battery is not None:
        if load is not None and abs(load - pv - grid - battery) > slack >= abs(load - pv - grid + battery):
            return [
                f"The powers add up only if battery_power is reversed; discharge must be positive. {turn}."
            ]
        if grid + max(pv, 0) + battery < -slack <= grid + max(pv, 0) - battery:
            return [
                "The powers add up to a negative load, so grid_power (import is positive) or battery_power "
                f"(discharge is positive) is reversed. {turn}."
            ]
        if grid + max(pv, 0) + battery < -slack:
            return [
                f"grid_power shows more export than the plant makes; import must be positive. {turn}, or add "
                "the inverter or battery that is missing from the site file."
            ]
        if load is not None and abs(load - pv - grid - battery) > slack >= abs(load - pv + grid - battery):
            return [f"load_power equals pv_power minus grid_power, so grid_power is reversed. {turn}."]
    if load is not None and load < -slack:
        return [f"load_power is negative. {turn}."]
    return []
