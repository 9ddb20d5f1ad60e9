"""A plant's log as one energy a day. Whole days can be compared whatever each plant's clock and interval."""

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
_HOUR = pd.Timedelta(hours=1)
_DAYS_TO_FIND_NOON = 14
_MOST_NOON_ERROR_H = 4  # summer time, a wide zone and a west roof together stay within this
_USUAL_DAY_SPAN = "14D"
_EDGE_SPAN = pd.Timedelta(minutes=30)
_STRONG_POWER = 0.2  # of the recent peak; no cloud or snowfall takes a plant from there to nothing at once
_LEAST_COVERAGE = 0.9  # of a usual day's energy; a day with more missing is not compared
_MOST_HELD_SHARE = 0.05  # of a day's energy; any limit is touched at dawn, when there is little to hold back


def day_start(power: pd.Series) -> pd.Timedelta:
    """When the plant's day begins on the log's clock. It is midnight unless that clock is another zone's."""
    running = power[power > 0]
    if running.empty:
        return pd.Timedelta(0)
    running = running[: running.index[0] + _DAYS_TO_FIND_NOON * DAY]
    times = pd.DatetimeIndex(running.index)
    from_noon = 2 * np.pi * ((times - times.normalize()) / DAY - 0.5).to_numpy()
    hours_late = np.angle((running.to_numpy() * np.exp(1j * from_noon)).sum()) * 12 / np.pi
    return _HOUR * (round(hours_late) if abs(hours_late) > _MOST_NOON_ERROR_H else 0)


def comparable_kwh(
    power: pd.Series, interval_s: int, held: pd.DatetimeIndex, start: pd.Timedelta
) -> pd.Series:
    """Each day's energy, with short gaps filled. It is NaN where too much is missing or was held back.

    `held` has the hours in which the plant was curtailed, and `start` is from `day_start`.
    """
    power = power.dropna().clip(lower=0)
    if power.empty:
        return pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    times = pd.DatetimeIndex(power.index) - start
    slots_a_day = max(DAY // max(pd.Timedelta(seconds=interval_s), _HOUR), 1)
    rows_a_slot = DAY.total_seconds() / slots_a_day / interval_s
    day_numbers, days = pd.factorize(times.normalize())
    slots = day_numbers * slots_a_day + ((times - times.normalize()) // (DAY / slots_a_day)).to_numpy()

    def by_slot(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(slots, values, len(days) * slots_a_day).reshape(len(days), slots_a_day)

    rows = by_slot(None)
    kwh = by_slot(power.to_numpy()) / rows.clip(min=1) * 24 / slots_a_day / 1000
    is_seen = 2 * rows >= rows_a_slot
    # Many loggers write nothing at night, so a missing slot weighs what it gave on days with output.
    teaches = is_seen & kwh.any(axis=1, keepdims=True)
    recent = pd.DataFrame(np.where(teaches, kwh, np.nan), days).rolling(_USUAL_DAY_SPAN).mean()
    usual = recent.ffill().fillna(0).to_numpy()
    coverage = _share((usual * is_seen).sum(axis=1), usual.sum(axis=1), if_nothing=1)
    is_held = by_slot(pd.DatetimeIndex(power.index).floor("h").isin(held)) > 0
    held_share = _share((kwh * is_held).sum(axis=1), kwh.sum(axis=1), if_nothing=0)
    is_comparable = (coverage >= _LEAST_COVERAGE) & (held_share <= _MOST_HELD_SHARE)
    return pd.Series((kwh * is_seen).sum(axis=1) / np.where(is_comparable, coverage, np.nan), days)


def is_strong_near(power: pd.Series, interval_s: int, time: pd.Timestamp) -> bool:
    """Whether the plant ran well just before or after `time`, as it does where a switch makes an outage."""
    span = max(_EDGE_SPAN, pd.Timedelta(seconds=2 * interval_s))
    peak = power[time - pd.Timedelta(_USUAL_DAY_SPAN) : time + span].max()
    return bool(power[time - span : time + span].max() > _STRONG_POWER * peak)


def _share(part: np.ndarray, whole: np.ndarray, if_nothing: float) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), float(if_nothing)), where=whole > 0)
