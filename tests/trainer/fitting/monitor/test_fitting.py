import numpy as np
import pandas as pd
import pytest
from known_plant import (
    STC_W,
    earlier,
    open_model,
    plant,
    trained,
    true_power,
    with_loss,
    with_meters,
    zero_export_model,
)

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model.file import load_model, model_text, save_model
from pvedge_trainer.model.monitor import Limit
from pvedge_trainer.report.model_text import model_summary


def available(model, frame):
    estimator = model.estimators["available"]
    return estimator.estimate(estimator.inputs_from(frame)).values


def error(model, frame=None):
    """The largest relative error against the truth, in good light."""
    frame = (plant() if frame is None else frame).query("irradiance > 300")
    return np.abs(available(model, frame) / true_power(frame.irradiance, frame.module_temp) - 1).max()


def capped(frame, watts):
    return frame.assign(pv_power=frame["pv_power"].clip(upper=watts))


def test_available_is_the_true_power_and_nothing_at_night():
    model, frame = open_model(), plant()
    assert error(model) < 0.015
    assert not available(model, frame.query("irradiance == 0")).any()
    assert (model.monitor.limit, model.monitor.clipping_w) == (Limit(), None)


def test_a_dim_cold_season_extrapolates_to_a_bright_hot_one():
    assert error(trained(earlier(sun=450, air=0)), plant(sun=1100, air=33)) < 0.06


def test_curtailed_rows_are_counted_and_left_out():
    model, frame = zero_export_model(), earlier()
    curtailed = (with_meters(frame)["pv_power"] < frame["pv_power"]).sum()
    assert model.monitor.limit == Limit(kind="zero_export")
    assert curtailed <= model.monitor.rows.curtailed < 1.15 * curtailed
    assert error(model) < 0.03
    assert "Limit: zero export (inferred" in model_summary(model)


def test_faults_in_the_training_log_are_counted_and_left_out():
    frame, _ = with_loss(earlier(), "2024-06-02", "2024-06-03", 1)
    frame, _ = with_loss(frame, "2024-06-05", "2024-06-07", 0.3)
    frame.loc["2024-06-08 12:00", "pv_power"] *= 3
    model = trained(frame)
    rows = model.monitor.rows
    assert rows.dead == (frame.loc["2024-06-02", "irradiance"] > 100).sum()
    assert rows.outlying > (frame.loc["2024-06-05":"2024-06-06", "irradiance"] > 20).sum()
    assert sum(rows.model_dump().values()) == len(frame)
    assert error(model) < 0.02
    assert model.monitor.slow_h == open_model().monitor.slow_h


@pytest.mark.parametrize("meter", ["grid_power", "load_power"])
def test_one_meter_shows_an_export_allowance(meter):
    limit = trained(with_meters(earlier(), allowance_w=5000).drop(columns=meter)).monitor.limit
    assert (limit.kind, limit.watts) == ("zero_export", pytest.approx(5000, abs=100))


def test_free_export_is_no_limit_even_when_clipping_piles_it_up():
    frame = capped(earlier(), 36_000).assign(load_power=2000 + np.arange(960) % 7)
    model = trained(frame.assign(grid_power=frame.load_power - frame.pv_power))
    assert (model.monitor.limit, model.monitor.clipping_w) == (Limit(), 36_000)
    assert available(model, plant()).max() == 36_000
    assert "they cannot disagree" in model_summary(model)


def test_a_plateau_too_low_for_an_inverter_is_a_cap():
    model = trained(capped(earlier(), 24_000))
    assert model.monitor.limit == Limit(kind="constant_cap", watts=24_000)
    assert model.monitor.limit_is_inferred
    assert error(model) < 0.05


def test_a_given_reserve_is_added_back():
    frame = earlier()
    frame["pv_power"] = (frame["pv_power"] - 8000).clip(lower=0)
    assert error(trained(frame, limit=Limit(kind="fixed_reserve", watts=8000))) < 0.02


@pytest.mark.parametrize(
    ("change", "inputs"),
    [
        (lambda frame: frame.drop(columns="module_temp"), ["irradiance", "ambient_temp"]),
        (lambda frame: frame.assign(module_temp=frame.module_temp + 273), ["irradiance", "ambient_temp"]),
        (lambda frame: frame[["irradiance", "pv_power"]], ["irradiance"]),
    ],
)
def test_it_uses_the_temperature_that_there_is(change, inputs):
    model = trained(change(earlier()))
    assert model.estimators["available"].input_names == inputs
    assert error(model) < 0.04
    assert compile_model(model).estimators["available"].max_error < 2e-5 * STC_W


def test_a_noisy_plant_gets_wider_thresholds():
    frame = earlier()
    frame["pv_power"] *= np.repeat(np.resize([0.9, 1.1, 1.0], 10), 96)
    noisy, quiet = trained(frame).monitor, open_model().monitor
    assert noisy.drift > 2 * quiet.drift
    assert noisy.levels[5].band > 2 * quiet.levels[5].band


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        (lambda frame: frame, {"target": "module_temp"}, "target is not pv_power"),
        (lambda frame: frame.assign(irradiance=frame.irradiance / 1000), {}, "check its units"),
        (lambda frame: frame.assign(pv_power=np.arange(960) % 11 + 1.0), {}, "does not follow irradiance"),
        (lambda frame: frame, {"limit": Limit(kind="zero_export")}, "needs grid_power or load_power"),
        (lambda frame: frame, {"limit": Limit(kind="constant_cap")}, "not held back"),
    ],
)
def test_without_a_monitor_the_main_fit_stands_and_says_why(change, settings, reason):
    model = trained(change(earlier()), **settings)
    assert (list(model.estimators), model.monitor) == (["delivered"], None)
    assert reason in model_summary(model)


def test_the_model_file_keeps_the_monitor_and_refuses_one_without_available(tmp_path):
    path = tmp_path / "model.json"
    save_model(open_model(), path)
    assert load_model(path) == open_model()
    assert model_text(trained(earlier())) == path.read_text()
    path.write_text(path.read_text().replace('"available":', '"other":'))
    with pytest.raises(PvedgeError, match="needs the estimator available"):
        load_model(path)


def test_a_set_point_that_holds_the_plant_back_is_curtailment():
    frame = earlier().assign(
        power_setpoint=lambda rows: np.where(rows.index < pd.Timestamp("2024-06-07"), 9e3, 9e4)
    )
    model = trained(capped(frame, frame["power_setpoint"]))
    assert model.monitor.rows.curtailed > 200
    assert error(model) < 0.02


def test_numerical_trouble_in_the_monitor_spares_the_main_fit(monkeypatch):
    def diverge(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr("pvedge_trainer.fitting.monitor.curve.least_squares", diverge)
    assert "no monitor, because its fit failed (SVD did not converge)" in model_summary(trained(earlier()))
