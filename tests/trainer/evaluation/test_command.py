import json
import re
from importlib.resources import files

import pytest

from pvedge_trainer.evaluation.recipes import RECIPES
from pvedge_trainer.model.file import load_model


@pytest.fixture(scope="module")
def folder(tmp_path_factory, plant):
    folder = tmp_path_factory.mktemp("evaluate")
    plant(13).to_csv(folder / "plant.csv")
    plant(5).to_csv(folder / "short.csv")
    return folder


@pytest.fixture(scope="module")
def saved(pvedge, folder):
    result = pvedge(
        "evaluate",
        folder / "short.csv",
        "--budget",
        3,
        "--jobs",
        1,
        "--save-models",
        folder / "models",
        "--json",
    )
    return json.loads(result.stdout)


@pytest.mark.long
def test_the_terminal_the_json_and_the_report_tell_one_story(pvedge, folder, monkeypatch):
    monkeypatch.setattr("pvedge_trainer.evaluation.study.RADII", (0.5, 0.9))
    arguments = ("evaluate", folder / "plant.csv", "--baselines", "least_squares,subtraction", "--budget", 6)
    arguments += ("--no-physics",)  # which would beat subtraction, by knowing that the nights are dark
    facts = json.loads(pvedge(*arguments, "--jobs", 1, "--json").stdout)
    printed = " ".join(pvedge(*arguments, "--jobs", 2, "--report", folder / "report.html").stdout.split())
    page = (folder / "report.html").read_text()

    assert list(facts["splits"]) == ["S1", "S2", "S3", "CV"]
    assert [point["radius"] for point in facts["radius_sweep"]] == [0.5, 0.9]
    assert "as well as the four-input models" in facts["verdict"]
    assert "follows the plant into a fault" in facts["caution"]
    assert facts["splits"]["S3"]["groups"]["regime"]["night"]["models"]["anfis"]["r2"] is None
    errors = " ".join(f"{split['models']['subtraction']['rmse']:.1f}" for split in facts["splits"].values())
    for text in (printed, " ".join(re.sub("<[^>]*>", " ", page).split())):
        assert facts["verdict"] in text
        assert facts["caution"] in text
        assert f"Subtraction 0 {errors}" in text
    assert re.findall(r'(?:src|href)="(\w+:)', page) == ["data:"] * 7


@pytest.mark.parametrize("name", RECIPES)
def test_a_saved_baseline_is_the_one_that_was_scored(saved, plant, name):
    model = load_model(saved["saved_models"][name])
    last_day = plant(5).loc["2024-03-08"]
    errors = model.main.estimate(model.main.inputs_from(last_day)).values - last_day.pv_power
    assert (errors**2).mean() ** 0.5 == pytest.approx(saved["splits"]["S3"]["models"][name]["rmse"], abs=0.1)
    assert model.main.system.n_parameters == saved["models"][name]["size"]
    assert model.origin.end < "2024-03-08"


@pytest.mark.parametrize("name", RECIPES)
def test_a_saved_baseline_is_the_scorer_of_a_pi(pvedge, folder, saved, name):
    arguments = (saved["saved_models"][name], folder / "short.csv", "--device", "pi", "--scorer", "onnx")
    pi = json.loads(pvedge("replay", *arguments, "--json").stdout)["devices"]["pi"]
    assert (pi["rows"], pi["scored"], pi["lost"], pi["mismatches"]) == (60, 60, 0, 0)


def test_five_measured_days_without_meters(pvedge):
    log = files("pvanalytics") / "data" / "serf_west_15min.csv"
    mapping = ("--map", "pv_power=ac_power__773:W", "--map", "irradiance=poa_irradiance__771:W/m2")
    mapping += ("--map", "module_temp=module_temp_1__781:C", "--map", "ambient_temp=ambient_temp__780:C")
    printed = pvedge("evaluate", log, *mapping, "--baselines", "pvwatts,subtraction", "--jobs", 1).stdout
    assert "1 test day cannot say" in " ".join(printed.split())
    assert "Subtraction: it needs load_power and grid_power" in printed
    assert "CV: that would leave fewer than 4 days" in printed
    assert "fault" not in printed


def test_names_from_a_log_stay_text_in_the_report(pvedge, plant, tmp_path):
    name, log, report = "<i>$x^$ & y", tmp_path / "<b>roof.csv", tmp_path / "report.html"
    plant(5).assign(**{name: range(60)}).to_csv(log)
    flags = ("--inputs", f"irradiance,{name}", "--baselines", "pvwatts", "--jobs", 1)
    pvedge("evaluate", log, *flags, "--report", report)
    page = report.read_text()
    assert "&lt;i&gt;$x^$ &amp; y" in page
    assert "&lt;b&gt;roof.csv" in page
    assert not re.search("<[ib]>", page)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (("--report", "short.csv"), 1, "also an input"),
        (("--report", "nowhere/report.html"), 1, "existing folder"),
        (("--save-models", "plant.csv"), 1, "is a file"),
        (("--until", "2024-03-08"), 1, "Too few days to evaluate on"),
        (("--baselines", "svr,xgboost"), 2, "'xgboost' is not one of"),
    ],
)
def test_bad_input_gets_one_message(pvedge, folder, monkeypatch, flags, status, message):
    monkeypatch.chdir(folder)
    assert message in pvedge("evaluate", "short.csv", *flags, status=status).stderr
