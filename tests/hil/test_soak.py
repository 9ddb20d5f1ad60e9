"""The soak test against the emulated board, whose sockets are those of this machine."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
from emulated_board.board import Board
from soaked_sites import MODEL, site_text

from pvedge_gateway.flash import memory
from pvedge_gateway.flash.console import Console
from pvedge_hil.replay.devices import Esp32
from pvedge_hil.soak.report import Report
from pvedge_trainer.model import Model
from pvedge_trainer.model.file import load_model, save_model

pytestmark = pytest.mark.skipif(bool(Esp32().lacks()), reason="needs the esp32 extra")

WIFI = '[wifi]\nssid = "roof"\n'
SERIAL_SITE = """
[buses.main]
uart = 2
tx_pin = 17
rx_pin = 16
[devices.inverter]
profile = "sungrow-sg-cx"
unit = 1
timeout_ms = 10000
[channels]
pv_power = "inverter.ac_power"
"""
INTERVAL_S, INTERVALS = 3600, 27  # from 23:00 to 02:00 two days later
# It stands for the 109 kB of an ESP32 without PSRAM, since objects are larger here. Four inverters, which
# pass on a real image, need 184 kB of it; six, which lose the network there, need 190 kB.
HEAP_KB = 187


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path, heap_kb=HEAP_KB) as board:
        yield board


@pytest.fixture
def soak(pvedge, tmp_path):
    def soak(port, site, *options, status, has_model=False):
        model = load_model(MODEL) if has_model else Model.untrained()
        save_model(model.model_copy(update={"interval_s": INTERVAL_S}), tmp_path / "model.json")
        (tmp_path / "site.toml").write_text(site, encoding="utf-8")
        place = ("--port", port, "--address", "127.0.0.1", "--site", tmp_path / "site.toml")
        return pvedge("soak", tmp_path / "model.json", *place, "--days", 1, *options, status=status)

    return soak


def files_on(board):
    with closing(Console(str(board.port))) as console:
        console.take_over()
        return console.run("import os; print(os.listdir('/'))").strip()


@pytest.mark.long
def test_the_largest_site_passes_in_a_fixed_heap_and_the_board_is_left_empty(board, soak):
    report = json.loads(soak(board.port, site_text(4, True), "--json", status=0, has_model=True).stdout)
    assert (report["played"], report["intervals"]) == (INTERVALS, INTERVALS)
    assert (report["lowest_free_kb"], report["restarts"], report["lost_by_mqtt"]) == (34, [], 0)
    assert report["alerts"] >= 1
    assert any("mqtt failed" in each for each in report["messages"])
    assert files_on(board) == "[]"


@pytest.mark.long
def test_a_site_that_starved_a_real_image_runs_out_of_that_heap(board, soak, monkeypatch):
    monkeypatch.setattr(memory, "MOST_KB", 200)
    assert "MemoryError" in soak(board.port, site_text(8, True), status=1, has_model=True).stderr


@pytest.mark.long
def test_a_restart_is_reported_with_its_time_and_the_days_go_on(board, soak, monkeypatch):
    def add_poll(report, *figures):
        real_add_poll(report, *figures)
        if report.played >= INTERVALS // 5 and not resets:
            resets.append(board.reset())

    resets, real_add_poll = [], Report.add_poll
    monkeypatch.setattr(Report, "add_poll", add_poll)
    said = soak(board.port, WIFI + SERIAL_SITE, status=1).stdout
    assert f"{INTERVALS} of {INTERVALS}" in said
    assert "Restarts                day 1, " in said
    assert said.endswith("FAILED: the board restarted.\n")


def test_a_board_in_use_is_refused_and_keeps_its_files(board, soak):
    with closing(Console(str(board.port))) as console:
        console.take_over()
        console.run("import os; os.mkdir('/pvedge')")
    assert "must not get into a real log" in soak(board.port, WIFI + SERIAL_SITE, status=1).stderr
    assert files_on(board) == "['pvedge']"


def test_a_site_without_wifi_is_refused(soak):
    assert "Add a [wifi] table" in soak("no port", SERIAL_SITE, status=1).stderr


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({"played": 9}, "the board stopped after 9 intervals"),
        ({"lowest_free_kb": 19.9}, "the network had under 20 kB"),
        ({"messages": ["day 1, 10:00  MemoryError: "]}, "the gateway ran out of memory"),
        ({"lost_by_mqtt": 1}, "intervals did not reach the broker"),
        ({"alerts": 0}, "no alert came"),
        ({"problems": ["csv_log: the disk is full"]}, "the gateway had problems at the end"),
    ],
)
def test_each_finding_fails_the_test_by_itself(change, failure):
    passed = Report(intervals=10, played=10, lowest_free_kb=20, lost_by_mqtt=0, alerts=1)
    assert (passed.failures, replace(passed, **change).failures) == ([], [failure])
