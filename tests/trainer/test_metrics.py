import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sklearn_metrics

from pvedge_trainer.metrics import Metrics, measure

# Errors are 1, −1, 2 and 2. Measured: mean 5, deviations −3, −1, 1, 3. Estimated: mean 6.
MEASURED, ESTIMATED = np.array([2.0, 4, 6, 8]), np.array([3.0, 3, 8, 10])
BY_HAND = {
    "rmse": math.sqrt(10 / 4),
    "mae": 6 / 4,
    "mse": 10 / 4,
    "bias": 4 / 4,
    "nrmse_mean_pct": 100 * math.sqrt(2.5) / 5,
    "nrmse_range_pct": 100 * math.sqrt(2.5) / 6,
    "mape_pct": 100 * (1 / 2 + 1 / 4 + 2 / 6 + 2 / 8) / 4,
    "r2": 1 - 10 / 20,
    "r": (9 + 3 + 2 + 12) / math.sqrt(20 * 38),
    "vaf_pct": 100 * (1 - 6 / 20),
    "ndei": math.sqrt(10 / 20),
    "willmott": 1 - 10 / (5**2 + 3**2 + 4**2 + 8**2),
    "legates": 1 - 6 / 8,
    "energy_error_pct": 100 * (24 - 20) / 20,
}


@pytest.mark.parametrize("name", Metrics._fields)
def test_against_a_hand_calculation(name):
    assert getattr(measure(MEASURED, ESTIMATED), name) == pytest.approx(BY_HAND[name], rel=1e-12)


@pytest.mark.parametrize(
    ("name", "library", "factor"),
    [
        ("rmse", sklearn_metrics.root_mean_squared_error, 1),
        ("mae", sklearn_metrics.mean_absolute_error, 1),
        ("mse", sklearn_metrics.mean_squared_error, 1),
        ("mape_pct", sklearn_metrics.mean_absolute_percentage_error, 100),
        ("r2", sklearn_metrics.r2_score, 1),
        ("vaf_pct", sklearn_metrics.explained_variance_score, 100),
        ("r", lambda *pair: stats.pearsonr(*pair).statistic, 1),
    ],
)
def test_against_a_library(name, library, factor):
    random = np.random.default_rng(0)
    measured = random.uniform(1e5, 3e7, 500)
    estimated = 0.9 * measured + random.normal(0, 1e6, 500)
    assert getattr(measure(measured, estimated), name) == pytest.approx(factor * library(measured, estimated))


def test_mape_leaves_out_rows_under_its_floor():
    assert measure(MEASURED, ESTIMATED, mape_floor=4).mape_pct == pytest.approx(100 * (2 / 6 + 2 / 8) / 2)


@pytest.mark.filterwarnings("error")
def test_what_is_undefined_at_night_is_nan_and_never_0():
    metrics = measure(np.zeros(3), np.array([1.0, -2, 3]))._asdict()
    defined = {name for name, value in metrics.items() if not math.isnan(value)}
    assert defined == {"rmse", "mae", "mse", "bias", "willmott"}


def test_rounding_does_not_give_a_constant_a_variance():
    assert math.isnan(measure(np.full(3, 0.1), np.array([1.0, 2, 3])).r2)
