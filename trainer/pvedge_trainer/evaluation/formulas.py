"""The baselines that an engineer would try before any learning: subtraction and PVWatts."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.schema import Floats

METERS = ("load_power", "grid_power")
_POWER_PER_KELVIN = -0.0035  # crystalline silicon, as at the plant of Boudouaoui et al. (2026)
_NOCT_C = 45
_INVERTER_EFFICIENCY = 0.96  # PVWatts' nominal value
_PVWATTS_INPUTS = ("irradiance", "module_temp", "ambient_temp", "load_power")


def subtraction(inputs: Sequence[str] = ()) -> Contender:
    battery = ["battery_power"] if "battery_power" in inputs else []
    return Contender(
        "subtraction",
        "subtraction",
        f"Load minus grid{' and battery' * len(battery)} power. Nothing is fitted.",
        (*METERS, *battery),
        lambda rows: Fitted(partial(_load_minus, ["grid_power", *battery]), size=0),
    )


def _load_minus(supplies: list[str], rows: pd.DataFrame) -> Floats:
    return (rows["load_power"] - rows[supplies].sum(axis="columns", skipna=False)).to_numpy()


def pvwatts(inputs: Sequence[str]) -> Contender:
    return Contender(
        "pvwatts",
        "PVWatts",
        "NREL's array and inverter model, from pvlib. Its two sizes are fitted, so they need not match "
        "the nameplate. Output is held to the load if that fits the training days better.",
        [name for name in _PVWATTS_INPUTS if name in inputs],
        _fit_pvwatts,
    )


def _fit_pvwatts(rows: pd.DataFrame) -> Fitted:
    measured = rows["pv_power"].to_numpy()
    peak = np.abs(measured).max()
    start = [1000 / max(rows["irradiance"].max(), 1), 1]

    def errors(shares: Floats, held_to_load: bool) -> Floats:
        array_w, inverter_w = peak * shares
        return (_pvwatts(array_w, inverter_w, held_to_load, rows) - measured) / peak

    choices = (False, True) if "load_power" in rows else (False,)
    fits = {held: least_squares(errors, start, bounds=(1e-3, np.inf), args=(held,)) for held in choices}
    held = min(fits, key=lambda held: fits[held].cost)
    array_w, inverter_w = peak * fits[held].x
    settings = {"array_w": round(array_w), "inverter_w": round(inverter_w), "held_to_load": held}
    return Fitted(partial(_pvwatts, array_w, inverter_w, held), size=2, settings=settings)


def _pvwatts(array_w: float, inverter_w: float, held_to_load: bool, rows: pd.DataFrame) -> Floats:
    import pvlib

    irradiance = rows["irradiance"].to_numpy()
    if "module_temp" in rows:
        cell_temp = rows["module_temp"].to_numpy()
    elif "ambient_temp" in rows:
        cell_temp = pvlib.temperature.ross(irradiance, rows["ambient_temp"].to_numpy(), noct=_NOCT_C)
    else:
        cell_temp = np.full(len(rows), 25.0)  # where the array has its rated power
    direct = pvlib.pvsystem.pvwatts_dc(irradiance, cell_temp, array_w, _POWER_PER_KELVIN)
    power = pvlib.inverter.pvwatts(direct, inverter_w / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
    return np.minimum(power, rows["load_power"].to_numpy()) if held_to_load else power
