import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from models import model_of, random_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Rule, Trapezoid
from pvedge_trainer.model import Channel
from pvedge_trainer.model.file import load_model, save_model
from pvedge_trainer.model.fis import fis_text, open_model, read_fis

SAMPLE = Path(__file__).with_name("two_inputs.fis")

needs_fuzzylite = pytest.mark.skipif(not shutil.which("fuzzylite"), reason="needs Debian's fuzzylite")


def probes(estimator, bounds="range"):
    low, high = np.array([getattr(channel, bounds) for channel in estimator.inputs]).T
    return np.random.default_rng(0).uniform(low, high, (300, len(low)))


def fuzzylite(path, inputs, folder):
    np.savetxt(folder / "in.fld", inputs, fmt="%.12f")
    command = ["fuzzylite", "-i", path, "-if", "fis", "-o", folder / "out.fld", "-of", "fld"]
    options = ["-d", folder / "in.fld", "-decimals", "12", "-dheader", "false", "-dinputs", "false"]
    subprocess.run(command + options, check=True)
    return np.loadtxt(folder / "out.fld")


def edited(folder, *changes):
    text = SAMPLE.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.fis").write_text(text)
    return folder / "edited.fis"


def with_a_rule_for_any_input():
    triangle = Trapezoid(corners=(2, 4, 4, 7))
    rules = [
        Rule(memberships=[triangle, None], slopes=(0, 0), constant=8),
        Rule(memberships=[None, None], slopes=(0, 0), constant=3, weight=0.01),
    ]
    return model_of([Channel.spanning("a", 0, 10), Channel.spanning("b", 0, 1)], rules, 10)


@needs_fuzzylite
def test_an_import_agrees_with_fuzzylite(tmp_path):
    estimator = read_fis(SAMPLE).main
    inputs = probes(estimator)
    np.testing.assert_allclose(
        estimator.estimate(inputs).values, fuzzylite(SAMPLE, inputs, tmp_path), atol=0.1
    )


@needs_fuzzylite
@pytest.mark.parametrize("model", [read_fis(SAMPLE), with_a_rule_for_any_input()], ids=["mixed", "constant"])
def test_fuzzylite_agrees_with_an_export(model, tmp_path):
    (tmp_path / "out.fis").write_text(fis_text(model))
    inputs = probes(model.main)
    theirs = fuzzylite(tmp_path / "out.fis", inputs, tmp_path)
    # Our straight-sided sets stop at 2⁻²⁰ instead of 0, which shows beside a weight of 0.01.
    np.testing.assert_allclose(model.main.estimate(inputs).values, theirs, atol=1e-4 * model.rated_power)


@pytest.mark.parametrize("seed", range(5))
def test_a_round_trip_keeps_every_bit(seed, tmp_path):
    model = random_model(seed, n_rules=4, shapes=("gaussian", "bell", "triangle", "trapezoid", "any"))
    (tmp_path / "out.fis").write_text(fis_text(model))
    back = read_fis(tmp_path / "out.fis").main
    assert (back.system, back.inputs) == (model.main.system, model.main.inputs)


def test_an_import_knows_our_channels_is_never_clamped_and_compiles():
    model = read_fis(SAMPLE)
    assert [channel.unit for channel in (*model.main.inputs, model.main.target)] == ["W/m²", "°C", "W"]
    estimates = model.main.estimate(probes(model.main, "limits"))
    assert estimates.values.max() > Channel.spanning("pv_power", *model.main.target.range).limits[1]
    assert not estimates.clamped.any()
    assert compile_model(model).estimators["delivered"].max_error <= 1


def test_an_output_range_left_at_its_default_is_not_taken_for_the_rating(tmp_path):
    assert read_fis(SAMPLE).rated_power == 5000
    assert read_fis(edited(tmp_path, ("[0 5000]", "[0 1]"))).rated_power > 1000


@pytest.mark.parametrize("unused", ["[0 0]", "[7 7]", "[1 0]"])
def test_an_output_range_that_does_not_rise_is_ignored(tmp_path, unused):
    model, inputs = read_fis(edited(tmp_path, ("[0 5000]", unused))), probes(read_fis(SAMPLE).main)
    np.testing.assert_array_equal(
        model.main.estimate(inputs).values, read_fis(SAMPLE).main.estimate(inputs).values
    )
    assert 5000 < model.rated_power < 15_000
    assert compile_model(model).estimators["delivered"].max_error <= 1


