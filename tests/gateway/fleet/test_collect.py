"""`pvedge collect`, with mosquitto on loopback."""

import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from gateway_rig import SUNNY, VirtualBoard, logger_for, make_site, plant_model
from mqtt_broker import PASSWORD, Broker, collecting, make_certificate

from pvedge import api
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_gateway.fleet.collected import GatewayLog, folder_name, parse_interval
from pvedge_runtime.gateway import Gateway

RELEASED = Path(__file__).parents[2] / "released/v3/collected"


def message(stamp, **values):
    return json.dumps({"kind": "interval", "timestamp": stamp, "values": values or {"pv_power": 1}}).encode()


def rows_in(folder):
    return [line for path in sorted(folder.glob("*.csv")) for line in path.read_text().splitlines()[2:]]


@pytest.fixture
def broker(program, tmp_path, port, until):
    """It needs TLS and a password, and keeps its sessions over a restart, as the guide sets it up."""
    with Broker(program, tmp_path, port) as broker:
        broker.start(until, make_certificate(program, tmp_path) + "persistence true\nmax_queued_messages 0")
        broker.certificate = tmp_path / "broker.pem"
        broker.flags = [
            "--host=localhost",
            f"--port={port}",
            f"--ca-file={broker.certificate}",
            "--username=pv",
        ]
        yield broker


def test_repeats_are_dropped_in_any_order_and_across_restarts(tmp_path):
    stamps = pd.date_range(
        "2024-10-27", periods=200, freq="h", tz="Europe/Berlin"
    )  # a clock change, a new month
    sent = pd.Series(stamps).sample(600, replace=True, random_state=0).tolist()
    for number, stamp in enumerate(sent):
        if number % 50 == 0:
            log = GatewayLog(tmp_path / "roof")
        values = {"pv_power": 100 + stamp.hour} | ({"irradiance": None} if number > 300 else {})
        assert log.add(parse_interval(message(stamp.isoformat(), **values))) == (stamp not in sent[:number])
    assert sorted(pd.Timestamp(row[:25]) for row in rows_in(tmp_path / "roof")) == sorted(set(sent))
    assert len(api.read_log(tmp_path / "roof").frame) == len(set(sent))


def test_a_row_that_a_crash_tore_is_written_again(tmp_path):
    first, second = (parse_interval(message(f"2024-06-01T12:{m}:00+02:00", pv_power=1234)) for m in (10, 15))
    for cut in range(1, len("2024-06-01T12:15:00+02:00,1234\n")):
        folder = tmp_path / str(cut)
        GatewayLog(folder).add(first)
        GatewayLog(folder).add(second)
        whole, [path] = rows_in(folder), folder.iterdir()
        os.truncate(path, path.stat().st_size - cut)
        assert GatewayLog(folder).add(second)
        assert rows_in(folder) == whole


def test_no_name_is_a_path_and_no_two_share_a_folder():
    names = [
        "roof",
        "Roof",
        "..",
        ".",
        "",
        "a\\..\\b",
        "/etc",
        "C:",
        ".hidden",
        "plants.csv",
        "x" * 999,
        "x" * 998,
    ]
    folders = [folder_name(name) for name in names]
    assert (folders[0], len(set(folders))) == ("roof", len(names))
    assert all(each.replace("_", "").isalnum() and len(each) <= 100 for each in folders)


def test_it_writes_inside_its_folder_and_passes_over_what_is_no_interval(broker, folder, until, pvedge):
    shutil.copytree(RELEASED, folder, dirs_exist_ok=True)
    [released] = rows_in(folder / "roof")
    with collecting(until, folder, broker.flags, PASSWORD) as collector:
        assert "Another" in pvedge("collect", *broker.flags, "-o", folder, status=1).stderr
        for payload in (b"\xff", b"[]", message(None), message("noon"), message(released[:25], pv_power=[])):
            broker.publish("pvedge/roof/interval", payload)
        broker.publish("pvedge/roof/interval", message(released[:25]))
        broker.publish("pvedge/../interval", message(released[:25], pv_power=None, regime="=1"))
        until(lambda: rows_in(folder / folder_name("..")))
    assert rows_in(folder / "roof") == [released]
    assert rows_in(folder / folder_name("..")) == [f"{released[:25]},,\t=1"]
    assert not list(folder.parent.glob("*.csv"))
    told = collector.stderr_path.read_text()
    assert "clock is not set" in told
    assert told.count("not a pvedge gateway's interval") == 1
    assert "has no session" in told
    assert PASSWORD not in told


