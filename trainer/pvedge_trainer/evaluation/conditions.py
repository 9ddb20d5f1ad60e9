"""Groups of rows to score apart: daylight, regime, kind of day and week. All come from the log alone.

A reserve or a ramp limit leaves no mark in a log, and counts as tracking.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.logs.log import days_of

_DAYLIGHT_W_M2 = 5.0
_DAYLIGHT_SHARE = 0.005  # of the highest PV power, in a log without irradiance
_MOST_EXPORT = 0.05  # of PV energy, at a plant that is held to its load
_NEAR_LOAD = 0.03
_NEAR_CEILING = 0.02
_LEAST_AT_CEILING = 0.03  # of daylight rows; fewer are merely the sunniest moments
_SUNNY, _CLOUDY = 0.8, 0.5  # of the brightest day nearby
_NEARBY = "31D"  # short enough to follow the seasons


class Grouping(NamedTuple):
    title: str
    rule: str
    labels: pd.Series  # categorical, a label a row; NaN for a row in no group


def groupings(rows: pd.DataFrame) -> tuple[dict[str, Grouping], dict[str, str]]:
    """The groupings that the rows' columns allow, and for each of the others the reason why not."""
    found: dict[str, Grouping] = {}
    left_out = {}
    if light := _light(rows):
        found |= {"light": light, "regime": _regime(rows, light.labels == "daylight")}
    else:
        left_out["Scores for daylight and by regime"] = "they need irradiance or pv_power in every row"
    if _has(rows, "irradiance"):
        found["kind_of_day"] = _kind_of_day(rows["irradiance"])
    else:
        left_out["Scores by kind of day"] = "they need irradiance in every row"
    return {**found, "week": _week(rows)}, left_out


def _has(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and bool(rows[name].notna().all())


def _labelled(index: pd.Index, **tests: pd.Series | bool) -> pd.Series:
    """Each row takes the name of the first test that it meets."""
    met = [np.broadcast_to(test, len(index)) for test in tests.values()]
    codes = np.select(met, list(range(len(tests))), -1)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(list(tests))), index)


def _light(rows: pd.DataFrame) -> Grouping | None:
    if _has(rows, "irradiance"):
        lit, rule = rows["irradiance"] > _DAYLIGHT_W_M2, f"irradiance over {_DAYLIGHT_W_M2:g} W/m²"
    elif _has(rows, "pv_power"):
        lit = rows["pv_power"] > _DAYLIGHT_SHARE * rows["pv_power"].max()
        rule = f"PV power over {100 * _DAYLIGHT_SHARE:g} % of its highest"
    else:
        return None
    return Grouping("Daylight", f"Daylight is {rule}.", _labelled(rows.index, daylight=lit))


def _regime(rows: pd.DataFrame, lit: pd.Series) -> Grouping:
    limits = _limits(rows, lit) if "pv_power" in rows else {}
    curtailed = pd.DataFrame(limits, rows.index).any(axis=1)
    rule = (
        f"Curtailed is daylight with PV power {' or '.join(limits)}; tracking is the rest of daylight."
        if limits
        else "The log shows neither zero export nor a flat ceiling, so all daylight counts as tracking."
    )
    labels = _labelled(rows.index, night=~lit, tracking=~curtailed, curtailed=True)
    return Grouping("Regime", rule, labels)


def _limits(rows: pd.DataFrame, lit: pd.Series) -> dict[str, pd.Series]:
    """The limits that the plant is seen to obey, in words, and the rows that sit at each."""
    pv, limits = rows["pv_power"], {}
    if "grid_power" in rows or "load_power" in rows:
        imported = rows["grid_power"] if "grid_power" in rows else rows["load_power"] - pv
        if -imported.clip(upper=0).sum() < _MOST_EXPORT * pv[imported.notna()].sum():
            limits[f"within {100 * _NEAR_LOAD:g} % of the load"] = imported < _NEAR_LOAD * (pv + imported)
    at_ceiling = pv > (1 - _NEAR_CEILING) * pv[lit].quantile(0.999)
    if at_ceiling[lit].mean() >= _LEAST_AT_CEILING:
        limits[f"within {100 * _NEAR_CEILING:g} % of its flat ceiling"] = at_ceiling
    return limits


def _kind_of_day(irradiance: pd.Series) -> Grouping:
    days = days_of(irradiance)
    means = irradiance.where(irradiance > _DAYLIGHT_W_M2).groupby(days).mean()
    share = (means / means.rolling(_NEARBY, center=True).max()).reindex(days)
    labels = _labelled(
        irradiance.index, sunny=share >= _SUNNY, partly_cloudy=share >= _CLOUDY, cloudy=share < _CLOUDY
    )
    rule = (
        f"A sunny day's mean daylight irradiance is at least {100 * _SUNNY:g} % of the brightest day's "
        f"within 15 days, and a cloudy day's is under {100 * _CLOUDY:g} %."
    )
    return Grouping("Kind of day", rule, labels)


def _week(rows: pd.DataFrame) -> Grouping:
    days = days_of(rows)
    codes, mondays = pd.factorize(days - pd.to_timedelta(days.day_of_week, unit="D"))
    labels = pd.Categorical.from_codes(codes, pd.DatetimeIndex(mondays).strftime("%Y-%m-%d"))
    return Grouping("Week", "A week goes by the date of its Monday.", pd.Series(labels, rows.index))
