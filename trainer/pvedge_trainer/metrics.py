"""How far estimates are from measurements."""

import math
from typing import NamedTuple

import numpy as np

from pvedge_trainer.schema import Floats


class Metrics(NamedTuple):
    """y is measured, ŷ estimated and e = ŷ − y. NaN stands where a metric is undefined, as R² is at night."""

    rmse: float
    mae: float
    mse: float
    bias: float  # mean e
    nrmse_mean_pct: float  # RMSE over the mean of y
    nrmse_range_pct: float  # RMSE over the range of y
    mape_pct: float  # mean |e / y|; `evaluate` counts rows above 5 % of rated power
    r2: float  # 1 − Σe² / Σ(y − ȳ)²
    r: float  # Pearson's correlation
    vaf_pct: float  # 1 − var e / var y
    ndei: float  # RMSE over the standard deviation of y
    willmott: float  # 1 − Σe² / Σ(|ŷ − ȳ| + |y − ȳ|)²
    legates: float  # 1 − Σ|e| / Σ|y − ȳ|
    energy_error_pct: float  # Σe / Σy


def measure(measured: Floats, estimated: Floats, mape_floor: float = 0.0) -> Metrics:
    """For one or more rows without gaps. MAPE counts only rows measured further than `mape_floor` from 0."""
    errors = estimated - measured
    mse, mae, bias = float(np.mean(errors**2)), float(np.mean(np.abs(errors))), float(np.mean(errors))
    rmse, mean = math.sqrt(mse), float(np.mean(measured))
    deviations, estimated_deviations = _deviations(measured), _deviations(estimated)
    variance = np.mean(deviations**2)
    large = np.abs(measured) > mape_floor
    return Metrics(
        rmse=rmse,
        mae=mae,
        mse=mse,
        bias=bias,
        nrmse_mean_pct=100 * _ratio(rmse, mean),
        nrmse_range_pct=100 * _ratio(rmse, np.ptp(measured)),
        mape_pct=100 * _ratio(np.abs(errors[large] / measured[large]).sum(), large.sum()),
        r2=1 - _ratio(mse, variance),
        r=_ratio(
            np.mean(deviations * estimated_deviations), np.sqrt(variance * np.mean(estimated_deviations**2))
        ),
        vaf_pct=100 * (1 - _ratio(np.var(errors), variance)),
        ndei=_ratio(rmse, np.sqrt(variance)),
        willmott=1 - _ratio(mse, np.mean((np.abs(estimated - mean) + np.abs(deviations)) ** 2)),
        legates=1 - _ratio(mae, np.mean(np.abs(deviations))),
        energy_error_pct=100 * _ratio(bias, mean),
    )


def _deviations(values: Floats) -> Floats:
    """Exactly 0 for constant values, whose mean may be off by a rounding."""
    return values - values.mean() if np.ptp(values) else np.zeros(len(values))


def _ratio(part: float | np.number, whole: float | np.number) -> float:
    return float(part / whole) if whole > 0 else math.nan
