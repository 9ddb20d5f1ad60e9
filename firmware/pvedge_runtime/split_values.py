"""Values that a second register completes, with their sign, their high word or their power of ten."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

_EXPONENT_LIMIT = 10  # SunSpec's range; its "not implemented", 0x8000, lies outside


def _signed_word(data: bytes, at: int) -> int:
    word = data[2 * at] << 8 | data[2 * at + 1]
    return word - (word >> 15 << 16)


def completed(
    spec: "Settings", numerator: int, denominator: int, data: bytes, start: int
) -> "tuple[int, int] | None":
    """The whole value, or None if the second register gives nothing that can be used."""
    if "high_word" in spec:
        high = _signed_word(data, spec["high_word"]["address"] - start)
        if not high and numerator >= spec["high_word"]["negative_from"]:
            high = -1  # firmware that has no high word leaves it at 0
        numerator += high << 16
    if "direction" in spec:
        rule = spec["direction"]
        bits = _signed_word(data, rule["address"] - start) & rule["mask"]
        if numerator and bits not in (rule["positive"], rule["negative"]):
            return None
        numerator = abs(numerator) * (1 if bits == rule["positive"] else -1)
    if "exponent_address" not in spec:
        return numerator, denominator
    exponent = _signed_word(data, spec["exponent_address"] - start) * spec["exponent_sign"]
    if abs(exponent) > _EXPONENT_LIMIT:
        return None
    return numerator * 10 ** max(exponent, 0), denominator * 10 ** max(-exponent, 0)
