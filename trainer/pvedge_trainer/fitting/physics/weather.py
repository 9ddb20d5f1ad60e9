"""The physical model of a plant's power: a broken line in irradiance, less a share for the modules' heat."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.channels import TARGET
from pvedge_trainer.fitting.monitor.curve import KNOTS, Curve, fit_curve
from pvedge_trainer.logs.wild import Mask
from pvedge_trainer.schema import Floats

_DAYLIGHT = 20.0  # W/m²
_LEAST_DAYLIGHT_ROWS = 10
_MOST_ROWS = 2000  # more would not move a curve of eight numbers
_MODULE_OVER_AIR = 0.03  # K for each W/m², as of a module whose NOCT is 44 °C
_OUTAGE_SHARE = 0.3  # of what the light should give; a row under it shows a trip or snow
_FAINT_SHARE = 0.05  # of the peak; where less is due, no outage can be told


class WeatherModel(NamedTuple):
    curve: Curve

    def power(self, rows: pd.DataFrame) -> Floats:
        return self.curve(_with_module_temp(rows))

    def standard_power(self, irradiance: float) -> float:
        """With the modules at 25 °C."""
        return float(np.interp(irradiance, KNOTS, self.curve.powers))

    def shows_outage(self, rows: pd.DataFrame) -> Mask:
        due, power = self.power(rows), rows[TARGET].to_numpy()
        return (power < _OUTAGE_SHARE * due) & (due > _FAINT_SHARE * power.max())


def fit_weather_model(rows: pd.DataFrame) -> WeatherModel | None:
    """None if the rows show no power in daylight."""
    lit = _with_module_temp(rows[rows["irradiance"] > _DAYLIGHT]) if "irradiance" in rows else rows[:0]
    if (lit[TARGET] > 0).sum() < _LEAST_DAYLIGHT_ROWS:
        return None
    watts_per_light = lit[TARGET].clip(lower=0).sum() / lit["irradiance"].sum()
    start = Curve(KNOTS * watts_per_light, "module_temp" if "module_temp" in lit else None)
    running = lit[~WeatherModel(start).shows_outage(lit)]
    try:
        return WeatherModel(fit_curve(running.sample(min(len(running), _MOST_ROWS), random_state=0), start))
    except np.linalg.LinAlgError:  # power in proportion to light is still a fair guide
        return WeatherModel(start)


def _with_module_temp(rows: pd.DataFrame) -> pd.DataFrame:
    """The air's temperature alone would miss that light heats the modules, and so overrate a summer noon."""
    if "module_temp" in rows or "ambient_temp" not in rows:
        return rows
    return rows.assign(module_temp=rows["ambient_temp"] + _MODULE_OVER_AIR * rows["irradiance"])
