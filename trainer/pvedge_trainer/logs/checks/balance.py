"""The balance of the three meters: load = PV + grid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_POWERS = ["load_power", "pv_power", "grid_power"]
_FEWEST_ROWS = 10


class Balance(NamedTuple):
    rms_w: float  # of load − PV − grid
    share: float  # that, over the RMS of the load
    is_calculated: bool  # one of the three is only the other two's sum or difference, up to rounding


def power_balance(frame: pd.DataFrame) -> Balance | None:
    """None without all three channels, or with too little load or PV to tell."""
    if not set(_POWERS) <= set(frame):
        return None
    load, pv, grid = frame[_POWERS].dropna().to_numpy().T
    if np.count_nonzero(load) < _FEWEST_ROWS or not pv.any():
        return None
    residual = load - pv - grid
    rounding = sum(_resolution(values) for values in (load, pv, grid)) / 2
    # Even meters of class 0.2 disagree by more than 0.01 %; coarse rounding must not hide 0.5 %.
    tolerance = np.clip(rounding * 1.001, 1e-4 * _rms(load), 5e-3 * _rms(load))
    within = np.abs(residual[load != 0]) <= tolerance
    return Balance(_rms(residual), _rms(residual) / _rms(load), bool(within.mean() >= 0.98))


def load_is_calculated(frame: pd.DataFrame) -> bool:
    """Whether load is merely PV plus grid. Then the three meters cannot disagree."""
    balance = power_balance(frame)
    return balance is not None and balance.is_calculated


def grid_sign_is_reversed(frame: pd.DataFrame) -> bool:
    if not {"grid_power", "pv_power"} <= set(frame):
        return False
    rows = frame[[name for name in _POWERS if name in frame]].dropna()
    if len(rows) < _FEWEST_ROWS:
        return False
    if "load_power" in rows:
        net = (rows.load_power - rows.pv_power).to_numpy()
        return _rms(net + rows.grid_power.to_numpy()) < _rms(net - rows.grid_power.to_numpy()) / 2
    dark = rows.grid_power[rows.pv_power <= 0.001 * rows.pv_power.max()]  # with no PV, a site can only import
    return len(dark) >= _FEWEST_ROWS and bool((dark < 0).mean() > 0.8)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _resolution(values: np.ndarray) -> float:
    """The power of ten that the values are rounded to, in W."""
    steps = (100.0, 10.0, 1.0, 0.1)
    return next((step for step in steps if np.abs(values / step - np.round(values / step)).max() < 1e-6), 0.0)
