"""Sensors that repeat one value for hours."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.channels import BATTERY, UNITS

_FEWEST_ROWS = 6
_SHORTEST_HOURS = {"irradiance": 2, "pv_power": 2}
_SHORTEST_HOURS_OTHERWISE = 12  # a temperature or a base load may well be level for a night


class Stuck(NamedTuple):
    channel: str
    start: pd.Timestamp
    end: pd.Timestamp
    value: float


def find_stuck(frame: pd.DataFrame, interval_s: int) -> list[Stuck]:
    channels = [channel for channel in UNITS if channel in frame and channel not in BATTERY]  # it may idle
    return [run for channel in channels for run in _runs(channel, frame[channel].dropna(), interval_s)]


def _runs(channel: str, series: pd.Series, interval_s: int) -> list[Stuck]:
    values, times = series.to_numpy(), series.index
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(values)) - 1
    is_long = ends - starts + 1 >= _FEWEST_ROWS
    starts, ends = starts[is_long], ends[is_long]
    hours = (ends - starts) * interval_s / 3600  # gaps do not count
    level, top = np.abs(values[starts]), series.abs().quantile(0.995)
    # Darkness, zero export and an inverter at its limit are level by nature, but not for a whole day.
    is_natural = (level <= 0.02 * top) & (UNITS[channel] != "°C") | (level >= 0.97 * top) & (
        channel == "pv_power"
    )
    shortest = np.where(is_natural, 24, _SHORTEST_HOURS.get(channel, _SHORTEST_HOURS_OTHERWISE))
    return [
        Stuck(channel, times[start], times[end], float(values[start]))
        for start, end in zip(starts[hours >= shortest], ends[hours >= shortest], strict=True)
    ]
