import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from models import model_of

from pvedge.api import save_model
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.fuzzy import Rule
from pvedge_trainer.model import Channel

SCORERS = {"c": 2e-4, "micropython": 2e-4, "onnx": 2e-5, "tflite": 2e-4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, pvedge):
    """A model, and a later log, newest first, with a gap in its row 3 and an untrained load in its row 5."""
    folder = tmp_path_factory.mktemp("plant")
    plant = simulate_plant(days=8)
    plant[: 6 * 288].to_csv(folder / "early.csv")
    later = plant[6 * 288 :].copy()
    later.iloc[3, later.columns.get_loc("irradiance")] = np.nan
    later.loc[later.index[5], ["load_power", "grid_power"]] += 6 * plant["load_power"].max()
    later[::-1].to_csv(folder / "later.csv")
    pvedge("train", folder / "early.csv", "-o", folder / "m.json")
    return folder


def predict(pvedge, folder, *flags):
    result = pvedge(
        "predict", folder / "m.json", folder / "later.csv", "-o", folder / "out.csv", "--json", *flags
    )
    return pd.read_csv(folder / "out.csv"), json.loads(result.stdout)


def test_predict_gives_a_row_for_each_row_in_time_order(pvedge, folder):
    table, summary = predict(pvedge, folder)
    assert list(table.columns[:2]) == ["timestamp", "estimate"]
    assert table["timestamp"].is_monotonic_increasing
    assert table.index[table["estimate"].isna()].tolist() == [3]
    assert table["clamped"][5] == 1
    assert (summary["rows"], summary["scored"]) == (576, 575)
    assert (table["estimate"] - table["measured"]).abs().median() < 1000


@pytest.mark.parametrize(("scorer", "share"), SCORERS.items())
def test_every_scorer_agrees_with_float(pvedge, folder, scorer, share):
    reference, _ = predict(pvedge, folder)
    table, _ = predict(pvedge, folder, "--scorer", scorer)
    rated = json.loads((folder / "m.json").read_text())["rated_power"]
    np.testing.assert_allclose(table["estimate"], reference["estimate"], rtol=0, atol=share * rated)
    np.testing.assert_array_equal(table["clamped"], reference["clamped"])
    assert not table["estimate"].equals(reference["estimate"]), "the float model did the scoring"


def test_a_missing_column_leaves_the_output_as_it_was(pvedge, folder, tmp_path):
    pd.read_csv(folder / "later.csv").drop(columns="irradiance").to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "out.csv").write_text("kept")
    result = pvedge("predict", folder / "m.json", tmp_path / "log.csv", "-o", tmp_path / "out.csv", status=1)
    assert "--map irradiance=COLUMN" in result.stderr
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_predict_does_not_overwrite_its_log(pvedge, folder):
    result = pvedge("predict", folder / "m.json", folder / "later.csv", "-o", folder / "later.csv", status=1)
    assert "also an input" in result.stderr


def test_compile_writes_every_form_and_reports_size_and_error(pvedge, folder, tmp_path):
    report = json.loads(
        pvedge("compile", folder / "m.json", "-o", tmp_path, "--name", "roof", "--json").stdout
    )
    assert {"c/roof.h", "roof.py", "roof_delivered.onnx", "roof_delivered.tflite"} <= set(report["files"])
    assert all((tmp_path / name).stat().st_size for name in report["files"])
    figures = report["estimators"]["delivered"]
    assert 0 < figures["max_error"] <= figures["tolerance"]
    assert figures["table_bytes"] < figures["flash_bytes"] <= 1500
    assert all(0 < error < figures["tolerance"] for error in report["float_errors"]["delivered"].values())
    assert "worst error" in pvedge("compile", folder / "m.json", "-o", tmp_path).stdout


def test_compile_warns_of_a_float_file_that_misses_the_tolerance(pvedge, tmp_path):
    rules = [Rule(memberships=[None], slopes=[700], constant=-4.2e8)]  # in steps of 32, in float32
    save_model(model_of([Channel.spanning("x", 6e5, 6e5 + 20)], rules, 20_000), tmp_path / "m.json")
    warnings = pvedge("compile", tmp_path / "m.json", "-o", tmp_path).stderr
    assert re.fullmatch(r"Warning: delivered\.tflite is up to \S+ W .* tolerance of 4 W\..*\n", warnings)


def test_a_refused_model_writes_nothing(pvedge, folder, tmp_path):
    document = json.loads((folder / "m.json").read_text())
    document["estimators"]["delivered"]["system"]["rules"][0]["memberships"][0]["width"] = 1e-9
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert (
        "wide in irradiance"
        in pvedge("compile", tmp_path / "m.json", "-o", tmp_path / "out", status=1).stderr
    )
    assert not (tmp_path / "out").exists()


def test_help_loads_no_numerical_library():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pvedge", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "replay" in imports.stdout
    assert "click" in imports.stderr
    assert "numpy" not in imports.stderr


def test_every_command_has_an_example_and_json(pvedge):
    from pvedge.cli import main

    for name in main.list_commands(None):
        text = pvedge(name, "--help").stdout
        assert f"pvedge {name}" in text.partition("Example")[2], name
        assert "--json" in text, name


def test_the_list_of_commands_cuts_no_sentence_short(pvedge):
    commands = pvedge("--help").stdout.partition("Commands:")[2]
    assert "train" in commands
    assert "..." not in commands


def test_predict_keeps_both_passes_of_a_repeated_hour(pvedge, folder, tmp_path):
    log = pd.read_csv(folder / "early.csv")[:48]
    times = pd.date_range("2025-10-26 01:00", periods=48, freq="5min", tz="Europe/Zurich").astype(str)
    log.assign(timestamp=times).to_csv(tmp_path / "log.csv", index=False)
    pvedge("predict", folder / "m.json", tmp_path / "log.csv", "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["timestamp"].tolist() == times.tolist()
