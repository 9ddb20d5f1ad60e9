"""Q28 arithmetic, and the scorer of a default model: Gaussian rules, or a broken line.

Every intermediate fits MicroPython's 31-bit small integer, so nothing is allocated per call. Polynomials are
minimax fits in Q28, highest power first. scorer.py adds the rarer shapes.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# A table's first member.
RULES_FORMAT = 1
LINE_FORMAT = 2

INPUT_CLAMPED = 1
OUTPUT_CLAMPED = 2

# Shapes of membership.
ANY = 0
GAUSSIAN = 1

ONE = 1 << 28
# 2^-x on [0, 1), to 3e-6. It starts just under 1, so that two weights sum to less than 2.
EXP2 = (1833923, -14287095, 64278680, -186042835, ONE - 1)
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


def reciprocal(x: int) -> int:
    """1 / x for x in [1, 2), with no division: some of our CPUs have no instruction for it."""
    guess = polynomial(RECIPROCAL, x - ONE)
    guess = multiply(guess, 2 * ONE - multiply(x, guess))
    return multiply(guess, 2 * ONE - multiply(x, guess))


class PlainScorer:
    """Scores counts with a table from a generated pvedge_model.py. `flags` describes the last score."""

    def __init__(self, table: "tuple[Any, ...]") -> None:
        self._is_line = table[0] == LINE_FORMAT
        if self._is_line:
            _, self._output, self._limits, self._second, self._segments = table
        elif table[0] == RULES_FORMAT:
            _, self._cost_bits, self._weight_shift, self._output, self._rules, self._inputs = table
            self._costs = [0] * len(self._rules)  # -log2 of each rule's firing strength
            self._values = [0] * len(self._rules)
        else:
            raise ValueError("the model was compiled for another runtime: compile it again")
        self.flags = 0

    def score(self, counts: "Sequence[int]") -> int:
        self.flags = 0
        if self._is_line:
            mean = self._on_line(counts)
        else:
            self._fire_rules(counts)
            mean = self._weighted_mean()
        low, high, right_shift, left_shift = self._output
        estimate = (mean + (1 << right_shift >> 1)) >> right_shift
        return self._clamp(estimate, low, high, OUTPUT_CLAMPED) << left_shift

    def _clamp(self, count: int, low: int, high: int, flag: int) -> int:
        if low <= count <= high:
            return count
        self.flags |= flag
        return low if count < low else high

    def _on_line(self, counts: "Sequence[int]") -> int:
        low, high = self._limits
        count = self._clamp(counts[0], low, high, INPUT_CLAMPED)
        for start, shift, value, rise, slope, twist in self._segments:  # from the highest down
            if count >= start:
                distance = (count - start) << shift
                if self._second:
                    low, high, middle, shift = self._second
                    x = (self._clamp(counts[1], low, high, INPUT_CLAMPED) - middle) << shift
                    value += multiply(x, slope)
                    rise += multiply(x, twist)
                break
        return value + multiply(distance, rise)

    def _fire_rules(self, counts: "Sequence[int]") -> None:
        costs = self._costs
        values = self._values
        for rule in range(len(costs)):
            costs[rule], values[rule] = self._rules[rule]
        for index in range(len(self._inputs)):
            low, high, middle, shift, terms = self._inputs[index]
            x = (self._clamp(counts[index], low, high, INPUT_CLAMPED) - middle) << shift
            rule = 0
            for term in terms:
                slope, shape, gain, offset, _, _ = term
                values[rule] += multiply(x, slope)
                if shape == GAUSSIAN:
                    z = multiply(x, gain) - offset
                    costs[rule] += multiply(z, z)
                elif shape != ANY:
                    costs[rule] += self._other_cost(term, x)
                rule += 1  # noqa: SIM113 (enumerate would allocate)

    def _other_cost(self, term: "tuple[int, ...]", x: int) -> int:
        raise ValueError("bells and trapezoids need scorer.Scorer")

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
