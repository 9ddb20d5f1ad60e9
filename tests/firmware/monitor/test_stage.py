"""The monitor inside a gateway: its state file, the site's settings, the outputs and the heap."""

import csv
import errno
import functools
import json
import os
from unittest.mock import ANY, Mock

import pytest
from gateway_rig import VirtualBoard, make_site
from known_plant import earlier, plant, trained, with_loss, with_meters, zero_export_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.monitor.core import VERDICTS
from pvedge_runtime.outputs.web.history import History
from pvedge_runtime.record import INTERVAL, Record
from pvedge_runtime.stages.monitor import monitor_fields
from pvedge_trainer.model import Model

DOWN, LOST_KWH = with_loss(with_meters(plant(days=3)), "2024-06-11 10:00", "2024-06-12 14:00", 1)


@functools.cache
def module(make=zero_export_model):
    return model_names(compile_model(make()))


def untrained():
    return Model.untrained(900)


def few_days():
    return trained(with_meters(plant(days=4, start="2024-06-07")))


def start(folder, model=None, outputs=None, **site):
    model, board = model or module(), VirtualBoard()
    board.state_directory = str(folder)
    config = device_config(make_site(**site), model, "linux", "python")
    return Gateway({**config, "buses": [], "outputs": outputs or {}}, model, board)


def feed(gateway, frame, shift_s=0, may_fail=False):
    records = []
    decimals = {field.name: field.decimals for field in gateway.fields}
    for time, row in zip(frame.index, frame.to_dict("records"), strict=True):
        record = Record(INTERVAL, int(time.timestamp()) + shift_s)
        record.values = {name: round(value * 10 ** decimals[name]) for name, value in row.items()}
        gateway.board.epoch_ms = 1000 * record.time
        gateway.publish(record)
        records.append(record)
    assert may_fail or not gateway.stages[0].failures
    return records


def events(records):
    return [event for record in records for event in record.events]


def test_restarts_change_nothing(tmp_path_factory):
    whole = feed(start(tmp_path_factory.mktemp("whole")), DOWN)
    folder, parts = tmp_path_factory.mktemp("parts"), []
    for first in range(0, len(DOWN), 7):
        gateway = start(folder)
        parts += feed(gateway, DOWN.iloc[first : first + 7])
        gateway.close()
    assert [(each.values, each.events) for each in parts] == [(each.values, each.events) for each in whole]
    assert [event["state"] for event in events(whole)] == ["open", "closed"]


def test_a_power_cut_and_an_unset_clock_keep_the_event_and_the_day(tmp_path):
    before = feed(start(tmp_path), DOWN[:"2024-06-11 14:00"])  # never closed
    gateway = start(tmp_path)
    unset = feed(gateway, DOWN["2024-06-11 14:15":"2024-06-11 14:45"], shift_s=-24 * 365 * 86_400)
    after = feed(gateway, DOWN["2024-06-11 15:00":])
    assert [record.values["alarms"] for record in unset] == [1, 1, 1]
    assert unset[-1].values["produced_kwh"] == before[-1].values["produced_kwh"] > 0
    opened, closed = events(before + unset + after)
    assert closed["start"] == opened["start"]
    assert 0.9 * LOST_KWH < closed["lost_wh"] / 1000 < 1.02 * LOST_KWH


def test_the_state_is_written_about_once_an_hour_of_daylight(tmp_path, monkeypatch):
    renames = []
    monkeypatch.setattr(os, "rename", lambda *paths: renames.append(paths))
    feed(start(tmp_path), with_meters(plant(days=2)))
    written = [os.path.basename(target) for _, target in renames]
    assert 2 * 10 <= written.count("monitor.state") <= 2 * 15
    assert 1 <= len(written) - written.count("monitor.state") == written.count("monitor.state.2") <= 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b"17", b"71", 1),
        lambda data: b"\xff" * 100_000,
        lambda data: with_crc(data[:-2].replace(b'"version": 2', b'"version": 3')),
    ],
)
def test_a_damaged_state_is_reported_and_replaced(tmp_path, damage):
    feed(start(tmp_path), DOWN[:"2024-06-11 12:00"])
    path = tmp_path / "monitor.state"
    path.write_bytes(damage(path.read_bytes()))
    gateway = start(tmp_path)
    assert any("monitor.state is damaged" in message for message in gateway.board.messages)
    assert [event["state"] for event in events(feed(gateway, DOWN["2024-06-11 12:15":]))] == [
        "open",
        "closed",
    ]
    assert not any("damaged" in message for message in start(tmp_path).board.messages)


