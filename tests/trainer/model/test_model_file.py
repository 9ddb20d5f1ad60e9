import json
import math

import numpy as np
import pytest
from models import random_model

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.fuzzy import Bell, FuzzySystem, Gaussian, Rule, Trapezoid
from pvedge_trainer.model.file import load_model, model_text, save_model


def test_round_trip(tmp_path):
    model = random_model(0, 4, 6, ("gaussian", "bell", "trapezoid", "any"))
    save_model(model, tmp_path / "m.json")
    assert load_model(tmp_path / "m.json") == model


def test_the_reference_model_has_32_parameters():
    assert random_model(0).main.system.n_parameters == 32


def test_inference_against_a_hand_calculation():
    system = FuzzySystem(
        rules=[
            Rule(memberships=[Gaussian(centre=0, width=2), None], slopes=[1, 0], constant=0),
            Rule(
                memberships=[Bell(centre=4, width=1, slope=1), Trapezoid(corners=(0, 4, 5, 6))],
                slopes=[0, 3],
                constant=1,
                weight=0.5,
            ),
        ]
    )
    first, second = math.exp(-0.5), 1 / 5 * 3 / 4 * 0.5
    assert system.predict(np.array([[2.0, 3.0]])) == pytest.approx(
        (2 * first + 10 * second) / (first + second)
    )


def test_a_missing_input_gives_no_estimate():
    inputs = np.ones((2, 5))
    inputs[0, 3] = np.nan
    assert np.isnan(random_model(0).main.estimate(inputs).values).tolist() == [True, False]


def first_rule(document):
    return document["estimators"]["delivered"]["system"]["rules"][0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=99), "version 99 model, newer .* Upgrade"),
        (lambda d: d.update(version="1"), "its version is '1'"),
        (lambda d: d.pop("format"), "not a pvedge model"),
        (lambda d: d.pop("rated_power"), "damaged at rated_power"),
        (lambda d: first_rule(d)["slopes"].pop(), "one slope for each input"),
        (lambda d: first_rule(d).update(constant=float("nan")), r"rules\.0\.constant"),
        (lambda d: first_rule(d).update(wieght=1), "wieght"),
        (lambda d: first_rule(d)["memberships"][0].update(width=0), "width must not be 0"),
        (lambda d: d["estimators"]["delivered"]["inputs"].pop(), "takes 5 inputs, not 4"),
        (lambda d: d["estimators"]["delivered"]["target"]["range"].reverse(), "range must rise"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    document = json.loads(model_text(random_model(0)))
    damage(document)
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(PvedgeError, match=message):
        load_model(tmp_path / "m.json")


@pytest.mark.parametrize("content", [b"", b"\x80\x04pickle", b'{"format": "pvedge-model", "ver', b"[]"])
def test_other_content_is_refused(tmp_path, content):
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(PvedgeError, match="pvedge train"):
        load_model(tmp_path / "m.json")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "m.json", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(PvedgeError, match="No space left"):
        write_atomically(tmp_path / "m.json", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"m.json": "old"}
