"""Device profiles: where a device keeps its values, and how it likes to be asked."""

import math
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pvedge_gateway.site.quantities import base_unit, possible_values
from pvedge_gateway.site.settings import TomlTable, read_toml, suggest, validate
from pvedge_gateway.site.sum_syntax import operands
from pvedge_runtime.points import span
from pvedge_trainer.errors import PvedgeError

BUILT_IN = Path(__file__).parent / "device_profiles"
STATE = "state"  # the point that says whether a device is asleep
_OVERSIZING = 3  # a hybrid takes twice its rated power from its arrays, and more at the edge of a cloud
_MAX_AGE_S = 300
_REGISTER_KEYS = {
    "address",
    "type",
    "places",
    "function",
    "word_order",
    "missing",
    "exponent_address",
    "direction",
    "sleeps",
    "otherwise",
}

Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
Address = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
RegisterType = Literal["u16", "s16", "u32", "s32", "u64", "s64", "f32"]
Watts = Annotated[int, Field(gt=0, strict=True)]
WordOrder = Literal["high_first", "low_first"]


class Place(TomlTable):
    """Where some SunSpec models keep a point, counted from the model's id register."""

    models: tuple[int, ...] = Field(min_length=1)
    address: Address
    type: RegisterType
    exponent_address: Address | None = None
    asleep: tuple[int, ...] = ()  # where these models number their states in another way


class Direction(TomlTable):
    """A register that gives a point its sign, by the bits of `mask`."""

    address: Address
    mask: Address = 0xFFFF
    positive: Address
    negative: Address


class HighWord(TomlTable):
    """A register, apart from a 16-bit point, with its upper half."""

    address: Address
    negative_from: Address = 0xFFFF  # while the upper half is 0, as old firmware leaves it


class JsonKeys(TomlTable):
    """Where a document comes from, and what vouches for its values. A device's hold for its points."""

    request: str | None = Field(default=None, pattern=r"^/[!-~]*$")  # over HTTP: what follows the bus's url
    topic: str | None = Field(default=None, pattern=r"^[^+#\x00]{1,1000}$")
    unit_path: str | None = None
    online_path: str | None = None  # to a value that is false or 0 while the others are out of date
    age_path: str | None = None  # to their age in seconds
    time_paths: tuple[str, ...] | None = None  # to times at which they were written; the latest counts
    max_age_s: int | None = Field(default=None, ge=1, le=31 * 86_400)


class Point(JsonKeys):
    """value = register × 10^(exponent_sign × exponent register) × scale + offset, in `unit`."""

    address: Address | None = None  # as sent on the wire
    type: RegisterType | None = None
    places: tuple[Place, ...] = ()  # instead of address and type
    path: str | tuple[str, ...] | None = None  # instead, in JSON; of several, the first that is there
    function: Literal[3, 4] | None = None  # this and the next two default to the device's
    word_order: WordOrder | None = None
    missing: tuple[int, ...] | None = None
    scale: Decimal = Decimal(1)
    offset: Decimal = Decimal(0)
    unit: str = ""
    exponent_address: Address | None = None
    exponent_sign: Literal[1, -1] = 1
    direction: Direction | None = None
    high_word: HighWord | None = None
    instance: Annotated[int, Field(ge=1, strict=True)] | Annotated[str, Field(min_length=1)] | None = None
    asleep: tuple[int, ...] = ()  # of the point `state`: the values that mean at rest, and not broken
    names: dict[str, str] = Field(default_factory=dict)  # of the point `state`: what its values mean
    # With no value while the device is asleep, it is 0. A name is that of a state point of its own.
    sleeps: Annotated[bool, Field(strict=True)] | Name = False
    optional: bool = False  # of equipment that may be absent: with no value, it is 0
    otherwise: Name | None = None  # a point that holds the same, for firmware that lacks this one

    @field_validator("names")
    @classmethod
    def _in_decimal(cls, names: dict[str, str]) -> dict[str, str]:
        """TOML's keys are text, even if they look like 0x5500."""
        return {str(int(key, 0)): name for key, name in names.items()}

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.places and (self.address is not None or self.type):
            raise ValueError("a point with SunSpec places takes no address or type")
        if not self.is_modbus and (foreign := sorted(self.model_fields_set & _REGISTER_KEYS)):
            raise ValueError(f"a point with a path, a request or a topic takes no {foreign[0]}")
        if self.is_modbus and not self.places and (self.address is None or self.type is None):
            raise ValueError("needs an address and a type, or else a path or a topic")
        if not self.scale:
            raise ValueError("scale must not be 0")
        if self.instance and not self.places:
            raise ValueError("instance chooses among SunSpec models, and this point has a fixed address")
        if self.places and (self.direction or self.high_word or self.otherwise):
            raise ValueError("a point with SunSpec places takes no direction, high_word or otherwise")
        if self.high_word and self.type != "u16":
            raise ValueError('high_word goes with type = "u16"')
        return self

    @property
    def is_modbus(self) -> bool:
        return self.path is None and not (self.request or self.topic)


