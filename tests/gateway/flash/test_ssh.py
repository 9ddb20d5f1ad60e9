"""Flashing over ssh."""

import importlib.util
import os
import pwd
import shutil
import sys
import time
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pytest
from emulated_pi import ACCOUNT, emulated_pi, needs_sshd, ssh_server

from pvedge.commands import flash as flash_command
from pvedge_gateway.flash.pipe import Pipe
from pvedge_hil.replay.devices import Pi

pytestmark = needs_sshd
QUICK = ("--scorer", "python")


@pytest.fixture(scope="module")
def server():
    with ssh_server() as home:
        yield home


@pytest.fixture
def pi(server, monkeypatch):
    with emulated_pi(server, monkeypatch) as pi:
        yield pi


@dataclass(frozen=True)
class FlashedPi(Pi):
    """Starts the launcher in `folder` on the replayer's clock, and takes no file from its bundle."""

    folder: Path = Path()

    def log_folder(self, bundle):
        """It also holds the rows from before the replay."""

    def command(self, bundle, port):
        boot = bundle.directory / "boot"
        boot.mkdir()
        launcher = str(self.folder / "main.py")
        (boot / "main.py").write_text(f"import runpy; runpy.run_path({launcher!r}, run_name='__main__')")
        command = super().command(replace(bundle, directory=boot), port)
        return ["env", f"PYTHONPATH={self.folder}/versions/1", *command]


@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="needs the cross extra")
def test_a_day_is_replayed_from_the_flashed_files_alone(flash, ask, plant, pi):
    result = flash(0, *pi.flags)
    assert (result["scorer"], result["running"], result["latest"]["kind"]) == ("c", True, "poll")
    assert ask("status", *pi.flags)["running_version"] == 1
    shutil.copytree(released := Path(__file__).parents[2] / "released/v1/log", pi.folder / "state/log")
    assert ask("pull", *pi.flags, "-o", pi.home / "pulled")["new_rows"] == 16
    assert (pi.home / "pulled/000001.csv").read_bytes() == (released / "000001.csv").read_bytes()
    shutil.rmtree(pi.folder / "state/log")
    uid = pwd.getpwnam(ACCOUNT).pw_uid
    assert (pi.home / "run/latest.json").stat().st_uid == uid
    assert (pi.folder / "versions/1/config.json").stat().st_uid == uid
    assert (pi.folder / "versions/1/pvedge_model.py").stat().st_uid == os.geteuid()

    pi.power_off()
    assert not ask("status", *pi.flags)["running"]
    replayer, device = plant.replayer_for_a_day(), FlashedPi("python", folder=pi.folder)
    day = replayer.run(device, replayer.build("pi", device))
    assert day.passed
    assert sum(record["values"]["estimate"] is not None for record in day.records) == 288
    assert list((pi.folder / "state/log").glob("*.csv"))


def test_a_version_that_does_not_come_up_gives_way(flash, ask, pi, sabotage):
    flash(0, *pi.flags, *QUICK)
    flash(1, *pi.flags, *QUICK)
    assert ask("flash", "--rollback", *pi.flags)["running_version"] == 1
    sabotage("pvedge_runtime/installed.py", "def run(*_):\n    raise RuntimeError('no luck')")
    error = flash(2, *pi.flags, *QUICK, status=1)
    assert "did not come up: RuntimeError: no luck. Went back to version 1, which is running." in error
    status = ask("status", *pi.flags)
    assert (status["version"], status["running_version"], status["previous"]["version"]) == (1, 1, 2)


def test_a_connection_lost_at_any_step_leaves_a_gateway_running(flash, ask, pvedge, plant, pi, monkeypatch):
    flash(0, *pi.flags, *QUICK)
    send, sent, seen = Pipe._send, [], set()

    def send_until_cut(self, line):
        sent.append(line)
        if len(sent) > cut:
            self._process.kill()
            self._process.wait()
        send(self, line)

    for cut in count():
        sent.clear()
        with monkeypatch.context() as patch:
            patch.setattr(Pipe, "_send", send_until_cut)
            assert "No contact with 127.0.0.1" in flash(1, *pi.flags, *QUICK, status=1)
        while not (status := ask("status", "--dir", pi.folder))["latest"]:
            assert cut > 0 and '"restart"' in sent[-2], status  # noqa: PT018 (only a restart makes a gap)
            time.sleep(0.1)
        seen.add((status["version"], status["running_version"]))
        if status["running_version"] == 2:
            break
    assert seen == {(1, 1), (2, 1), (2, 2)}
    assert status["previous"]["model"] == plant.hashes[0]


def test_the_sudo_password_goes_by_standard_input(flash, pi, monkeypatch):
    call = Pipe.call
    monkeypatch.setattr(
        Pipe,
        "call",
        lambda self, *request: (
            call(self, *request) | {"is_root": False} if request == ("facts",) else call(self, *request)
        ),
    )
    (pi.home / "password").touch()
    assert "sudo on 127.0.0.1 refused" in flash(0, *pi.flags, *QUICK, status=1)
    monkeypatch.setattr(flash_command, "_ask_password", lambda _: "wrong")
    assert "sudo on 127.0.0.1 refused" in flash(0, *pi.flags, *QUICK, status=1)
    assert not pi.folder.exists()
    monkeypatch.setattr(flash_command, "_ask_password", lambda _: "open sesame")
    assert flash(0, *pi.flags, *QUICK)["running"]
    assert "python3" in (pi.home / "sudo.log").read_text()
    assert "sesame" not in (pi.home / "sudo.log").read_text()


def test_without_systemd_only_the_files_are_installed(flash, plant, pi, model_started):
    assert not flash(0, *pi.login, "--dir", "~/" + pi.folder.name, "--no-service", *QUICK)["running"]
    (pi.home / "systemd").unlink()
    assert "systemd is not running" in flash(1, *pi.flags, *QUICK)["notes"]
    assert not (pi.home / "enabled").exists()
    assert model_started(pi.folder) == plant.hashes[1]


@pytest.mark.parametrize(("scorer", "package"), [("onnx", "onnxruntime"), ("tflite", "ai-edge-litert")])
def test_a_missing_model_runtime_is_named(flash, pi, scorer, package):
    flags = (*pi.flags, "--no-service", "--scorer", scorer)
    assert f"the {scorer} scorer needs {package}" in flash(0, *flags, status=1)
    if importlib.util.find_spec(package.replace("-", "_")):
        assert flash(0, *flags, "--python", sys.executable)["vectors"] == 6


def test_ssh_says_why_it_cannot_log_in(flash, pi, tmp_path):
    assert "Install python3 there" in flash(0, *pi.flags, "--python", "absent", status=1)
    stranger = tmp_path / "ssh_config"
    stranger.write_text(f"UserKnownHostsFile {tmp_path}/none\n" + (pi.home / "ssh_config").read_text())
    error = flash(0, "--ssh", "127.0.0.1", "--ssh-config", stranger, "--dir", pi.folder, status=1)
    assert "Host key verification failed" in error
    assert not pi.folder.exists()
