import datetime
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.anfis.shapes import SHAPES
from pvedge_trainer.anfis.starts import STARTS
from pvedge_trainer.channels import WEATHER
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.training import TrainSettings, fit_estimator, train
from pvedge_trainer.logs import Log
from pvedge_trainer.model.file import model_text
from pvedge_trainer.report.model_text import training_warnings

ROWS = 12 * 96


@pytest.fixture(scope="module")
def simulated():
    return simulate_plant(days=12).iloc[::3]


@pytest.fixture
def plant(simulated):
    return simulated.copy()


def trained(frame, **settings):
    return train(Log.from_frame(frame, "plant.csv"), TrainSettings(**settings))


def rmse(estimator, frame):
    estimates = estimator.estimate(estimator.inputs_from(frame)).values
    return np.sqrt(np.mean((estimates - frame[estimator.target.name]) ** 2))


def test_the_default_is_the_reference_model(plant):
    model = trained(plant)
    delivered = model.estimators["delivered"]
    assert delivered.input_names == [*WEATHER, "grid_power", "load_power"]
    assert delivered.system.n_parameters == 32
    assert (model.rated_power, model.interval_s) == (plant.pv_power.max(), 900)
    assert delivered.inputs[0].range == (plant.irradiance.min(), plant.irradiance.max())
    assert (delivered.validation.days, delivered.validation.rows) == (2, 192)
    assert 0 < delivered.validation.mae < delivered.validation.rmse < 0.02 * model.rated_power
    assert (model.origin.files, model.origin.rows) == (("plant.csv",), ROWS)


def test_days_from_until_on_leave_no_trace(plant):
    until = datetime.date(2025, 5, 9)
    model = trained(plant, until=until)
    assert model.origin.end == "2025-05-08T23:45:00"
    assert rmse(model.main, plant["2025-05-09":]) < 0.02 * model.rated_power
    plant.loc["2025-05-09":] *= 3
    assert model_text(trained(plant, until=until)) == model_text(model)


def test_four_measured_days_are_enough():
    table = pd.read_csv(files("pvanalytics") / "data/nrel_RSF_II.csv", index_col=0, parse_dates=True)
    frame = pd.DataFrame(
        {"irradiance": table["poa_irradiance__1055"], "pv_power": table["inv2_ac_power_w__1047"]}
    )
    model = trained(frame, until=datetime.date(2022, 1, 6))
    assert model.main.training["days"] == 4
    assert rmse(model.main, frame[:"2022-01-05"]) < 0.1 * model.rated_power


def test_rows_with_gaps_are_dropped_and_counted(plant):
    plant.iloc[10:20, 0] = np.nan
    plant.iloc[15:30, 5] = np.nan
    plant.iloc[40, 1] = np.inf
    estimator = trained(plant).main
    assert (estimator.training["rows"], estimator.training["dropped_rows"]) == (ROWS - 21, 21)
    assert estimator.training["gaps"] == {"irradiance": 10, "module_temp": 1, "pv_power": 15}
    complete = plant[np.isfinite(plant).all(axis=1)]
    assert estimator.system == fit_estimator(complete, estimator.input_names, "pv_power").system


def test_a_constant_column_is_named_and_left_out_with_its_gaps(plant):
    plant["ambient_temp"] = np.where(np.arange(ROWS) % 2, 25.0, np.nan)
    model = trained(plant)
    assert "ambient_temp" not in model.main.input_names
    assert model.main.training["dropped_rows"] == 0
    assert training_warnings(model) == ["ambient_temp is left out: it is constant at 25."]


def test_a_column_that_varies_only_in_dropped_rows_is_left_out(plant):
    plant["ambient_temp"] = 25.0
    plant.iloc[0, [0, 2]] = np.nan, 30.0
    assert list(trained(plant).main.training["left_out"]) == ["ambient_temp"]


