"""The log's clock against the sun: midway between dawn and dusk, solar noon needs no site coordinates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_LIGHT = 0.01  # of the peak; so low that clouds move dawn and dusk by minutes only
_WINDOW_DAYS = 5  # on each side of a shift
_SMALLEST_SHIFT_MIN = 35.0


class Shift(NamedTuple):
    day: pd.Timestamp  # the first one on the new clock
    minutes: int  # positive when the clock jumped ahead


def solar_noons(values: pd.Series, interval_s: int) -> pd.Series:
    """Solar noon of each day, in minutes after midnight, from irradiance or PV power."""
    values = values.dropna()
    threshold = _LIGHT * values.quantile(0.99)
    light = values.index[values > threshold]
    if not threshold > 0 or light.empty:
        return pd.Series(dtype=float)
    # A log in UTC may have its daylight across midnight, so days are cut opposite the usual noon.
    phase = np.exp(2j * np.pi * ((light - light.normalize()) / pd.Timedelta(days=1)).to_numpy()).mean()
    usual = pd.Timedelta(days=np.angle(phase) / (2 * np.pi) % 1).round("min")
    edges = (
        light.to_series().groupby((light - usual + pd.Timedelta(hours=12)).normalize()).agg(["min", "max"])
    )
    hours = (edges["max"] - edges["min"]) / pd.Timedelta(hours=1)
    noons = (edges["min"] - edges.index) / pd.Timedelta(minutes=1) + hours * 30
    # A gap or an outage cuts a day short at one end, which would look like a shift.
    usual_hours = hours.rolling(2 * _WINDOW_DAYS + 1, center=True, min_periods=1).median()
    return noons[(hours >= usual_hours - max(1, interval_s / 3600)) & hours.between(4, 22)]


def find_shifts(noons: pd.Series) -> list[Shift]:
    """Days on which noon moves and stays moved, as at a change to daylight saving or a reset clock."""
    before = noons.rolling(_WINDOW_DAYS, min_periods=3).median().shift()
    after = noons[::-1].rolling(_WINDOW_DAYS, min_periods=3).median()[::-1]
    change = (after - before).to_numpy()
    suspect = np.flatnonzero(np.abs(change) >= _SMALLEST_SHIFT_MIN)
    shifts = []
    for run in np.split(suspect, np.flatnonzero(np.diff(suspect) > 1) + 1) if len(suspect) else []:
        old, new = before.iloc[run[0]], after.iloc[run[-1]]
        is_new = np.abs(noons.iloc[run] - new) < np.abs(noons.iloc[run] - old)
        if abs(new - old) >= _SMALLEST_SHIFT_MIN:
            shifts.append(Shift(noons.index[run[np.argmax(is_new)]], 5 * round((new - old) / 5)))
    return shifts


def lag_minutes(irradiance_noons: pd.Series, power_noons: pd.Series) -> int | None:
    """How much later PV power's day is than irradiance's, if enough to mean that they are on two clocks."""
    lags = ((power_noons - irradiance_noons + 720) % 1440 - 720).dropna()
    return (
        5 * round(lags.median() / 5) if len(lags) >= 3 and abs(lags.median()) >= _SMALLEST_SHIFT_MIN else None
    )
