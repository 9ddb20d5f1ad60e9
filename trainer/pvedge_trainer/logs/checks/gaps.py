"""Stretches of time without rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Gap(NamedTuple):
    start: pd.Timestamp  # the last row before it
    end: pd.Timestamp  # the first row after it
    missing_rows: int
    overnight: bool  # many loggers sleep in the dark


def find_gaps(index: pd.DatetimeIndex, interval_s: int, utc_offsets_s: pd.Series | None = None) -> list[Gap]:
    """Gaps in time order. With UTC offsets, the hour that daylight saving skips is not one."""
    steps_s = np.diff(index.to_numpy()) / np.timedelta64(1, "s")
    if utc_offsets_s is not None:
        steps_s -= np.diff(utc_offsets_s.to_numpy()).clip(min=0)
    rows = np.flatnonzero(steps_s > 1.5 * interval_s)
    starts, ends = index[rows], index[rows + 1]
    overnight = (
        (starts.hour >= 15) & (ends.hour < 10) & (steps_s[rows] > 4 * 3600) & (steps_s[rows] < 19 * 3600)
    )
    missing = np.round(steps_s[rows] / interval_s).astype(int) - 1
    return list(map(Gap, starts, ends, missing.tolist(), overnight.tolist()))
