"""The integer algorithm that the C and MicroPython scorers must equal bit for bit.

It works on whole columns in int64, where products are exact and need no splitting.
"""

import numpy as np
from numpy.typing import NDArray

from pvedge_codegen.fixed_point.table import Table, Term
from pvedge_runtime.fixed import EXP2, LOG2, LOG_BITS, ONE, RECIPROCAL
from pvedge_runtime.scorer import BELL, FLOOR_COST, GAUSSIAN, INPUT_CLAMPED, OUTPUT_CLAMPED, TRAPEZOID

Integers = NDArray[np.int64]


def score(table: Table, counts: Integers) -> tuple[Integers, Integers]:
    """The estimates in counts and their flags, for (rows, inputs) of counts."""
    rows = len(counts)
    costs = np.repeat([[rule.cost] for rule in table.rules], rows, axis=1)
    values = np.repeat([[rule.value] for rule in table.rules], rows, axis=1)
    flags = np.zeros(rows, dtype=np.int64)
    for column, row in zip(counts.T, table.inputs, strict=True):
        limited = np.clip(column, row.low, row.high)
        flags[limited != column] = INPUT_CLAMPED
        x = (limited - row.middle) << row.shift
        for rule, term in enumerate(row.terms):
            costs[rule] += term_cost(term, x, table.cost_bits)
            values[rule] += multiply(x, term.slope)

    output = table.output
    mean = (_weighted_mean(table, costs, values) + (1 << output.right_shift >> 1)) >> output.right_shift
    limited = np.clip(mean, output.low, output.high)
    flags[limited != mean] |= OUTPUT_CLAMPED
    return limited << output.left_shift, flags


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
    whole = _top_bit(x)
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
    shift = 28 - _top_bit(total)
    return values[best] + multiply(pull << shift, reciprocal(total << shift))


def _edge_cost(distance: Integers, log_width: int) -> Integers:
    floor = FLOOR_COST << LOG_BITS
    return np.where(distance > 0, np.clip(log_width - log2(np.maximum(distance, 1)), 0, floor), floor)


def _polynomial(coefficients: tuple[int, ...], x: Integers) -> Integers:
    total = np.zeros_like(x)
    for coefficient in coefficients:
        total = multiply(total, x) + coefficient
    return total


def _top_bit(x: Integers) -> Integers:
    return np.frexp(x)[1].astype(np.int64) - 1
