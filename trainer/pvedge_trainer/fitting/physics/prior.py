"""Chooses the physical model that suits an estimator's inputs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.anfis.guided import Guidance
from pvedge_trainer.channels import INPUTS, TARGET, WEATHER
from pvedge_trainer.fitting.physics import laws, made_up
from pvedge_trainer.fitting.physics.laws import Limits
from pvedge_trainer.fitting.physics.weather import WeatherModel, fit_weather_model
from pvedge_trainer.logs.wild import POSSIBLE, Mask
from pvedge_trainer.model import Channel

# What a working sensor reads. Beyond it, a reading is clamped and flagged.
_SENSOR_LIMITS = {
    "irradiance": (-50.0, 1600.0),
    "module_temp": (-40.0, 90.0),
    "ambient_temp": (-40.0, 55.0),
    "battery_soc": (0.0, 100.0),
}
_NEVER_NEGATIVE = (TARGET, "irradiance", "load_power")  # but for what they read at night
_NIGHT_QUANTILE = 0.1  # of all rows, since more of them than this are at night
_MADE_UP_SHARE = 0.1  # of the rows with power; more costs accuracy in the log's own season
_BALANCE_SHARE = 0.01  # the meters' balance is so exact that fewer rows hold it
_LEAST_MADE_UP = 30
_MOST_IMBALANCE = 0.05  # of the peak, as a mean; more means an unseen battery, or a meter's wrong scale
_LEAST_CAPACITY = 2.0  # times the peak, since an export limit may have hidden the rest
_LEAST_CEILING = 1.1  # times the peak


class Prior(NamedTuple):
    basis: str  # for the record: weather, meters, seasons or limits
    limits: Limits
    guidance: Guidance | None = None
    teaches: Mask | slice = slice(None)  # the measured rows that are fitted


def physical_prior(rows: pd.DataFrame, sources: Mapping[str, str] | None, seed: int) -> Prior | None:
    """For rows whose last column is the target. None if a unit or a sign looks wrong.

    `sources` gives the channel behind each input of a forecaster.
    """
    channels = {name: name for name in map(str, rows)} | dict(sources or {})
    if not all(_is_in_our_unit(rows[name], channel) for name, channel in channels.items()):
        return None
    inputs, random = set(rows.columns[:-1]), np.random.default_rng(seed)
    if sources:
        made = made_up.by_moving(rows, channels, _count(rows, _MADE_UP_SHARE), random)
        return Prior("seasons", _limits(rows, made, channels), Guidance(made.to_numpy()))
    if rows.columns[-1] == TARGET and inputs <= set(INPUTS):
        weather = fit_weather_model(rows)
        if _meters_balance(rows):
            return _by_meters(rows, channels, weather, random)
        if weather and inputs <= set(WEATHER):
            return _by_weather(rows, channels, weather, random)
        if weather:
            return _by_one_meter(rows, channels, random)
    return Prior("limits", _limits(rows, rows, channels))


def _by_weather(
    rows: pd.DataFrame, channels: Mapping[str, str], weather: WeatherModel, random: np.random.Generator
) -> Prior:
    peak = rows[TARGET].max()
    made = made_up.any_weather(_count(rows, _MADE_UP_SHARE), random)[rows.columns[:-1]]
    made[TARGET] = weather.power(made)
    limits = _limits(rows, made, channels)
    limits[TARGET] = limits[TARGET][0], max(_LEAST_CEILING * peak, weather.standard_power(made_up.BRIGHTEST))
    bounds = (laws.weather_bounds(limits, weather, peak, grid) for grid in (laws.ROUGH, laws.FINE))
    teaches = _is_lit(rows) & ~weather.shows_outage(rows)
    return Prior("weather", limits, Guidance(made.to_numpy(), _light(rows), *bounds), teaches)


def _by_one_meter(rows: pd.DataFrame, channels: Mapping[str, str], random: np.random.Generator) -> Prior:
    """Or by meters that do not add up. They may show an export limit, under which more light adds nothing."""
    made = made_up.by_moving(rows, channels, _count(rows, _MADE_UP_SHARE), random)
    made = made_up.with_more_load(made, random)
    limits = _limits(rows, made, channels)
    bounds = (laws.dark_bounds(limits, rows[TARGET].max(), grid) for grid in (laws.ROUGH, laws.FINE))
    return Prior("seasons", limits, Guidance(made.to_numpy(), None, *bounds))


def _by_meters(
    rows: pd.DataFrame, channels: Mapping[str, str], weather: WeatherModel | None, random: np.random.Generator
) -> Prior:
    peak = rows[TARGET].max()
    capacity = max(_LEAST_CAPACITY * peak, weather.standard_power(made_up.BRIGHTEST) if weather else 0)
    made = made_up.by_balance(rows, capacity, _count(rows, _BALANCE_SHARE), random)[rows.columns]
    limits = _limits(rows, made, channels)
    if not weather:
        return Prior("meters", limits, Guidance(made.to_numpy()))
    load = rows["load_power"].abs().max()
    bounds = (laws.balance_bounds(limits, load, peak, grid) for grid in (laws.ROUGH, laws.FINE))
    return Prior("meters", limits, Guidance(made.to_numpy(), _light(rows), *bounds), _is_lit(rows))


def _light(rows: pd.DataFrame) -> int:
    return list(rows).index("irradiance")


def _is_lit(rows: pd.DataFrame) -> Mask:
    """Dark rows need not be fitted, since the bounds and the lower limit decide them."""
    return rows["irradiance"].to_numpy() > 0


def _count(rows: pd.DataFrame, share: float) -> int:
    return max(round(share * (rows.iloc[:, -1] > 0).sum()), _LEAST_MADE_UP)


def _is_in_our_unit(values: pd.Series, channel: str) -> bool:
    if channel == TARGET:
        return bool(values.max() > -values.min())
    low, high = POSSIBLE.get(channel, (-np.inf, np.inf))
    return bool(low <= values.min() and values.max() <= high)


def _meters_balance(rows: pd.DataFrame) -> bool:
    if not {"load_power", "grid_power"} <= set(rows):
        return False
    balance = rows["load_power"] - rows["grid_power"] - rows.get("battery_power", 0)
    return bool((balance - rows[TARGET]).abs().mean() <= _MOST_IMBALANCE * rows[TARGET].max())


def _limits(rows: pd.DataFrame, made: pd.DataFrame, channels: Mapping[str, str]) -> Limits:
    limits = {}
    for name, channel in channels.items():
        low, high = min(rows[name].min(), made[name].min()), max(rows[name].max(), made[name].max())
        least, most = Channel.spanning(name, low, high).limits
        if channel in _SENSOR_LIMITS:
            least, most = _SENSOR_LIMITS[channel]
            least, most = min(least, rows[name].min()), max(most, rows[name].max())
        if name == rows.columns[-1] and channel in _NEVER_NEGATIVE:
            least = 0 if channel == "irradiance" else min(rows[name].quantile(_NIGHT_QUANTILE), 0)
        limits[name] = float(least), float(most)
    return limits
