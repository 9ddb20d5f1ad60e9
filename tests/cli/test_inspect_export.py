import json
from pathlib import Path

import pytest
from models import random_model

from pvedge_trainer.model.file import save_model
from pvedge_trainer.model.fis import read_fis

SAMPLE = Path(__file__).parents[1] / "trainer/model/two_inputs.fis"


@pytest.fixture
def two_estimators(tmp_path):
    estimators = {"delivered": random_model(0).main, "available": read_fis(SAMPLE).main}
    save_model(random_model(0).model_copy(update={"estimators": estimators}), tmp_path / "model.json")
    return tmp_path / "model.json"


def test_inspect_puts_rules_in_words(pvedge):
    rules = json.loads(pvedge("inspect", SAMPLE, "--json").stdout)["estimators"]["delivered"]["rules"]
    assert rules[:2] == [
        "if irradiance is very low (100 ± 300 W/m²) "
        "then pv_power = 20 W + 4.5 × irradiance − 1.25 × module_temp",
        "if irradiance is very high (bell 900 ± 350 W/m², slope 2.5) "
        "and module_temp is very low (fully at -20 to 10 °C, partly from -30 to 60 °C) "
        "then pv_power = 4,800 W with weight 0.5",
    ]


def test_inspect_shows_every_estimator_with_its_ranges(pvedge, two_estimators):
    said = pvedge("inspect", two_estimators).stdout
    assert "delivered: pv_power from x0" in said
    assert "available: pv_power from irradiance" in said
    assert "0 to 1,000 W/m²  -500 to 1,500 W/m²" in said
    assert said.count("  Rule ") == 6
    assert "into a fault" not in said


@pytest.mark.parametrize("name", ["absent.fis", "absent.json"])
def test_inspect_names_a_missing_file(pvedge, tmp_path, name):
    assert name in pvedge("inspect", tmp_path / name, status=1).stderr


def test_export_writes_the_chosen_estimator(pvedge, two_estimators, tmp_path):
    pvedge("export", two_estimators, "-o", tmp_path / "out.fis", "--estimator", "available")
    assert read_fis(tmp_path / "out.fis").main.system == read_fis(SAMPLE).main.system


def test_a_refused_export_writes_nothing(pvedge, two_estimators, tmp_path):
    before = two_estimators.read_bytes()
    result = pvedge("export", two_estimators, "-o", tmp_path / "out.fis", "--estimator", "other", status=1)
    assert "delivered, available" in result.stderr
    assert "must end in .fis" in pvedge("export", two_estimators, "-o", two_estimators, status=2).stderr
    assert not (tmp_path / "out.fis").exists()
    assert two_estimators.read_bytes() == before
