"""From a float estimator to an integer table, with the finest scales that cannot overflow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pvedge_codegen.fixed_point.counts import limit_counts
from pvedge_codegen.fixed_point.intervals import overflows
from pvedge_codegen.fixed_point.table import OPERAND_MAX, VALUE_MAX, Input, Output, RuleStart, Table, Term
from pvedge_runtime.fixed import ANY, GAUSSIAN, RULES_FORMAT
from pvedge_runtime.scorer import BELL, LOG_BITS, TRAPEZOID
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Bell, FuzzySystem, Gaussian, Membership, Rule, Trapezoid
from pvedge_trainer.model import Channel, Estimator

_MOST_SHIFT = 29


@dataclass(frozen=True)
class Axis:
    """How one input is laid on Q28."""

    channel: Channel
    decimals: int
    low: int
    high: int
    middle: int
    shift: int

    @property
    def gain(self) -> float:
        """Steps of x for one of the channel's units."""
        return 10.0**self.decimals * 2**self.shift

    @property
    def origin(self) -> float:
        return self.middle / 10**self.decimals

    def position(self, value: float) -> float:
        return (value - self.origin) * self.gain


def quantise(estimator: Estimator, decimals: Mapping[str, int]) -> Table:
    try:
        return _finest_table(estimator, decimals)
    except OverflowError as error:  # parameters near the end of the float range
        raise _refusal(estimator, "its constants") from error


def likely_cause(estimator: Estimator) -> str:
    """Why an estimator is hard to quantise, from its narrowest membership and its largest rule output."""
    share, membership = min(
        (
            (
                abs(membership.width) / _span(channel),
                f"rule {number} is {abs(membership.width):.3g} wide in {channel.name}",
            )
            for number, rule in enumerate(estimator.fuzzy.rules, 1)
            for channel, membership in zip(estimator.inputs, rule.memberships, strict=True)
            if isinstance(membership, Gaussian | Bell)
        ),
        default=(1.0, ""),
    )
    if share < 0.01:
        return f"{membership}, only {100 * share:.2g} % of that input's range"
    ratio = max(_reach(rule, estimator.inputs) for rule in estimator.fuzzy.rules) / _span(estimator.target)
    if ratio > 100:
        return f"a rule's output reaches {ratio:.3g} times the range of {estimator.target.name}"
    return "its rules switch too sharply, or lie too far from the inputs' range"


def _finest_table(estimator: Estimator, decimals: Mapping[str, int]) -> Table:
    system = estimator.fuzzy
    axes = [
        axis_of(channel, decimals[channel.name], [rule.memberships[index] for rule in system.rules])
        for index, channel in enumerate(estimator.inputs)
    ]
    value_shift, value_gain = value_scale(estimator, decimals)
    for cost_bits in range(LOG_BITS, -1, -1):
        table = Table(
            format=RULES_FORMAT,
            cost_bits=cost_bits,
            weight_shift=max((len(system.rules) - 1).bit_length() - 1, 0),
            output=output_of(estimator.target, decimals, value_shift),
            rules=tuple(_rule_start(rule, axes, value_gain, cost_bits) for rule in system.rules),
            inputs=tuple(
                _input(system, index, axis, value_gain, cost_bits) for index, axis in enumerate(axes)
            ),
        )
        at_risk = overflows(table)
        if not at_risk:
            return table
    raise _refusal(estimator, at_risk[0])


def value_scale(estimator: Estimator, decimals: Mapping[str, int]) -> tuple[int, float]:
    """The bits that a rule's output has beyond counts, and its steps for one of the target's units."""
    counts_per_unit = 10.0 ** decimals[estimator.target.name]
    reach = max(1.0, *(_reach(rule, estimator.inputs) * counts_per_unit for rule in estimator.fuzzy.rules))
    shift = min(math.floor(math.log2(0.99 * VALUE_MAX) - math.log2(reach)), _MOST_SHIFT)
    return shift, counts_per_unit * 2.0**shift


def shift_to_fill(reach: float) -> int:
    """The largest left shift after which `reach` is still a factor that can be multiplied."""
    return max(math.floor(math.log2(OPERAND_MAX) - math.log2(reach)), 0)


