"""What an estimate of PV power may never do, as bounds at points that fill the inputs' limits."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pvedge_trainer.anfis.bounds import Bounds
from pvedge_trainer.channels import TARGET, unit_of
from pvedge_trainer.fitting.physics.weather import WeatherModel
from pvedge_trainer.schema import Floats

Limits = dict[str, tuple[float, float]]  # by column, the target last

_DARK_MARGIN = 0.0005  # of the peak; the rules aim so far under the lower limit, which then gives just that
_WARMER_K = 5.0
_MOST_LOSS_PER_KELVIN = 0.008  # twice that of crystalline modules
# Two rules cannot make heat's effect vanish at dawn. So it may be wrong by this share of the peak for each K,
# and by less and less as the power rises to a share of the peak.
_HEAT_SLACK, _SLACK_ENDS_AT = 0.0003, 0.5
# At night two meters may disagree by this share of a load that has grown so many times.
# The estimate may then rise by a share of the peak.
_METER_ERROR, _LOAD_GROWTH, _METER_SLACK = 0.04, 2.0, 0.007
_MOST_SETTINGS = 400  # of the inputs other than light


class Grid(NamedTuple):
    light_steps: int
    other_steps: int  # for each other input


ROUGH, FINE = Grid(10, 3), Grid(32, 7)


def weather_bounds(limits: Limits, weather: WeatherModel, peak_w: float, grid: Grid) -> Bounds:
    """Nothing in the dark, more with more light, and a little less with heat."""
    darkest, brightest = limits["irradiance"]
    ladder = (
        brightest * np.linspace(0, 1, grid.light_steps) ** 2
    )  # closest at dawn, where the rules bend most
    points = _settings(limits, grid).merge(pd.DataFrame({"irradiance": [darkest, *ladder]}), how="cross")
    light = points["irradiance"].to_numpy()
    dark, lit, dimmer = (np.flatnonzero(each) for each in (light <= 0, light > 0, light < brightest))
    temperatures = [name for name in limits if unit_of(name) == "°C"]
    warmer = [points.iloc[lit].assign(**{name: points[name] + _WARMER_K}) for name in temperatures]
    every = pd.concat([points, *warmer])

    at = sparse.eye_array(len(every), format="csr")  # each row picks the estimate at one point
    laws: list[tuple[sparse.csr_array, Floats | float]] = [
        (at[dark], _dark_most(limits, peak_w)),
        (at[dimmer] - at[dimmer + 1], 0.0),
    ]
    power = weather.power(points.iloc[lit])
    most_gain = _WARMER_K * _HEAT_SLACK * np.maximum(peak_w - power / _SLACK_ENDS_AT, 0)
    most_loss = _WARMER_K * (_HEAT_SLACK * peak_w + _MOST_LOSS_PER_KELVIN * power)
    for first in range(len(points), len(every), len(lit)):
        gain = at[first : first + len(lit)] - at[lit]
        laws += [(gain, most_gain), (-gain, most_loss)]
    most = np.concatenate([np.broadcast_to(most, sums.shape[0]) for sums, most in laws])
    return Bounds(_as_inputs(every, limits), sparse.vstack([sums for sums, _ in laws], format="csr"), most)


def dark_bounds(limits: Limits, peak_w: float, grid: Grid) -> Bounds:
    """Nothing in the dark, whatever the other inputs are."""
    points = _settings(limits, grid).merge(
        pd.DataFrame({"irradiance": [limits["irradiance"][0], 0]}), how="cross"
    )
    most = np.full(len(points), _dark_most(limits, peak_w))
    return Bounds(_as_inputs(points, limits), sparse.eye_array(len(points), format="csr"), most)


def balance_bounds(limits: Limits, highest_load_w: float, peak_w: float, grid: Grid) -> Bounds:
    """Nothing in the dark where the meters agree, and next to nothing where they nearly do."""
    others = {name: each for name, each in limits.items() if name != "grid_power"}
    nights = _settings({**others, "load_power": (0, _LOAD_GROWTH * highest_load_w)}, grid)
    cases = list(product((limits["irradiance"][0], 0), (-_METER_ERROR, 0, _METER_ERROR)))
    points = nights.merge(pd.DataFrame(cases, columns=["irradiance", "error"]), how="cross")
    points["grid_power"] = points["load_power"] * (1 + points["error"]) - points.get("battery_power", 0)
    most = _dark_most(limits, peak_w) + _METER_SLACK * peak_w * (points["error"] != 0).to_numpy()
    return Bounds(_as_inputs(points, limits), sparse.eye_array(len(points), format="csr"), most)


def _dark_most(limits: Limits, peak_w: float) -> float:
    return limits[TARGET][0] - _DARK_MARGIN * peak_w


def _settings(limits: Limits, grid: Grid) -> pd.DataFrame:
    names = [name for name in limits if name not in ("irradiance", TARGET)]
    steps = min(grid.other_steps, max(int(_MOST_SETTINGS ** (1 / max(len(names), 1))), 2))
    return pd.DataFrame(list(product(*(np.linspace(*limits[name], steps) for name in names))), columns=names)


def _as_inputs(points: pd.DataFrame, limits: Limits) -> Floats:
    return points[[name for name in limits if name != TARGET]].to_numpy(np.float64).T