@pytest.mark.parametrize("constant", [0, 40, -40])
def test_a_constant_output_with_no_range_compiles(tmp_path, constant):
    outputs = [
        (old, f"'constant',[{constant}]")
        for old in re.findall(r"'(?:linear|constant)',.*", SAMPLE.read_text())
    ]
    assert (
        compile_model(read_fis(edited(tmp_path, ("[0 5000]", "[0 0]"), *outputs)))
        .estimators["delivered"]
        .max_error
        < 1e-3
    )


def test_a_command_that_needs_model_json_does_not_call_a_fis_file_damaged():
    with pytest.raises(PvedgeError, match=r"is a MATLAB \.fis file, which only .* `pvedge train`"):
        load_model(SAMPLE)


def test_rules_without_effect_are_skipped(tmp_path):
    path = edited(tmp_path, ("(0.5)", "(0)"), ("0 2, 1", "0 2, 0"))
    assert read_fis(path).main.system.rules == read_fis(SAMPLE).main.system.rules[::2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_text_and_comments_are_read(encoding, tmp_path):
    text = "% Dach Süd\n" + SAMPLE.read_text().replace("=", " = ").replace("module_temp", "T (°C)")
    (tmp_path / "ROOF.FIS").write_text(text, encoding=encoding, newline="\r\n")
    estimator = open_model(tmp_path / "ROOF.FIS").main
    assert estimator.input_names == ["irradiance", "T (°C)"]
    assert estimator.system == read_fis(SAMPLE).main.system


def test_open_model_also_opens_json(tmp_path):
    save_model(random_model(0), tmp_path / "model.json")
    assert open_model(tmp_path / "model.json") == random_model(0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'sugeno'", "'mamdani'", "Type 'mamdani' is not supported"),
        ("'wtaver'", "'wtsum'", "'wtsum' is not supported"),
        ("AndMethod='prod'", "AndMethod='min'", "AndMethod 'min' is not supported"),
        ("NumOutputs=1", "NumOutputs=2", "2 outputs is not supported"),
        ("'gaussmf'", "'sigmf'", r"'sigmf' \(MF1 of \[Input1\]\) is not supported"),
        ("'constant'", "'trimf'", "output function 'trimf'"),
        ("(0.5) : 1", "(0.5) : 2", "OR in rule 2"),
        ("2 1, 3", "2 -1, 3", "NOT in rule 2"),
        ("2 1, 3", "2 1.2, 3", "hedge 1.2 in rule 2"),
        ("2 1, 3", "2 3, 3", "rule 2 refers to MF3"),
        ("2 1, 3", "2, 3", "rule 2 is '2, 3"),
        ("(0.5)", "(1.5)", "rule 2 is not valid"),
        ("NumRules=4", "NumRules=5", r"NumRules is 5, but \[Rules\] has 4"),
        ("NumInputs=2", "NumInputs=3", r"no \[Input3\]"),
        ("NumInputs=2", "NumInputs=0", "NumInputs"),
        ("[Input2]", "[Input1]", r"more than one \[Input1\]"),
        ("[300 100]", "[0 100]", "width must not be 0"),
        ("[300 100]", "[300]", "has 1 parameters"),
        ("[300 100]", "[NaN 100]", "finite numbers"),
        ("4.5 -1.25", "4,5 -1,25", "finite numbers"),
        ("4.5 -1.25", "1e308 -1.25", "not valid"),
        ("[0 65 120]", "[65 0 120]", "rising order"),
        ("[-10 70]", "[70 -10]", "not two rising numbers"),
        ("Range=[0 1000]\n", "", r"\[Input1\] has no Range"),
        ("'module_temp'", "'irradiance'", "a name of its own"),
        ("[System]", "", r"no \[System\]"),
    ],
)
def test_what_cannot_be_imported_is_named(old, new, message, tmp_path):
    with pytest.raises(PvedgeError, match=f"edited.fis: .*{message}"):
        read_fis(edited(tmp_path, (old, new)))
