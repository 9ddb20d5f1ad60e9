"""Points from HTTP and MQTT: every fault gives a missing value with its reason, and then passes."""

import json
import threading
import time
from types import SimpleNamespace

import paho.mqtt.publish
import pytest
from emulated_servers import TOKEN, HomeAssistant, OpenDtu, PatientBoard, WebServer
from gateway_rig import VirtualBoard, model_module
from mqtt_broker import PASSWORD, Broker

from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.site import site_from
from pvedge_hil.emulation.sites import on_one_bus
from pvedge_runtime.device_state import add_device_states
from pvedge_runtime.gateway import Gateway
from pvedge_trainer.errors import PvedgeError

ROOF = {"profile": "home-assistant", "id": "sensor.roof_power", "timeout_ms": 15_000}
DTU = {"profile": "opendtu", "id": "116180000000", "timeout_ms": 15_000}
KINDS = {"home assistant": (HomeAssistant, ROOF, "pv_power"), "opendtu": (OpenDtu, DTU, "ac_power")}


def site_with(bus, device, point="pv_power"):
    return site_from(
        {"buses": {"main": bus}, "devices": {"roof": device}, "channels": {"pv_power": f"roof.{point}"}}
    )


def gateway_for(site, board):
    model = SimpleNamespace(**{**vars(model_module()), "ESTIMATORS": {}, "MAIN": None})
    gateway = Gateway({**device_config(site, model, "linux", "python"), "outputs": {}}, model, board)
    gateway.open_links()
    return gateway


def reading(gateway):
    record = gateway.poll()
    count, scale = record.values["pv_power"], 10 ** gateway.fields[0].decimals
    return record.quality["pv_power"] if count is None else count / scale


def next_reading(gateway):
    gateway.poll()
    gateway._wait(gateway.board.uptime_ms, 10_000)
    return reading(gateway)


def trickle(handler):
    while True:
        handler.wfile.write(b"H")
        time.sleep(0.02)


