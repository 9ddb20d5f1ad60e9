import math
import os
import re
import shutil
import socket
import subprocess
from html.parser import HTMLParser
from http.client import HTTPConnection
from pathlib import Path

import pytest
from gateway_rig import NOON
from plant_events import TWO_INVERTERS, closed, opened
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
    assert "The plant has given nothing since 15:00 (no power)." in after.texts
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
    assert {"31 kW", "unknown", "unknown (timeout)"} <= set(page.texts)
    gateway.wait(100)
    assert "Polling has stopped" in get("/")
    assert "31 kW" not in get("/")
    get("/config.json", status=404)
    get("/", "POST", status=501)
    gateway.close()


def test_the_verdict_is_never_fine_for_a_plant_that_is_out_of_sight(serve, get):
    gateway = serve(script=[], has_model=False)

    def verdict(**values):
        gateway.poll(**values)
        return re.search(r'<main>.*?class="verdict (\w+)"><h2>(.*?)</section>', get("/"), re.DOTALL).groups()

    assert verdict()[0] == "cannot_tell"
    gateway.judge(NOON, verdict="learning", learnt=0.4)
    assert verdict()[1].startswith("Still learning the plant: 40 % done")
    gateway.judge(NOON + 300)
    assert verdict() == ("fine", "The plant is fine</h2>")
    assert verdict(pv_power=None) == (
        "cannot_tell",
        "Cannot tell how the plant is doing</h2><p>PV power cannot be read.</p>",
    )
    gateway.judge(NOON + 600, regime="night", pv_power=None)
    assert verdict(pv_power=None)[0] == "fine"  # the inverters sleep
    gateway.wait(700)
    assert verdict()[0] == "cannot_tell"
    assert "Model" not in get("/")


def test_parts_days_and_past_events_survive_a_restart(serve, get, metrics):
    site = {"has_model": False, **TWO_INVERTERS}
    gateway, down = serve(script=[], **site), opened(part="west")
    gateway.judge(NOON - 40 * 86_400, produced_kwh=900)
    gateway.judge(NOON - 2 * 86_400, closed("underperformance", MARKUP, NOON - 3 * 86_400), produced_kwh=3412)
    gateway.judge(NOON, down, produced_kwh=100, lost_kwh=14, **{"pv_power.inverter": 24_000})
    gateway.kill()

    gateway = serve(script=[{**down, "lost_wh": 20_000}], **site)
    parts = {"pv_power.inverter": 12_000, "pv_power.west": 0}
    gateway.judge(NOON + 300, verdict="losing", produced_kwh=60, health=0.5, pv_power=12_000, **parts)
    gateway.poll(NOON + 600, **parts)
    page = Page(get("/"))
    text = "|".join(page.texts)
    assert "west has given nothing since 18:30, about 20 kWh lost so far (0 W)." in page.texts
    assert "Produced|101 kWh|Lost to faults|14 kWh" in text  # although the monitor has fallen back
    assert "west|0 W|0 kWh|Outage|inverter|12 kW|3 kWh" in text
    assert re.findall(r"([^|]+) produced", text) == ["30 May: 3.4 MWh", "1 Jun: 101 kWh"]
    assert f"Low output: {MARKUP}|about 14 kWh lost|From 29 May 19:00 to 1 Jun 20:00; 0 W" in text
    assert "img" not in page.tags
    values = metrics()
    assert values["pv_part_power_watts", "inverter", "poll"] == 12_000
    assert values["event_lost_kilowatt_hours", "outage", "west"] == 20
    assert (values["state", "verdict", "interval", "losing"], values["value", "health", "interval", ""]) == (
        1,
        0.5,
    )


def test_the_page_in_chromium(serve, program, port, tmp_path):
    a_day(serve(evidence=MARKUP, plant__name=MARKUP, **{f"channels__{MARKUP}": "weather.cell_temp"}))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=6000"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [program("chromium"), *flags.split(), f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    result = subprocess.run([*command, f"http://127.0.0.1:{port}/"], capture_output=True, encoding="utf-8")
    page = Page(result.stdout)
    assert sum(MARKUP in text for text in page.texts) == 4  # title, heading, evidence and field
    assert "img" not in page.tags
    assert len(page.curves) == 4
    assert "CONSOLE" not in result.stderr  # where a script's error or a breach of the policy would show
    assert re.search(r'id="offline"[^>]* hidden', result.stdout)


def test_the_stored_history_still_opens_and_a_damaged_file_is_named(serve, get, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "released/v2/outputs", tmp_path, dirs_exist_ok=True)
    (tmp_path / "page_energy.json").write_bytes(bytes(40))
    assert serve().messages() == ["page_energy.json is damaged or of a newer version, so it starts afresh"]
    assert {"31 May: 120 kWh produced", "Outage: east"} <= set(Page(get("/")).texts)
