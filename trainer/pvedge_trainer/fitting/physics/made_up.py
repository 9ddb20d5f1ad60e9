"""Rows that the plant would have logged in other seasons and under other loads."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvedge_trainer.channels import TARGET, unit_of
from pvedge_trainer.model.past import CLEAR_SKY

BRIGHTEST = 1200.0  # W/m²; more lasts only moments, at the edge of a cloud

_POWER_PER_KELVIN = -0.004  # of crystalline modules
_DARK_SHARE = 0.2  # of the rows
_AIR_C = (-15.0, 45.0)
_MODULE_OVER_AIR = (0.01, 0.04)  # K for each W/m², from a windy field to a still roof
_MOST_LOAD = 3.0  # times the highest in the log
_CLEAR_IMPORT = 0.03  # of a meter's highest reading; less may be its error
_SCALES = (0.5, 2.0)  # of light and power, from one season to another
_WARMER_K = (-25.0, 25.0)


def any_weather(count: int, random: np.random.Generator) -> pd.DataFrame:
    irradiance = random.uniform(0, BRIGHTEST, count) * (np.arange(count) >= _DARK_SHARE * count)
    air = random.uniform(*_AIR_C, count)
    module = air + irradiance * random.uniform(*_MODULE_OVER_AIR, count)
    return pd.DataFrame({"irradiance": irradiance, "module_temp": module, "ambient_temp": air})


def by_balance(
    rows: pd.DataFrame, capacity_w: float, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """The meters add up, whatever the load is, and however far the plant is held back."""
    made = any_weather(count, random)
    power = capacity_w * made["irradiance"] / BRIGHTEST * random.random(count)
    load = random.uniform(0, _MOST_LOAD * rows["load_power"].abs().max(), count)
    battery = random.choice(rows["battery_power"], count) if "battery_power" in rows else 0.0
    meters = {"load_power": load, "battery_power": battery, "grid_power": load - power - battery}
    return made.assign(**meters, **{TARGET: power})


def by_moving(
    rows: pd.DataFrame, sources: Mapping[str, str], count: int, random: np.random.Generator
) -> pd.DataFrame:
    """Measured rows, with all their light and power scaled alike, and all their temperatures shifted alike.

    That keeps a balance, an export limit and a forecast's trend as they were.
    """
    moved = rows.iloc[random.integers(len(rows), size=count)].reset_index(drop=True)
    scale, warmer = random.uniform(*_SCALES, count), random.uniform(*_WARMER_K, count)
    units = {name: unit_of(sources[name]) for name in moved if name != CLEAR_SKY}
    light = [name for name, unit in units.items() if unit == "W/m²"]
    if light:
        scale = np.minimum(scale, BRIGHTEST / np.maximum(moved[light].max(axis=1), 1))
    heat = 1 + _POWER_PER_KELVIN * warmer * ("°C" in units.values())
    for name, unit in units.items():
        if unit == "°C":
            moved[name] += warmer
        elif unit in ("W", "W/m²"):
            moved[name] *= scale * heat if unit == "W" else scale
    return moved


def with_more_load(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Where the site already imports, no export limit holds the array back, so more load changes nothing."""
    meters = rows.filter(["grid_power", "load_power"])
    if meters.empty:
        return rows
    imported = rows["grid_power"] if "grid_power" in rows else rows["load_power"] - rows[TARGET]
    highest = meters.abs().max(axis=None)
    extra = highest * random.random(len(rows)) * (imported > _CLEAR_IMPORT * highest)
    return rows.assign(**meters.add(extra, axis=0))
