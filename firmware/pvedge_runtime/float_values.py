"""A register pair in IEEE 754 single precision, as an exact fraction."""


def float32(raw: int) -> "tuple[int, int] | None":
    exponent, mantissa = raw >> 23 & 0xFF, raw & 0x7FFFFF
    if exponent == 0xFF:  # NaN or infinite
        return None
    if exponent:
        mantissa |= 0x800000
    if raw >> 31:
        mantissa = -mantissa
    shift = max(exponent, 1) - 150
    return (mantissa << shift, 1) if shift >= 0 else (mantissa, 1 << -shift)
