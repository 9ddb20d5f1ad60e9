"""Q28 arithmetic in which every intermediate fits MicroPython's 31-bit small integer.

docs/numbers.md gives the format. Polynomials are minimax fits in Q28, highest power first.
"""

ONE = 1 << 28
LOG_BITS = 24  # fraction bits of a logarithm

# 2^-x on [0, 1), to 3e-6. It starts just under 1, so that two weights sum to less than 2.
EXP2 = (1833923, -14287095, 64278680, -186042835, ONE - 1)
# log2(1 + x) on [0, 1), to 3.1e-7.
LOG2 = (4168778, -21356105, 52155471, -87483635, 127118522, -193430688, 387263197, 0)
# 1 / (1 + x) on [0, 1), to 1 %: the start of Newton's iteration.
RECIPROCAL = (86767016, -216917540, 265723987)


def multiply(a: int, b: int) -> int:
    """Exactly floor(a * b / 2^28), from 14-bit halves. Both must be under 2 in magnitude."""
    a_high = a >> 14
    b_high = b >> 14
    a &= 0x3FFF
    b &= 0x3FFF
    return a_high * b_high + ((a_high * b + a * b_high + (a * b >> 14)) >> 14)


def polynomial(coefficients: "tuple[int, ...]", x: int) -> int:
    total = 0
    for coefficient in coefficients:
        total = multiply(total, x) + coefficient if total else coefficient
    return total


def exp2_negative(x: int, bits: int) -> int:
    """2^-x in Q28, for x >= 0 with `bits` fraction bits."""
    whole = x >> bits
    if whole >= 28:
        return 0
    return polynomial(EXP2, (x - (whole << bits)) << (28 - bits)) >> whole


def log2(x: int) -> int:
    """The logarithm of an integer from 1 to 2^30 - 1, with LOG_BITS fraction bits."""
    whole = 28
    if x >= 2 * ONE:
        x >>= 1
        whole = 29
    while x < ONE:
        x <<= 1
        whole -= 1
    return (whole << LOG_BITS) + (polynomial(LOG2, x - ONE) >> (28 - LOG_BITS))


def reciprocal(x: int) -> int:
    """1 / x for x in [1, 2), with no division: some of our CPUs have no instruction for it."""
    guess = polynomial(RECIPROCAL, x - ONE)
    guess = multiply(guess, 2 * ONE - multiply(x, guess))
    return multiply(guess, 2 * ONE - multiply(x, guess))
