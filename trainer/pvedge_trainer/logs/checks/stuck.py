"""Sensors that repeat one value for hours."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvedge_trainer.channels import BATTERY, UNITS
from pvedge_trainer.logs.log import Log

_FEWEST_ROWS = 6
_SHORTEST_HOURS = {"irradiance": 2, "pv_power": 2}
_SHORTEST_HOURS_OTHERWISE = 12  # a temperature or a base load may well be level for a night


def find_stuck(log: Log, most_listed: int) -> dict[str, Any]:
    channels = [name for name in UNITS if name in log.frame and name not in BATTERY]  # A battery may idle.
    runs = [(name, start, end) for name in channels for start, end in _runs(name, log)]
    longest = [
        {"channel": name, "start": log.iso(start), "end": log.iso(end), "value": log.frame.at[start, name]}
        for name, start, end in sorted(runs, key=lambda run: run[1] - run[2])[:most_listed]
    ]
    return {"count": len(runs), "longest": longest}


def _runs(channel: str, log: Log) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    series = log.frame[channel].dropna()
    values, times = series.to_numpy(), series.index
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(values)) - 1
    is_long = ends - starts + 1 >= _FEWEST_ROWS
    starts, ends = starts[is_long], ends[is_long]
    hours = (ends - starts) * log.interval_s / 3600  # gaps do not count
    level, top = np.abs(values[starts]), series.abs().quantile(0.995)
    # Darkness, zero export and an inverter at its limit are level by nature, but not for a whole day.
    is_nothing = (level <= 0.02 * top) & (UNITS[channel] != "°C")
    is_clipped = (level >= 0.97 * top) & (channel == "pv_power")
    shortest = np.where(is_nothing | is_clipped, 24, _SHORTEST_HOURS.get(channel, _SHORTEST_HOURS_OTHERWISE))
    return zip(times[starts[hours >= shortest]], times[ends[hours >= shortest]], strict=True)