def _refusal(estimator: Estimator, quantity: str) -> PvedgeError:
    return PvedgeError(
        f"The model cannot be put in fixed point, because {quantity} could overflow: "
        f"{likely_cause(estimator)}. Fit it again with `pvedge train`, which bounds widths and coefficients."
    )


def axis_of(channel: Channel, decimals: int, memberships: list[Membership | None]) -> Axis:
    scale = 10**decimals
    low, high = limit_counts(channel, decimals)
    middle = (low + high) // 2
    landmarks = [point * scale for membership in memberships for point in _landmarks(membership, channel)]
    reach = 2 + max(abs(point - middle) for point in (low, high, *landmarks))  # 2: an upright edge's foot
    return Axis(channel, decimals, low, high, middle, shift_to_fill(reach))


def _landmarks(membership: Membership | None, channel: Channel) -> tuple[float, ...]:
    """The points that a scorer measures distances from, which must therefore fit in Q28."""
    if isinstance(membership, Bell):
        return membership.centre - membership.width, membership.centre + membership.width
    if isinstance(membership, Trapezoid):
        return _corners_in_play(membership, channel)
    return ()


def _corners_in_play(membership: Trapezoid, channel: Channel) -> tuple[float, float, float, float]:
    """An edge that no clamped input can reach is moved to just outside the limits, however far off it was."""
    left, top_left, top_right, right = membership.corners
    margin = 0.01 * _span(channel)
    if top_left <= channel.limits[0]:
        left = top_left = channel.limits[0] - margin
    if top_right >= channel.limits[1]:
        top_right = right = channel.limits[1] + margin
    return left, top_left, top_right, right


def _input(system: FuzzySystem, index: int, axis: Axis, value_gain: float, cost_bits: int) -> Input:
    terms = tuple(
        Term(
            round(rule.slopes[index] * value_gain / axis.gain * 2**28),
            *_shape(rule.memberships[index], axis, cost_bits),
        )
        for rule in system.rules
    )
    return Input(axis.low, axis.high, axis.middle, axis.shift, terms)


def _shape(membership: Membership | None, axis: Axis, cost_bits: int) -> tuple[int, ...]:
    if isinstance(membership, Gaussian):
        # Scaled so that z², as a Q28 product, is the cost in base 2 with `cost_bits` fraction bits.
        gain = math.sqrt(2 ** (28 + cost_bits) / (2 * math.log(2))) / abs(membership.width) / axis.gain
        return GAUSSIAN, round(gain * 2**28), round(gain * axis.position(membership.centre))
    if isinstance(membership, Bell):
        gain = 2 * membership.slope * 2 ** (28 + cost_bits - LOG_BITS)
        return (
            BELL,
            round(axis.position(membership.centre)),
            _log2(abs(membership.width) * axis.gain),
            round(gain),
        )
    if isinstance(membership, Trapezoid):
        left, top_left, top_right, right = map(axis.position, _corners_in_play(membership, axis.channel))
        left, right = min(left, top_left - 1), max(right, top_right + 1)  # an upright edge is one step wide
        return TRAPEZOID, round(left), _log2(top_left - left), round(right), _log2(right - top_right)
    return (ANY,)


def _rule_start(rule: Rule, axes: list[Axis], value_gain: float, cost_bits: int) -> RuleStart:
    value = rule.constant + sum(slope * axis.origin for slope, axis in zip(rule.slopes, axes, strict=True))
    return RuleStart(round(-math.log2(rule.weight) * 2**cost_bits), round(value * value_gain))


def output_of(target: Channel, decimals: Mapping[str, int], value_shift: int) -> Output:
    low, high = limit_counts(target, decimals[target.name])
    left_shift = max(-value_shift, 0)
    return Output(low >> left_shift, high >> left_shift, max(value_shift, 0), left_shift)


def _reach(rule: Rule, inputs: tuple[Channel, ...]) -> float:
    """The largest magnitude of a rule's output within the inputs' limits."""
    at_middle, swing = rule.constant, 0.0
    for slope, channel in zip(rule.slopes, inputs, strict=True):
        low, high = channel.limits
        at_middle += slope * (low + high) / 2
        swing += abs(slope) * (high - low) / 2
    reach = abs(at_middle) + swing
    return math.inf if math.isnan(reach) else reach


def _span(channel: Channel) -> float:
    return channel.range[1] - channel.range[0]


def _log2(value: float) -> int:
    return round(math.log2(value) * 2**LOG_BITS)
