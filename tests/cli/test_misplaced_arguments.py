"""Slips on the command line get a message that says what to type."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[1] / "released" / "v2"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copy(RELEASED / "model.json", tmp_path / "my model")
    shutil.copy(RELEASED / "log" / "000001.csv", tmp_path / "log.csv")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("command", "flags"), [("predict", ["-o", "out.csv"]), ("monitor", [])])
def test_a_model_after_the_log_gets_a_command_that_works(pvedge, command, flags):
    message = pvedge(command, "log.csv", "my model", *flags, status=2).stderr
    typed = shlex.split(re.search(r"Type `pvedge (.*)`", message)[1])
    assert typed == [command, "my model", "log.csv"]
    pvedge(*typed, *flags)


def test_replay_says_it_too(pvedge):
    assert "`pvedge replay 'my model' log.csv`" in pvedge("replay", "log.csv", "my model", status=2).stderr


@pytest.mark.parametrize("arguments", [("check", "log.csv"), ("train", "log.csv"), ("monitor", "my model")])
def test_a_model_where_none_is_taken_is_named(pvedge, arguments):
    assert "my model is a model, where a log is needed" in pvedge(*arguments, "my model", status=2).stderr


@pytest.mark.parametrize("position", ["47,05,-8,5", "47,05, -8,5", "47,05;-8,5", "47,05 -8,5"])
def test_decimal_commas_in_a_position(pvedge, position):
    message = pvedge("monitor", "log.csv", "--position", position, status=2).stderr
    assert message.endswith("Type --position 47.05,-8.5\n")


def test_a_longitude_after_a_space_is_not_taken_for_a_log(pvedge):
    message = pvedge("monitor", "log.csv", "--position", "47,4", "8,5", status=2).stderr
    assert "--position 47.4,8.5" in message
