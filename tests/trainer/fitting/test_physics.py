"""What holds for any plant, in seasons and under loads that training never saw."""

import numpy as np
import pandas as pd
import pytest
from any_plant import KINDS, any_plant

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_trainer.anfis import AnfisRegressor
from pvedge_trainer.fitting.presets import PRESETS, from_preset
from pvedge_trainer.fitting.training import TrainSettings, fit_alone
from pvedge_trainer.logs import Log
from pvedge_trainer.report.model_text import model_summary

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))]


def fitted(frame, **settings):
    return fit_alone(Log.from_frame(frame, "plant"), TrainSettings(**settings))


def estimates(model, frame):
    return model.main.estimate(model.main.inputs_from(frame)).values


def any_weather(count=3000):
    """Also what only a broken sensor gives."""
    random = np.random.default_rng(0)
    ranges = {"irradiance": (0, 2000), "module_temp": (-60, 110), "ambient_temp": (-60, 65)}
    return pd.DataFrame({name: random.uniform(*ends, count) for name, ends in ranges.items()})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_rest_of_the_year_stays_within_physics(seed, kind):
    past, later = any_plant(seed, kind)
    model = fitted(past)
    peak, values = later["pv_power"].max(), estimates(model, later)
    assert values.min() >= min(past["pv_power"].min(), 0)
    assert np.abs(values[later["irradiance"] <= 0]).max() <= 0.01 * peak
    error = np.sqrt(np.mean((values - later["pv_power"]) ** 2))
    # With one meter under an export limit, the log never showed what the array can give to a doubled load.
    assert error <= {"weather": 0.07, "meters": 0.015, "battery": 0.015, "one_meter": 0.25}[kind] * peak
    assert len(model.main.fuzzy.rules) == 2
    assert model.main.system.n_parameters == 2 + 6 * len(model.main.inputs)
    part = compile_model(model).estimators["delivered"]
    assert part.max_error <= part.tolerance


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_the_sensors_read(seed):
    past, _ = any_plant(seed)
    model, sky, peak = fitted(past), any_weather(), past["pv_power"].max()
    values, floor = estimates(model, sky), model.main.target.limits[0]
    for darkness in (0, -5, -1000):
        np.testing.assert_array_equal(estimates(model, sky.assign(irradiance=darkness)), floor)
    assert (estimates(model, sky.assign(irradiance=sky["irradiance"] + 50)) >= values - 0.005 * peak).all()
    for name in model.main.input_names[1:]:
        assert (estimates(model, sky.assign(**{name: sky[name] + 20})) <= values + 0.01 * peak).all()
    if len(model.main.inputs) > 1:
        noon = pd.DataFrame({"irradiance": 600, "module_temp": [15, 55], "ambient_temp": [0, 40]})
        cool, hot = estimates(model, noon)
        assert 0.7 * cool < hot < 0.95 * cool


@pytest.mark.parametrize("target", ["pv_power", "irradiance", "ambient_temp"])
@pytest.mark.parametrize("seed", SEEDS[1:6])
def test_a_forecast_stays_within_what_its_quantity_can_be(seed, target):
    past, later = any_plant(seed, "meters")
    model = fitted(past, target=target, lags=2, rules=2)
    values, measured = pd.Series(estimates(model, later), later.index), later[target]
    least = {"pv_power": min(past["pv_power"].min(), 0), "irradiance": 0, "ambient_temp": -40}[target]
    assert values.min() >= least
    assert values.max() <= measured.max() + 0.35 * np.ptp(measured)
    assert ((values - measured) ** 2).mean() < 1.2 * (measured.diff() ** 2).mean()  # beside persistence
    compile_model(model)


def test_a_stand_in_for_the_time_of_day_is_not_carried_into_another_season():
    """The array faces west of its sensor, and afternoons are warm."""
    past, later = (each.drop(columns="module_temp") for each in any_plant(0, "meters"))
    hour = past.index.hour.to_numpy()
    power = 10 * past["irradiance"] * (1 + 0.06 * (hour - 12))
    past = past[["irradiance"]].assign(ambient_temp=20 + 0.5 * hour, pv_power=power)
    winter = later.assign(ambient_temp=-10)
    free, bound = (estimates(fitted(past, physics=physics), winter) for physics in (False, True))
    due = 10 * winter["irradiance"].to_numpy()
    assert np.abs(free - due).max() > 0.5 * due.max()
    assert np.abs(bound - due).max() < 0.3 * due.max()


def test_outages_in_the_log_do_not_lower_the_estimate():
    past, later = any_plant(1)
    tripped = past.assign(pv_power=past["pv_power"].mask(past.index.day % 5 == 0, 0))
    sound, despite = (estimates(fitted(each), later).sum() for each in (past, tripped))
    assert despite == pytest.approx(sound, rel=0.02)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.assign(irradiance=frame["irradiance"] * 1000),
        lambda frame: frame.assign(ambient_temp=frame["ambient_temp"] + 273),
        lambda frame: frame.assign(pv_power=-frame["pv_power"]),
    ],
)
def test_a_wrong_unit_or_sign_is_fitted_as_it_is(change):
    past = change(any_plant(0, "meters")[0].drop(columns=["grid_power", "load_power"]))
    assert fitted(past).main.system == fitted(past, physics=False).main.system


def test_a_column_of_unknown_meaning_gets_limits_alone():
    past, _ = any_plant(0)
    model = fitted(past.assign(current=past["pv_power"] / 230), inputs=["irradiance", "current"])
    assert model.main.training["physics"] == "limits"
    assert -0.01 * model.rated_power < model.main.target.limits[0] <= 0


def test_the_papers_methods_stay_unconstrained():
    assert not any(from_preset(name).physics for name in PRESETS)
    past, _ = any_plant(0)
    model = fitted(past, physics=False, validation_share=0)
    plain = AnfisRegressor(validation_share=0).fit(past[model.main.input_names].to_numpy(), past["pv_power"])
    assert model.main.system == plain.system_


def test_the_summary_says_which_months_were_seen():
    past, later = any_plant(0)
    summary = " ".join(model_summary(fitted(past)).split())
    assert f"covers only part of the year: {past.index[0]:%B}" in summary
    assert "add --adapt" in summary
    assert "part of the year" not in model_summary(fitted(pd.concat([past, later])[::5], budget=3))
