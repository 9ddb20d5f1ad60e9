"""Registers to exact fractions, and fractions to a channel's counts, all without floats."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

GOOD = "good"
ZERO = (0, 1)  # as a fraction
COUNT_LIMIT = 1 << 30  # scorers take small integers only


def register_count(spec: "Settings") -> int:
    return int(spec["type"][1:]) // 16


def span(spec: "Settings") -> "tuple[int, int]":
    """The first register and the one after the last. A value is read together with all that completes it."""
    address: int = spec["address"]
    others = (
        spec.get("exponent_address", address),
        spec.get("direction", spec)["address"],
        spec.get("high_word", spec)["address"],
    )
    return min(address, min(others)), max(address + register_count(spec), max(others) + 1)


def decode(spec: "Settings", data: bytes, start: int) -> "tuple[int, int] | None":
    """A point as (numerator, denominator), or None for a sentinel. `data` begins at register `start`."""
    registers, kind, raw = register_count(spec), spec["type"][0], 0
    for index in range(registers):
        at = 2 * (spec["address"] - start + (registers - 1 - index if spec.get("low_first") else index))
        raw = raw << 16 | data[at] << 8 | data[at + 1]
    if raw in spec.get("missing", ()):
        return None
    if kind == "s" or raw >= spec.get("negative_from", raw + 1):
        raw -= raw >> 16 * registers - 1 << 16 * registers
    value: tuple[int, int] | None = raw, 1
    if kind == "f":
        from pvedge_runtime.float_values import float32

        value = float32(raw)
    if value and ("exponent_address" in spec or "direction" in spec or "high_word" in spec):
        from pvedge_runtime.split_values import completed

        return completed(spec, value[0], value[1], data, start)
    return value


def divide(numerator: int, denominator: int) -> int:
    """Rounds to the nearest integer, and halves upward."""
    return (2 * numerator + denominator) // (2 * denominator)


class Point:
    """The latest reading of one quantity in a device's registers."""

    def __init__(self, spec: "Settings") -> None:
        self.spec = spec
        self.value = ZERO  # means something only while the quality is good
        self.quality = "stale"
        self.read_at: int | None = None  # uptime of the last good value, in ms

    def update(self, data: bytes, start: int, now: int) -> None:
        self.take(decode(self.spec, data, start), now)

    def take(self, value: "tuple[int, int] | None", now: int) -> None:
        bounds = self.spec.get("bounds")
        if value is None:
            self.quality = "unavailable"
        elif bounds and not bounds[0] * value[1] <= value[0] <= bounds[1] * value[1]:
            self.quality = "out_of_range"
        else:
            self.value, self.quality, self.read_at = value, GOOD, now

    def means_asleep(self) -> bool:
        """Of a device's state."""
        return self.quality == GOOD and self.value[0] in self.spec.get("asleep", ())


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
