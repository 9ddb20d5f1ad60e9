"""What an adapting estimate does when it is left alone, on any plant."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from any_plant import any_plant
from learning_rows import measured_plant

from pvedge.api import PvedgeError, TrainSettings, predict, train
from pvedge_trainer.fitting.training import fit_alone
from pvedge_trainer.logs import Log

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))]
DAY = pd.Timedelta(days=1)


@cache
def model_of(seed):
    return fit_alone(Log.from_frame(any_plant(seed)[0], "plant"), TrainSettings(adapt=True))


def followed(model, frame):
    return pd.Series(model.main.follow(frame, model.interval_s).values, frame.index)


def days(frame, first, last):
    day = (frame.index.normalize() - frame.index[0].normalize()).days
    return (day >= first) & (day < last)


def scaled(frame, where, factor):
    return frame.assign(pv_power=frame["pv_power"].mask(where, frame["pv_power"] * factor))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_estimate_rests_on_earlier_days_alone(seed):
    model, later = model_of(seed), any_plant(seed)[1][:2000]
    usual = followed(model, later)
    for factor in (0.6, np.nan):
        changed = followed(model, scaled(later, days(later, 9, 99), factor))
        assert changed[days(later, 0, 10)].equals(usual[days(later, 0, 10)])
        assert not changed[days(later, 10, 11)].equals(usual[days(later, 10, 11)])


@pytest.mark.parametrize("factor", [0.4, 0.8, 1.5])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_lasting_change_is_followed_within_two_weeks_and_so_is_its_end(seed, factor):
    later = any_plant(seed)[1]
    later = scaled(later, days(later, 30, 60), factor)
    estimates = followed(model_of(seed), later)
    for week in (days(later, 44, 51), days(later, 74, 81)):
        assert estimates[week].sum() == pytest.approx(later["pv_power"][week].sum(), rel=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_outages_gaps_and_wild_readings_teach_nothing(seed):
    model, later, random = model_of(seed), any_plant(seed)[1][:3000], np.random.default_rng(seed)
    is_bad = days(later, 10, 40) | (random.random(len(later)) < 0.1)
    without = followed(model, later[~is_bad])
    trained = model.main.estimate(model.main.inputs_from(later)).values
    nonsense = random.choice([0, 0.2, 5, 1e6, -1, np.nan], len(later)) * trained
    for upset in (
        later.assign(pv_power=later["pv_power"].mask(is_bad, nonsense)),
        later.assign(irradiance=later["irradiance"].mask(is_bad, random.choice([np.nan, 6553], len(later)))),
    ):
        np.testing.assert_allclose(followed(model, upset)[~is_bad], without, rtol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_it_is_taught_physics_bounds_it(seed):
    model, later, random = model_of(seed), any_plant(seed)[1], np.random.default_rng(seed)
    taught = later[days(later, 0, 20)]
    taught = scaled(taught, taught["pv_power"] > 0, 10 ** random.uniform(-0.6, 0.6, len(taught)))
    light = np.linspace(0, 1500, 60)
    for hour in range(0, 24, 3):
        moment = pd.DatetimeIndex(
            [taught.index[-1].normalize() + DAY + pd.Timedelta(hours=hour)] * len(light)
        )
        sweep = pd.DataFrame({"irradiance": light, "module_temp": 30, "ambient_temp": 15}, moment)
        estimates = followed(model, pd.concat([taught, sweep])).to_numpy()[len(taught) :]
        trained = model.main.estimate(model.main.inputs_from(sweep)).values
        assert estimates[0] == model.main.target.limits[0]
        assert (np.diff(estimates) >= 3 * np.minimum(np.diff(trained), 0) - 1e-6).all()
        assert (estimates[trained > 0] / trained[trained > 0]).min() >= 0.25 - 1e-9
        assert (estimates[trained > 0] / trained[trained > 0]).max() <= 3 + 1e-9


def test_on_a_measured_plant_every_scorer_that_can_learns_the_same():
    frame = measured_plant()
    model = train(frame[:"2012-02-14"], TrainSettings(adapt=True))
    summer = frame["2012-06-01":"2012-07-15"]
    tables = {name: predict(model, summer, name) for name in ("float", "c", "python", "micropython", "onnx")}
    errors = {name: (each["estimate"] - each["measured"]).std() for name, each in tables.items()}
    assert errors["c"] < 0.7 * errors["onnx"]
    assert errors["c"] == pytest.approx(errors["float"], rel=1e-3)
    assert tables["c"].equals(tables["python"])
    assert tables["c"].equals(tables["micropython"])
    unmeasured = predict(model, summer.drop(columns="pv_power"), "python")["estimate"]
    np.testing.assert_allclose(unmeasured, tables["onnx"]["estimate"], atol=2e-4 * model.rated_power)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        (None, {"target": "ambient_temp"}, "for an estimate of pv_power"),
        (None, {"lags": 2, "forecast_only": True}, "for an estimate of pv_power"),
        (None, {"family": "network"}, "needs rules"),
        (["pv_power"], {"position": (47, 15)}, "the monitor always goes on learning"),
    ],
)
def test_what_cannot_adapt_is_refused(columns, settings, message):
    past = any_plant(0, "meters")[0]
    with pytest.raises(PvedgeError, match=message):
        train(past[columns or past.columns], TrainSettings(adapt=True, **settings))
