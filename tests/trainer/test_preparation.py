import numpy as np
import pandas as pd
import pytest
import pywt

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.families import held_out_days
from pvedge_trainer.fitting.training import TrainSettings, fit_estimator, train
from pvedge_trainer.logs import Log
from pvedge_trainer.preparation.cleaning import cleaned, held_over, on_days
from pvedge_trainer.preparation.resampling import resampled
from pvedge_trainer.preparation.wavelet import denoise, detail_limits, universal_threshold

NO_DAYS = pd.DatetimeIndex([])


def hourly(values):
    return pd.DataFrame(
        {"x": np.array(values, float)}, pd.date_range("2024-06-01", periods=len(values), freq="h")
    )


@pytest.fixture(scope="module")
def plant():
    return simulate_plant(days=10).iloc[::6]


@pytest.mark.parametrize("levels", [1, 3, 5])
def test_the_causal_denoiser_gives_the_last_value_of_pywavelets_on_each_trailing_window(levels):
    values = np.random.default_rng(0).normal(size=90).cumsum()
    restarts = np.isin(np.arange(90), [0, 50])
    denoised = denoise(values, restarts, detail_limits(0.8, levels), np.asarray)
    for row in range(90):
        run = values[50 * (row >= 50) : row + 1]
        window = np.pad(run, (2**levels, 0), "edge")[-(2**levels) :]
        mean, *details = pywt.wavedec(window, "haar", level=levels)
        shrunk = [np.sign(each) * np.maximum(np.abs(each) - 0.8, 0) for each in details]
        assert denoised[row] == pytest.approx(pywt.waverec([mean, *shrunk], "haar")[-1])


def test_the_threshold_follows_the_noise_and_not_ramps_or_flat_nights():
    noisy = 50 * np.arange(4000) + np.random.default_rng(0).normal(0, 2, 4000)
    steps = hourly([*noisy, *[7] * 6000])["x"]
    assert universal_threshold(steps, pd.Timedelta("1h"), 5) == pytest.approx(
        2 * np.sqrt(2 * np.log(32)), rel=0.1
    )


def test_short_gaps_are_filled_whether_blank_or_absent_and_long_ones_not_at_all():
    frame = hourly(range(20))
    frame.iloc[[2, 3, 12, 13, 14]] = np.nan
    filled = cleaned(frame.drop(frame.index[[6, 7, 12]]), NO_DAYS, interpolate=2)["x"].reindex(frame.index)
    np.testing.assert_allclose(filled, [*range(12), *[np.nan] * 3, *range(15, 20)])


def test_a_spike_is_dropped_and_smoothing_keeps_a_line_and_stops_at_gaps():
    frame = hourly(range(20))
    frame.iloc[9] = 100
    assert np.flatnonzero(cleaned(frame, NO_DAYS, drop_outliers=True)["x"].isna()).tolist() == [9]
    assert 9 < cleaned(frame, NO_DAYS, smooth=True)["x"].iloc[9] < 50
    broken = hourly([*range(10), 0, *range(100, 109)]).drop(frame.index[10])
    np.testing.assert_allclose(cleaned(broken, NO_DAYS, smooth=True), broken)


def test_spared_days_are_neither_changed_nor_seen(plant):
    spared, steps = (
        plant.index.normalize().unique()[[3]],
        {"drop_outliers": True, "interpolate": 3, "smooth": True},
    )
    other = plant.copy()
    other[on_days(plant, spared)] *= 3
    first, second = cleaned(plant, spared, **steps), cleaned(other, spared, **steps)
    pd.testing.assert_frame_equal(
        first[on_days(first, spared)], plant[on_days(plant, spared)], check_freq=False
    )
    pd.testing.assert_frame_equal(first[~on_days(first, spared)], second[~on_days(second, spared)])
    assert not first.equals(plant)


def test_the_held_out_error_is_against_raw_targets(plant):
    frame, settings = plant.copy(), TrainSettings(drop_outliers=True, smooth=True, rules=1)
    held = np.flatnonzero(on_days(frame, held_out_days(frame.index, settings)))
    frame.iloc[held[20:23], frame.columns.get_loc("pv_power")] += 1e6
    validation = fit_estimator(frame, ["irradiance"], "pv_power", settings).validation
    assert validation.rows == len(held)
    assert validation.rmse == pytest.approx(1e6 * np.sqrt(3 / len(held)), rel=0.05)


def test_inputs_are_chosen_by_correlation(plant):
    frame = plant.assign(noise=np.random.default_rng(0).normal(size=len(plant)))
    settings = TrainSettings(min_correlation=0.4, rules=1)
    estimator = fit_estimator(frame, ["noise", "irradiance"], "pv_power", settings)
    assert estimator.input_names == ["irradiance"]
    assert "under --min-correlation 0.4" in estimator.training["left_out"]["noise"]
    with pytest.raises(PvedgeError, match="Lower --min-correlation"):
        fit_estimator(frame, ["noise"], "pv_power", settings)


def test_resampling_needs_most_of_a_step_and_sets_the_interval(plant):
    frame = hourly(range(16))
    frame.iloc[[1, 5, 6]] = np.nan
    np.testing.assert_allclose(resampled(Log(frame, 3600), 4 * 3600).frame["x"], [5 / 3, np.nan, 9.5, 13.5])
    assert train(Log(plant, 1800), TrainSettings(resample_s=3600, rules=1)).interval_s == 3600
    with pytest.raises(PvedgeError, match="whole number of rows"):
        resampled(Log(plant, 1800), 2700)


def test_held_over_values_never_depend_on_later_rows():
    times = pd.date_range("2024-01-01", periods=12, freq="1h")
    frame = pd.DataFrame({"x": [0, 1, np.nan, 3, 4, 5, 6, 7, 8, 9, 10, 11]}, times).drop(times[5:9])
    held = held_over(frame, times[:0], 2)
    assert held.x.to_dict() == dict(zip(times.delete([7, 8]), [0, 1, 1, 3, 4, 4, 4, 9, 10, 11], strict=True))
