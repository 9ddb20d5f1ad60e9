"""`pull` and `status` on a folder. The board and ssh have theirs beside their other tests."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pvedge_gateway.flash import linux
from pvedge_gateway.flash.target import Activity
from pvedge_runtime.text import local_time_text

RELEASED_LOG = Path(__file__).parents[2] / "released/v1/log"
HEADER = "# pvedge log 1 model 0\ntimestamp,pv_power\n"
NOON = 1_717_243_200


@pytest.fixture(scope="module")
def installed(flash, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    flash(0, "--dir", folder, "--scorer", "python")
    return folder


@pytest.fixture
def gateway(installed, tmp_path):
    folder = shutil.copytree(installed, tmp_path / "gateway")
    shutil.copytree(RELEASED_LOG, folder / "state/log")
    return folder


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_pulling_again_adds_what_is_new_and_loses_nothing(ask, gateway, tmp_path, monkeypatch):
    monkeypatch.setattr(linux.LinuxTarget, "chunk_bytes", 700)
    log, out = gateway / "state/log", tmp_path / "new/folder"

    def pull():
        result = ask("pull", "--dir", gateway, "-o", out)
        return result["new_rows"], result["new_events"]

    assert (pull(), pull()) == ((16, 1), (0, 0))
    first = texts(out)
    assert first == texts(RELEASED_LOG)

    (log / "000002.csv").write_text(HEADER + "2025-05-10T10:00:00+00:00,500\n2025-05-10T10:05:00+00:00,31")
    (log / "000001.csv").unlink()  # to make room
    (log / "notes.txt").write_text("not a log\n")
    assert pull() == (1, 0)
    with open(log / "000002.csv", "a") as file:
        file.write("000\n")
    assert pull() == (1, 0)

    (log / "000001.csv").write_text(HEADER + "2025-06-01T10:00:00+00:00,7\n")  # installed afresh
    assert (pull(), pull()) == ((1, 0), (0, 0))
    later = {"000002.csv": (log / "000002.csv").read_text(), "000001_2.csv": (log / "000001.csv").read_text()}
    assert texts(out) == {**first, **later}


def test_a_byte_changed_on_the_way_is_not_saved(pvedge, gateway, tmp_path, monkeypatch):
    def call(self, method, *arguments, real=linux.LinuxTarget.call):
        result = real(self, method, *arguments)
        return "A" + result[1:] if method == "read_log" else result

    monkeypatch.setattr(linux.LinuxTarget, "call", call)
    assert (
        "000001.csv changed on its way"
        in pvedge("pull", "--dir", gateway, "-o", tmp_path / "o", status=1).stderr
    )
    assert texts(tmp_path / "o") == {}


def test_the_log_of_run_or_of_a_damaged_gateway_can_be_pulled(ask, pvedge, gateway, tmp_path):
    assert ask("pull", "--dir", gateway / "state", "-o", tmp_path / "run")["new_rows"] == 16
    (gateway / "versions.json").write_text("{")
    assert "versions.json in" in pvedge("status", "--dir", gateway, status=1).stderr
    assert ask("pull", "--dir", gateway, "-o", tmp_path / "damaged")["new_rows"] == 16


def test_wrong_places_are_named(pvedge, installed, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    for command in (["status"], ["pull", "-o", tmp_path / "out"]):
        error = pvedge(*command, "--dir", tmp_path, status=1).stderr
        assert "No gateway is installed" in error
        assert "ove" not in error.replace(str(tmp_path), "")
    assert "Cannot make" in pvedge("pull", "--dir", installed, "-o", tmp_path / "thesis.txt", status=1).stderr
    assert "logged nothing" in pvedge("pull", "--dir", installed, "-o", tmp_path / "out").stderr


@pytest.fixture
def status_when(pvedge, gateway, monkeypatch):
    """What `status` prints of a gateway whose last poll was at `now`, and that tells `plant`."""

    def lines(now, plant=None, **polled):
        record = {"time": now, "timestamp": local_time_text(now, 0), "values": polled, "quality": {}}
        monkeypatch.setattr(linux.LinuxTarget, "activity", lambda _: Activity(1, record, [], plant))
        return pvedge("status", "--dir", gateway).stdout.partition("\n\n")[0].splitlines()

    return lines


def told(events=(), **values):
    interval = {"timestamp": local_time_text(NOON, 7200), "values": values}
    return {"interval": interval, "open_events": list(events), "interval_s": 300, "powers": []}


def test_status_begins_with_the_plant(status_when):
    outage = {"kind": "outage", "part": "east", "start": NOON - 3600, "end": None, "lost_wh": 1_700_000}
    parts = {"pv_power.east": 0, "pv_power.west": 1_700_000.4, "pv_power.barn": None}
    energies = {"produced_kwh": 9200.5, "lost_kwh": 1700, "curtailed_kwh": 0}
    plant = told([outage], verdict="losing", pv_power=1_700_000.4, expected=3_412_000, **parts, **energies)
    assert status_when(NOON + 310, plant) == [
        "The plant is losing production.",
        "Event     east has given nothing since 13:00, about 1.7 MWh lost so far",
        "As of     2024-06-01 14:00",
        "Power     1.7 MW, with 3.4 MW expected",
        "Today     9.2 MWh produced, 1.7 MWh lost",
        "Parts     east: 0 W",
        "          west: 1.7 MW",
        "          barn: unknown",
    ]


@pytest.mark.parametrize(
    ("values", "answer"),
    [
        ({"verdict": "learning", "learnt": 0.29}, "Still learning the plant: 29 % done."),
        ({"verdict": "fine", "pv_power": 5}, "The plant is fine."),
        ({"pv_power": 5, "expected": 5, "alarms": 0}, "The plant is fine."),
        (
            {"pv_power": None, "expected": 5, "alarms": 0},
            "Cannot tell how the plant is doing: PV power cannot be read.",
        ),
        ({"pv_power": 5}, "Cannot tell how the plant is doing: the gateway gives no verdict."),
    ],
)
def test_not_knowing_is_never_shown_as_fine(status_when, values, answer):
    assert status_when(NOON, told(**values))[0] == answer


def test_a_logger_that_has_just_gone_ends_the_last_verdict(status_when):
    assert status_when(NOON, told(verdict="fine", pv_power=5000), pv_power=None)[0].startswith("Cannot tell")


@pytest.mark.parametrize(
    ("irradiance", "pv_power", "sign"), [(900, 45_000, ""), (900, 400_000, "larger"), (900, 4000, "smaller")]
)
def test_flash_warns_of_a_model_of_another_plant(flash, gateway, monkeypatch, irradiance, pv_power, sign):
    record = {"timestamp": None, "values": {"irradiance": irradiance, "pv_power": pv_power}, "quality": {}}
    monkeypatch.setattr(linux.LinuxTarget, "activity", lambda _: Activity(1, record))
    result = flash(0, "--dir", gateway, "--scorer", "python")
    assert [text.split()[3] for text in result["warnings"]] == sign.split()
    assert ("Warning: The plant looks" in result["notes"]) == bool(sign)


def test_the_log_of_a_released_gateway_shows_its_outage_while_it_is_fresh(status_when, pvedge, gateway):
    assert (
        "Cannot tell how the plant is doing: the gateway is not running"
        in pvedge("status", "--dir", gateway).stdout
    )
    last_row = 1_746_792_900
    assert status_when(last_row + 400)[:2] == [
        "The plant is losing production.",
        "Event     The plant has given nothing since 11:00",
    ]
    assert status_when(last_row + 86_400)[0].endswith("doing: the log has no recent interval.")


def test_status_tells_how_the_last_starts_ended(ask, pvedge, gateway):
    command = [sys.executable, "-S", gateway / "main.py"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        while '"proven": 1' not in "".join(path.read_text() for path in gateway.glob("state/starts.json")):
            time.sleep(0.05)
        running.kill()
    assert "killed" in ask("status", "--dir", gateway)["ended"][0]["cause"]
    (gateway / "versions/1/pvedge_model.py").write_text("raise OSError('a worn card')")
    for _ in range(5):
        subprocess.run(command, capture_output=True)
    status = ask("status", "--dir", gateway)
    assert [each["cause"][:20] for each in status["ended"]] == [
        "OSError: a worn card",
        "it was killed, as by",
    ]
    assert status["failed"] is None  # it had been proven
    assert "Last stop version 1, 20" in pvedge("status", "--dir", gateway).stdout


def test_what_needs_linux_says_so(pvedge, flash, plant, tmp_path, monkeypatch):
    site = tmp_path / "site.toml"
    site.write_text(plant.site.read_text().replace(str(plant.site.with_name("tty")), "COM3"))
    assert "a name that only Windows knows" in flash(0, "--dir", tmp_path / "g", site=site, status=1)
    monkeypatch.setattr(sys, "platform", "win32")
    for command in (["run", plant.models[0]], ["status", "--dir", tmp_path]):
        (line,) = pvedge(*command, status=1).stderr.splitlines()
        assert "needs Linux" in line