FAULTS = {
    "wrong token": (lambda handler: handler.reply(401, b""), "refused", "check token"),
    "redirect": (lambda handler: handler.reply(302, b"", Location="/elsewhere"), "refused", "HTTP 302"),
    "restarting": (lambda handler: handler.reply(503, b""), "device_error", "HTTP 503"),
    "hangs up": (lambda handler: None, "device_error", "broke off"),
    "huge": (
        lambda handler: handler.reply(200, b"[" + b"0," * 2_000_000 + b"0]"),
        "device_error",
        "larger than",
    ),
    "cut short": (lambda handler: handler.reply(200, b'{"state": "1.'), "device_error", "not JSON"),
    "nested": (lambda handler: handler.reply(200, b"[" * 200_000), "device_error", "not JSON"),
    "not text": (lambda handler: handler.reply(200, b"\xff\xfe\x00"), "device_error", "not JSON"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_fault_of_a_web_server_is_missing_with_its_reason_and_passes(kind):
    make, device, point = KINDS[kind]
    server = make(roof=1234.5)
    with server.url() as url:
        gateway = gateway_for(site_with({"url": url, "token": TOKEN}, device, point), PatientBoard())
        assert reading(gateway) == 1234.5
        for name, (fault, quality, words) in FAULTS.items():
            server.fault = fault
            assert (name, next_reading(gateway)) == (name, quality)
            assert words in gateway.board.messages[-1]
            server.fault = None
            assert (next_reading(gateway), gateway.board.messages[-1]) == (1234.5, "roof: answers again")
        for power, age, expected in [
            (None, 3, "unavailable"),
            (900, 7200, "stale"),
            (3e10, 3, "out_of_range"),
        ]:
            server.powers["roof"], server.data_age = power, age
            assert next_reading(gateway) == expected
    assert next_reading(gateway) == "no_link"
    assert TOKEN not in " ".join(gateway.board.messages)


@pytest.mark.parametrize("kind", KINDS)
def test_a_reply_that_trickles_in_times_out_and_the_next_is_read(kind, until):
    make, device, point = KINDS[kind]
    server = make(roof=900)
    server.fault = trickle
    with server.url() as url:
        site = site_with({"url": url, "token": TOKEN}, {**device, "timeout_ms": 200}, point)
        gateway = gateway_for(site, PatientBoard())
        until(lambda: next_reading(gateway) == "timeout")
        server.fault = None
        until(lambda: next_reading(gateway) == 900)


def test_a_server_that_hangs_holds_up_no_poll_and_its_last_value_goes_stale():
    server, released = HomeAssistant(roof=900), threading.Event()
    with server.url() as url:
        gateway = gateway_for(site_with({"url": url, "token": TOKEN}, ROOF), VirtualBoard())
        server.fault, readings = lambda handler: released.wait(120), []
        for _ in range(6):
            readings.append(reading(gateway))
            gateway.board.sleep_ms(10_000)
        released.set()
    assert (readings[0], readings[-1]) == (900, "stale")


def test_home_assistants_unit_is_followed_and_an_old_zero_still_holds():
    server = HomeAssistant(roof=2000)
    with server.url() as url:
        gateway = gateway_for(site_with({"url": url, "token": TOKEN}, ROOF), PatientBoard())
        for server.unit, expected in [
            ("kW", 2000),
            ("W", 2),
            ("kWh", "wrong_device"),
            (None, "wrong_device"),
        ]:
            assert next_reading(gateway) == expected
        server.unit, server.powers["roof"], server.data_age = "W", 0, 36_000
        assert next_reading(gateway) == 0


@pytest.mark.parametrize(
    "value", ["NaN", "-Infinity", "1e999999999", "true", "null", "[1]", '""', '"1,5"', "9" * 9000]
)
def test_what_is_no_number_is_never_a_value(value):
    server = WebServer()
    server.fault = lambda handler: handler.reply(200, b'{"power": %s}' % value.encode())
    device = {"request": "/", "timeout_ms": 15_000, "points": {"pv_power": {"path": "power", "unit": "W"}}}
    with server.url() as url:
        assert reading(gateway_for(site_with({"url": url}, device), PatientBoard())) in (
            "unavailable",
            "device_error",
        )


def test_opendtus_state_reaches_an_outage():
    with OpenDtu(roof=0).url() as url:
        gateway = gateway_for(site_with({"url": url}, DTU, "ac_power"), PatientBoard())
    add_device_states(gateway, [event := {"kind": "outage", "state": "open"}])
    assert event["device_state"] == 'roof reports "not producing" (state 0)'


@pytest.fixture
def broker(program, tmp_path, port, until):
    broker = Broker(program, tmp_path, port)
    broker.start(until)
    yield broker
    broker.stop()


def test_a_topic_counts_only_while_it_is_fresh_and_outlasts_a_restart_of_the_broker(broker, until):
    def publish(payload, retain=False):
        login = {"username": "pv", "password": PASSWORD}
        paho.mqtt.publish.single("solar/roof", payload, 1, retain, "127.0.0.1", broker.port, auth=login)

    def gives(payload, expected):
        until(lambda: publish(payload) or reading(gateway) == expected)

    publish('{"ac": {"kw": 9}}', retain=True)
    bus = {
        "broker": "127.0.0.1",
        "tcp_port": broker.port,
        "username": "pv",
        "password": PASSWORD,
        "listen_s": 0,
    }
    point = {"topic": "solar/roof", "path": ["ac.kw", ""], "unit": "kW", "max_age_s": 60}
    gateway = gateway_for(site_with(bus, {"points": {"pv_power": point}}), VirtualBoard())
    until(lambda: reading(gateway) == "stale" and "retained" in gateway.devices[0].detail)
    gives('{"ac": {"kw": 1.25}}', 1250)
    for payload, quality in [
        ("unavailable", "unavailable"),
        ('{"ac": ', "device_error"),
        (b"1" * 3_000_000, "device_error"),
    ]:
        gives(payload, quality)
        gives("0.5", 500)
    until(lambda: gateway.board.sleep_ms(61_000) or reading(gateway) == "stale")
    broker.stop()
    until(lambda: reading(gateway) == "no_link")
    broker.start(until)
    gives("0.75", 750)
    gateway.close()
    assert {topic for topic, _ in broker.heard} <= {"solar/roof"}


@pytest.mark.parametrize(("password", "status"), [(PASSWORD, 0), ("wrong", 1)])
def test_probe_tries_the_brokers_password(pvedge, broker, tmp_path, password, status):
    with OpenDtu(roof=900).url() as url:
        site = tmp_path / "site.toml"
        pvedge("scan", "--url", url, "-o", site)
        keys = [f"{key} = {json.dumps(value)}" for key, value in broker.settings(password=password).items()]
        site.write_text(
            "\n".join([site.read_text(encoding="utf-8"), "[outputs.mqtt]", *keys]), encoding="utf-8"
        )
        output = pvedge("probe", "--site", site, status=status).output
    assert ("check username and password" if status else "accepts the login") in output
    assert (password in output, broker.heard) == (False, [])


@pytest.mark.parametrize(
    ("bus", "device", "message"),
    [
        ({"url": "127.0.0.1"}, ROOF, 'should look like "http://HOST"'),
        ({"url": "http://user:secret@127.0.0.1"}, ROOF, "with no password in it"),
        ({"url": "http://127.0.0.1", "token": "secret\nX: 1"}, ROOF, "token should be one word"),
        ({"url": "http://127.0.0.1", "baud": 9600}, ROOF, "is HTTP and takes no baud"),
        ({"host": "127.0.0.1", "token": "secret"}, ROOF, "takes no token"),
        ({"host": "127.0.0.1"}, ROOF, "need a bus with a url"),
        ({"url": "http://127.0.0.1"}, {"profile": "sungrow-sh"}, "need a Modbus bus"),
        ({"url": "http://127.0.0.1"}, {"profile": "home-assistant"}, "needs id"),
        ({"url": "http://127.0.0.1"}, {"points": {"pv_power": {"path": "a"}}}, "needs a request or a topic"),
        ({"broker": "127.0.0.1"}, {"points": {"pv_power": {"topic": "solar/#"}}}, "topic"),
    ],
)
def test_a_slip_in_the_site_file_is_named_without_its_secret(bus, device, message):
    with pytest.raises(PvedgeError) as raised:
        site_with(bus, device)
    assert message in str(raised.value)
    assert "secret" not in str(raised.value)


def test_an_esp32_is_refused_a_web_server():
    with pytest.raises(PvedgeError, match="needs Linux"):
        device_config(
            site_with({"url": "http://127.0.0.1"}, ROOF),
            SimpleNamespace(**{**vars(model_module()), "ESTIMATORS": {}}),
            "esp32",
            "python",
        )


def test_replay_says_that_it_cannot_emulate_a_web_server():
    with pytest.raises(PvedgeError, match="only Modbus devices can be emulated"):
        on_one_bus(site_with({"url": "http://127.0.0.1"}, ROOF), {"port": "COM3"})
