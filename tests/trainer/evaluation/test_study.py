from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.evaluation.baseline import Baseline
from pvedge_trainer.evaluation.correlations import correlations
from pvedge_trainer.evaluation.formulas import pvwatts
from pvedge_trainer.evaluation.learners import learned
from pvedge_trainer.evaluation.lineup import BASELINES, lineup
from pvedge_trainer.evaluation.recipes import RECIPES
from pvedge_trainer.evaluation.splits import plan_splits
from pvedge_trainer.evaluation.study import evaluate
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.log import days_of, interval_of
from pvedge_trainer.logs.wild import POSSIBLE
from pvedge_trainer.report.evaluation.verdict import caution, loss_shown

INPUTS = ["irradiance", "module_temp", "grid_power", "load_power"]


def study(frame, baselines=(), tune=False, **settings):
    settings = TrainSettings(budget=3, **settings)
    log = Log(frame, interval_of(frame.index), files=("plant.csv",))  # as it is, with any wild readings
    return evaluate(log, settings, lambda inputs: lineup(inputs, settings, baselines, tune))


@pytest.fixture
def quick_recipes(monkeypatch):
    """Every baseline with its scaling, sampling and tuning, but with little to fit."""
    cuts = {"forest": {"n_estimators": 3}, "network": {"max_iter": 2}}
    for name, recipe in RECIPES.items():
        regressor = clone(recipe.regressor).set_params(**cuts.get(name, {}))
        grids = [{key: values[:2] for key, values in grid.items()} for grid in recipe.grids[:1]]
        quick = recipe._replace(regressor=regressor, grids=grids * (name in ("svr", "knn")), most_rows=50)
        monkeypatch.setitem(RECIPES, name, quick)


@pytest.mark.usefixtures("quick_recipes")
@pytest.mark.parametrize("name", ["S1", "S2", "S3", "CV"])
def test_corrupting_test_days_changes_no_fitted_model(plant, monkeypatch, name):
    def one_fold(*arguments):
        split = plan_splits(*arguments)[0][name]
        return {"S3": split._replace(folds=split.folds[:1])}, {}

    monkeypatch.setattr("pvedge_trainer.evaluation.study.plan_splits", one_fold)
    frame, corrupt = plant(12), plant(12)
    before = study(frame, BASELINES, tune=True).lead
    tested = days_of(frame).isin(before.split.test)
    # Folds are dealt by the days' rank in irradiance, so there it has to stay.
    columns = frame.columns.drop("irradiance") if name == "CV" else frame.columns
    highest = [POSSIBLE[each][1] if each in POSSIBLE else 1e6 for each in columns]  # or rows would be dropped
    corrupt.loc[tested, columns] = np.random.default_rng(1).uniform(0, highest, (tested.sum(), len(columns)))
    after = study(corrupt, BASELINES, tune=True).lead

    assert len(after.runs) == len(BASELINES) + 1
    for contender in after.runs:
        one, other = (result.runs[contender][0].fitted for result in (before, after))
        assert np.array_equal(one.predict(frame), other.predict(frame)), contender
        assert one.settings == other.settings
        assert after.resampled.rmse[contender] > 10 * before.resampled.rmse[contender]


def test_scores_are_those_of_the_test_rows(plant):
    frame = plant()
    frame.iloc[-3, 0] = np.nan
    lead = study(frame, ["subtraction"]).lead
    rows = frame["2024-03-16":].dropna()
    errors = rows.load_power - rows.grid_power - rows.pv_power
    assert lead.overall.rows == 8 * 12 - 1
    assert lead.overall.metrics["subtraction"].rmse == pytest.approx(np.sqrt((errors**2).mean()))
    daylight = lead.groups["light"]["daylight"].metrics["subtraction"]
    assert daylight.bias == pytest.approx(errors[rows.irradiance > 5].mean())
    assert sum(scores.rows for scores in lead.groups["regime"].values()) == lead.overall.rows


def test_the_caution_measures_how_little_of_a_fault_shows(plant):
    frame = plant(6)
    assert abs(loss_shown(study(frame, rules=1))) < 0.05
    unrelated = frame.assign(grid_power=frame.grid_power.sample(frac=1, random_state=0).to_numpy())
    assert loss_shown(study(unrelated, rules=1)) > 0.8
    assert caution(study(frame, inputs=["irradiance", "load_power"])) is None
    frame["grid_power"] = frame.load_power - frame.pv_power
    assert "merely PV plus grid" in caution(study(frame))


