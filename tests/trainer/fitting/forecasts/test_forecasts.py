import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy.signal import lfilter

from pvedge.api import predict
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.skill import table_skills
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log
from pvedge_trainer.model.file import load_model, model_text
from pvedge_trainer.model.past import Past
from pvedge_trainer.model.sky import ClearSky

SITE = (36.5, 3.0)  # of the simulated plant, whose clock is UTC+1


def forecaster(log, **changes):
    return train(log, TrainSettings(**{"target": "irradiance", "lags": 3, "forecast_only": True, **changes}))


def series(values):
    times = pd.date_range("2024-01-01", periods=len(values), freq="30min")
    return Log.from_frame(pd.DataFrame({"x": values}, times), "x.csv")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wavelet": 5},
        {"wavelet": 2, "horizon": 3, "inputs": ["weather"], "position": SITE, "clear_sky_index": True},
        {"wavelet": 3, "resample_s": 7200, "smooth": True, "drop_outliers": True, "interpolate": 2},
    ],
)
def test_changing_the_future_changes_no_forecast(log, changes):
    model = forecaster(log, rules=2, **changes)
    now = pd.Timestamp("2025-05-20 12:00")
    changed = log.frame.copy()
    changed[now:] = changed[now:] * 0.3 + 40
    before, after = (predict(model, replace(log, frame=frame))["estimate"] for frame in (log.frame, changed))
    first_to_know = now + model.past.horizon * model.past.step
    earlier = before.index < first_to_know
    np.testing.assert_array_equal(before[earlier], after[earlier])
    assert before[earlier].count() > 800
    assert abs(before[first_to_know] - after[first_to_know]) > 1


def test_a_forecast_stands_on_the_row_that_it_is_for_and_no_lag_crosses_a_gap():
    frame = series(np.arange(16.0)).frame
    frame.iloc[4] = np.nan
    past = Past(channels=("x",), lags=2, horizon=2, step_s=1800, least_s=1800)
    inputs = past.row_inputs(frame.drop(frame.index[10]))
    newest = [-1, -1, -1, 1, 2, 3, -1, -1, 6, 7, 9, -1, -1, 12, 13]  # row 10 is absent
    expected = [[value, value - 1] if value > 0 else [np.nan] * 2 for value in newest]
    np.testing.assert_array_equal(inputs, expected)


def test_jittered_and_finer_logs_are_forecast_and_coarser_ones_refused(log):
    model = forecaster(log, family="linear")
    expected = predict(model, log)["estimate"].to_numpy()
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, len(log.frame)), unit="s")
    jittered = Log.from_frame(log.frame.set_axis(log.frame.index + jitter), "")
    np.testing.assert_array_equal(predict(model, jittered)["estimate"], expected)
    finer = Log.from_frame(log.frame.resample("10min").ffill(), "")
    np.testing.assert_allclose(predict(model, finer)["estimate"][::3], expected)
    with pytest.raises(PvedgeError, match="Give a finer log"):
        predict(model, Log.from_frame(log.frame[::2], ""))


def test_the_order_of_an_autoregression_is_found_and_its_skill_is_as_theory_says():
    log = series(lfilter([1], [1, 0, -0.8], np.random.default_rng(0).normal(size=6000)))
    model = forecaster(log, target="x", lags="auto", family="linear")
    assert model.past.lags == 2
    np.testing.assert_allclose(model.main.fuzzy.rules[0].slopes, [0, 0.8], atol=0.03)
    skill = 1 - np.sqrt((1 - 0.8**2) / 2)  # neighbours are uncorrelated
    assert model.main.validation.skill["persistence"] == pytest.approx(skill, abs=0.05)
    assert table_skills(model.past, predict(model, log))["persistence"] == pytest.approx(skill, abs=0.02)


def test_the_rule_count_is_chosen_unless_it_is_given():
    values = [0.3]
    while len(values) < 600:
        values.append(1 - 2 * (4 * values[-1] ** 3 - 3 * values[-1]) ** 2)  # a map with five bends
    log = series(np.array(values))
    chosen, given = forecaster(log, target="x", lags=1), forecaster(log, target="x", lags=1, rules=2)
    assert len(chosen.main.fuzzy.rules) > len(given.main.fuzzy.rules) == 2
    assert chosen.main.validation.rmse < given.main.validation.rmse / 2


def test_the_sky_table_follows_pvlib_on_the_clock_that_the_log_shows(log):
    sky = ClearSky.at_site(SITE, log, "irradiance", 1800)
    assert sky.clock_offset_s == pytest.approx(3600, abs=600)
    starts = pd.date_range("2031-01-01", "2032-01-01", freq="450min")
    middles = (starts + pd.Timedelta(seconds=900 - sky.clock_offset_s)).tz_localize("UTC")
    truth = pvlib.location.Location(*SITE).get_clearsky(middles, model="haurwitz")["ghi"]
    assert np.abs(sky.over(starts) - truth.clip(lower=30)).max() < 15


def test_the_clear_sky_index_helps_hours_ahead(log):
    plain, index = (
        forecaster(log, family="linear", horizon=6, position=SITE, clear_sky_index=use).main.validation
        for use in (False, True)
    )
    assert index.rmse < 0.7 * plain.rmse
    assert 0 < index.skill["clear_sky_persistence"] < index.skill["persistence"]


@pytest.mark.parametrize("family", ["network", "rbf", "committee"])
def test_networks_learn_what_a_line_cannot_and_repeat_exactly(family):
    values = [0.3]
    while len(values) < 300:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    log = series(np.array(values))
    model, line = (forecaster(log, target="x", lags=1, family=each) for each in (family, "linear"))
    assert model.main.validation.rmse < line.main.validation.rmse / 20
    assert model_text(forecaster(log, target="x", lags=1, family=family)) == model_text(model)


def test_the_estimators_ride_along_where_the_log_allows(log):
    both = forecaster(log, family="linear", forecast_only=False)
    assert list(both.estimators) == ["delivered", "available", "forecast"]
    assert both.monitor == train(log).monitor
    weather = replace(log, frame=log.frame[["irradiance"]])
    assert list(predict(both, weather)) == ["estimate", "clamped", "measured"]
    alone = forecaster(weather, family="linear", forecast_only=False)
    assert "no pv_power" in alone.main.training["no_estimators"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lags": 49}, "lags must be 1 to 48"),
        ({"horizon": 0}, "horizon must be 1"),
        ({"horizon": 5000}, "Too few days"),
        ({"lags": None, "wavelet": 2}, "Add --lags"),
        ({"clear_sky_index": True}, "Add --position"),
        ({"position": (95, 0)}, "latitude"),
        ({"position": SITE, "target": "ambient_temp"}, "says little of ambient_temp"),
        ({"target": "wind"}, "no wind"),
        ({"lags": None, "forecast_only": False, "resample_s": 86_400}, "only a forecast"),
    ],
)
def test_what_cannot_be_done_is_named(log, changes, message):
    with pytest.raises(PvedgeError, match=message):
        forecaster(log, **changes)


def test_a_file_whose_lags_do_not_match_its_inputs_is_damaged(log, tmp_path):
    document = json.loads(model_text(forecaster(log, family="linear")))
    document["estimators"]["forecast"]["past"]["lags"] = 2
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(PvedgeError, match=r"damaged at estimators\.forecast"):
        load_model(tmp_path / "model.json")
