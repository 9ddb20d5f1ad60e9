import json
import re
import signal
import socket

import jinja2
import pytest
from gateway_rig import NOON
from mqtt_broker import TOPIC


@pytest.fixture
def complaint(until):
    def wait(gateway):
        return until(lambda: gateway.poll() and gateway.messages())[0]

    return wait


def shown_by_home_assistant(broker):
    """Each entity's configuration and state, by its own rules for topics and templates."""
    entities = {}
    for topic, payload in broker.heard:
        if topic.startswith("homeassistant/"):
            assert re.fullmatch(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config", topic)
            config = json.loads(payload)
            state = json.loads(dict(broker.heard)[config["state_topic"]])
            shown = jinja2.Template(config["value_template"]).render(value_json=state)
            entities[config["name"]] = {**config, "state": shown}
    return entities


def test_records_events_and_discovery(start, platform, broker, until):
    broker.start(until)
    odd = ["a/#+ {{ 1 }}'", "a/+# {{ 1 }}'", "ลม"]
    channels = {f"channels__{name}": "weather.cell_temp" for name in odd}
    gateway = start(platform, evidence="0 W ☀", outputs__mqtt=broker.settings(), **channels)
    gateway.interval(pv_power=0)
    gateway.poll(irradiance=None, **dict(zip(odd, (1, 2, 3), strict=True)))
    until(lambda: broker.on("interval") and broker.on("state")[-1]["irradiance"] is None)

    [interval], [event] = broker.on("interval"), broker.on("events")
    assert (interval["time"], interval["values"]["soiling"], interval["values"]["ลม"]) == (NOON, -2.5, None)
    assert (event["kind"], event["state"], event["evidence"]) == ("outage", "open", "0 W ☀")
    entities = shown_by_home_assistant(broker)
    states = {name: entity["state"] for name, entity in entities.items()}
    assert (states["PV power"], states["Regime"], states["Problem"]) == ("31000.0", "tracking", "ON")
    assert states["Irradiance"] == states["Estimate"] == "None"  # which it shows as unknown
    assert [states[name.capitalize()] for name in odd] == ["1.0", "2.0", "3.0"]
    keys = ("device_class", "state_class", "unit_of_measurement")
    assert [entities["PV power"][key] for key in keys] == ["power", "measurement", "W"]
    assert [entities["Lost today"][key] for key in keys] == ["energy", "total_increasing", "kWh"]
    assert [entities["Regime"].get(key) for key in keys] == ["enum", None, None]
    del entities["Problem"]
    assert {entity["availability_topic"] for entity in entities.values()} == {f"{TOPIC}/status"}
    assert gateway.messages() == []


@pytest.mark.parametrize("end", ["kill", "close"])
def test_availability_is_retained(start, platform, broker, until, end):
    broker.start(until)
    gateway = start(platform, outputs__mqtt=broker.settings(topic="solar/roof", discovery=False))
    until(lambda: broker.heard)
    getattr(gateway, end)()
    until(lambda: len(broker.heard) == 2)
    broker.listen()
    until(lambda: len(broker.heard) == 3)
    assert broker.on("status", "solar/roof") == ["online", "offline", "offline"]


def test_the_newest_records_and_all_events_wait_for_the_broker(start, platform, broker, until, complaint):
    gateway = start(platform, outputs__mqtt=broker.settings(buffer_kb=8))
    assert "check host and port" in complaint(gateway)
    for row in range(50):
        gateway.interval(NOON + 300 * row, pv_power=row)
    broker.start(until)
    gateway.wait(60)
    until(lambda: gateway.poll() and gateway.messages()[-1] == "mqtt works again")
    until(lambda: broker.on("interval")[-1:] and broker.on("interval")[-1]["values"]["pv_power"] == 49)
    powers = [record["values"]["pv_power"] for record in broker.on("interval")]
    assert 7 < len(powers) < 15
    assert powers == list(range(50 - len(powers), 50))
    assert [event["state"] for event in broker.on("events")] == ["open", "closed"]
    assert gateway.messages()[1:-1] == ["the MQTT buffer is full, so its oldest records are dropped"]


def test_what_waits_outlives_a_power_cut_that_tears_a_line(start, platform, broker, until, tmp_path):
    for rows in (range(3), range(3, 6)):
        gateway = start(platform, outputs__mqtt=broker.settings(discovery=False))
        for row in rows:
            gateway.interval(NOON + 300 * row, pv_power=row)
        gateway.kill()
        with open(max(tmp_path.glob("mqtt/*.interval.jsonl")), "ab") as file:
            file.write(b'{"kind": "interval", "values": {}')
    broker.start(until)
    gateway = start(platform, outputs__mqtt=broker.settings(discovery=False))
    until(lambda: not list(tmp_path.glob("mqtt/*")))
    gateway.wait(0)
    gateway.interval(NOON + 1800, pv_power=6)
    assert not list(tmp_path.glob("mqtt/*"))  # with the broker there, the flash is spared
    until(lambda: len(broker.on("interval")) == 7)
    assert [record["values"]["pv_power"] for record in broker.on("interval")] == list(range(7))
    assert [event["state"] for event in broker.on("events")] == ["open", "closed"]


def test_a_day_without_the_broker_keeps_to_the_cap_and_wears_little(on_flash, port):
    mqtt = {"host": "127.0.0.1", "port": port, "buffer_kb": 64}
    (erases, size), _ = on_flash("backlog", outputs__mqtt=mqtt, outputs__csv_log__enabled=False, script=[])
    assert 36 * 1024 < size <= 64 * 1024
    assert erases < 1.5 * 288


def test_a_frozen_broker_holds_nothing_up_and_loses_nothing(start, platform, broker, until, complaint):
    broker.start(until)
    gateway = start(platform, outputs__mqtt=broker.settings(discovery=False))
    gateway.interval(NOON - 300)
    until(lambda: broker.on("interval"))
    broker.process.send_signal(signal.SIGSTOP)
    for row in range(3):
        assert gateway.interval(NOON + 300 * row) > 0
        gateway.wait(10)
    gateway.wait(30)
    assert "no answer" in complaint(gateway)
    broker.process.kill()
    broker.stop()
    broker.start(until)
    gateway.wait(60)
    until(lambda: {NOON, NOON + 300, NOON + 600} <= {record["time"] for record in broker.on("interval")})


def test_a_record_is_sent_again_until_it_is_acknowledged(start, platform, port):
    with socket.create_server(("127.0.0.1", port)) as server:
        gateway = start(platform, outputs__mqtt={"host": "127.0.0.1", "port": port, "discovery": False})
        gateway.interval()
        for attempt in range(2):
            connection, _ = server.accept()
            with connection:
                connection.recv(1000)
                connection.sendall(b"\x20\x02\x00\x00")
                packet_id = 0
                while b"/interval" not in (packet := connection.recv(2000)):
                    packet_id += 1
                    connection.sendall(bytes([0x40, 2, 0, packet_id]))
                assert b'"time": %d' % NOON in packet
                if attempt:
                    connection.sendall(bytes([0x40, 2, 0, packet_id + 1]))
                    gateway.wait(0)
                    gateway.wait(30)
                    assert connection.recv(1000) == b"\xc0\x00"  # a ping, since nothing else is left
            gateway.wait(0)
            gateway.wait(60)


def test_a_wrong_password_is_named_but_not_shown(start, platform, broker, until, complaint):
    broker.start(until)
    message = complaint(start(platform, outputs__mqtt=broker.settings(password="hunter2")))
    assert "check username and password" in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    ("host", "trusted"), [("localhost", "other broker"), ("localhost", "other"), ("127.0.0.1", "broker")]
)
def test_tls_verifies_the_broker(start, platform, broker, until, complaint, certificates, host, trusted):
    broker.start(until, f"certfile {certificates}/broker.pem\nkeyfile {certificates}/broker.key")
    pem = "".join((certificates / f"{name}.pem").read_text() for name in trusted.split())
    gateway = start(platform, outputs__mqtt=broker.settings(host=host, tls=True, ca_certificate=pem))
    gateway.interval()
    if trusted == "other broker":
        assert until(lambda: broker.on("interval"))[0]["time"] == NOON
    else:
        assert "certificate" in complaint(gateway)
        assert broker.heard == []
