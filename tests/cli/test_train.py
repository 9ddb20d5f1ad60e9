import json

import pytest

from pvedge.train_options import CHOICES
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.anfis import regressor
from pvedge_trainer.fitting.presets import PRESETS
from pvedge_trainer.fitting.settings import FAMILIES
from pvedge_trainer.model.file import load_model, model_hash
from pvedge_trainer.model.fis import open_model


@pytest.fixture(scope="module")
def plant():
    return simulate_plant(days=8).iloc[::3]


@pytest.fixture
def log(plant, tmp_path):
    plant.to_csv(tmp_path / "plant.csv")
    return tmp_path / "plant.csv"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "model.json"


def test_train_saves_the_same_bytes_twice_and_says_what_the_model_cannot_show(pvedge, log, output):
    said = pvedge("train", log, "-o", output).stdout
    assert "32 parameters" in said
    assert "follows the plant into a fault" in said
    first = output.read_bytes()
    pvedge("train", log, "-o", output)
    assert output.read_bytes() == first


def test_every_flag_reaches_the_model(pvedge, log, output):
    options = {"init": "fcm", "rules": 3, "radius": 0.4, "membership": "bell", "consequents": "constant"}
    options |= {"optimizer": "pso", "budget": 40, "seed": 7}
    flags = [f"--{name}={value}" for name, value in options.items()]
    flags += ["--inputs=irradiance, ambient_temp", "--target=module_temp", "--polish"]
    result = pvedge("train", log, "-o", output, *flags, "--rated-power=80", "--until=2025-05-07", "--json")
    model = load_model(output)
    assert model.main.training.items() >= {**options, "polish": True, "days": 6}.items()
    assert (model.main.input_names, model.main.target.name) == (["irradiance", "ambient_temp"], "module_temp")
    assert model.rated_power == 80
    facts = json.loads(result.stdout)
    assert facts["hash"] == model_hash(model)
    assert facts["estimators"]["delivered"]["parameters"] == 3 * (2 * 3 + 1)
    assert facts["estimators"]["delivered"]["caution"] is None


def test_warnings_go_to_stderr(pvedge, plant, log, output):
    plant.assign(ambient_temp=21.5).to_csv(log)
    result = pvedge("train", log, "-o", output, "--rules", "auto", "--budget", 9, "--json")
    assert "ambient_temp is left out: it is constant at 21.5" in result.stderr
    assert json.loads(result.stdout)["output"] == str(output)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--until 2025-05-03", 1, "Too few days"),
        ("--init grid --sets 3", 1, "243 rules"),
        ("--init grid --rules 3", 2, "Use --sets"),
        ("--sets 3", 2, "Use --rules"),
        ("--rules many", 2, "'many'"),
        ("--optimizer adam", 2, "'hfpso'"),
    ],
)
def test_a_refusal_leaves_the_old_model(pvedge, log, output, flags, status, message):
    output.write_text("old")
    assert message in pvedge("train", log, "-o", output, *flags.split(), status=status).stderr
    assert output.read_text() == "old"


def test_train_does_not_replace_its_log_or_write_json_as_fis(pvedge, log):
    before = log.read_bytes()
    assert log.name in pvedge("train", log, "-o", log, status=1).stderr
    assert log.read_bytes() == before
    assert "pvedge export" in pvedge("train", log, "-o", log.with_suffix(".fis"), status=2).stderr


def test_a_trained_model_exports_with_the_same_rules(pvedge, log, output):
    fis = output.with_suffix(".fis")
    pvedge("train", log, "-o", output)
    assert json.loads(pvedge("export", output, "-o", fis, "--json").stdout)["rules"] == 2
    assert open_model(fis).main.system == load_model(output).main.system
    assert "plant.csv" in pvedge("inspect", output).stdout
    assert "follows the plant into a fault" in pvedge("inspect", output).stdout


def test_the_flags_offer_all_that_the_trainer_has():
    tables = {**regressor.CHOICES, "preset": PRESETS, "family": FAMILIES}
    assert {name: tuple(tables[name]) for name in CHOICES} == CHOICES
