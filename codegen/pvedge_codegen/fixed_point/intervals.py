"""Interval arithmetic on a table: the proof that no input can push an intermediate past 31 bits.

A scorer clamps each input first, so x lies between two known integers. From there every step is
bounded here with exact Python integers. The softmax needs no check of its own: costs and values within
the bounds below give weights that sum to under 2, and a pull of under 4 × VALUE_MAX.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pvedge_codegen.fixed_point.table import (
    OPERAND_MAX,
    SMALL_INT_MAX,
    VALUE_MAX,
    Input,
    Line,
    Output,
    Table,
    Term,
)
from pvedge_runtime.fixed import GAUSSIAN
from pvedge_runtime.scorer import BELL, FLOOR_COST, LOG_BITS, TRAPEZOID


class Bound(NamedTuple):
    quantity: str
    magnitude: int  # the most that it can reach
    allowed: int


def overflows(table: Table) -> list[str]:
    """The quantities that could leave their range; none, for a table that is safe."""
    return [bound.quantity for bound in _bounds(table) if bound.magnitude > bound.allowed]


def line_overflows(line: Line) -> list[str]:
    return [bound.quantity for bound in _line_bounds(line) if bound.magnitude > bound.allowed]


def largest_cost(row: Input, term: Term, cost_bits: int) -> int:
    if term.shape == GAUSSIAN:
        return _largest_z(row, term) ** 2 >> 28
    if term.shape == BELL:
        return _product(_largest_log_ratio(term), term.c) + (2 << cost_bits)
    return FLOOR_COST << cost_bits if term.shape == TRAPEZOID else 0


def largest_value(table: Table, rule: int) -> int:
    """Bounds every partial sum of a rule's output."""
    parts = (_product(_largest_distance(row, 0), row.terms[rule].slope) for row in table.inputs)
    return abs(table.rules[rule].value) + sum(parts)


def _bounds(table: Table) -> Iterator[Bound]:
    for index, row in enumerate(table.inputs, 1):
        yield Bound(f"the limits of input {index}", max(abs(row.low), abs(row.high)), SMALL_INT_MAX)
        yield Bound(f"input {index}", _largest_distance(row, 0), OPERAND_MAX)
        for rule, term in enumerate(row.terms, 1):
            for magnitude, allowed in _term_bounds(row, term):
                yield Bound(f"the term of input {index} in rule {rule}", magnitude, allowed)
    for rule, start in enumerate(table.rules):
        cost = start.cost + sum(largest_cost(row, row.terms[rule], table.cost_bits) for row in table.inputs)
        yield Bound(f"the cost of rule {rule + 1}", cost, SMALL_INT_MAX)
        yield Bound(f"the output of rule {rule + 1}", largest_value(table, rule), VALUE_MAX)
    yield Bound("the sum of weights", len(table.rules), 2 << table.weight_shift)
    yield from _output_bounds(table.output)


def _line_bounds(line: Line) -> Iterator[Bound]:
    yield Bound("the inputs' limits", max(map(abs, (*line.limits, *line.second))), SMALL_INT_MAX)
    low, high, middle, shift = line.second or (0, 0, 0, 0)
    x = max(middle - low, high - middle) << shift
    end = line.limits[1]
    for segment in line.segments:
        distance, end = (end - segment.start) << segment.shift, segment.start
        rise = abs(segment.rise) + _product(x, segment.twist)
        factors = x, distance, rise, abs(segment.slope), abs(segment.twist)
        yield Bound("a segment's factors", max(factors), OPERAND_MAX)
        value = abs(segment.value) + _product(x, segment.slope) + _product(distance, rise)
        yield Bound("a segment's output", value + (1 << line.output.right_shift >> 1), SMALL_INT_MAX)
    yield from _output_bounds(line.output)


def _output_bounds(output: Output) -> Iterator[Bound]:
    yield Bound("the rounding offset", 1 << output.right_shift, SMALL_INT_MAX)
    yield Bound("the estimate", max(abs(output.low), abs(output.high), 1) << output.left_shift, SMALL_INT_MAX)


def _term_bounds(row: Input, term: Term) -> Iterator[tuple[int, int]]:
    yield max(abs(constant) for constant in term), SMALL_INT_MAX
    yield abs(term.slope), OPERAND_MAX
    if term.shape == GAUSSIAN:
        yield abs(term.a), OPERAND_MAX
        yield _largest_z(row, term), OPERAND_MAX
    elif term.shape == BELL:
        yield _largest_distance(row, term.a), SMALL_INT_MAX
        yield _largest_log_ratio(term), OPERAND_MAX
        yield abs(term.c), OPERAND_MAX
    elif term.shape == TRAPEZOID:
        yield max(_largest_distance(row, term.a), _largest_distance(row, term.c)), SMALL_INT_MAX
        yield max(abs(term.b), abs(term.d)), OPERAND_MAX


def _ends(row: Input) -> tuple[int, int]:
    return (row.low - row.middle) << row.shift, (row.high - row.middle) << row.shift


def _largest_distance(row: Input, point: int) -> int:
    return max(abs(x - point) for x in _ends(row))


def _largest_z(row: Input, term: Term) -> int:
    return max(abs((x * term.a >> 28) - term.b) for x in _ends(row))


def _largest_log_ratio(term: Term) -> int:
    return max(abs(term.b), abs((31 << LOG_BITS) - term.b))  # a distance's logarithm is from 0 to 31


def _product(a: int, b: int) -> int:
    return (abs(a * b) >> 28) + 1
