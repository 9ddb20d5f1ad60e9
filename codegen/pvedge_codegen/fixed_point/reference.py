"""The integer algorithm that the C and MicroPython scorers must equal bit for bit.

It works on whole columns in int64, where products are exact and need no splitting.
"""

import numpy as np
from numpy.typing import NDArray

from pvedge_codegen.fixed_point.table import Line, Table, Term
from pvedge_runtime.fixed import EXP2, GAUSSIAN, INPUT_CLAMPED, ONE, OUTPUT_CLAMPED, RECIPROCAL
from pvedge_runtime.scorer import BELL, FLOOR_COST, LOG2, LOG_BITS, TRAPEZOID

Integers = NDArray[np.int64]


def score(table: Table | Line, counts: Integers) -> tuple[Integers, Integers]:
    """The estimates in counts and their flags, for (rows, inputs) of counts."""
    flags = np.zeros(len(counts), dtype=np.int64)
    mean = _on_line(table, counts, flags) if isinstance(table, Line) else _by_rules(table, counts, flags)
    output = table.output
    mean = (mean + (1 << output.right_shift >> 1)) >> output.right_shift
    return _clamp(mean, output.low, output.high, flags, OUTPUT_CLAMPED) << output.left_shift, flags


def _clamp(values: Integers, low: int, high: int, flags: Integers, flag: int) -> Integers:
    limited = np.clip(values, low, high)
    flags[limited != values] |= flag
    return limited


def _by_rules(table: Table, counts: Integers, flags: Integers) -> Integers:
    costs = np.repeat([[rule.cost] for rule in table.rules], len(counts), axis=1)
    values = np.repeat([[rule.value] for rule in table.rules], len(counts), axis=1)
    for column, row in zip(counts.T, table.inputs, strict=True):
        x = (_clamp(column, row.low, row.high, flags, INPUT_CLAMPED) - row.middle) << row.shift
        for rule, term in enumerate(row.terms):
            costs[rule] += term_cost(term, x, table.cost_bits)
            values[rule] += multiply(x, term.slope)
    return _weighted_mean(table, costs, values)


def _on_line(line: Line, counts: Integers, flags: Integers) -> Integers:
    count = _clamp(counts[:, 0], *line.limits, flags, INPUT_CLAMPED)
    segments = np.array(line.segments[::-1], dtype=np.int64)
    start, shift, value, rise, slope, twist = segments[np.searchsorted(segments[:, 0], count, "right") - 1].T
    if line.second:
        low, high, middle, second_shift = line.second
        x = (_clamp(counts[:, 1], low, high, flags, INPUT_CLAMPED) - middle) << second_shift
        value, rise = value + multiply(x, slope), rise + multiply(x, twist)
    return value + multiply((count - start) << shift, rise)


def term_cost(term: Term, x: Integers, bits: int) -> Integers:
    """−log2 of a membership, with `bits` fraction bits."""
    if term.shape == GAUSSIAN:
        z = multiply(x, term.a) - term.b
        return multiply(z, z)
    if term.shape == BELL:
        t = multiply(log2(np.maximum(abs(x - term.a), 1)) - term.b, term.c)
        rest = (log2(ONE + exp2_negative(abs(t), bits)) - (28 << LOG_BITS)) >> (LOG_BITS - bits)
        return np.where(x == term.a, 0, np.maximum(t, 0) + rest)
    if term.shape == TRAPEZOID:
        return np.maximum(_edge_cost(x - term.a, term.b), _edge_cost(term.c - x, term.d)) >> (LOG_BITS - bits)
    return np.zeros_like(x)


def multiply(a: Integers, b: Integers | int) -> Integers:
    return (a * b) >> 28


def exp2_negative(x: Integers, bits: int) -> Integers:
    whole = x >> bits
    return _polynomial(EXP2, (x - (whole << bits)) << (28 - bits)) >> np.minimum(whole, 28)


def log2(x: Integers) -> Integers:
    whole = top_bit(x)
    return (whole << LOG_BITS) + (_polynomial(LOG2, (x << 28 >> whole) - ONE) >> (28 - LOG_BITS))


def reciprocal(x: Integers) -> Integers:
    guess = _polynomial(RECIPROCAL, x - ONE)
    for _ in range(2):
        guess = multiply(guess, 2 * ONE - multiply(x, guess))
    return guess


def _weighted_mean(table: Table, costs: Integers, values: Integers) -> Integers:
    best = costs.argmin(axis=0), np.arange(costs.shape[1])  # the first, where rules tie
    weights = exp2_negative(costs - costs[best], table.cost_bits)
    weights[best] = ONE
    weights >>= table.weight_shift
    total = weights.sum(axis=0)
    pull = multiply(weights, values - values[best]).sum(axis=0)
    shift = 28 - top_bit(total)
    return values[best] + multiply(pull << shift, reciprocal(total << shift))


def _edge_cost(distance: Integers, log_width: int) -> Integers:
    floor = FLOOR_COST << LOG_BITS
    return np.where(distance > 0, np.clip(log_width - log2(np.maximum(distance, 1)), 0, floor), floor)


def _polynomial(coefficients: tuple[int, ...], x: Integers) -> Integers:
    total = np.zeros_like(x)
    for coefficient in coefficients:
        total = multiply(total, x) + coefficient
    return total


def top_bit(x: Integers) -> Integers:
    return np.frexp(x)[1].astype(np.int64) - 1
