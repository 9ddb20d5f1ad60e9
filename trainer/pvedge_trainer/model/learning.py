"""The float reference of an estimate that goes on learning. pvedge_runtime.learner has the constants."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_runtime import learner
from pvedge_runtime.learner import DAY_S, FULL, HOUR, LEVELS, MOST_RATIO, TIMES
from pvedge_trainer.schema import Floats

_LEVEL_NUMBERS = np.arange(1, LEVELS + 1)


class Moments(NamedTuple):
    """The middle of each row, by the plant's clock, in the order in which a gateway meets the rows."""

    days: NDArray[np.int64]
    seconds: NDArray[np.int64]  # of the day

    @classmethod
    def of_intervals(cls, starts: pd.Index, interval_s: int) -> Self:
        return cls(*np.divmod(starts.to_numpy("datetime64[s]").astype(np.int64) + interval_s // 2, DAY_S))

    def by_day(self) -> Iterator[slice]:
        changes = np.flatnonzero(np.diff(self.days)) + 1
        return (slice(*ends) for ends in pairwise([0, *changes, len(self.days)]))


def adapted(trained: Floats, measured: Floats, moments: Moments, ceiling: float, interval_s: int) -> Floats:
    """Each day's estimates, from the trained ones and the measurements of the days before.

    `measured` is NaN where it must teach nothing, and `ceiling` is the trained estimate's upper limit.
    """
    due, power = np.nan_to_num(trained) / ceiling, measured / ceiling
    teaches = (due >= learner.FAINTEST / FULL) & (power <= learner.MOST_POWER / FULL)
    teaches &= (MOST_RATIO * power >= due) & (power <= MOST_RATIO * due)
    row_hours = min(interval_s / 3600, learner.MOST_ROW_WEIGHT / HOUR)
    departures, weights, sums = np.zeros((3, TIMES, LEVELS))
    changes = np.zeros(len(trained))
    for day in moments.by_day():
        parts, near = _parts(due[day], moments.seconds[day]), teaches[day]
        changes[day] = np.tensordot(parts, departures, 2)
        errors = (power[day] - due[day] - changes[day])[near]
        today = row_hours * parts[near].sum(axis=0)
        weights += today
        sums += today * departures + row_hours * np.tensordot(errors, parts[near], 1)
        earlier = moments.seconds[day][near] * TIMES // DAY_S
        taught = np.union1d(earlier, (earlier + 1) % TIMES)
        departures[taught] = _fitted(weights[taught], sums[taught])
        for fading in (weights, sums):
            fading[taught] *= 1 - 0.5**learner.FORGETTING_SHIFT
    return trained + ceiling * changes


def _parts(due: Floats, seconds: NDArray[np.int64]) -> Floats:
    """Each row's part in each cell, (rows, times, levels). The sets are triangles, in time and in power."""
    from_time = (seconds[:, None] * TIMES / DAY_S - np.arange(TIMES) + TIMES / 2) % TIMES - TIMES / 2
    from_level = due[:, None] * LEVELS - _LEVEL_NUMBERS
    return np.maximum(1 - abs(from_time), 0)[:, :, None] * np.maximum(1 - abs(from_level), 0)[:, None, :]


def _fitted(weights: Floats, sums: Floats) -> Floats:
    usual = sums.sum(axis=1) / (weights @ _LEVEL_NUMBERS + LEVELS * learner.TIME_PRIOR / HOUR)
    usual = _bounded(usual[:, None], _LEVEL_NUMBERS[:1])
    prior = learner.CELL_PRIOR / HOUR
    return _bounded((sums + prior * usual * _LEVEL_NUMBERS) / (weights + prior), _LEVEL_NUMBERS)


def _bounded(departures: Floats, levels: NDArray[np.int64]) -> Floats:
    due = levels / LEVELS
    least, most = due * 0.5**learner.LEAST_GAIN_SHIFT, np.minimum(MOST_RATIO * due, learner.MOST_POWER / FULL)
    return np.maximum.accumulate(np.clip(due + departures, least, most), axis=1) - due
