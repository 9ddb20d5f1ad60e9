"""Telling what a unit is, by its identity register, by SunSpec, or by values that only its kind has."""

import contextlib
import functools
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from pvedge_gateway.bundle.bus_config import device_settings
from pvedge_gateway.commissioning.equipment import Equipment, choices, equipment_of, input_name, text_of
from pvedge_gateway.commissioning.line import Line
from pvedge_gateway.commissioning.plausibility import Spec
from pvedge_gateway.site.gateway import Timing
from pvedge_gateway.site.profiles import Hint, Profile, built_in_profiles, laid_over, load_profile
from pvedge_gateway.site.quantities import base_unit
from pvedge_gateway.site.sum_syntax import operands
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.modbus.sunspec import BASES, MARKER, SunSpecDevice
from pvedge_runtime.modbus.turns import Turns
from pvedge_runtime.points import GOOD, Point, span
from pvedge_trainer.channels import WEATHER

_ATTEMPTS = 2  # one lost reply must not cost an inverter
_LEAST_EVIDENCE = 2  # registers with a fitting value other than 0, before a profile is guessed
# What is kept of SunSpec points that a device has more than once.
_EACH_INSTANCE = ("ac_power", "meter_power")
_FIRST_INSTANCE = (*WEATHER, "horizontal_irradiance", "battery_soc", "bank_power")


@functools.cache
def _profiles() -> dict[str, Profile]:
    return {name: load_profile(name) for name in built_in_profiles()}


@dataclass
class Found:
    """A device that was recognised."""

    unit: int  # 0 on a web server, which has none
    profile: str
    label: str
    guessed: bool = False  # it has no identity register
    serial: str = ""
    rivals: list[str] = field(default_factory=list)  # other profiles that nothing rules out
    keys: dict[str, Any] = field(default_factory=dict)  # what the site file has to add to the profile
    values: dict[str, float | None] = field(default_factory=dict)  # of the points that it has; powers in W
    remarks: dict[str, str] = field(default_factory=dict)  # by point: what a SunSpec device says that it is
    specs: dict[str, Spec] = field(default_factory=dict)  # by point: where it was read

    @property
    def settings(self) -> Profile:
        keys = {key: value for key, value in self.keys.items() if key in Profile.model_fields}
        return Profile.model_validate(
            laid_over(_profiles()[self.profile], {**keys, "unit": self.unit}, "scan")
        )

    @property
    def strings(self) -> list[str]:
        return [name for name in self.values if name.startswith("string_")]

    def terms(self, name: str) -> list[tuple[int, str]]:
        return operands(self.settings.sums.get(name, name), name, "a point")

    def set_key(self, table: str, name: str, value: Any) -> None:
        """For the site file. The keys of one point add up."""
        entries = self.keys.setdefault(table, {})
        entries[name] = entries.get(name, {}) | value if isinstance(value, dict) else value

    def has(self, name: str) -> bool:
        return all(point in self.values for _, point in self.terms(name))

    def value(self, name: str) -> float | None:
        """Of a point or a sum."""
        terms = [(sign, self.values.get(point)) for sign, point in self.terms(name)]
        known = [sign * value for sign, value in terms if value is not None]
        return sum(known) if len(known) == len(terms) else None


