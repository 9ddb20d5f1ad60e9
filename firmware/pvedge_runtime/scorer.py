"""The integer scorer. It equals the integer reference bit for bit, and allocates nothing per call."""

from .fixed import LOG_BITS, ONE, exp2_negative, log2, multiply, reciprocal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

TABLE_FORMAT = 1

INPUT_CLAMPED = 1
OUTPUT_CLAMPED = 2

# Shapes of membership.
ANY = 0
GAUSSIAN = 1
BELL = 2
TRAPEZOID = 3

FLOOR_COST = 20  # a trapezoid stops at 2^-20


class Scorer:
    """Scores counts with a table from a generated pvedge_model.py. `flags` describes the last score."""

    def __init__(self, table: "tuple[Any, ...]") -> None:
        if table[0] != TABLE_FORMAT:
            raise ValueError("the model was compiled for another runtime: compile it again")
        _, self._cost_bits, self._weight_shift, self._output, self._rules, self._inputs = table
        self._costs = [0] * len(self._rules)  # -log2 of each rule's firing strength
        self._values = [0] * len(self._rules)
        self.flags = 0

    def score(self, counts: "Sequence[int]") -> int:
        self.flags = 0
        self._fire_rules(counts)
        low, high, right_shift, left_shift = self._output
        estimate = (self._weighted_mean() + (1 << right_shift >> 1)) >> right_shift
        if not low <= estimate <= high:
            estimate = low if estimate < low else high
            self.flags |= OUTPUT_CLAMPED
        return estimate << left_shift

    def _fire_rules(self, counts: "Sequence[int]") -> None:
        costs = self._costs
        values = self._values
        for rule in range(len(costs)):
            costs[rule], values[rule] = self._rules[rule]
        for index in range(len(self._inputs)):
            low, high, middle, shift, terms = self._inputs[index]
            count = counts[index]
            if not low <= count <= high:
                count = low if count < low else high
                self.flags = INPUT_CLAMPED
            x = (count - middle) << shift
            rule = 0
            for slope, shape, a, b, c, d in terms:
                values[rule] += multiply(x, slope)
                if shape == GAUSSIAN:
                    z = multiply(x, a) - b
                    costs[rule] += multiply(z, z)
                elif shape == BELL:
                    costs[rule] += _bell_cost(abs(x - a), b, c, self._cost_bits)
                elif shape == TRAPEZOID:
                    cost = max(_edge_cost(x - a, b), _edge_cost(c - x, d))
                    costs[rule] += cost >> (LOG_BITS - self._cost_bits)
                rule += 1  # noqa: SIM113 (enumerate would allocate)

    def _weighted_mean(self) -> int:
        """A softmax taken from the strongest rule, whose weight is exactly 1."""
        costs = self._costs
        values = self._values
        best = 0
        for rule in range(1, len(costs)):
            if costs[rule] < costs[best]:
                best = rule
        total = ONE >> self._weight_shift
        pull = 0
        for rule in range(len(costs)):
            if rule != best:
                weight = exp2_negative(costs[rule] - costs[best], self._cost_bits) >> self._weight_shift
                total += weight
                pull += multiply(weight, values[rule] - values[best])
        while total < ONE:
            total <<= 1
            pull <<= 1
        return values[best] + multiply(pull, reciprocal(total))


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
