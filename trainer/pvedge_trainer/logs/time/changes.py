"""Rows that are written only when a value changes, as by Home Assistant and by historians."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvedge_trainer.logs.time.alignment import FINER
from pvedge_trainer.logs.time.clock import interval_of
from pvedge_trainer.schema import Floats

_STEPS_S = (60, 300, 600, 900, 1800, 3600)
# How long a value counts without a new row. Silence may also be a lost link, and nothing is made up for that.
_HOLD_S = 3600
_HOLD_AT_LIMIT_S = 8 * 3600  # an inverter that clips
_HOLD_AT_ZERO_S = 7 * 86_400
_AT_LIMIT = 0.97  # of the largest value
_NIGHT = np.timedelta64(4, "h")
_FEWEST_ROWS = 20
_LEAST_COVER = 0.5  # of a step


def is_written_on_change(rows: pd.DataFrame) -> bool:
    """No row repeats the one before, and rows either come at any time or pause at zero on most nights."""
    values = rows.to_numpy()
    if len(rows) < _FEWEST_ROWS or (values[1:] == values[:-1]).all(axis=1).any():
        return False
    steps = np.diff(rows.index.to_numpy()) / np.timedelta64(interval_of(rows.index), "s")
    nights = (np.diff(rows.index.to_numpy()) > _NIGHT) & (values[:-1] == 0).any(axis=1)
    pauses_at_zero = nights.sum() > (rows.index[-1] - rows.index[0]).days / 2
    return bool(pauses_at_zero or np.mean((steps > FINER) | (steps < 1 / FINER)) > 0.4)


def step_for(schedules: Sequence[pd.Index]) -> int:
    """The finest one's own step if it keeps to a clock, and else a round one."""
    finest = min(schedules, key=interval_of)
    step_s = interval_of(finest)
    keeps_time = step_s > 1 and (finest == pd.DatetimeIndex(finest).floor(f"{step_s}s")).mean() > 0.9
    return step_s if keeps_time else next((step for step in _STEPS_S if step >= step_s), _STEPS_S[-1])


def held(rows: pd.DataFrame, step_s: int, until: pd.Timestamp) -> pd.DataFrame:
    """The mean over time in the step from each tick, of values that last until the next row."""
    ticks = pd.date_range(
        rows.index[0].floor(f"{step_s}s"), until, freq=f"{step_s}s", name="timestamp", unit="us"
    )
    seconds = (rows.index - ticks[0]).total_seconds().to_numpy()
    means = {name: _means(seconds, column.to_numpy(), step_s, len(ticks)) for name, column in rows.items()}
    return pd.DataFrame(means, ticks).dropna(how="all")


def _means(seconds: Floats, values: Floats, step_s: int, steps: int) -> Floats:
    is_at_limit = values >= _AT_LIMIT * np.nanmax(values, initial=0)
    holds_s = np.select([values == 0, is_at_limit], [_HOLD_AT_ZERO_S, _HOLD_AT_LIMIT_S], _HOLD_S)
    expiries = seconds + np.maximum(holds_s, step_s)
    edges = np.unique(np.concatenate([seconds, expiries, np.arange(steps + 1) * step_s]))
    edges = edges[edges <= steps * step_s]
    starts, row = edges[:-1], np.searchsorted(seconds, edges[:-1], side="right") - 1
    is_known = (row >= 0) & (starts < expiries[row]) & np.isfinite(values[row])
    step, shares = (starts // step_s).astype(int)[is_known], np.diff(edges)[is_known] / step_s
    cover = np.bincount(step, shares, steps)
    sums = np.bincount(step, shares * values[row[is_known]], steps)
    return (sums / np.where(cover >= _LEAST_COVER, cover, np.nan)).round(9)