class Unit:
    """One address on a line, asked each question once."""

    def __init__(self, line: Line, number: int, timeout_ms: int) -> None:
        self.number = number
        self.gave_data = self.refused = False
        self.candidates: list[str] = []  # profiles that fit equally well
        self._line = line
        self._timeout_ms = timeout_ms
        self._answers: dict[tuple[int, int, int], bytes | None] = {}

    def recognise(self) -> Found | None:
        names = [name for name, profile in _profiles().items() if profile.identity and self._fits(profile)]
        if not names and any(self._read(3, base, 2) == MARKER for base in BASES):
            try:
                return self._read_chain()
            except ReadError:
                return None
        guessed = not names
        names, rivals = self._guess() if guessed else (names, [])
        self.candidates = names
        if len(names) != 1:
            return None
        profile = _profiles()[names[0]]
        label = re.split(r"[,;:]| with ", profile.description)[0]
        found = Found(self.number, names[0], label, guessed, self._serial(profile), rivals)
        self._read_values(found, {name: profile.spec(name) for name in profile.points})
        return found

    def read_again(self, found: Found) -> list[float | None]:
        """The present values of the points that a device was found with."""
        self._answers.clear()
        self._read_values(found, found.specs)
        return list(found.values.values())

    def _guess(self) -> tuple[list[str], list[str]]:
        """The profiles that fit best, and their variants that fit just as well."""
        hinted = {name: each for name, each in _profiles().items() if each.recognition.hints}
        evidence = {
            name: self._evidence(each)
            for name, each in hinted.items()
            if not each.identity and self._fits(each)
        }
        evidence = {name: each for name, each in evidence.items() if len(each) >= _LEAST_EVIDENCE}
        best = [name for name, own in evidence.items() if not any(own < other for other in evidence.values())]
        rivals = [
            name
            for name in best
            if (base := hinted[name].recognition.variant_of) in best and evidence[name] == evidence[base]
        ]
        return [name for name in best if name not in rivals], rivals

    def _evidence(self, profile: Profile) -> set[tuple[int, int]]:
        """The registers that bear a profile out. Zeros prove nothing: some devices answer any address."""
        specs = [*map(profile.spec_of, profile.recognition.hints), *map(profile.spec, profile.points)]
        return {(spec["function"], spec["address"]) for spec in specs if self._raw(spec)}

    def _read(self, function: int, address: int, count: int) -> bytes | None:
        key = function, address, count
        if key not in self._answers:
            self._answers[key] = self._ask(*key)
        return self._answers[key]

    def _ask(self, function: int, address: int, count: int) -> bytes | None:
        for _ in range(_ATTEMPTS):
            timeout_ms = self._line.patience_ms(self._timeout_ms)
            try:
                data = self._line.read(self.number, function, address, count, timeout_ms)
            except ReadError as error:
                self.refused |= error.args[0] in ("refused", "device_error")
                if error.args[0] == "refused":
                    break
                if error.args[0] == "timeout" and self._line.bus.is_rtu:
                    self._line.board.sleep_ms(timeout_ms)  # a late reply could answer the next question
            else:
                self.gave_data = True
                return data
        return None

    def _data(self, spec: Spec) -> bytes | None:
        first, end = span(spec)
        return self._read(spec["function"], first, end - first)

    def _raw(self, spec: Spec) -> Fraction | None:
        point = Point(spec)
        if data := self._data(spec):
            point.update(data, span(spec)[0], 0)
        return Fraction(*point.value) if point.quality == GOOD else None

    def _holds(self, profile: Profile, hint: Hint) -> bool:
        raw = self._raw(profile.spec_of(hint))
        return hint.optional if raw is None else hint.range[0] <= raw * Fraction(hint.scale) <= hint.range[1]

    def _fits(self, profile: Profile) -> bool:
        if profile.identity:
            code = self._raw(profile.spec(profile.identity.point))
            if code is None or not any(low <= code <= high for low, high in profile.identity.ranges):
                return False
        needed_first = sorted(profile.recognition.hints, key=lambda hint: hint.optional)
        return all(self._holds(profile, hint) for hint in needed_first)

    def _serial(self, profile: Profile) -> str:
        place = profile.recognition.serial
        if not place:
            return ""
        data = self._read(place.function or profile.function or 3, place.address, place.registers)
        if not (data and data.strip(b"\0\xff")):
            return ""
        return str(int.from_bytes(data)) if len(data) == 4 else text_of(data)

    def _read_values(self, found: Found, specs: dict[str, Spec]) -> None:
        points = found.settings.points
        for name, spec in specs.items():
            if "otherwise" in spec and self._raw(spec) is None and self._raw(spec["otherwise"]) is not None:
                spec = spec["otherwise"]
            if self._data(spec):
                raw, point = self._raw(spec), points[name]
                size = Fraction(point.scale) * base_unit(point.unit)[1]
                found.values[name], found.specs[name] = None if raw is None else float(raw * size), spec

    def _located(self, found: Found) -> SunSpecDevice:
        profile = found.settings.model_copy(update={"timeout_ms": self._line.patience_ms(self._timeout_ms)})
        settings = device_settings("", profile, profile.points, Timing())
        device = SunSpecDevice(settings, self._line, self._line.board, Turns())
        for _ in BASES[1:]:  # one that meets a wrong base with silence is asked for one at a time
            with contextlib.suppress(ReadError):
                device.identify()
                return device
        device.identify()
        return device

    def _read_chain(self) -> Found:
        found = Found(self.number, "sunspec", "SunSpec device")
        device = self._located(found)
        equipment = equipment_of(device, device.models[0]) if device.models else Equipment()
        found.label, found.serial = (
            f"{equipment.maker} {equipment.model}".strip() or found.label,
            equipment.serial,
        )
        for name, profile in _profiles().items():
            maker = profile.recognition.maker.lower()
            if maker and equipment.maker.lower().startswith(maker):
                found.profile = name
        for name in (*_EACH_INSTANCE, *_FIRST_INSTANCE):
            if device.points[name].quality == "ambiguous":
                _tell_apart(found, name, [equipment for equipment, _ in choices(device, name)])
        if found.keys or found.profile != "sunspec":
            device = self._located(found)
        self._read_values(
            found, {name: each.spec for name, each in device.points.items() if "address" in each.spec}
        )
        found.remarks.update({name: input_name(device, name) for name in found.strings})
        return found


def _tell_apart(found: Found, point: str, owners: list[Equipment]) -> None:
    """By serial number where each has its own, since that holds when the chain's order changes."""
    by_serial = len({owner.serial for owner in owners} - {""}) == len(owners)
    for number, owner in enumerate(owners if point in _EACH_INSTANCE else owners[:1], 1):
        name, like = (point, {}) if number == 1 else (f"{point}_{number}", {"like": point})
        found.set_key("points", name, {**like, "instance": owner.serial if by_serial else number})
        found.remarks[name] = f"{number} of {len(owners)}: {owner}".removesuffix(": ")
