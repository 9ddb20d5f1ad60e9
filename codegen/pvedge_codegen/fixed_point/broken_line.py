"""Rules that amount to a broken line, such as `available`: one search and one interpolation score them.

Where the triangles on the first input always add up to 1, the mean of the rules is straight from corner to
corner. The rules' outputs may slope with a second input, such as a temperature.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from pvedge_codegen.fixed_point.intervals import line_overflows
from pvedge_codegen.fixed_point.quantise import axis_of, output_of, shift_to_fill, value_scale
from pvedge_codegen.fixed_point.table import Line, Segment
from pvedge_runtime.fixed import LINE_FORMAT, ONE
from pvedge_trainer.fuzzy import MEMBERSHIP_FLOOR, Trapezoid
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats


def quantise_line(estimator: Estimator, decimals: Mapping[str, int]) -> Line | None:
    """None if the rules are not a broken line, or if its table could overflow."""
    corners = _corners(estimator)
    if corners is None:
        return None
    first, *others = (axis_of(channel, decimals[channel.name], []) for channel in estimator.inputs)
    scale = 10**first.decimals
    bends = np.array(corners) * scale
    # A corner between two counts gives a knot at each, so that the line is straight at every whole count.
    knots = sorted({int(knot) for knot in (*np.floor(bends), *np.ceil(bends))})
    try:
        value_shift, value_gain = value_scale(estimator, decimals)
    except OverflowError:  # quantise says why
        return None
    values, slopes = outputs_at(estimator, np.array(knots) / scale)
    second = others[0] if others else None
    if second:
        values, slopes = values + slopes * second.origin, slopes * ONE / second.gain
    values, slopes = values * value_gain, slopes * value_gain

    segments = []
    for index, (start, end) in enumerate(pairwise(knots)):
        shift = shift_to_fill(end - start)
        value, slope = values[index], slopes[index]
        steps = ((end - start) << shift) / ONE
        rise, twist = (values[index + 1] - value) / steps, (slopes[index + 1] - slope) / steps
        segments.append(Segment(start, shift, round(value), round(rise), round(slope), round(twist)))
    line = Line(
        format=LINE_FORMAT,
        output=output_of(estimator.target, decimals, value_shift),
        limits=(first.low, first.high),
        second=(second.low, second.high, second.middle, second.shift) if second else (),
        segments=tuple(reversed(segments)),
    )
    return None if line_overflows(line) else line


def outputs_at(estimator: Estimator, points: Floats) -> tuple[Floats, Floats]:
    """At values of the first input: the estimate where the second input is 0, and its slope in that input."""
    rules = estimator.fuzzy.rules
    inputs = np.zeros((len(points), len(estimator.inputs)))
    inputs[:, 0] = np.clip(points, *estimator.inputs[0].limits)
    shares = estimator.fuzzy.rule_shares(inputs)
    return shares @ [rule.constant for rule in rules], shares @ [sum(rule.slopes[1:]) for rule in rules]


def _corners(estimator: Estimator) -> list[float] | None:
    """Where the line may bend, with the first input's limits at the ends; None if there is no such line."""
    rules = estimator.fuzzy.rules
    low, high = estimator.inputs[0].limits
    shapes = [shape for rule in rules if isinstance(shape := rule.memberships[0], Trapezoid)]
    if (
        len(estimator.inputs) > 2
        or len(shapes) < len(rules)
        or any(rule.slopes[0] or rule.weight != 1 or any(rule.memberships[1:]) for rule in rules)
        or any(_jumps_within(shape, low, high) for shape in shapes)
    ):
        return None
    corners = sorted({low, high, *(x for shape in shapes for x in shape.corners if low < x < high)})
    totals = sum(np.exp(shape.log_degree(np.array(corners))) for shape in shapes)
    return corners if np.allclose(totals, 1, rtol=0, atol=len(rules) * MEMBERSHIP_FLOOR) else None


def _jumps_within(shape: Trapezoid, low: float, high: float) -> bool:
    left, top_left, top_right, right = shape.corners
    return (left == top_left and low < left <= high) or (right == top_right and low <= right < high)
