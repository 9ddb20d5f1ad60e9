import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from gateway_rig import SUNNY, plant_model

from pvedge_codegen.toolchains.native import find_compiler
from pvedge_gateway.site import load_site
from pvedge_trainer.model.file import save_model

NREL = Path(find_spec("pvanalytics").origin).parent / "data"
MAPPINGS = {
    "nrel_RSF_II.csv": [
        "irradiance=poa_irradiance__1055",
        "module_temp=module_temp__1056",
        "pv_power=ac_power_kw_1137:kW",
    ],
    "serf_west_15min.csv": ["module_temp=module_temp_1__781", "pv_power=ac_power__773:W"],
}
PVEDGE = [sys.executable, "-m", "pvedge"]


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(plant_model(), "model.json")
    times = pd.date_range("2024-06-01 12:00", periods=4, freq="5min", name="timestamp")
    pd.DataFrame([SUNNY] * 4, times).to_csv("plant.csv")


@pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")
@pytest.mark.parametrize("name", MAPPINGS)
@pytest.mark.long
def test_measured_nrel_days_are_trained_on_and_replayed_on_both_devices(pvedge, name):
    pvedge("train", NREL / name, "-o", "nrel.json", *(f"--map={each}" for each in MAPPINGS[name]))
    result = json.loads(pvedge("replay", "nrel.json", NREL / name, "--json").stdout)
    assert list(result["devices"]) == ["pi", "esp32"]
    for device in result["devices"].values():
        assert [device[key] for key in ("rows", "scored", "lost", "mismatches")] == [480, 480, 0, 0]
        assert 0 < device["max_error_w"] <= result["tolerance_w"]


def test_a_failed_replay_names_the_row_and_exits_with_1(pvedge, monkeypatch):
    monkeypatch.setattr("pvedge_hil.emulation.registers._words", lambda spec, *_: {spec["address"] + 1: 1})
    result = pvedge("replay", "model.json", "plant.csv", "--device=pi", "--scorer=python", status=1)
    assert "pi: row 1 (2024-06-01T12:00:00): irradiance is" in result.stderr


def test_replay_refuses_unknown_devices_and_half_a_real_board(pvedge):
    assert (
        "Did you mean esp32?" in pvedge("replay", "model.json", "plant.csv", "--device=esp", status=1).stderr
    )
    assert "--console" in pvedge("replay", "model.json", "plant.csv", "--device=./tty", status=2).stderr


def test_init_writes_a_valid_private_site_and_keeps_an_existing_one(pvedge):
    pvedge("init")
    assert set(load_site("site.toml").channels) == set(SUNNY)
    assert Path("site.toml").stat().st_mode & 0o077 == 0
    Path("site.toml").write_text("mine")
    assert "--force" in pvedge("init", status=1).stderr
    assert Path("site.toml").read_text() == "mine"
    assert (
        "ac_power"
        in json.loads(pvedge("init", "--profiles", "--json").stdout)["profiles"]["sunspec"]["points"]
    )


def test_probe_explains_a_missing_port(pvedge):
    pvedge("init")
    Path("site.toml").write_text(Path("site.toml").read_text().replace("/dev/ttyUSB0", "./absent"))
    assert "Check `port` in the site file" in pvedge("probe", status=1).stderr


def test_simulate_does_not_replace_a_real_site_file(pvedge):
    Path("site.toml").write_text("mine")
    pvedge("simulate", "plant.csv", "-o", "site.toml", status=1)
    assert Path("site.toml").read_text() == "mine"


@pytest.mark.parametrize("start", ["2024-06-01T11:59:00", "2024-06-01T12:16:00"])
def test_simulate_starts_only_inside_the_log(pvedge, start):
    said = pvedge("simulate", "plant.csv", "--start", start, status=1).stderr
    assert "runs from 2024-06-01 12:00:00 to 2024-06-01 12:15:00" in said


@pytest.mark.parametrize(
    "arguments", [["replay", "model.json", "plant.csv"], ["simulate", "plant.csv"], ["demo"]]
)
def test_the_emulators_say_that_they_need_linux(arguments):
    elsewhere = "import sys; from pvedge.cli import main; sys.platform = 'darwin'; "
    elsewhere += "sys.modules.update(termios=None, fcntl=None); main()"
    result = subprocess.run([sys.executable, "-c", elsewhere, *arguments], capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "needs Linux" in line) == (1, True)


@contextmanager
def running(*arguments):
    with subprocess.Popen([*PVEDGE, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0


@pytest.mark.parametrize("options", [["--tcp", "0"], ["--site", "site.toml"]])
def test_probe_and_run_against_a_simulated_logger(pvedge, options):
    pvedge("init")
    with running("simulate", "plant.csv", "-o", "sim.toml", "--seconds-per-row", "600", *options):
        text = Path("sim.toml").read_text()
        Path("sim.toml").write_text(text.replace("function =", "timeout_ms = 15000\nfunction ="))
        probed = json.loads(pvedge("probe", "--site", "sim.toml", "--json").stdout)
        assert {name: channel["value"] for name, channel in probed["channels"].items()} == SUNNY
        assert "812.3 W/m²" in pvedge("probe", "--site", "sim.toml").stdout
        _, poll = json.loads(pvedge("run", "model.json", "--site", "sim.toml", "--json").stdout)["records"]
        model = plant_model()
        (expected,) = model.main.estimate(model.main.inputs_from(pd.DataFrame([SUNNY]))).values
        assert poll["values"]["estimate"] == pytest.approx(expected, abs=10)
        if "--tcp" in options:
            with running("run", "model.json", "--site", "sim.toml") as first_line:
                assert json.loads(first_line)["kind"] == "start"


def test_scan_recognises_the_simulated_inverter_and_meter_of_the_template(pvedge):
    pvedge("init")
    with running("simulate", "plant.csv", "--site=site.toml", "--tcp=0", "--seconds-per-row=600"):
        port = load_site("simulated-site.toml").buses["main"].tcp_port
        place = ["--host=127.0.0.1", f"--tcp-port={port}", "--units=1-3", "--listen=0", "--timeout=15"]
        found = json.loads(pvedge("scan", *place, "-o", "scanned.toml", "--json").stdout)
    assert [device["profile"] for device in found["devices"].values()] == ["sungrow-sg-cx", "eastron-sdm630"]
