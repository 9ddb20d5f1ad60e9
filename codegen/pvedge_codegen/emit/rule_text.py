"""The rows of a table in physical units, for the comments of generated source."""

import numpy as np

from pvedge_codegen.fixed_point.broken_line import outputs_at
from pvedge_codegen.fixed_point.compiled import CompiledEstimator
from pvedge_codegen.fixed_point.table import Segment
from pvedge_trainer.fuzzy import Bell, Gaussian, Membership
from pvedge_trainer.model import Channel


def rule_text(part: CompiledEstimator, rule: int) -> str:
    source = part.estimator.fuzzy.rules[rule]
    return f"weight {source.weight:.4g}, constant {_amount(source.constant, part.estimator.target)}"


def term_text(part: CompiledEstimator, index: int, rule: int) -> str:
    source, channel = part.estimator.fuzzy.rules[rule], part.estimator.inputs[index]
    slope = _slope(source.slopes[index], part.estimator.target, channel)
    return f"{_membership_text(source.memberships[index], channel)}, slope {slope}"


def segment_text(part: CompiledEstimator, segment: Segment) -> str:
    target, (first, *others) = part.estimator.target, part.estimator.inputs
    start = segment.start / 10 ** part.decimals[0]
    (value,), (slope,) = outputs_at(part.estimator, np.array([start]))
    slopes = "".join(f", slope {_slope(slope, target, second)}" for second in others)
    return f"at {_amount(start, first)}: constant {_amount(value, target)}{slopes}"


def _membership_text(membership: Membership | None, channel: Channel) -> str:
    if membership is None:
        return "any value"
    if isinstance(membership, Gaussian | Bell):
        steepness = f", steepness {membership.slope:.4g}" if isinstance(membership, Bell) else ""
        centre, width = _amount(membership.centre, channel), _amount(abs(membership.width), channel)
        return f"{membership.shape} at {centre}, width {width}{steepness}"
    return f"trapezoid through {', '.join(_amount(corner, channel) for corner in membership.corners)}"


def _slope(slope: float, target: Channel, channel: Channel) -> str:
    return f"{_amount(slope, target)} per {channel.unit or 'unit'}"


def _amount(value: float, channel: Channel) -> str:
    return f"{value:z.6g} {channel.unit}".strip()
