"""How far the integer scorer is from the float model: measured at hard points, and bounded by derivation."""

import math
from collections.abc import Sequence

import numpy as np

from pvedge_codegen.fixed_point.intervals import largest_cost, largest_value
from pvedge_codegen.fixed_point.table import Line, Table
from pvedge_trainer.fuzzy import FuzzySystem, Trapezoid
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats

_SAMPLES = 8192  # in each of the four sets of probes
_BISECTIONS = 14
_FOOT = 2.0**-10  # of a trapezoid's edge


def probe_inputs(estimator: Estimator, decimals: Sequence[int]) -> Floats:
    """Seeded points in the training range, in the compiled range, on its faces, and where rules hand over."""
    random = np.random.default_rng(0)
    shape = (_SAMPLES, len(estimator.inputs))
    low, high = np.array([channel.limits for channel in estimator.inputs]).T
    seen_low, seen_high = np.array([channel.range for channel in estimator.inputs]).T
    trained = random.uniform(seen_low, seen_high, shape)
    compiled = random.uniform(low, high, shape)
    faces = np.clip(random.uniform(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, shape), low, high)
    if not isinstance(estimator.system, FuzzySystem):
        return _whole_counts(trained, decimals)  # a tree jumps at each of its thresholds
    probes = np.vstack([trained, compiled, faces, _handovers(estimator, compiled, faces)])
    terms = {term for rule in estimator.fuzzy.rules for term in enumerate(rule.memberships)}
    trapezoids = [(index, shape) for index, shape in terms if isinstance(shape, Trapezoid)]
    return _away_from_jumps(probes, trapezoids, decimals) if trapezoids else probes


def _away_from_jumps(
    probes: Floats, trapezoids: list[tuple[int, Trapezoid]], decimals: Sequence[int]
) -> Floats:
    """Where the last rule's trapezoid ends, the float model itself jumps, and no scorer can follow it.

    So such models are probed at whole counts, and not on the lowest thousandth of an edge.
    """
    probes = _whole_counts(probes, decimals)
    keep = np.ones(len(probes), dtype=bool)
    for index, shape in trapezoids:
        left, top_left, top_right, right = shape.corners
        x = probes[:, index]
        keep &= (x <= left) | (x >= left + _FOOT * (top_left - left))
        keep &= (x >= right) | (x <= right - _FOOT * (right - top_right))
    return probes[keep]


def _whole_counts(probes: Floats, decimals: Sequence[int]) -> Floats:
    return np.column_stack([column.round(places) for column, places in zip(probes.T, decimals, strict=True)])


def _handovers(estimator: Estimator, near: Floats, far: Floats) -> Floats:
    """Bisects towards a change of the strongest rule, where an error in the weights matters most."""
    rule = estimator.fuzzy.rule_shares(near).argmax(axis=1)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        same = (estimator.fuzzy.rule_shares(middle).argmax(axis=1) == rule)[:, None]
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    return near


def error_bound(table: Table | Line) -> float | None:
    """In counts, for any input in counts; None unless all memberships are Gaussian.

    Errors in log weights that span w move a weighted mean by at most w / 4 of the spread between the rules'
    outputs, and twice the largest output bounds that spread. Truncation and rounding come on top.
    """
    if isinstance(table, Line) or not table.only_gaussians:
        return None
    n_rules, n_inputs = len(table.rules), len(table.inputs)
    cost_error = max(_cost_error(table, rule) for rule in range(n_rules))
    log_weight_spread = 2 * math.log(2) * cost_error / 2**table.cost_bits + 6.1e-6  # ± the polynomial's error
    truncation = (3 * n_rules << table.weight_shift) / 2**28 + 3e-8  # of weights; 3e-8: the reciprocal
    value_spread = 2 * max(largest_value(table, rule) for rule in range(n_rules))
    rounding = 2 * n_inputs + 2 + (n_rules << table.weight_shift)
    in_q28 = value_spread * (log_weight_spread / 4 + truncation) + rounding
    return (in_q28 / 2**table.output.right_shift + 0.5) * 2**table.output.left_shift


def _cost_error(table: Table, rule: int) -> float:
    """In steps of a cost: z is off by at most 2.5 steps, and its square is rounded down."""
    largest_z = (math.sqrt((largest_cost(row, row.terms[rule], 0) + 1) / 2**28) for row in table.inputs)
    return 0.5 + sum(2 * z * 2.5 + 1.001 for z in largest_z)