class Identity(TomlTable):
    """A point that tells this kind of device from others, and the values that it may have."""

    point: str
    ranges: tuple[tuple[int, int], ...] = Field(min_length=1)


class Hint(Point):
    """An optional one also holds if the device refuses it or has no value."""

    range: tuple[Decimal, Decimal]


class Serial(TomlTable):
    address: Address
    registers: int = Field(ge=1, le=32)
    function: Literal[3, 4] | None = None


class Recognition(TomlTable):
    """What only `scan` needs to know."""

    maker: str = ""  # how the name in SunSpec's common model begins
    hints: tuple[Hint, ...] = ()  # for want of an identity: values that such a device has
    serial: Serial | None = None  # tells two devices from one that answers to two units
    adds_up_others: bool = False  # a logger
    variant_of: str = ""  # the profile that is taken instead, if no register tells the two apart
    extras: dict[Name, str] = Field(default_factory=dict)  # by channel, terms that only some firmware has


class Profile(JsonKeys):
    version: Literal[1] = 1
    description: str = ""
    source: str = ""
    tested_on_hardware: bool = False
    unit: int | None = Field(default=None, ge=0, le=255, strict=True)
    id: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_.:-]+$")  # for {id} in a request or a topic
    unit_zero_is_broadcast: bool = False
    function: Literal[3, 4] | None = None
    word_order: WordOrder = "high_first"
    missing: dict[RegisterType, tuple[int, ...]] = Field(default_factory=dict)  # sentinels
    max_registers: int = Field(default=125, ge=1, le=125)
    timeout_ms: int = Field(default=1000, ge=10, le=60_000)
    connect_delay_ms: int = Field(default=0, ge=0, le=10_000)
    needs_ct_ratio: bool = False
    largest_w: Watts | None = None  # more than any device of this kind handles
    rated_w: Watts | None = None  # of one device, from its label
    identity: Identity | None = None
    points: dict[Name, Point] = Field(default_factory=dict)
    sums: dict[Name, str] = Field(default_factory=dict)  # of points, for what no one register holds
    recognition: Recognition = Recognition()

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        for name, point in self.points.items():
            for key, other in (("sleeps", point.sleeps), ("otherwise", point.otherwise)):
                if isinstance(other, str) and not (other in self.points and self.points[other].type):
                    raise ValueError(f"points.{name}.{key}: names no point with an address")
        for name, point in self.points.items():
            if not point.is_modbus:
                if not self.json_key(point):
                    raise ValueError(f"points.{name} has a path, and so needs a request or a topic")
                continue
            if not (point.function or self.function):
                raise ValueError(f"points.{name} needs function = 3 (holding registers) or 4 (input)")
            if not (point.places or self._fits(self.spec(name))):
                raise ValueError(f"points.{name} does not fit in one read; check its addresses")
        for name, text in self.sums.items():
            for _, point_name in operands(text, f"sums.{name}", "a point"):
                if point_name not in self.points:
                    raise ValueError(
                        f"sums.{name}: there is no {point_name}. {suggest(point_name, self.points)}"
                    )
        if self.identity and self.identity.point not in self.points:
            raise ValueError(f"identity.point is not a point. {suggest(self.identity.point, self.points)}")
        return self

    @property
    def is_sunspec(self) -> bool:
        return any(point.places for point in self.points.values())

    @property
    def is_modbus(self) -> bool:
        return all(point.is_modbus for point in self.points.values())

    def needed_link(self, point: Point) -> str:
        """The key that its bus must have, or "Modbus"."""
        if point.is_modbus:
            return "Modbus"
        return "broker" if point.topic or (self.topic and not point.request) else "url"

    def json_key(self, point: Point) -> str:
        """Its request or its topic."""
        key = point.topic or point.request or self.topic or self.request or ""
        return key.replace("{id}", self.id) if self.id else key

    def spec(self, name: str) -> dict[str, Any]:
        """A point as the runtime takes it, with the device's defaults filled in."""
        point = self.points[name]
        if not point.is_modbus:
            return self._json_spec(point, name)
        spec = self.spec_of(point, name)
        if point.otherwise:
            spec["otherwise"] = self.spec_of(self.points[point.otherwise], name)
        state = self.points.get(point.sleeps if isinstance(point.sleeps, str) else STATE)
        # An input that is not fitted has no value even while the device is awake.
        follows_state = point.sleeps and not (point.optional and point.sleeps is True)
        if follows_state and state and state.asleep and not point.offset:
            spec["sleeps"] = True
            if not (point.places or state.places):
                spec["state"] = self.spec_of(state)
        return spec

    def spec_of(self, point: Point, name: str = "") -> dict[str, Any]:
        """Without what stands in for it. With a name, it has the bounds of its quantity."""
        if point.places:
            places = [{"models": place.models, **self._spec(point, place, name)} for place in point.places]
            spec: dict[str, Any] = {"places": list(filter(self._fits, places))}
        else:
            spec = self._spec(point, point, name)
        if point.instance:
            spec["instance"] = point.instance
        return spec

    def bounds(self, name: str, point: Point) -> tuple[int, int] | None:
        """The values that a point can have, before its scale and any transformer's ratio."""
        own_w = self.rated_w and _OVERSIZING * self.rated_w
        possible = possible_values(name, point.unit, self.largest_w, own_w)
        if not possible:
            return None
        low, high = sorted((Decimal(end) - point.offset) / point.scale for end in possible)
        return math.floor(low), math.ceil(high)

    def _json_spec(self, point: Point, name: str) -> dict[str, Any]:
        keys = set(JsonKeys.model_fields) - {"request", "topic"}
        spec = {
            "key": self.json_key(point),
            "paths": point.path if isinstance(point.path, tuple) and point.path else (point.path or "",),
            "unit": point.unit,
            "max_age_s": _MAX_AGE_S,
            **self.model_dump(include=keys, exclude_none=True),
            **point.model_dump(include=keys, exclude_none=True),
        }
        if point.optional:
            spec["optional"] = True
        if bounds := self.bounds(name, point):
            spec["bounds"] = bounds
        return spec

    def _fits(self, spec: dict[str, Any]) -> bool:
        first, end = span(spec)
        return end <= 0x10000 and end - first <= self.max_registers

    def _spec(self, point: Point, place: Point | Place, name: str) -> dict[str, Any]:
        assert place.type
        missing = self.missing.get(place.type, ()) if point.missing is None else point.missing
        spec: dict[str, Any] = {
            "function": point.function or self.function,
            "address": place.address,
            "type": place.type,
            "low_first": (point.word_order or self.word_order) == "low_first",
            "missing": [raw % 2 ** int(place.type[1:]) for raw in missing],
        }
        if place.exponent_address is not None:
            spec.update(exponent_address=place.exponent_address, exponent_sign=point.exponent_sign)
        if point.direction:
            spec["direction"] = point.direction.model_dump()
        if point.high_word:
            spec["high_word"] = point.high_word.model_dump()
        if point.asleep:
            spec["asleep"] = place.asleep or point.asleep
        if point.optional and not point.offset:
            spec["optional"] = True
        if name and (bounds := self.bounds(name, point)):
            spec["bounds"] = bounds
            if place.type == "s16" and place.exponent_address is None:
                # The ends of its range are some maker's sentinels, or a register that has overflowed.
                spec["bounds"] = max(bounds[0], -0x7FFF), min(bounds[1], 0x7FFE)
            elif place.type[0] == "u" and not point.high_word:
                _guard_unsigned(spec, is_power=base_unit(point.unit)[0] == "W")
        return spec


