import json

import pandas as pd
import pytest

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.model.file import load_model

FORECAST = ("--target", "irradiance", "--lags", 2, "--position", "36.5,3")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "plant.csv"
    simulate_plant(days=24).resample("h").mean().round(1).to_csv(path)
    return path


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.json"


def test_train_inspect_and_predict_all_show_skill(pvedge, log, model, tmp_path):
    assert "% against clear-sky persistence" in pvedge("train", log, *FORECAST, "-o", model).stdout
    said = pvedge("inspect", model).stdout
    assert "irradiance 1 h ahead, from the last 2 steps" in said
    assert "if irradiance_lag1 is" in said
    facts = json.loads(pvedge("predict", model, log, "-o", tmp_path / "out.csv", "--json").stdout)
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["measured"].equals(pd.read_csv(log)["irradiance"])
    assert table["estimate"].isna().tolist()[:3] == [True, True, False]
    persistence = (table["measured"].diff()[2:] ** 2).mean() ** 0.5
    assert facts["skill"]["persistence"] == pytest.approx(1 - facts["rmse"] / persistence)


def test_a_flag_overrides_its_part_of_a_preset(pvedge, log, model):
    flags = ("--rules", 3, "--no-smooth", "--budget", 20, "--inputs", "irradiance")
    pvedge("train", log, "--preset", "anfis-ga", *flags, "-o", model)
    record = load_model(model).main.training
    assert (
        record.items() >= {"preset": "anfis-ga", "optimizer": "ga", "rules": 3, "drop_outliers": True}.items()
    )
    assert "smooth" not in record


def test_inspect_names_a_committee(pvedge, log, model):
    pvedge("train", log, "--preset", "committee", "--lags", 2, "--forecast-only", "-o", model)
    assert "committee of 4 networks, combined by 2 rules" in pvedge("inspect", model).stdout


@pytest.mark.parametrize(
    "flags",
    [
        ("--family", "rbf", "--rules", 3),
        ("--hidden", 3),
        ("--resample", "hourly"),
        ("--position", "north"),
        ("--lags", 0),
    ],
)
def test_flags_that_would_do_nothing_or_mean_nothing_are_refused(pvedge, log, model, flags):
    assert flags[-2] in pvedge("train", log, *flags, "-o", model, status=2).stderr
    assert not model.exists()


@pytest.mark.parametrize(
    ("flags", "rivals"),
    [
        (("--preset", "anfis-ga", "--budget", 20), "anfis_ga grid_anfis fcm_hybrid linear"),
        (("--preset", "ar-anfis", "--lags", 2, "--rules", 2), "ar_anfis network linear persistence"),
        (
            ("--preset", "wt-anfis-hfpso", "--budget", 20),
            "wt_anfis_hfpso wt_anfis_ff wt_anfis_pso wt_anfis anfis network rbf persistence",
        ),
    ],
)
def test_evaluate_runs_a_papers_own_comparison(pvedge, log, flags, rivals):
    facts = json.loads(pvedge("evaluate", log, *flags, "--jobs", 1, "--json").stdout)
    assert list(facts["splits"]["S3"]["models"]) == rivals.split()
    (fold,) = facts["splits"]["S3"]["folds"]
    assert max(fold["train_days"]) < min(fold["test_days"])


def test_a_rival_that_the_log_is_too_short_for_is_left_out(pvedge, log):
    said = pvedge("evaluate", log, "--preset", "wang-mendel", "--until", "2025-05-21", "--jobs", 1).stdout
    assert "The rival committee: Too few days" in said
    assert "AR(2)" in said


def test_evaluate_scores_the_forecasters_that_it_saves(pvedge, log, tmp_path):
    outputs = ("--report", tmp_path / "report.html", "--save-models", tmp_path, "--json")
    facts = json.loads(pvedge("evaluate", log, *FORECAST, "--rules", 2, "--jobs", 1, *outputs).stdout)
    assert set(facts["skill"]["rbf"]) == {"persistence", "clear_sky_persistence"}
    assert "forecasts irradiance 1 h ahead" in (tmp_path / "report.html").read_text()
    pvedge("predict", tmp_path / "network.json", log, "-o", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")[-6 * 24 :]
    rmse = ((table["estimate"] - table["measured"]) ** 2).mean() ** 0.5
    assert facts["splits"]["S3"]["models"]["network"]["rmse"] == pytest.approx(rmse)
