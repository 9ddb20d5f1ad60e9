import math
import os
import re
import socket
import subprocess
from html.parser import HTMLParser
from http.client import HTTPConnection

import pytest
from gateway_rig import NOON
from prometheus_client.parser import text_string_to_metric_families

MARKUP = '<img src=x onerror="document.body.remove()">\\$x'
MIDNIGHT = NOON - 19 * 3600  # at +07:00


@pytest.fixture
def serve(start, port):
    return lambda **changes: start(
        "linux", outputs__web={"port": port}, plant__utc_offset="+07:00", **changes
    )


@pytest.fixture
def get(port):
    def run(path, method="GET", status=200):
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request(method, path)
        with connection.getresponse() as response:
            assert response.status == status
            return response.read().decode()

    return run


@pytest.fixture
def metrics(get):
    def run():
        """Values by name and then the labels' values."""
        samples = [
            each for family in text_string_to_metric_families(get("/metrics")) for each in family.samples
        ]
        values = {(each.name.removeprefix("pvedge_"), *each.labels.values()): each.value for each in samples}
        assert len(values) == len(samples)
        return values

    return run


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.curves = set(), [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        if attributes.get("class", "").startswith("curve "):
            self.curves[attributes["class"].split()[1]] = attributes["d"]

    def handle_data(self, text):
        self.texts.append(text)


def a_day(gateway):
    """From the evening before, with a gap in the morning and an outage from three o'clock."""
    for row in range(-3, 192):
        sun = round(max(0, 950 * math.sin((row - 72) * math.pi / 144)))
        power = None if 110 <= row < 116 else 0 if row >= 180 else min(43 * sun, 35_000)
        values = {
            "irradiance": sun,
            "pv_power": power,
            "load_power": 36_000,
            "grid_power": 36_000 - (power or 0),
        }
        gateway.interval(MIDNIGHT + 300 * row, **values)
    gateway.poll(MIDNIGHT + 300 * 192, **values)


def test_metrics(serve, metrics):
    gateway = serve(plant__name=f"{MARKUP}\n", **{f"channels__{MARKUP}": "weather.cell_temp"})
    assert metrics()["open_events",] == 0
    gateway.interval(pv_power=0)
    gateway.poll(irradiance=None, **{MARKUP: 5})
    values = metrics()
    assert values["power_watts", "pv_power", "poll"] == 31_000
    assert values["power_watts", "pv_power", "interval"] == 0
    assert values["temperature_celsius", MARKUP, "poll"] == 5
    assert values["energy_kilowatt_hours", "lost_kwh", "interval"] == 1.25
    assert values["value", "soiling", "interval", "%"] == -2.5
    assert [values["state", "regime", "interval", state] for state in ("night", "tracking")] == [0, 1]
    assert ("power_watts", "estimate", "poll") not in values
    assert values["channel_quality", "irradiance", "timeout"] == values["part_up", "watch"] == 1
    assert (values["open_events",], values["event_start_timestamp_seconds", "outage"]) == (1, NOON)
    assert [key[1] for key in values if key[0] == "info"] == [f"{MARKUP}\n"]

    gateway.interval(NOON + 300)
    gateway.wait(100)
    values = metrics()
    assert (values["open_events",], values["record_age_seconds", "poll"]) == (0, 100)
    assert ("power_watts", "pv_power", "poll") not in values


def test_the_chart_and_open_events_survive_a_restart(serve, get, metrics, tmp_path):
    gateway = serve()
    a_day(gateway)
    before = Page(get("/"))
    assert set(before.curves) == {"measured", "estimate", "expected", "available"}
    assert (before.curves["measured"].count("M"), before.curves["measured"].count("L")) == (2, 184)
    gateway.kill()
    with open(max(tmp_path.glob("page/*")), "ab") as file:
        file.write(b'\0\0\n{"time": 17')

    gateway = serve(now=MIDNIGHT + 17 * 3600)
    after = Page(get("/"))
    assert after.curves == before.curves
    assert {"outage", "2024-06-01 15:00:00"} <= set(after.texts)
    gateway.interval(MIDNIGHT + 86_400)  # the stage has forgotten its event, and says that none is open
    assert Page(get("/")).curves["measured"].count("L") == metrics()["open_events",] == 0


def test_a_model_with_no_stage_and_a_silent_client(serve, get, port):
    gateway = serve(evidence=None)
    with socket.create_connection(("127.0.0.1", port)):
        assert "No interval has been recorded today." in Page(get("/")).texts
        gateway.interval(pv_power=0)
        gateway.poll(irradiance=None)
        page = Page(get("/"))
    assert set(page.curves) == {"measured", "estimate"}
    assert {"31.0 kW", "unknown", "unknown (timeout)"} <= set(page.texts)
    gateway.wait(100)
    assert "Polling has stopped" in get("/")
    assert "31.0 kW" not in get("/")
    get("/config.json", status=404)
    get("/", "POST", status=501)
    gateway.close()


def test_the_page_in_chromium(serve, program, port, tmp_path):
    a_day(serve(evidence=MARKUP, plant__name=MARKUP, **{f"channels__{MARKUP}": "weather.cell_temp"}))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=6000"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [program("chromium"), *flags.split(), f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    result = subprocess.run([*command, f"http://127.0.0.1:{port}/"], capture_output=True, encoding="utf-8")
    page = Page(result.stdout)
    assert page.texts.count(MARKUP) == 3
    assert "img" not in page.tags
    assert len(page.curves) == 4
    assert "CONSOLE" not in result.stderr  # where a script's error or a breach of the policy would show
    assert re.search(r'id="offline"[^>]* hidden', result.stdout)
