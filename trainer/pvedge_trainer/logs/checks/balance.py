"""The balance of the meters: load = PV + grid + battery."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.logs.checks.sun import hours_from, hours_of, middle_hour

_POWERS = ["load_power", "pv_power", "grid_power"]
_FEWEST_ROWS = 10
_FEWEST_DAYS = 3  # on which a battery must show
_DARK_W_M2 = 5.0
_NIGHT_HOURS = 3  # on each side of solar midnight, in a log without irradiance
_NOTICEABLE = 0.03  # of the plant's peak: more than meters disagree by, or an inverter draws at night
_VARYING = 0.25  # of its mean; a sensor's offset varies less than a house's load
_UNBALANCED = (
    "The log seems to have a battery that it does not meter: load exceeds PV plus grid in the "
    "dark, and falls short of it in the sun. Name its column with --map battery_power=COLUMN, discharge "
    "positive, or leave the meters out with --map load_power=none --map grid_power=none."
)
_NIGHT_OUTPUT = (
    "pv_power goes on at night, so it seems to be a hybrid inverter's AC total, which "
    "includes a battery. Name the array's own power with --map pv_power=COLUMN, or subtract the battery's "
    "discharge with --map 'pv_power=TOTAL - BATTERY'."
)


class Balance(NamedTuple):
    rms_w: float  # of load − PV − grid − battery
    share: float  # that, over the RMS of the load
    is_calculated: bool  # one of them is only the others' sum or difference, up to rounding


def power_balance(frame: pd.DataFrame) -> Balance | None:
    """None without all three channels, or with too little load or PV to tell."""
    if not set(_POWERS) <= set(frame):
        return None
    load, pv, *others = _meters(frame).to_numpy().T
    if np.count_nonzero(load) < _FEWEST_ROWS or not pv.any():
        return None
    residual = load - pv - sum(others)
    rounding = sum(_resolution(values) for values in (load, pv, *others)) / 2
    # Even meters of class 0.2 disagree by more than 0.01 %; coarse rounding must not hide 0.5 %.
    tolerance = np.clip(rounding * 1.001, 1e-4 * _rms(load), 5e-3 * _rms(load))
    within = np.abs(residual[load != 0]) <= tolerance
    return Balance(_rms(residual), _rms(residual) / _rms(load), bool(within.mean() >= 0.98))


def load_is_calculated(frame: pd.DataFrame) -> bool:
    """Whether load is merely PV plus grid. Then the three meters cannot disagree."""
    balance = power_balance(frame)
    return balance is not None and balance.is_calculated


def reversed_meters(frame: pd.DataFrame) -> list[str]:
    """Those of grid_power and battery_power that seem to have the opposite sign to ours."""
    rows = _meters(frame)
    signed = [name for name in ("grid_power", "battery_power") if name in rows]
    if set(_POWERS) <= set(rows) and len(rows) >= _FEWEST_ROWS:
        net, meters = (rows.load_power - rows.pv_power).to_numpy(), rows[signed].to_numpy()
        errors = {signs: _rms(net - meters @ signs) for signs in product((1, -1), repeat=len(signed))}
        best = min(errors, key=errors.__getitem__)
        is_clear = errors[best] < errors[(1,) * len(signed)] / 2
        return [name for name, sign in zip(signed, best, strict=True) if sign < 0 and is_clear]
    tests = {"grid_power": _exports_in_the_dark, "battery_power": _fills_while_discharging}
    return [name for name in signed if tests[name](frame)]


def _exports_in_the_dark(frame: pd.DataFrame) -> bool:
    if "pv_power" not in frame:
        return False
    dark = frame.grid_power[frame.pv_power <= 0.001 * frame.pv_power.max()].dropna()
    if "battery_power" in frame:  # which holds the grid near zero, on either side
        dark = dark[dark.abs() > _NOTICEABLE * frame.grid_power.abs().max()]
    return len(dark) >= _FEWEST_ROWS and bool((dark < 0).mean() > 0.8)


def _fills_while_discharging(frame: pd.DataFrame) -> bool:
    """By the state of charge, or else by the sun, in which a battery charges."""
    if not {"battery_soc", "pv_power"} & set(frame):
        return False
    filling = frame.battery_soc.diff() if "battery_soc" in frame else frame.pv_power
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(frame.battery_power.corr(filling, min_periods=_FEWEST_ROWS) > 0.3)


def looks_like_unmetered_battery(frame: pd.DataFrame) -> bool:
    """Whether a battery seems to be hidden in the other channels, so that they cannot be taken as stated."""
    return battery_warning(frame) is not None


def battery_warning(frame: pd.DataFrame) -> str | None:
    if "pv_power" not in frame or not (peak_w := frame.pv_power.quantile(0.995)) > 0:
        return None
    least_w, is_dark = _NOTICEABLE * peak_w, _is_dark(frame)
    at_night = frame.pv_power[is_dark].dropna()
    if _is_habit(at_night > least_w) and at_night.std() > _VARYING * at_night.mean():
        return _NIGHT_OUTPUT
    if "battery_power" in frame or power_balance(frame) is None or reversed_meters(frame):
        return None
    excess = frame.load_power - frame.pv_power - frame.grid_power
    least_w = min(least_w, frame.load_power.mean() / 4)
    # A meter's gain error is a share of what it measures; a battery's power is not.
    least = least_w + 0.1 * frame.grid_power.abs()
    is_sunny = (frame.pv_power > 0.2 * peak_w) & excess.notna()
    discharges = (excess > least + 0.2 * frame.load_power)[is_dark & excess.notna()]
    charges = (excess < -least - 0.1 * frame.pv_power)[is_sunny]
    return _UNBALANCED if _is_habit(discharges) and _is_habit(charges) else None


def _is_dark(frame: pd.DataFrame) -> pd.Series:
    """The middle of the night, which neither dusk nor a shaded sensor can be mistaken for."""
    hours = hours_of(frame.index)
    has_sensor = "irradiance" in frame and frame.irradiance.max() > _DARK_W_M2
    light = (frame.irradiance if has_sensor else frame.pv_power).clip(lower=0).fillna(0).to_numpy()
    noons = [middle_hour(hours, weights) for weights in (light, frame.pv_power.fillna(0).to_numpy())]
    reach = _NIGHT_HOURS + (2 if has_sensor else 0)
    is_night = np.all([hours_from(noon + 12, hours) < reach for noon in noons], axis=0)
    is_unlit = frame.irradiance < _DARK_W_M2 if has_sensor else True
    return pd.Series(is_night, frame.index) & is_unlit


def _is_habit(happens: pd.Series) -> bool:
    """In a good share of the rows, on several days and on a good share of them."""
    by_day = happens.groupby(pd.DatetimeIndex(happens.index).normalize()).mean() > 0.1
    return bool(by_day.sum() >= _FEWEST_DAYS and by_day.mean() > 0.25)


def _meters(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[[name for name in (*_POWERS, "battery_power") if name in frame]].dropna()


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _resolution(values: np.ndarray) -> float:
    """The power of ten that the values are rounded to, in W."""
    steps = (100.0, 10.0, 1.0, 0.1)
    return next((step for step in steps if np.abs(values / step - np.round(values / step)).max() < 1e-6), 0.0)