@pytest.mark.parametrize("name", RECIPES)
def test_a_baseline_does_as_well_on_a_plant_of_any_size(plant, name):
    frame = plant(8)
    large = frame.assign(**{column: frame[column] * 4096 for column in frame if column.endswith("power")})
    fit = learned(name, INPUTS, "pv_power", seed=0, tune=False).fit
    estimates = fit(frame).predict(frame)
    assert np.std(estimates - frame.pv_power) < 0.3 * frame.pv_power.std()
    assert fit(large).predict(large) / 4096 == pytest.approx(estimates, abs=1)


def test_a_long_log_is_sampled_by_the_seed(plant):
    frame = plant(15, "1min")
    first, again, other = (learned("knn", INPUTS, "pv_power", seed, False).fit(frame) for seed in (1, 1, 2))
    assert first.settings == {"rows": 20_000}
    assert first.size == 20_000 * 5
    probe = frame.iloc[::20]
    assert np.array_equal(first.predict(probe), again.predict(probe))
    assert not np.array_equal(first.predict(probe), other.predict(probe))


def test_tuning_finds_that_noise_wants_more_neighbours(plant):
    frame = plant()
    frame["pv_power"] += np.random.default_rng(0).normal(0, 5000, len(frame))
    assert learned("knn", INPUTS, "pv_power", seed=0, tune=True).fit(frame).settings["n_neighbors"] > 3


def test_an_onnx_graph_that_disagrees_with_scikit_learn_is_refused(plant, monkeypatch):
    frame = plant(8)
    fitted = learned("tree", INPUTS, "pv_power", seed=0, tune=False).fit(frame)
    graph = Baseline._graph
    monkeypatch.setattr(Baseline, "_graph", lambda self: graph(replace(self, mean=self.mean + 50)))
    with pytest.raises(PvedgeError, match="up to 50 W from scikit-learn"):
        fitted.export(frame)


@pytest.mark.parametrize(("kernel", "gamma"), [("rbf", "auto"), ("rbf", 1), ("linear", 1), ("poly", 0.1)])
def test_a_tuned_svr_keeps_its_accuracy_in_onnx(plant, monkeypatch, kernel, gamma):
    frame = plant(8)
    frame["pv_power"] += np.random.default_rng(0).normal(0, 500, len(frame))
    regressor = clone(RECIPES["svr"].regressor).set_params(kernel=kernel, gamma=gamma, C=1000)
    monkeypatch.setitem(RECIPES, "svr", RECIPES["svr"]._replace(regressor=regressor))
    fitted = learned("svr", INPUTS, "pv_power", seed=0, tune=False).fit(frame)
    exported = fitted.export(frame)
    assert exported.estimate(exported.inputs_from(frame)).values == pytest.approx(
        fitted.predict(frame), abs=0.05
    )


@pytest.mark.parametrize("held_to_load", [False, True])
def test_pvwatts_recovers_the_plant(plant, held_to_load):
    frame = plant(interval="30min")
    power = (0.96 * 12 * frame.irradiance * (1 - 0.0035 * (frame.module_temp - 25))).clip(upper=8000)
    frame["pv_power"] = np.minimum(power, frame.load_power) if held_to_load else power
    settings = pvwatts(INPUTS).fit(frame).settings
    assert settings.pop("held_to_load") == held_to_load
    assert settings == pytest.approx({"array_w": 12_000, "inverter_w": 8000}, rel=0.01)


def test_correlations_against_their_definitions(plant):
    frame = plant()
    found = correlations(frame, INPUTS, "pv_power")
    matrix = np.corrcoef(frame[INPUTS].T)
    assert list(found.vif.values()) == pytest.approx(np.diag(np.linalg.inv(matrix)))
    assert found.components == pytest.approx(np.linalg.eigvalsh(matrix)[::-1] / 4)
    assert found.spearman.pv_power.irradiance == pytest.approx(
        stats.spearmanr(frame.pv_power, frame.irradiance)[0]
    )
    twins = pd.DataFrame({"a": frame.irradiance, "b": 2 * frame.irradiance, "y": frame.pv_power})
    assert correlations(twins, ["a", "b"], "y").vif == {"a": np.inf, "b": np.inf}
