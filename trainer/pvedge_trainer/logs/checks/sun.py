"""Values and the log's clock against the sun. Their shape over the day needs no site coordinates."""

from itertools import product

import numpy as np
import pandas as pd

from pvedge_trainer.schema import Floats

_LIGHT = 0.01  # of the peak; so low that clouds move dawn and dusk by minutes only
_WINDOW_DAYS = 5  # on each side of a shift
_SMALLEST_SHIFT_MIN = 35.0
_STANDBY = 0.03  # of the peak; what an inverter may draw or a sensor may show in the dark
_FEWEST_HOURS = 6  # of the day, from which to tell its shape
_LIKE_THE_SUN = 0.9  # a correlation
_HORIZONS = (-0.5, -0.25, 0.0, 0.25, 0.5)  # the cosine of the hour angle at sunset, in days of 16 to 8 hours
_TOPS = (0.4, None)  # The day of a tracker, or of an inverter at its limit, is flat on top.


def hours_from(hour: float, hours: Floats) -> Floats:
    """How far apart they are on the clock, which goes round."""
    return np.abs((hours - hour + 12) % 24 - 12)


def hours_of(times: pd.Index) -> Floats:
    return (times.to_numpy() - times.to_numpy().astype("M8[D]")) / np.timedelta64(1, "h")


def middle_hour(hours: Floats, weights: Floats | float = 1.0) -> float:
    return float(np.angle(np.sum(weights * np.exp(2j * np.pi * hours / 24))) * 24 / (2 * np.pi) % 24)


def sunny_noon(values: pd.Series) -> float | None:
    """The hour of their peak, if values follow the sun: one hump a day, none at night, never negative."""
    by_hour = values.groupby(np.floor(hours_of(values.index)) + 0.5).quantile(0.8)  # as on a fair day
    hours, usual, top = by_hour.index.to_numpy(), by_hour.to_numpy(), by_hour.max()
    if len(hours) < _FEWEST_HOURS or not usual.min() < top / 3 or values.quantile(0.05) < -_STANDBY * top:
        return None
    noon = middle_hour(hours, usual)
    if (usual[hours_from(noon + 12, hours) < 3] > _STANDBY * top).any():
        return None
    height = np.cos((hours - noon) * np.pi / 12)
    suns = [np.clip(height - horizon, 0, most) for horizon, most in product(_HORIZONS, _TOPS)]
    fit = max(np.corrcoef(usual, sun)[0, 1] if np.ptp(sun) else 0 for sun in suns)
    return noon if fit > _LIKE_THE_SUN else None


def solar_noons(values: pd.Series, interval_s: int) -> pd.Series:
    """Solar noon of each day, in minutes after midnight, from irradiance or PV power."""
    values = values.dropna()
    threshold = _LIGHT * values.quantile(0.99)
    light = values.index[values > threshold]
    if not threshold > 0 or light.empty:
        return pd.Series(dtype=float)
    # A log in UTC may have its daylight across midnight, so days are cut opposite the usual noon.
    usual = pd.Timedelta(hours=middle_hour(hours_of(light))).round("min")
    edges = (
        light.to_series().groupby((light - usual + pd.Timedelta(hours=12)).normalize()).agg(["min", "max"])
    )
    hours = (edges["max"] - edges["min"]) / pd.Timedelta(hours=1)
    noons = (edges["min"] - edges.index) / pd.Timedelta(minutes=1) + hours * 30
    # A gap or an outage cuts a day short at one end, which would look like a shift.
    usual_hours = hours.rolling(2 * _WINDOW_DAYS + 1, center=True, min_periods=1).median()
    return noons[(hours >= usual_hours - max(1, interval_s / 3600)) & hours.between(4, 22)]


def find_shifts(noons: pd.Series) -> dict[pd.Timestamp, int]:
    """Days on which noon moves and stays moved, as when a clock is reset, with the minutes that it gains."""
    before = noons.rolling(_WINDOW_DAYS, min_periods=3).median().shift()
    after = noons[::-1].rolling(_WINDOW_DAYS, min_periods=3).median()[::-1]
    change = (after - before).to_numpy()
    suspect = np.flatnonzero(np.abs(change) >= _SMALLEST_SHIFT_MIN)
    shifts = {}
    for run in np.split(suspect, np.flatnonzero(np.diff(suspect) > 1) + 1) if len(suspect) else []:
        old, new = before.iloc[run[0]], after.iloc[run[-1]]
        is_new = np.abs(noons.iloc[run] - new) < np.abs(noons.iloc[run] - old)
        if abs(new - old) >= _SMALLEST_SHIFT_MIN:
            shifts[noons.index[run[np.argmax(is_new)]]] = 5 * round((new - old) / 5)
    return shifts


def lag_minutes(frame: pd.DataFrame, interval_s: int) -> int | None:
    """How much later PV power's day is than irradiance's, if enough to mean that they are on two clocks."""
    if not {"irradiance", "pv_power"} <= set(frame):
        return None
    later = solar_noons(frame.pv_power, interval_s) - solar_noons(frame.irradiance, interval_s)
    lags = ((later + 720) % 1440 - 720).dropna()
    is_clear = len(lags) >= 3 and abs(lags.median()) >= _SMALLEST_SHIFT_MIN
    return 5 * round(lags.median() / 5) if is_clear else None