def _guard_unsigned(spec: dict[str, Any], is_power: bool) -> None:
    """All ones is no reading. A device that draws a few watts may write them as a negative number."""
    size = 2 ** int(spec["type"][1:])
    if size - 1 not in spec["missing"]:
        spec["missing"].append(size - 1)
    highest = spec["bounds"][1] if spec["type"] == "u16" else min(spec["bounds"][1], size // 2 - 1)
    if is_power and highest < size - 1 and not {"exponent_address", "direction"} & set(spec):
        spec["negative_from"] = max(highest + 1, size // 2)


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_profile(name: str, folder: Path = Path()) -> Profile:
    """A built-in profile, or the user's own if `name` ends in .toml, looked for from `folder`."""
    if not name.endswith(".toml") and name not in built_in_profiles():
        raise PvedgeError(
            f"There is no profile {name}. {suggest(name, built_in_profiles())} "
            "The name of a file of your own ends in .toml."
        )
    path = folder / name if name.endswith(".toml") else BUILT_IN / f"{name}.toml"
    document = read_toml(path, "Give the profile's path from the site file's folder.")
    base = document.pop("extends", None)
    if base is not None and base not in built_in_profiles():
        raise PvedgeError(
            f"{path}: extends: names no built-in profile. {suggest(str(base), built_in_profiles())}"
        )
    return validate(Profile, laid_over(load_profile(base) if base else Profile(), document, path), path)


def laid_over(profile: Profile, changes: dict[str, Any], source: object) -> dict[str, Any]:
    """The profile's keys with `changes`, down to one key of one point. A point may be `like` another."""
    below = profile.model_dump(exclude_unset=True)
    points = changes.get("points")
    if isinstance(points, dict):
        known, points = dict(below.get("points", {})), dict(points)
        below["points"] = dict(known)
        for name, point in points.items():
            if isinstance(point, dict) and "like" in point:
                like = str(point["like"])
                if like not in known:
                    raise PvedgeError(f"{source}: points.{name}.like: names no point. {suggest(like, known)}")
                below["points"][name] = known[like]
                points[name] = {key: value for key, value in point.items() if key != "like"}
            elif isinstance(point, dict) and "address" in point and known.get(name, {}).get("places"):
                del below["points"][name]  # the site's own point, which only shares the name
        # A sum comes before a point of its name, but a profile's must not hide the site's own point.
        own = {name for name, point in points.items() if isinstance(point, dict) and name not in known}
        below["sums"] = {name: text for name, text in below.get("sums", {}).items() if name not in own}
        changes = {**changes, "points": points}
    return _overlay(below, changes)


def _overlay(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return {**below, **{key: _overlay(below.get(key), value) for key, value in above.items()}}
