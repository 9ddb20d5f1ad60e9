"""Mending the training days. All but `held_over` look at later rows too."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import median_abs_deviation

from pvedge_trainer.logs.log import interval_of
from pvedge_trainer.schema import Floats

_OUTLIER_ROWS, _OUTLIER_MADS = 7, 3
_TRICUBE = (1 - np.abs(np.arange(-2, 3) / 3) ** 3) ** 3


def cleaned(
    frame: pd.DataFrame,
    spared_days: pd.DatetimeIndex,
    *,
    drop_outliers: bool = False,
    interpolate: int = 0,
    smooth: bool = False,
) -> pd.DataFrame:
    """The rows of `spared_days` are neither changed nor looked at."""
    interval_s = interval_of(frame.index)
    frame = frame.where(np.isfinite(frame))
    rows = frame[~on_days(frame, spared_days)]
    if drop_outliers:
        rows = rows.apply(partial(_windowed, _without_outlier, _OUTLIER_ROWS, interval_s))
    if interpolate:
        rows = _with_absent_rows(rows, interpolate, interpolate, interval_s)
        rows = rows.apply(partial(_interpolated, interpolate, interval_s))
    if smooth:
        rows = rows.apply(partial(_windowed, _smoothed, len(_TRICUBE), interval_s))
    return pd.concat([rows[~on_days(rows, spared_days)], frame[on_days(frame, spared_days)]]).sort_index()


def held_over(frame: pd.DataFrame, spared_days: pd.DatetimeIndex, most: int) -> pd.DataFrame:
    """Fills the first `most` rows of each gap with the value before it. No row depends on a later one."""
    frame = frame.where(np.isfinite(frame))
    if not most:
        return frame
    interval_s = interval_of(frame.index)
    rows = _with_absent_rows(frame[~on_days(frame, spared_days)], most, np.inf, interval_s)
    seconds = pd.Series(_seconds(rows), rows.index)
    ages_s = rows.apply(lambda column: seconds - seconds.where(column.notna()).ffill())
    rows = rows.ffill().where(ages_s < (most + 0.5) * interval_s)
    return pd.concat([rows[~on_days(rows, spared_days)], frame[on_days(frame, spared_days)]]).sort_index()


def on_days(rows: pd.DataFrame | pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    return pd.DatetimeIndex(rows.index).normalize().isin(days)


def weak_inputs(rows: pd.DataFrame, inputs: Sequence[str], target: str, least: float) -> dict[str, str]:
    """Those for which neither Pearson's nor Spearman's correlation reaches `least`, each with the reason."""
    if not least:
        return {}
    with np.errstate(invalid="ignore", divide="ignore"):
        both = [rows.corr(method)[target].abs().fillna(0) for method in ("pearson", "spearman")]
    return {
        name: f"its correlation with {target} is {strength:.2f}, under --min-correlation {least:g}"
        for name in inputs
        if (strength := max(each[name] for each in both)) < least
    }


def _windowed(middle: Callable[[Floats], Floats], size: int, interval_s: int, column: pd.Series) -> pd.Series:
    """Replaces each value that has `size` // 2 neighbours on both sides, with no gap among them."""
    values = column.to_numpy(copy=True)
    if len(values) >= size:
        windows, times = sliding_window_view(values, size), sliding_window_view(_seconds(column), size)
        whole = (times[:, -1] - times[:, 0] < (size - 0.5) * interval_s) & ~np.isnan(windows).any(axis=1)
        values[np.flatnonzero(whole) + size // 2] = middle(windows[whole]) if whole.any() else []
    return pd.Series(values, column.index)


def _without_outlier(windows: Floats) -> Floats:
    """Hampel's filter."""
    middles = windows[:, windows.shape[1] // 2]
    reach = _OUTLIER_MADS * median_abs_deviation(windows, axis=1, scale="normal")
    return np.where(np.abs(middles - np.median(windows, axis=1)) > reach, np.nan, middles)


def _smoothed(windows: Floats) -> Floats:
    """At the middle of evenly spaced rows, a locally weighted line is the weighted mean."""
    return windows @ _TRICUBE / _TRICUBE.sum()


def _with_absent_rows(rows: pd.DataFrame, most: int, longest_gap: float, interval_s: int) -> pd.DataFrame:
    absent = np.rint(np.diff(_seconds(rows)) / interval_s) - 1
    added = [
        rows.index[:-1][(absent >= count) & (absent <= longest_gap)]
        + pd.Timedelta(seconds=count * interval_s)
        for count in range(1, most + 1)
    ]
    return rows.reindex(rows.index.append(added).sort_values())


def _interpolated(most: int, interval_s: int, column: pd.Series) -> pd.Series:
    """A longer gap stays whole: none of it is filled."""
    known = pd.Series(_seconds(column), column.index).where(column.notna())
    is_short = known.bfill() - known.ffill() < (most + 1.5) * interval_s
    return column.interpolate("time", limit_area="inside").where(is_short)


def _seconds(rows: pd.DataFrame | pd.Series) -> Floats:
    return pd.DatetimeIndex(rows.index).as_unit("ms").asi8 / 1000
