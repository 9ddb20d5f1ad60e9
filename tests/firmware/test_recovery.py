"""The last line of defence, a version's trial and the interval in progress, on a virtual clock."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from gateway_rig import NOON, VirtualBoard, logger_for, make_site, model_module

from pvedge_gateway.bundle.device_config import device_config
from pvedge_runtime.installed import Watched, problems
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.plugins import Plugin

HOUR_MS = 3_600_000


class Flashed:
    """`seen` notes, for each poll, what the launcher would go by."""

    def __init__(self, folder, rows=({},), outputs=None, network=None, at_ms=0, model=None, **changes):
        site = make_site(**{"gateway__poll_s": 300, **changes})
        self.logger, model = logger_for(site, *rows), model or model_module()
        self.board = board = VirtualBoard(self.logger)
        board.state_directory, board.network, board.epoch_ms = str(folder), network, 1000 * NOON + at_ms
        self.opened_at, self.seen = [], []
        board.open_serial = lambda bus: self.opened_at.append(board.now) or board.line
        sleep = board.sleep_ms
        board.sleep_ms = lambda duration: sleep(max(duration, 250))  # fewer steps in each time-out
        config = {**device_config(site, model, "linux", "python"), "outputs": {}}
        self.gateway = Watched(config, model, board, self._note)
        for name, instance in (outputs or {}).items():
            self.gateway.outputs.append(plugin := Plugin("Output", name, {}, self.gateway))
            plugin.instance = instance
        self.each_poll = lambda count: None

    def _note(self, gateway):
        facts = {"doubt": gateway.doubt, "is_overdue": gateway.is_overdue}
        self.seen.append(SimpleNamespace(at=self.board.now, restart=gateway.recovery.restart_reason, **facts))
        self.each_poll(len(self.seen))
        return bool(gateway.doubt)

    def fall_silent_after(self, polls):
        def each_poll(count):
            self.logger.row = count if count < polls else 0
            if count == polls:
                self.board.line.respond = lambda request: []

        self.each_poll = each_poll

    def first_restart(self):
        return next((each for each in self.seen if each.restart), None)


def test_links_that_fail_in_full_sun_are_reopened_and_then_the_gateway_restarts(tmp_path):
    flashed = Flashed(tmp_path)
    flashed.fall_silent_after(1)
    flashed.gateway.run(16)
    assert [round(at / 300_000) for at in flashed.opened_at] == [0, 4, 13]
    assert flashed.first_restart().restart == "no device had answered for 1 h"


@pytest.mark.parametrize("polls_before", [0, 2], ids=["from the start", "from dusk"])
def test_a_sleeping_plant_causes_one_restart_in_twelve_hours(tmp_path, polls_before):
    flashed = Flashed(tmp_path, [{}, {"pv_power": 200}])
    flashed.fall_silent_after(polls_before)
    flashed.each_poll(0)
    flashed.gateway.run(150)
    assert flashed.first_restart().at // HOUR_MS == 12
    assert len(flashed.opened_at) == 4
    assert sum("opened afresh" in message for message in flashed.board.messages) == 1


def test_one_device_that_answers_or_another_master_rules_both_out(tmp_path):
    one_left, beside_master = Flashed(tmp_path), Flashed(tmp_path)
    answer, unit = one_left.board.line.respond, one_left.gateway.devices[0].settings["unit"]
    one_left.board.line.respond = lambda request: answer(request) if request[0] == unit else []
    line = beside_master.board.line
    beside_master.each_poll = lambda count: line.inject(100, with_crc(bytes([9, 3, 0, 0, 0, 2])))
    for flashed in (one_left, beside_master):
        flashed.gateway.run(20)
        assert (flashed.first_restart(), len(flashed.opened_at)) == (None, 1)


def test_short_memory_is_named_sheds_outputs_in_order_and_restarts_last(tmp_path):
    outputs = {name: MagicMock(spec=["close"]) for name in ("csv_log", "alerts", "modbus_server", "mqtt")}
    flashed = Flashed(tmp_path, outputs=outputs, network=SimpleNamespace(spare_bytes=lambda: 2048))
    flashed.gateway.run(16)
    stopped = [message.split()[0] for message in flashed.board.messages if "because memory" in message]
    assert stopped == ["mqtt", "modbus_server", "alerts"]
    assert all(each.close.call_count == 1 for each in outputs.values())
    assert problems(flashed.gateway)[0].startswith("memory is short, with 2 kB left")
    assert round(flashed.first_restart().at / 60_000) == 30


def test_a_moment_of_short_memory_or_one_that_shedding_cures_restarts_nothing(tmp_path):
    spare = iter([2048, 2048, 30_000, 2048, 2048, 2048, *[30_000] * 9])
    outputs = {name: MagicMock(spec=["close"]) for name in ("modbus_server", "mqtt")}
    flashed = Flashed(tmp_path, outputs=outputs, network=SimpleNamespace(spare_bytes=lambda: next(spare)))
    flashed.gateway.run(12)
    assert [bool(output.instance) for output in flashed.gateway.outputs] == [True, False]
    assert flashed.first_restart() is None


def test_a_version_is_proven_by_a_poll_after_its_network_outputs_have_run(tmp_path):
    flashed = Flashed(tmp_path, outputs={"mqtt": MagicMock(spec=["idle"])})
    flashed.gateway.run(3)
    assert [each.doubt for each in flashed.seen] == ["its outputs are still connecting", "", ""]
    assert flashed.seen[1].at < 30_000 < flashed.seen[2].at


def test_polls_that_fail_once_the_outputs_run_never_prove_it(tmp_path):
    flashed = Flashed(tmp_path, outputs={"mqtt": MagicMock(spec=["idle"])})
    flashed.fall_silent_after(1)
    flashed.gateway.run(9)
    assert {each.doubt for each in flashed.seen[1:]} == {"its devices stopped answering once its outputs ran"}
    assert 90_000 < next(each.at for each in flashed.seen if each.is_overdue) < 200_000


def row_after_restart(folder, stop_ms=40_000, model=None, **changes):
    """Polls at 100 W for two minutes, stops, and polls at 400 W to the interval's end."""
    Flashed(folder, [{"pv_power": 100}], gateway__poll_s=10).gateway.run(12)
    later = Flashed(
        folder, [{"pv_power": 400}], at_ms=120_000 + stop_ms, model=model, gateway__poll_s=10, **changes
    )
    later.gateway.run(15)
    return json.loads(later.gateway.plant())["interval"]


