"""Registers to exact fractions, and fractions to a channel's counts, all without floats."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

GOOD = "good"
COUNT_LIMIT = 1 << 30  # scorers take small integers only
_EXPONENT_LIMIT = 10  # SunSpec's range; its "not implemented", 0x8000, lies outside


def register_count(spec: "Settings") -> int:
    return int(spec["type"][1:]) // 16


def span(spec: "Settings") -> "tuple[int, int]":
    """The first register and the one after the last. A value is read together with its exponent and sign."""
    address: int = spec["address"]
    others = spec.get("exponent_address", address), spec.get("direction", spec)["address"]
    return min(address, min(others)), max(address + register_count(spec), max(others) + 1)


def _unsigned(data: bytes, at: int, registers: int, low_first: bool) -> int:
    raw = 0
    for index in range(registers):
        word = at + 2 * (registers - 1 - index if low_first else index)
        raw = raw << 16 | data[word] << 8 | data[word + 1]
    return raw


def _signed(raw: int, registers: int) -> int:
    return raw - (raw >> 16 * registers - 1 << 16 * registers)


def _float32(raw: int) -> "tuple[int, int] | None":
    exponent, mantissa = raw >> 23 & 0xFF, raw & 0x7FFFFF
    if exponent == 0xFF:  # NaN or infinite
        return None
    if exponent:
        mantissa |= 0x800000
    if raw >> 31:
        mantissa = -mantissa
    shift = max(exponent, 1) - 150
    return (mantissa << shift, 1) if shift >= 0 else (mantissa, 1 << -shift)


def _directed(
    value: "tuple[int, int]", rule: "Settings", data: bytes, start: int
) -> "tuple[int, int] | None":
    """A magnitude with the sign that another register gives it, or None if that gives neither."""
    bits = _unsigned(data, 2 * (rule["address"] - start), 1, False) & rule["mask"]
    if value[0] and bits not in (rule["positive"], rule["negative"]):
        return None
    return abs(value[0]) * (1 if bits == rule["positive"] else -1), value[1]


def decode(spec: "Settings", data: bytes, start: int) -> "tuple[int, int] | None":
    """A point as (numerator, denominator), or None for a sentinel. `data` begins at register `start`."""
    registers, kind = register_count(spec), spec["type"][0]
    raw = _unsigned(data, 2 * (spec["address"] - start), registers, spec["low_first"])
    if raw in spec["missing"]:
        return None
    value = _float32(raw) if kind == "f" else (_signed(raw, registers) if kind == "s" else raw, 1)
    if value and "direction" in spec:
        value = _directed(value, spec["direction"], data, start)
    if value is None or "exponent_address" not in spec:
        return value
    exponent = _signed(_unsigned(data, 2 * (spec["exponent_address"] - start), 1, False), 1)
    if abs(exponent) > _EXPONENT_LIMIT:
        return None
    exponent *= spec["exponent_sign"]
    return value[0] * 10 ** max(exponent, 0), value[1] * 10 ** max(-exponent, 0)


def divide(numerator: int, denominator: int) -> int:
    """Rounds to the nearest integer, and halves upward."""
    return (2 * numerator + denominator) // (2 * denominator)


class Point:
    """The latest reading of one quantity in a device's registers."""

    def __init__(self, spec: "Settings") -> None:
        self.spec = spec
        self.value = (0, 1)  # means something only while the quality is good
        self.quality = "stale"
        self.read_at: int | None = None  # uptime of the last good value, in ms

    def update(self, data: bytes, start: int, now: int) -> None:
        value = decode(self.spec, data, start)
        if value is None:
            self.quality = "unavailable"
        else:
            self.value, self.quality, self.read_at = value, GOOD, now

    def means_asleep(self) -> bool:
        """Of a device's state."""
        return self.quality == GOOD and self.value[0] in self.spec["asleep"]

    def set_zero(self, now: int) -> None:
        self.value, self.quality, self.read_at = (0, 1), GOOD, now


def combine(
    terms: "list[Any]", points: "dict[str, dict[str, Point]]", now: int
) -> "tuple[int | None, str, int | None]":
    """A channel's count, quality and age in seconds: the sum of (point × multiplier + offset) / divisor."""
    total, quality = 0, GOOD
    oldest: int | None = now
    for device, name, multiplier, offset, divisor in terms:
        point = points[device][name]
        numerator, denominator = point.value
        total += divide(numerator * multiplier + offset * denominator, denominator * divisor)
        if quality == GOOD:
            quality = point.quality
        oldest = None if oldest is None or point.read_at is None else min(oldest, point.read_at)
    if quality == GOOD and abs(total) >= COUNT_LIMIT:
        quality = "out_of_range"
    return total if quality == GOOD else None, quality, None if oldest is None else (now - oldest) // 1000
