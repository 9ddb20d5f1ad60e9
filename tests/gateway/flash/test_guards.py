"""Guards of the installer, the launcher and the self-test that no whole flash happens to need."""

import json
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from pvedge_gateway.flash.linux import LinuxTarget
from pvedge_runtime.install import launcher

QUICK = ("--scorer", "python")
SLIGHTLY_OFF = """
_score = Scorer.score
def score(self, counts):
    estimate = _score(self, counts)
    {change}
    return estimate
Scorer.score = score
"""


@pytest.fixture(scope="module")
def two_versions(flash, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    for index in (0, 1):
        flash(index, "--dir", folder, *QUICK)
    return folder


@pytest.fixture
def folder(two_versions, tmp_path):
    return shutil.copytree(two_versions, tmp_path / "gateway")


@pytest.mark.parametrize("change", ["estimate += 1", "self.flags ^= 1"])
def test_one_count_or_one_flag_fails_the_self_test(flash, folder, sabotage, change):
    sabotage("pvedge_runtime/scorer.py", SLIGHTLY_OFF.format(change=change))
    assert "gives the estimate and flags" in flash(2, "--dir", folder, *QUICK, status=1)


def test_alerts_that_could_never_be_sent_fail_the_self_test(flash, plant, folder, sabotage, tmp_path):
    site = tmp_path / "alerts.toml"
    site.write_text(plant.site.read_text() + '[outputs.alerts]\nurls = ["json://127.0.0.1:9/"]\n')
    sabotage("apprise/__init__.py", "import absent")
    assert "cannot load Apprise (No module named 'absent')" in flash(
        2, "--dir", folder, *QUICK, site=site, status=1
    )


def test_a_version_without_its_manifest_is_not_rolled_back_to(pvedge, folder):
    (folder / "versions/1/manifest.json").unlink()
    assert "damaged on the device" in pvedge("flash", "--rollback", "--dir", folder, status=1).stderr


def test_clearing_old_versions_follows_no_link(flash, folder, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/thesis").write_text("mine")
    (folder / "versions/9").symlink_to(tmp_path / "own")
    flash(2, "--dir", folder, *QUICK)
    assert os.listdir(tmp_path / "own") == ["thesis"]


def test_a_version_that_was_given_up_gets_a_new_trial_when_flashed_again(flash, folder):
    assert flash(2, "--dir", folder, *QUICK)["version"] == 3
    failures = {number: [launcher.TRIES, "no luck"] for number in "123"}
    (folder / "state/starts.json").write_text(json.dumps({"format": 1, "proven": None, "failures": failures}))
    assert flash(2, "--dir", folder, *QUICK)["version"] == 4


def test_the_only_version_goes_on_in_spite_of_a_doubt(flash, sabotage, tmp_path):
    sabotage("pvedge_runtime/installed.py", "TRIAL_MS = -60_000\nWatched._doubt = lambda *_: 'no luck'")
    flash(0, "--dir", tmp_path, *QUICK)
    result = subprocess.run([sys.executable, "-S", tmp_path / "main.py", "1"], capture_output=True, text=True)
    assert "version 1 failed: no luck" in result.stderr
    assert "restarted" not in result.stderr


def test_a_file_is_on_the_medium_before_it_takes_its_name(tmp_path, monkeypatch):
    calls = MagicMock()
    for name in ("fsync", "rename"):
        monkeypatch.setattr(os, name, getattr(calls, name))
    launcher.write_file(str(tmp_path / "versions.json"), b"{}")
    assert [name for name, _, _ in calls.mock_calls] == ["fsync", "rename", "fsync"]


def test_flash_waits_for_the_end_of_a_trial():
    polls = ({"number": 2, "report": {"record": {"time": at}}, "on_trial": at == 0} for at in range(2))
    replies = {
        "facts": {"root": "/gateway", "python": "python3"},
        "restart": None,
        "survey": {"failed": None},
    }
    pipe = SimpleNamespace(call=lambda method, *_: next(polls) if method == "activity" else replies[method])
    assert LinuxTarget(pipe, None, print).start({"number": 2, "first_poll_s": 600}).record == {"time": 1}