def test_a_restart_keeps_the_interval_in_progress(tmp_path):
    row = row_after_restart(tmp_path)
    assert (row["time"], row["values"]["pv_power"]) == (
        NOON,
        pytest.approx((12 * 100 + 13 * 400) / 25, abs=7),
    )


def test_also_under_a_model_with_other_decimals_but_not_from_another_source(tmp_path):
    names = vars(model_module())
    model = SimpleNamespace(**{**names, "DECIMALS": {**names["DECIMALS"], "pv_power": 0}})
    assert row_after_restart(tmp_path, model=model)["values"]["pv_power"] == pytest.approx(256, abs=7)
    (tmp_path / "interval.state").unlink()
    row = row_after_restart(tmp_path, 100_000, devices__meter__ct_ratio=7)
    assert (row["quality"].get("grid_power"), row["quality"].get("irradiance")) == ("partial", None)


@pytest.mark.parametrize("content", ["", '{"version": 1, "sta', "[]", '{"version": 2, "interval_s": 300}'])
def test_a_torn_or_newer_file_is_passed_over(tmp_path, content):
    (tmp_path / "interval.state").write_text(content)
    flashed = Flashed(tmp_path)
    assert not (tmp_path / "interval.state").exists()
    flashed.gateway.run(1)
    assert json.loads(flashed.gateway())["record"]["values"]["pv_power"] == 31_000


def test_the_released_sample_is_taken_up(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "released/v2/interval.state", tmp_path)
    flashed = Flashed(tmp_path, at_ms=300_000)
    flashed.gateway.run(1)
    assert json.loads(flashed.gateway.plant())["interval"]["values"]["pv_power"] == 31_000


def test_open_events_come_with_the_offset_of_their_start_and_a_failing_stage_stops_nothing(tmp_path):
    gateway = Flashed(tmp_path, plant__timezone="Europe/Berlin").gateway
    winter = {"kind": "outage", "start": NOON - 150 * 86_400}
    for open_events in (lambda: 1 // 0, lambda: [winter]):
        gateway.stages.append(stage := Plugin("Stage", "monitor", {}, gateway))
        stage.instance = SimpleNamespace(open_events=open_events)
    assert json.loads(gateway.plant())["open_events"] == [{**winter, "utc_offset_s": 3600}]