def test_a_mostly_blank_input_is_left_out_unless_asked_for(plant):
    plant.loc[np.arange(ROWS) % 9 > 0, "module_temp"] = np.nan
    by_default, asked = trained(plant), trained(plant, inputs=WEATHER)
    assert by_default.main.training["rows"] == ROWS
    assert "module_temp is left out: it has a value in only 128 of 1,152" in training_warnings(by_default)[0]
    assert asked.main.training["rows"] == 128
    assert "module_temp is blank in 1,024 of 1,152 rows" in training_warnings(asked)[0]


def test_irradiance_that_is_blank_at_night_is_kept(plant):
    plant.loc[plant.irradiance < 100, "irradiance"] = np.nan
    assert "irradiance" in trained(plant).main.input_names


def test_any_column_can_be_the_target(plant):
    model = trained(
        plant.assign(cold=plant.module_temp - 100), target="cold", inputs=["irradiance", "ambient_temp"]
    )
    assert (model.main.target.name, model.main.target.unit) == ("cold", "")
    assert model.main.validation.rmse < 2


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda f: f.drop(columns="pv_power"), {}, "no pv_power.*--map pv_power="),
        (lambda f: f[["pv_power"]], {}, "nothing to estimate pv_power from"),
        (lambda f: f, {"inputs": ["wind"]}, "no wind; it has irradiance"),
        (lambda f: f, {"inputs": []}, "no inputs"),
        (lambda f: f, {"inputs": ["pv_power"]}, "cannot be an input"),
        (lambda f: f, {"inputs": ["irradiance"] * 2}, "named twice"),
        (lambda f: f[: 3 * 96], {}, "Too few days.*on 3 day.*longer log"),
        (lambda f: f.assign(module_temp=np.nan), {"inputs": WEATHER}, "module_temp is blank in 1,152"),
        (lambda f: f.assign(pv_power=np.nan), {}, "pv_power is blank"),
        (lambda f: f.assign(pv_power=0.0), {}, "pv_power is constant"),
        (lambda f: f[["pv_power"]].assign(irradiance=0.0), {}, "No input is left.*irradiance"),
        (lambda f: f.resample("D").sum(), {}, "daily totals"),
        (lambda f: f, {"until": datetime.date(2025, 5, 1)}, "no day before 2025-05-01"),
        (lambda f: f, {"rated_power": np.nan}, "rated power"),
    ],
)
def test_bad_input_gets_one_clear_message(plant, change, settings, message):
    with pytest.raises(PvedgeError, match=message):
        trained(change(plant), **settings)


@pytest.mark.parametrize("membership", SHAPES)
@pytest.mark.parametrize("init", STARTS)
def test_every_start_and_shape_fits_and_can_be_quantised(plant, init, membership):
    model = trained(
        plant, inputs=["irradiance", "load_power"], init=init, membership=membership, rules=4, sets=3
    )
    assert rmse(model.main, plant) < 0.15 * plant.pv_power.std()
    compiled = compile_model(model).estimators["delivered"]
    assert compiled.max_error <= compiled.tolerance


def test_a_lone_spike_is_neither_the_rated_power_nor_in_the_range(plant):
    peak, spiked = plant.pv_power.max(), plant[["ambient_temp", "pv_power"]].copy()
    spiked.iloc[40, 1] = 2.5 * peak
    model = trained(spiked)
    assert (model.rated_power, model.main.target.range[1]) == (peak, peak)
    assert "Left out 1 lone row" in training_warnings(model)[0]


def test_a_rated_power_in_the_wrong_unit(plant):
    peak = plant.pv_power.max()
    with pytest.raises(PvedgeError, match="Give it in W"):
        trained(plant, rated_power=peak / 1000)
    assert "Check --rated-power" in training_warnings(trained(plant, rated_power=peak * 1000))[0]


def test_train_says_when_compile_will_refuse(plant, pvedge, tmp_path):
    plant.assign(count=plant.irradiance * 1e13).to_csv(log := tmp_path / "plant.csv")
    result = pvedge("train", log, "--inputs", "count", "-o", tmp_path / "model.json")
    assert "will refuse this model" in result.stderr