@pytest.mark.parametrize("error", [OSError(errno.EIO, "EIO"), MemoryError()], ids=repr)
def test_a_read_error_is_no_first_start(tmp_path, monkeypatch, error):
    feed(start(tmp_path), DOWN[:"2024-06-11 12:00"])
    saved = (tmp_path / "monitor.state").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("pvedge_runtime.stages.monitor._read", Mock(side_effect=error))
        gateway = start(tmp_path)
        (waiting,) = feed(gateway, DOWN["2024-06-11 12:15":"2024-06-11 12:15"])
        gateway.stages[0].call("close")
    assert VERDICTS[waiting.values["verdict"]] == "cannot_tell"
    assert sum("cannot be read" in message for message in gateway.board.messages) == 1
    assert (tmp_path / "monitor.state").read_bytes() == saved
    assert [event["state"] for event in events(feed(gateway, DOWN["2024-06-11 12:30":]))] == ["closed"]


def test_going_back_from_a_newer_release_keeps_what_was_learnt(tmp_path):
    gateway = start(tmp_path)
    feed(gateway, DOWN[:"2024-06-11 12:00"])
    gateway.close()
    (tmp_path / "monitor.state").write_bytes(with_crc(b'{"version": 3}\n'))
    assert [event["state"] for event in events(feed(start(tmp_path), DOWN["2024-06-11 12:15":]))] == [
        "closed"
    ]


def test_a_disk_that_refuses_the_state_costs_no_event(tmp_path):
    gateway = start(tmp_path / "absent")
    records = feed(gateway, DOWN[:"2024-06-11 12:00"], may_fail=True)
    assert len(events(records)) == 1
    assert records[-1].values["alarms"] == 1
    assert "monitor failed in process" in " ".join(gateway.board.messages)


def test_a_new_model_keeps_the_open_outage_and_what_was_learnt(tmp_path):
    before = feed(
        start(tmp_path, module(untrained)), with_meters(earlier()).combine_first(DOWN[:"2024-06-11 12:00"])
    )
    gateway = start(tmp_path, module(few_days))
    records = feed(gateway, DOWN["2024-06-11 12:15":"2024-06-11 13:00"])
    assert (before[0].values["learnt"], records[0].values["learnt"]) == (0, 100)
    assert (events(records), [event["kind"] for event in gateway.stages[0].instance.open_events()]) == (
        [],
        ["outage"],
    )
    assert records[0].values["produced_kwh"] > 0


def test_a_gateway_that_is_still_learning_takes_the_models_knowledge(tmp_path):
    gateway = start(tmp_path, module(untrained))
    assert feed(gateway, with_meters(plant(days=2)))[-1].values["learnt"] < 50
    gateway.close()
    assert feed(start(tmp_path), with_meters(plant(days=1, start="2024-06-13")))[0].values["learnt"] == 100


def test_an_event_that_can_no_longer_be_judged_is_closed(tmp_path):
    exporting = with_meters(plant(days=1), allowance_w=9000)[:"2024-06-11 12:00"]
    assert events(feed(start(tmp_path), exporting))[-1]["state"] == "open"
    (closed,) = events(
        feed(start(tmp_path, plant__limit="none"), DOWN["2024-06-11 12:15":"2024-06-11 12:15"])
    )
    assert (closed["kind"], closed["state"]) == ("export_above_limit", "closed")


def test_the_site_overrides_the_limit_and_sets_midnight(tmp_path):
    site = {"plant__limit": "ramp_rate", "plant__ramp_w_per_min": 10, "plant__utc_offset": "+12:00"}
    records = feed(start(tmp_path, **site), plant(days=1))
    watt = 10 ** module().DECIMALS["pv_power"]
    assert records[41].values["expected"] - records[40].values["expected"] == 150 * watt
    assert records[48].values["produced_kwh"] < records[47].values["produced_kwh"] / 5


def test_a_derived_load_is_pointed_out(tmp_path):
    gateway = start(tmp_path, channels__load_power="pv_power + grid_power")
    assert "their check means nothing" in gateway.board.messages[0]


def test_fields_and_events_reach_the_outputs(tmp_path, capsys):
    gateway = start(tmp_path, outputs={"json_lines": {"polls": False}, "csv_log": {}})
    page = History(gateway)
    for record in feed(gateway, DOWN[:"2024-06-11 12:00"]):
        page.add(record)
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()[1:]]
    *_, row = csv.DictReader((tmp_path / "log/000001.csv").read_text().splitlines()[1:])
    logged = (tmp_path / "log/000001.events.jsonl").read_text().splitlines()[1:]
    values = lines[-1]["values"]
    assert (values["alarms"], values["regime"]) == (1, row["regime"])
    for name in {"available", *(field.name for field in monitor_fields(0))} - {"regime", "verdict"}:
        assert float(row[name]) == values[name]
    (event,) = (event for line in lines for event in line["events"])
    assert list(event) == ["kind", "state", "start", "end", "lost_wh", "evidence", "part"]
    assert list(map(json.loads, logged)) == [event]
    assert page.open_events == gateway.stages[0].instance.open_events() == [event | {"lost_wh": ANY}]
