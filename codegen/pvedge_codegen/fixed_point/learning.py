"""The learner's table, and the integer algorithm that the C and MicroPython learners must equal bit for bit.

Like reference.py, it works on whole columns in int64.
"""

import math
from typing import NamedTuple

import numpy as np

from pvedge_codegen.fixed_point.reference import Integers, multiply, reciprocal, top_bit
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX
from pvedge_runtime import learner
from pvedge_runtime.fixed import INPUT_CLAMPED, ONE
from pvedge_runtime.learner import FULL, LEVEL_BITS, LEVELS, MOST_RATIO, TIMES
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model.learning import Moments

NOT_MEASURED = -1  # like any power that is not above 0, it teaches nothing
_MOST_CEILING = 0.49 * SMALL_INT_MAX  # an adapted estimate may reach twice the ceiling
_MODEL_DIGITS = 7  # of its hash, which fit a small integer
_LEVEL_NUMBERS = np.arange(1, LEVELS + 1)


class LearnerTable(NamedTuple):
    """As a tuple, this is what pvedge_runtime.learner.Learner takes. pvedge_learner.h explains the fields."""

    model: int
    ceiling: int
    left_shift: int
    right_shift: int
    gain: int
    inverse: int
    row_weight: int


def learner_table(ceiling: int, interval_s: int, model_hash: str) -> LearnerTable:
    """`ceiling` is the largest estimate that the trained rules can give, in counts."""
    if not 0 < ceiling <= _MOST_CEILING:
        raise PvedgeError(
            f"This estimate reaches {ceiling:,} W, and one that adapts must stay between 0 and "
            f"{_MOST_CEILING:,.0f} W. Train without --adapt, or train a model for each section of the plant."
        )
    shift = round(math.log2(FULL / ceiling))
    scale = ceiling * 2.0**shift / FULL
    row_weight = min(learner.HOUR * interval_s // 3600, learner.MOST_ROW_WEIGHT)
    shifts, gains = (max(shift, 0), max(-shift, 0)), (round(ONE / scale), round(ONE * scale))
    return LearnerTable(int(model_hash[:_MODEL_DIGITS], 16), ceiling, *shifts, *gains, row_weight)


def adapted(
    table: LearnerTable, trained: Integers, flags: Integers, measured: Integers, moments: Moments
) -> Integers:
    """Each day's estimates, from the trained ones and the measurements of the days before. All are counts."""
    most = 2 * table.ceiling
    due, power = (
        multiply(np.clip(counts, 0, most) >> table.right_shift << table.left_shift, table.gain)
        for counts in (trained, measured)
    )
    teaches = (flags & INPUT_CLAMPED == 0) & (measured <= most) & (due >= learner.FAINTEST)
    teaches &= (MOST_RATIO * power >= due) & (power <= MOST_RATIO * due)
    phases = multiply(np.clip(moments.seconds, 0, learner.DAY_S - 1) << 12, learner.PER_SECOND)
    departures, weights, sums = np.zeros((3, TIMES, LEVELS), dtype=np.int64)
    changes = np.zeros_like(trained)
    for day in moments.by_day():
        parts, near = _parts(np.minimum(due[day], FULL - 1), phases[day]), teaches[day]
        changes[day] = multiply(parts, departures).sum(axis=(1, 2))
        errors = (power[day] - due[day] - changes[day])[near]
        added = multiply(parts[near], table.row_weight)
        added[weights + added.cumsum(axis=0) - added >= learner.MOST_WEIGHT] = 0
        weights += added.sum(axis=0)
        sums += multiply(added, departures + errors[:, None, None]).sum(axis=0)
        earlier = phases[day][near] >> LEVEL_BITS
        taught = np.union1d(earlier, (earlier + 1) % TIMES)
        departures[taught] = _fitted(weights[taught], sums[taught])
        for fading in (weights, sums):
            fading[taught] -= fading[taught] >> learner.FORGETTING_SHIFT
    changes = multiply(changes, table.inverse) >> table.left_shift << table.right_shift
    return np.where(trained > 0, np.clip(trained + changes, 0, most), trained)


def _parts(due: Integers, phases: Integers) -> Integers:
    """Each row's part in each cell, (rows, times, levels), in Q28."""
    from_time = (phases[:, None] - (np.arange(TIMES) << LEVEL_BITS) + ONE // 2) % ONE - ONE // 2
    from_level = due[:, None] - (_LEVEL_NUMBERS << LEVEL_BITS)
    by_time, by_level = (np.maximum(ONE - 16 * np.abs(each), 0) for each in (from_time, from_level))
    return multiply(by_time[:, :, None], by_level[:, None, :])


def _fitted(weights: Integers, sums: Integers) -> Integers:
    usual = _ratio((sums >> 2).sum(axis=1), (weights >> 2) @ _LEVEL_NUMBERS + learner.TIME_PRIOR)
    prior = multiply(_bounded(usual[:, None], _LEVEL_NUMBERS[:1]) * _LEVEL_NUMBERS, learner.CELL_PRIOR)
    return _bounded(_ratio(sums + prior, weights + learner.CELL_PRIOR), _LEVEL_NUMBERS)


def _bounded(departures: Integers, levels: Integers) -> Integers:
    due = levels << LEVEL_BITS
    least, most = due >> learner.LEAST_GAIN_SHIFT, np.minimum(MOST_RATIO * due, learner.MOST_POWER)
    return np.maximum.accumulate(np.clip(due + departures, least, most), axis=1) - due


def _ratio(part: Integers, whole: Integers) -> Integers:
    shift = 28 - top_bit(whole)
    return multiply(part << shift, reciprocal(whole << shift))
