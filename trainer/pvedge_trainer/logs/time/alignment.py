"""Files or devices whose clocks tick differently, put on one grid of times."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.logs.time.clock import DAILY_S, interval_of, usual_step_s

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)
FINER = 1.5  # times; steps that differ by less are the same, but for jitter
_JITTER = 1.1  # times; what it may change a median step by
_COMPARED = 3  # each clock is compared with this many, which cover the longest periods
_FEWEST_ROWS = 10  # from which to tell a step
_SAMPLE = 10_000


class Grid(NamedTuple):
    step_ms: int
    phase_ms: int = 0  # of its ticks, after the round times

    def ticks(self, times: pd.Index, late_ms: float = 0) -> pd.DatetimeIndex:
        """The nearest to each time of a clock that is so late. A second pass keeps its mark."""
        keys = times.to_numpy()
        wall = keys.astype("M8[ms]")
        steps = (wall.astype(np.int64) - self.phase_ms - round(late_ms) + self.step_ms // 2) // self.step_ms
        return pd.DatetimeIndex(
            (steps * self.step_ms + self.phase_ms).astype("M8[ms]") + (keys - wall), name="timestamp"
        )

    def means(self, rows: Rows, late_ms: float = 0) -> Rows:
        return rows.groupby(self.ticks(rows.index, late_ms)).mean()

    def is_coarser_than(self, times: pd.Index) -> bool:
        return self.step_ms > _JITTER * 1e3 * usual_step_s(times) > 0


def leaders(frames: Sequence[pd.DataFrame], matters: Sequence[bool]) -> list[int]:
    """Those that may set the step. A daily total, or what is no channel, must not coarsen the log."""
    able = [
        at
        for at, rows in enumerate(frames)
        if len(rows) >= _FEWEST_ROWS and usual_step_s(rows.index) < DAILY_S
    ]
    return [at for at in able if matters[at]] or able or list(range(len(frames)))


def common_grid(schedules: Sequence[pd.Index], leading: Sequence[int]) -> Grid | None:
    """That of the coarsest of `leading`, and of equals the first. None if the times coincide as they are."""
    longest = sorted(leading, key=lambda at: schedules[at][0] - schedules[at][-1])[:_COMPARED]
    pairs = [(at, other) for at in range(len(schedules)) for other in longest if at != other]
    apart = {at for pair in pairs if tick_apart(*(schedules[at] for at in pair)) for at in pair}
    if not apart:
        return None
    return grid_of(max((schedules[at] for at in leading if at in apart), key=interval_of))


def grid_of(times: pd.Index) -> Grid:
    """On the times themselves if they are regular, and else on round ones."""
    step_ms = 1000 * interval_of(times)
    phases, rows = np.unique(_sample_ms(times) % step_ms, return_counts=True)
    return Grid(step_ms, int(phases[rows.argmax()]) if 2 * rows.max() > rows.sum() else 0)


def overlap(one: pd.Index, other: pd.Index) -> bool:
    """Whether two sorted schedules stand side by side, as opposed to one following the other."""
    shared = min(one[-1], other[-1]) - max(one[0], other[0])
    return bool(shared > min(one[-1] - one[0], other[-1] - other[0]) / 2)


def tick_apart(one: pd.Index, other: pd.Index) -> bool:
    """By their steps, or by rows that miss each other narrowly. A gap in one of them is neither."""
    if not overlap(one, other) or one.equals(other):
        return False
    finer_s, coarser_s = sorted([usual_step_s(one), usual_step_s(other)])
    if coarser_s > FINER * finer_s:
        return True
    unmatched, others = one.difference(other), other.difference(one)
    reach = pd.Timedelta(seconds=0.75 * coarser_s)
    return len(others) > 0 and bool((others.get_indexer(unmatched, "nearest", tolerance=reach) >= 0).any())


def snapped(frames: Sequence[pd.DataFrame], grid: Grid) -> list[pd.DataFrame]:
    """On the grid, with each clock's steady lateness taken out so that jitter cannot change a tick."""
    lates = np.array([_middle(_sample_ms(rows.index) - grid.phase_ms, grid.step_ms) for rows in frames])
    # Two clocks that are both about half a step late belong to one tick.
    common = 0 if (lates == 0).any() else _middle(lates, grid.step_ms)
    lates = common + _wrapped(lates - common, grid.step_ms)
    return [
        grid.means(rows) if grid.is_coarser_than(rows.index) else _one_to_a_tick(rows, grid, late_ms)
        for rows, late_ms in zip(frames, lates, strict=True)
    ]


def _one_to_a_tick(rows: pd.DataFrame, grid: Grid, late_ms: float) -> pd.DataFrame:
    """A tick that a slow clock skips takes the rows just beside it. A missing row stays missing."""
    means = grid.means(rows, late_ms)
    beside = pd.concat([grid.means(rows, late_ms + side * grid.step_ms / 4) for side in (-1, 1)])
    is_skipped = ~beside.index.isin(means.index) & beside.index.duplicated()
    return pd.concat([means, beside[is_skipped]]).sort_index()


def _sample_ms(times: pd.Index) -> NDArray[np.int64]:
    return times[:: len(times) // _SAMPLE + 1].to_numpy().astype("M8[ms]").astype(np.int64)


def _wrapped(values: np.ndarray, period: int) -> np.ndarray:
    return (values + period // 2) % period - period // 2


def _middle(values: np.ndarray, period: int) -> int:
    """The median of values that go round, within half a period of 0."""
    mean = round(np.angle(np.exp(2j * np.pi * (values % period) / period).sum()) / (2 * np.pi) * period)
    return int(_wrapped(mean + np.round(np.median(_wrapped(values - mean, period))), period))
