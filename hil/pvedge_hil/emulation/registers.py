"""A log as a site's devices would hold it: the registers of each row, and what they add up to."""

import math
import struct
from fractions import Fraction
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_gateway.bundle.parts import part_channels
from pvedge_gateway.bundle.scaling import term_scaling
from pvedge_gateway.site import Site, SiteDevice
from pvedge_runtime.modbus import sunspec
from pvedge_runtime.points import COUNT_LIMIT, span
from pvedge_trainer.channels import TARGET

Spec = dict[str, Any]
_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "s64": "q", "f32": "f"}
_EXPONENTS = range(-1, 7)  # the finest that fits is used, so it changes as a device's would
_SWING = 0.03  # the share by which a value's samples stray from it, at most
_FINE_STEP = 10  # a register that swings by more has a last digit to spare


class Reading(NamedTuple):
    """A point in one row. With no value and no words, the device has no way to say that it is missing."""

    value: int | Fraction | None  # what the registers stand for, before the point's scale
    words: dict[int, int]  # by address


def encode(spec: Spec, value: float) -> Reading:
    """The nearest that the registers can hold; a sentinel for NaN and for what does not fit."""
    if rule := spec.get("direction"):
        size, words = encode({**spec, "direction": None}, abs(value))
        sign = {rule["address"]: rule["negative" if value < 0 else "positive"]}
        return Reading(size and (-size if value < 0 else size), words and words | sign)
    if rule := spec.get("high_word"):
        whole, halves = encode({**spec, "high_word": None, "type": "s32", "low_first": True}, value)
        return Reading(whole, dict(zip((spec["address"], rule["address"]), halves.values(), strict=False)))
    for exponent in _EXPONENTS if "exponent_address" in spec else [0]:
        try:
            scaled = value / 10.0**exponent
            data = struct.pack(
                ">" + _FORMATS[spec["type"]], scaled if spec["type"] == "f32" else round(scaled)
            )
        except (ValueError, OverflowError, struct.error):
            continue
        (held,) = struct.unpack(">" + _FORMATS[spec["type"]], data)
        if math.isfinite(held) and int.from_bytes(data) not in spec["missing"]:
            exact = Fraction(held) * Fraction(10) ** exponent if exponent or spec["type"] == "f32" else held
            low, high = spec.get("bounds", (exact, exact))
            return Reading(exact if low <= exact <= high else None, _words(spec, data, exponent))
    sentinels = spec["missing"] or ([0x7FC00000] if spec["type"] == "f32" else [])
    return Reading(
        None, _words(spec, sentinels[0].to_bytes(int(spec["type"][1:]) // 8), 0) if sentinels else {}
    )


def _words(spec: Spec, data: bytes, exponent: int) -> dict[int, int]:
    ordered = struct.unpack(f">{len(data) // 2}H", data)[:: -1 if spec["low_first"] else 1]
    words = dict(enumerate(ordered, spec["address"]))
    if "exponent_address" in spec:
        words[spec["exponent_address"]] = exponent * spec["exponent_sign"] & 0xFFFF
    return words


def samples(spec: Spec, value: float, count: int, row: int, uneven: bool) -> list[Reading]:
    """Readings that all differ, and whose mean is the value. Zero stays zero, as at night.

    If `uneven`, their sum is off by one in the last digit, so that the mean has to be rounded.
    """
    steady = encode(spec, value)
    if count == 1 or not steady.value:
        return [steady] * count
    weights = [*range(-1, -count, -1), count * (count - 1) // 2]
    step = _SWING * abs(float(steady.value)) / weights[-1]
    offsets = [weight * (step if spec["type"] == "f32" else math.ceil(step)) for weight in weights]
    if uneven and count > 2 and step > _FINE_STEP:
        offsets[-1] += (-1) ** row
    readings = [encode(spec, float(steady.value) + offsets[(at + row) % count]) for at in range(count)]
    return [steady] * count if any(reading.value is None for reading in readings) else readings


class DeviceMap:
    """Where one device keeps its points, and the registers that never change."""

    def __init__(self, device: SiteDevice, used: set[str]) -> None:
        self.specs = {name: device.spec(name) for name in device.points if not device.points[name].places}
        self.fixed: dict[tuple[int, int], int] = {}  # by function and address
        if device.is_sunspec:
            self._lay_out_sunspec({name: device.spec(name) for name in sorted(used - set(self.specs))})
        constants = {"ct_ratio": float(device.ct_ratio or 1), "pt_ratio": float(device.pt_ratio)}
        if device.identity:
            constants[device.identity.point] = device.identity.ranges[0][0]
        for name, spec in self.specs.items():
            words = encode(spec, constants.get(name, math.nan)).words
            if name in used:  # mapped, even if it has no sentinel
                words = {**dict.fromkeys(range(*span(spec)), 0), **words}
            self._fix(spec, words)
        for hint in device.recognition.hints:  # such as mains voltage, by which `scan` knows a meter
            spec = device.spec_of(hint)
            self._fix(spec, encode(spec, float(mean(hint.range) / hint.scale)).words)

    def _fix(self, spec: Spec, words: dict[int, int]) -> None:
        self.fixed.update({(spec["function"], address): word for address, word in words.items()})

    def _lay_out_sunspec(self, specs: dict[str, Spec]) -> None:
        places = {name: spec["places"][0] for name, spec in specs.items()}
        base = sunspec.BASES[0]
        words = list(struct.unpack(">HH", sunspec.MARKER))
        for model in sorted({place["models"][0] for place in places.values()}):
            held = {name: place for name, place in places.items() if place["models"][0] == model}
            for name, place in held.items():
                keys = {"address", "exponent_address"} & set(place)
                self.specs[name] = {**place, **{key: base + len(words) + place[key] for key in keys}}
            length = max(span(place)[1] for place in held.values()) - 2
            words += [model, length, *[0x8000] * length]
        self.fixed.update({(3, base + at): word for at, word in enumerate([*words, sunspec.END, 0])})


class Recording:
    """Shares each channel among its points. A channel that only adds up others follows from them.

    Each row of the log becomes `samples_per_row` rows here.
    """

    def __init__(self, site: Site, frame: pd.DataFrame, samples_per_row: int = 1) -> None:
        self.site = site
        self.rows = len(frame) * samples_per_row
        self.terms = {
            channel: [
                ((term.device, term.point), term_scaling(site, channel, term)) for term in site.terms(channel)
            ]
            for channel in site.channels
        }
        for name, group in part_channels(site).items():
            self.terms[name] = [
                ((term.device, term.point), term_scaling(site, TARGET, term)) for term in group
            ]
        used = {key for terms in self.terms.values() for key, _ in terms}
        self.maps = {
            name: DeviceMap(device, {point for owner, point in used if owner == name})
            for name, device in site.devices.items()
        }
        self._values = self._point_values(frame)
        summed = {key for terms in self.terms.values() if len(terms) > 1 for key, _ in terms}
        self.readings: dict[tuple[str, str], list[Reading]] = {}
        for (device, point), values in self._values.items():
            spec, uneven = self.maps[device].specs[point], (device, point) not in summed
            self.readings[device, point] = [
                reading
                for row, value in enumerate(values.tolist())
                for reading in samples(spec, value, samples_per_row, row, uneven)
            ]

    def has_terms(self, channel: str) -> NDArray[np.bool_]:
        """For each row of the log, whether it gives a value to every point of the channel."""
        return np.all([self._values[key].notna() for key, _ in self.terms[channel]], axis=0)

    def _point_values(self, frame: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
        values: dict[tuple[str, str], pd.Series] = {}
        for channel in sorted(self.terms, key=lambda name: (name not in frame, len(self.terms[name]))):
            terms = self.terms[channel]
            free = [(key, scaling) for key, scaling in terms if key not in values]
            rest = frame[channel] if channel in frame else pd.Series(math.nan, frame.index)
            for key, (gain, offset) in terms:
                if key in values:
                    rest = rest - (values[key] * float(gain) + float(offset))
            # Unsigned registers for import and export, or for charging and discharging, each take one sign.
            signs = [gain > 0 for _, (gain, _) in free]
            is_unsigned = any(self.maps[device].specs[point]["type"][0] == "u" for (device, point), _ in free)
            for key, (gain, offset) in free:
                share = rest / len(free)
                if is_unsigned and len(set(signs)) == 2:
                    share = (rest.clip(lower=0) if gain > 0 else rest.clip(upper=0)) / signs.count(gain > 0)
                values[key] = (share - float(offset)) / float(gain)
        return values

    def counts(self, channel: str, decimals: int) -> list[int | None]:
        """What a gateway should make of each row, worked out apart from its code."""
        columns = []
        for key, scaling in self.terms[channel]:
            gain, offset = scaling.times(10**decimals)
            whole = gain == 1 and not offset  # spares the usual case the cost of fractions
            columns.append(
                [
                    value
                    if value is None or (whole and isinstance(value, int))
                    else math.floor(value * gain + offset + Fraction(1, 2))
                    for value, _ in self.readings[key]
                ]
            )
        totals = [None if None in row else sum(row) for row in zip(*columns, strict=True)]
        return [None if total is None or abs(total) >= COUNT_LIMIT else total for total in totals]
