"""Thresholds from the scatter of the training log. Each has a floor, since a short log shows little of it."""

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

from pvedge_runtime.monitor.reading import DARK_W_M2
from pvedge_runtime.monitor.shares import WHOLE
from pvedge_runtime.monitor.watch.meters import MIN_BASE_SHARE
from pvedge_runtime.monitor.watch.sensors import MAX_QUIET_SHARE, STUCK_S
from pvedge_trainer.channels import UNITS
from pvedge_trainer.fitting.monitor.curve import KNOTS, nearest_knot
from pvedge_trainer.fitting.monitor.limits import MOST_MARGIN
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.schema import Floats

_USUAL = 0.95  # the quantile of healthy rows that a threshold must clear
_HEADROOM = 1.25  # above that
_FEWEST_ROWS = 10
_DRIFTS = (0.05, 0.25)
_LEAST_METER_SHARE = 0.04


def daily_ratios(power: pd.Series, expected: Floats) -> pd.Series:
    """Output over expected output, on days with enough sun to tell."""
    sums = pd.DataFrame({"power": power, "expected": expected}).groupby(days_of(power)).sum()
    sums = sums[sums["expected"] > 0.25 * sums["expected"].median()]
    return sums["power"] / sums["expected"]


def spread(values: pd.Series | Floats) -> float:
    return float(median_abs_deviation(values, scale="normal"))


def bands(rows: pd.DataFrame) -> Floats:
    """At each knot, the share of `available` by which the unhindered plant seldom falls short."""
    rows = rows[rows["available"] > 0]
    shortfalls = (1 - rows["pv_power"] / rows["available"]).groupby(nearest_knot(rows))
    usual = shortfalls.quantile(_USUAL)[shortfalls.size() >= min(_FEWEST_ROWS, shortfalls.size().max())]
    return np.interp(KNOTS, KNOTS[usual.index], usual).clip(0, 1)


def margin_w(rows: pd.DataFrame, peak_w: float) -> float:
    """How far from its ceiling the plant strays while there is sun to spare."""
    spare = rows[rows["ceiling"] < 0.7 * rows["available"]]
    stray = (spare["ceiling"] - spare["pv_power"]).abs().quantile(0.75) if len(spare) else 0
    return float(np.clip(_HEADROOM * stray, 0.005 * peak_w, MOST_MARGIN * peak_w))


def drift(rows: pd.DataFrame) -> float:
    ratios = daily_ratios(rows["pv_power"], np.minimum(rows["available"], rows["ceiling"]).to_numpy())
    return float(np.clip(1.5 * spread(ratios), *_DRIFTS))


def meter_share(frame: pd.DataFrame, peak_w: float) -> float:
    powers = frame.reindex(columns=["load_power", "pv_power", "grid_power"])
    load, pv, grid, battery = powers.assign(battery=frame.get("battery_power", 0)).dropna().to_numpy().T
    errors = np.abs(load - pv - grid - battery) / np.maximum(
        np.maximum(load, pv), MIN_BASE_SHARE / WHOLE * peak_w
    )
    return float(np.clip(2 * np.quantile(errors, _USUAL) if len(errors) else 0, _LEAST_METER_SHARE, 1))


def stuck_seconds(frame: pd.DataFrame, peak_w: float, interval_s: int) -> dict[str, int]:
    """Three times the usual longest run, which a coarse or seldom updated sensor makes long."""
    seconds = {}
    for channel in (name for name in STUCK_S if name in frame):
        values = frame[channel].dropna().to_numpy()
        starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        runs, levels = np.diff(starts, append=len(values)), np.abs(values[starts])
        if channel == "irradiance":
            runs = runs[levels > DARK_W_M2]
        elif UNITS[channel] == "W":
            is_busy = levels > MAX_QUIET_SHARE / WHOLE * peak_w
            runs = runs[is_busy & ((levels < 0.95 * peak_w) | (channel != "pv_power"))]
        usual_s = interval_s * (np.quantile(runs, 0.99, method="lower") if len(runs) else 1)
        seconds[channel] = int(max(3 * usual_s, STUCK_S[channel]))
    return seconds
