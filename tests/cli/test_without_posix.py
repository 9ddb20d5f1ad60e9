"""The workstation's commands, in a Python stripped of what Windows lacks. This is still Linux."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from emulated_board.board import Board
from emulated_plant import EmulatedPlant

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_hil.replay.devices import Esp32

_PROGRAM = """
import json, os, select, signal, sys, warnings
commands = [line.split() for line in json.loads(sys.argv[1])]
if any("COM3" in command for command in commands):
    import mpremote.transport_serial, serial.rs485  # which have Windows sides of their own
sys.modules.update(dict.fromkeys(["termios", "fcntl", "pty", "pwd", "tty", "grp", "resource"]))
del select.poll, signal.SIGALRM, os.geteuid, os.chown, os.statvfs, os.openpty
warnings.filterwarnings("error", category=EncodingWarning, module="pvedge")  # the default is not UTF-8 there
from pvedge.cli import main
for command in commands:
    try:
        main(command)
    except SystemExit as end:
        assert not end.code, command
"""


@pytest.fixture
def run(tmp_path):
    """Runs commands one after the other, into a pipe with Windows' code page, and gives what they print."""

    def run(*commands):
        result = subprocess.run(
            [sys.executable, "-X", "warn_default_encoding", "-c", _PROGRAM, json.dumps(commands)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONIOENCODING": "cp1252"},
            capture_output=True,
            encoding="cp1252",
        )
        assert result.returncode == 0, result.stderr[-3000:]
        return result.stdout

    return run


def test_from_a_log_to_a_gateway_on_the_network(run, tmp_path):
    simulate_plant(days=24).iloc[::6].assign(风速=1.0).to_csv(tmp_path / "plant.csv")
    with EmulatedPlant().tcp() as bus:
        printed = run(
            "check plant.csv",
            "train plant.csv --inputs irradiance --budget 2",
            "evaluate plant.csv --budget 2 --baselines pvwatts --jobs 1 --report evaluation.html",
            "monitor model.json plant.csv --report monitor.html",
            "compile model.json -o scorers",
            f"scan --host 127.0.0.1 --tcp-port {bus['tcp_port']} --units 1 --listen 0",
            "probe",
            "flash --dir gateway",
            "status --dir gateway",
        )
    shutil.copytree(Path(__file__).parents[1] / "released/v1/log", tmp_path / "gateway/state/log")
    run("pull --dir gateway -o pulled")
    assert "31000 W" in printed
    for name in ("evaluation.html", "monitor.html", "scorers/c/pvedge_model.h", "pulled/000001.csv"):
        assert (tmp_path / name).stat().st_size


@pytest.mark.skipif(bool(Esp32().lacks()), reason="needs the esp32 extra")
def test_com3_is_an_adapter_and_then_a_board(run, tmp_path):
    port = tmp_path / "COM3"
    with EmulatedPlant().pty() as bus:
        port.symlink_to(bus["port"])
        assert "31000 W" in run("scan --port COM3 --baud 9600 --units 1 --listen 0 --timeout 5", "probe")
    port.unlink()
    site = tmp_path / "site.toml"
    assert 'port = "COM3"' in site.read_text()
    with Board(tmp_path) as board:
        port.symlink_to(board.port)
        printed = run("flash --port COM3", "status --port COM3", "pull --port COM3 -o pulled")
    assert "Flashed" in printed
