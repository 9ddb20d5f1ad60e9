"""The integer scorer of any table. It equals the integer reference bit for bit, and allocates nothing."""

from .fixed import INPUT_CLAMPED as INPUT_CLAMPED
from .fixed import ONE, PlainScorer, exp2_negative, multiply, polynomial
from .fixed import OUTPUT_CLAMPED as OUTPUT_CLAMPED

# The shapes of membership that need logarithms.
BELL = 2
TRAPEZOID = 3

FLOOR_COST = 20  # a trapezoid stops at 2^-20
LOG_BITS = 24  # fraction bits of a logarithm
# log2(1 + x) on [0, 1), to 3.1e-7.
LOG2 = (4168778, -21356105, 52155471, -87483635, 127118522, -193430688, 387263197, 0)


class Scorer(PlainScorer):
    """Scores counts with a table from a generated pvedge_model.py. `flags` describes the last score."""

    def _other_cost(self, term: "tuple[int, ...]", x: int) -> int:
        if term[1] == BELL:
            _, _, centre, log_width, gain, _ = term
            return _bell_cost(abs(x - centre), log_width, gain, self._cost_bits)
        _, _, left, log_left_width, right, log_right_width = term
        cost = max(_edge_cost(x - left, log_left_width), _edge_cost(right - x, log_right_width))
        return cost >> (LOG_BITS - self._cost_bits)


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


def _bell_cost(distance: int, log_width: int, gain: int, bits: int) -> int:
    """log2(1 + 2^t), where t = 2 * slope * log2(distance / width)."""
    if distance == 0:
        return 0
    t = multiply(log2(distance) - log_width, gain)
    return max(t, 0) + ((log2(ONE + exp2_negative(abs(t), bits)) - (28 << LOG_BITS)) >> (LOG_BITS - bits))


def _edge_cost(distance: int, log_width: int) -> int:
    """-log2(distance / width), between 0 and the floor."""
    if distance <= 0:
        return FLOOR_COST << LOG_BITS
    return min(max(log_width - log2(distance), 0), FLOOR_COST << LOG_BITS)