def test_what_it_cannot_connect_to_gets_one_message(broker, folder, pvedge, free_port, monkeypatch):
    def refusal(*flags):
        return pvedge("collect", "-o", folder, *flags, status=1).stderr

    monkeypatch.setenv("PVEDGE_MQTT_PASSWORD", "wrong")
    assert "refused the login" in refusal(*broker.flags)
    assert "not trusted" in refusal("--host=localhost", f"--port={broker.port}", "--tls")
    assert "not trusted" in refusal(*broker.flags, "--host=127.0.0.1")  # not the certificate's name
    assert "--tls" in refusal("--host=localhost", f"--port={broker.port}")
    assert "Cannot connect" in refusal("--host=127.0.0.1", f"--port={free_port()}")
    assert "needs +" in refusal(*broker.flags, "--topic=pvedge/#")


class EmulatedGateway:
    """The real loop and MQTT output, which poll an emulated logger on a virtual clock."""

    def __init__(self, name, power, broker, folder):
        mqtt = {"host": "localhost", "port": broker.port, "username": "pv", "password": PASSWORD}
        mqtt |= {"tls": True, "ca_certificate": broker.certificate.read_text(), "discovery": False}
        site = make_site(
            plant__name=name, gateway__poll_s=3600, outputs__mqtt=mqtt, outputs__json_lines__enabled=False
        )
        # The plant has a meter that reads, and a weather station that does not.
        rows = [{"pv_power": watts, "load_power": 0, "grid_power": -watts} for watts in power]
        self.logger = logger_for(site, *(dict.fromkeys(SUNNY, float("nan")) | row for row in rows))
        self.board = VirtualBoard(self.logger)
        self.board.epoch_ms, self.board.state_directory = int(1000 * power.index[0].timestamp()), str(folder)
        folder.mkdir()
        model = model_names(compile_model(plant_model(interval_s=3600)))
        config = device_config(site, model, "linux", "python")
        config["outputs"]["mqtt"]["password"] = PASSWORD  # which only writing a bundle reveals
        self.gateway = Gateway(config, model, self.board)
        self.gateway.open_links()

    def poll(self, hour):
        self.logger.row, self.board.now = min(hour, self.logger.rows - 1), 3_600_000 * hour + 60_000
        self.gateway.poll()

    def has_sent_all(self):
        [mqtt] = [each.instance for each in self.gateway.outputs if each.name == "mqtt"]
        self.board.now += 1
        return not mqtt.idle()


@pytest.mark.long
def test_three_gateways_through_restarts_of_collect_and_of_the_broker(
    summer, broker, folder, tmp_path, until
):
    logs = {name: summer[name][:"2024-07-01"].copy() for name in ("home-01", "home-02", "home-03")}
    logs["home-02"]["2024-06-26":] *= 0.5
    gateways = [EmulatedGateway(name, logs[name], broker, tmp_path / name) for name in logs]
    hours = iter(range(len(logs["home-01"]) + 1))

    def run(count):
        for _, hour in zip(range(count), hours, strict=False):
            for gateway in gateways:
                gateway.poll(hour)
                while not gateway.has_sent_all():
                    os.sched_yield()

    with collecting(until, folder, broker.flags, PASSWORD) as collector:
        run(150)
        collector.kill()
    run(100)
    with collecting(until, folder, broker.flags, PASSWORD):
        run(100)
        broker.stop()
        run(50)
        broker.start(until)
        run(100)
    run(50)
    broker.stop()
    broker.start(until)
    with collecting(until, folder, broker.flags, PASSWORD):
        run(sys.maxsize)
        until(lambda: all(len(rows_in(folder / name)) >= len(logs[name]) for name in logs))
    for name, power in logs.items():
        assert len(rows_in(folder / name)) == len(power)
        assert api.read_log(folder / name).frame["pv_power"].tolist() == pytest.approx(power.tolist(), abs=1)
    assert api.fleet(folder, jobs=1).plants["visit"].dropna().to_dict() == {"home-02": 1}
