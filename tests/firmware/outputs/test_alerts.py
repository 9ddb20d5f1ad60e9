import base64
import json
import re
import shutil
import socket
import ssl
from pathlib import Path

import pytest
from alert_servers import Server, http_server, smtp_server
from gateway_rig import NOON
from plant_events import closed, opened

from pvedge_gateway.site import TEMPLATE
from pvedge_gateway.site.outputs.alerts import Alerts

TOKEN = "tk_s3cret"
OF_A_USERS_STAGE = {"kind": "note", "part": None, "state": None}
OPENING = "Röof: west has given nothing since 13:30, about 14 kWh lost so far"
CLOSING = "Röof: west is producing again; it gave nothing from 13:30 to 15:00, about 40 kWh lost"


@pytest.fixture
def server():
    with http_server() as server:
        yield server


@pytest.fixture
def mailbox(port):
    with smtp_server(port) as mailbox:
        yield mailbox


@pytest.fixture
def alerting(start, server):
    def run(platform="esp32", open_events=(), **alerts):
        plant = {"name": "Röof", "timezone": "Europe/Berlin"}
        alerts = {"urls": [f"ntfy://{TOKEN}@{server.place}/roof"], **alerts}
        return start(platform, script=list(open_events), plant=plant, outputs__alerts=alerts)

    return run


def test_one_message_as_an_event_opens_and_one_as_it_closes(
    alerting, platform, server, mailbox, port, tmp_path
):
    urls = [f"ntfy://{TOKEN}@{server.place}/roof", f"json://pv:p%40ss@localhost:{server.server_port}/a?-b=1"]
    if platform == "linux":
        urls.append(f"mailto://127.0.0.1:{port}?from=gateway@localhost&to=owner@localhost")
    gateway = alerting(platform, urls=urls)
    gateway.judge(NOON, opened(part="west"))
    gateway.judge(NOON + 300, opened(part="west", evidence="and more"), OF_A_USERS_STAGE)
    gateway.judge(NOON + 600, closed(part="west", lost_wh=40_000))
    gateway.deliver()

    assert sorted(server.texts()) == [OPENING, OPENING, CLOSING, CLOSING]
    assert {(path == "/a?b=1", headers["Authorization"]) for _, path, headers, _ in server.requests} == {
        (False, f"Bearer {TOKEN}"),
        (True, "Basic " + base64.b64encode(b"pv:p@ss").decode()),
    }
    assert [json.loads(body) for _, path, _, body in server.requests if path == "/a?b=1"] == [
        {"version": "1.0", "title": title, "message": text, "attachments": [], "type": kind}
        for title, text, kind in [
            ("Röof: Outage", OPENING, "warning"),
            ("Röof: Outage is over", CLOSING, "success"),
        ]
    ]
    mails = [(mail["Subject"], mail.get_body(["plain"]).get_content().strip()) for mail in mailbox]
    assert mails == [("Röof: Outage", OPENING), ("Röof: Outage is over", CLOSING)] * (platform == "linux")
    assert gateway.messages() == []
    assert not [path for path in tmp_path.rglob("*.*") if TOKEN.encode() in path.read_bytes()]


def test_an_event_that_was_only_accepted_is_not_called_over(alerting, server):
    gateway = alerting(urls=[f"json://{server.place}"])
    gateway.judge(NOON, closed(part="west", evidence="0 W; accepted"))
    gateway.deliver()
    [message] = [json.loads(body) for *_, body in server.requests]
    assert (message["title"], message["type"]) == ("Röof: Outage is closed", "info")
    assert "again" not in message["message"]


def test_messages_outlive_a_refusal_and_a_power_cut(alerting, platform, server):
    server.status = 403
    gateway = alerting(platform)
    gateway.judge(NOON, opened(part="west"))
    gateway.deliver()
    assert gateway.poll()
    [complaint] = gateway.messages()
    assert "address 1: refused with HTTP status 403" in complaint
    assert TOKEN not in complaint
    gateway.kill()

    server.status = 200
    gateway = alerting(open_events=[opened(part="west")])
    gateway.deliver()
    gateway.kill()
    gateway = alerting(open_events=[opened(part="west")])
    gateway.judge(NOON + 300)
    gateway.deliver()
    assert server.texts() == [OPENING]


def test_a_dead_address_holds_up_neither_the_polls_nor_another_address(alerting, server, until):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        urls = [f"json://127.0.0.1:{silent.getsockname()[1]}", f"json://{server.place}"]
        gateway = alerting(urls=urls)
        gateway.judge(NOON, opened(part="west"))
        until(lambda: gateway.poll() and server.requests)
        gateway.wait(30)
        gateway.poll()
        assert "address 1: no answer" in gateway.messages()[0]
    gateway.wait(30)
    gateway.deliver()
    assert server.texts() == [OPENING]


def test_a_late_message_says_when_it_was_written(alerting, server):
    server.status = 503
    gateway = alerting()
    gateway.judge(NOON, opened(part="west"))
    gateway.deliver()
    server.status = 200
    gateway.poll(NOON + 86_400)
    gateway.wait(30)
    gateway.deliver()
    assert server.texts() == [OPENING + "\n(as of 1 Jun 2024 14:05)"]


def test_a_fault_of_the_whole_plant_speaks_for_its_parts_until_one_stays_down(alerting, server):
    parts, gateway = [f"inv{number}" for number in range(20)], alerting()
    gateway.judge(NOON, *(opened(part=part) for part in parts[:15]), opened())
    gateway.judge(NOON + 300, *(opened(part=part) for part in parts[15:]))
    gateway.judge(NOON + 3600, closed(), *(closed(part=part) for part in parts[1:15]))
    gateway.judge(NOON + 3900, *(closed(part=part) for part in parts[15:]))
    gateway.judge(NOON + 5400)
    gateway.deliver()
    assert [text[:32] for text in server.texts()] == [
        "Röof: The plant has given nothin",
        "Röof: The plant is producing aga",
        "Röof: inv0 has given nothing sin",
    ]


def test_parts_that_fail_together_share_a_message(alerting, server):
    gateway = alerting(mute=["out_of_range"])
    events = [opened(part=f"s{number}", lost_wh=1000 * number) for number in range(1, 17)]
    gateway.judge(NOON, *events, opened("out_of_range"))
    gateway.deliver()
    [lines] = map(str.splitlines, server.texts())
    assert lines[0] == "Röof: s16 has given nothing since 13:30, about 16 kWh lost so far"
    assert lines[3:] == [
        "Outage also at s13, s12, s11, s10, s9, s8, s7, s6, s5, s4",
        "Outage also at s3, s2, s1",
    ]


def test_beyond_the_limit_messages_wait_and_are_joined(alerting, server):
    gateway = alerting(most_per_hour=2)
    for row in range(12):
        gateway.judge(NOON + 300 * row, opened(part=f"s{row}"))
        gateway.deliver()
    assert len(server.requests) == 2
    gateway.wait(3600)
    gateway.deliver()
    [joined] = server.texts()[2:]
    assert re.findall(r"s(\d+) has", joined) == [str(row) for row in range(2, 12)]


@pytest.mark.parametrize("platform", ["esp32", pytest.param("linux", marks=pytest.mark.long)])
def test_a_backlog_about_twelve_strings_fits_the_service(alerting, platform, server):
    server.status = None
    gateway = alerting(platform)
    parts = [f"wechselrichter_süd.string_{number}" for number in range(12)]
    for row in range(8):
        event = closed if row % 2 else opened
        gateway.judge(NOON + 300 * row, *(event(part=part, start=NOON + row // 2) for part in parts))
    gateway.deliver()
    server.status_for = lambda body: 413 if len(body.encode()) > 4096 else 200
    for _ in range(2):
        gateway.wait(3600)
        gateway.deliver()
    assert "".join(server.texts()).count("string_11") == 8


def test_each_service_has_its_own_size():
    urls = ["ntfy://127.0.0.1/roof", f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002"]
    assert Alerts(urls=urls).most_bytes == [2000, 160]


def test_a_quota_is_named_and_waited_out(alerting, platform, server):
    tries = []
    server.status_for, server.retry_after_s = lambda body: tries.append(body) or server.status, 7200
    server.status = 429
    gateway = alerting(platform)
    gateway.judge(NOON, opened(part="west"))
    gateway.deliver()
    gateway.judge(NOON + 300, closed(part="west", lost_wh=40_000))
    [complaint] = gateway.messages()
    assert "quota" in complaint
    assert "token" not in complaint
    server.status = 200
    for seconds in (7199, 1) if platform == "esp32" else (29, 1):  # Apprise keeps Retry-After to itself
        assert len(tries) == 1
        gateway.wait(seconds)
        gateway.deliver()
    assert server.texts() == [f"{OPENING}\n\n{CLOSING}"]


@pytest.mark.parametrize("status", [400, 403, 500])
def test_a_line_that_is_always_refused_costs_only_itself(alerting, server, status):
    server.status_for = lambda body: status if "casino" in body else 200
    gateway = alerting()
    gateway.judge(NOON, opened(part="casino", lost_wh=99_000), opened(part="east"))
    gateway.judge(NOON + 300, opened(part="west"))
    for _ in range(40):
        gateway.deliver()
        gateway.wait(600)
    notice, east, west = server.texts()
    assert notice.startswith("Röof: The service refuses a message")
    assert east.startswith("Röof, continued: east has given nothing")
    assert west == OPENING


@pytest.mark.parametrize("status", [None, 400, 403, 503])
def test_an_address_that_fails_all_night_is_still_tried_and_loses_nothing(alerting, server, status):
    tries = []
    server.status_for = lambda body: tries.append(body) or server.status
    server.status = status
    gateway = alerting()
    gateway.judge(NOON, opened(part="west"))
    gateway.deliver()
    for count in range(2, 70):
        gateway.wait(600)
        gateway.deliver()
        assert len(tries) == count
    server.status = 200
    gateway.wait(600)
    gateway.deliver()
    assert server.texts()[-1] == OPENING


def test_an_event_that_closes_while_alerts_are_stopped_gets_its_closing_message(alerting, server):
    gateway = alerting()
    gateway.judge(NOON, opened(part="west"), opened(part="east"))
    gateway.deliver()
    gateway.kill()
    gateway = alerting(open_events=[opened(part="east")])
    gateway.judge(NOON + 7200)
    gateway.judge(NOON + 7500)
    gateway.deliver()
    assert [text[:43] for text in server.texts()[1:]] == ["Röof: Outage of west since 13:30 is over, o"]


def test_with_a_full_disk_messages_are_still_sent_and_those_lost_are_counted(alerting, server, tmp_path):
    (tmp_path / "alerts").write_text("no folder can be made here")
    server.status = None
    gateway = alerting()
    for row in range(10):
        gateway.judge(NOON + row, opened(part=f"s{row}"))
    gateway.deliver()
    server.status = 200
    gateway.wait(600)
    gateway.deliver()
    assert "Earlier messages left out: 2." in server.texts()[0]
    assert re.findall(r"s(\d) has", "".join(server.texts())) == list("23456789")
    assert "is the disk full?" in gateway.messages()[0]


def test_a_power_cut_between_a_message_and_its_count_neither_repeats_nor_loses_it(alerting, server, tmp_path):
    server.status = None
    gateway = alerting()
    gateway.judge(NOON, opened(part="west"))
    gateway.deliver()
    gateway.kill()
    (tmp_path / "alerts.json").unlink()
    server.status = 200
    gateway = alerting(open_events=[opened(part="west")])
    gateway.judge(NOON + 300)
    gateway.deliver()
    assert server.texts() == [OPENING]


def test_one_summary_a_day_on_the_plants_clock_even_with_a_restart(alerting, server):
    evening, winter = NOON + 6 * 3600, 180 * 86_400
    for times in ([evening - 600, evening - 300], [evening, evening + winter, evening + winter + 3300]):
        gateway = alerting(summary_at="20:00")
        for time in times:
            known = {
                "verdict": "learning",
                "learnt": 0.4,
                "produced_kwh": 3412,
                "lost_kwh": 1.5,
                "gradual_kwh": 0,
            }
            gateway.judge(time, **known if time <= evening else {"verdict": None})
            gateway.deliver()
        gateway.kill()
    assert server.texts() == [
        "Röof: Still learning the plant: 40 % done. Today: 3.4 MWh produced, 1.5 kWh lost to faults",
        "Röof: Cannot tell how the plant is doing. Today: production unknown",
    ]


def test_the_heartbeat_follows_the_polls(alerting, platform, server, until):
    gateway = alerting(platform, urls=[], heartbeat=f"http://{server.place}/ping/{TOKEN}?a=1")
    for seconds, count in [(0, 1), (299, 1), (1, 2)]:
        gateway.wait(seconds)
        gateway.poll()
        gateway.deliver()
        assert [request[:2] for request in server.requests] == [("GET", f"/ping/{TOKEN}?a=1")] * count
    server.status = 404
    gateway.wait(300)
    [complaint] = until(lambda: gateway.poll() and gateway.messages())
    assert "heartbeat: refused with HTTP status 404" in complaint
    assert TOKEN not in complaint


@pytest.mark.parametrize("trusted", ["broker", "other"])
def test_a_heartbeat_over_https_verifies_the_server(alerting, certificates, monkeypatch, trusted):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates / f"{trusted}.pem"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "broker.pem", certificates / "broker.key")
    with Server() as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        gateway = alerting("linux", urls=[], heartbeat=f"https://localhost:{secure.server_port}/ping")
        gateway.poll()
        secure.handle_request()
        gateway.deliver()
    gateway.poll()
    is_refused = "certificate" in "".join(gateway.messages())
    assert (len(secure.requests), is_refused) == ((1, False) if trusted == "broker" else (0, True))


@pytest.mark.parametrize("flags", [[], ["--esp32"]])
def test_the_command_sends_a_test_message_and_names_what_failed(pvedge, server, port, tmp_path, flags):
    urls = [f"json://{server.place}/hook", f"ntfy://{TOKEN}@127.0.0.1:{port}/roof"]
    site = tmp_path / "site.toml"
    site.write_text(
        f"{TEMPLATE.read_text(encoding='utf-8')}\n[outputs.alerts]\nurls = {urls}\n", encoding="utf-8"
    )
    output = pvedge("alert", "--site", site, *flags, status=1).output
    assert server.texts() == ["My plant: This is a test of pvedge's alerts"]
    assert "address 1 (JSON): sent\naddress 2 (ntfy): no connection" in output
    assert TOKEN not in output


def test_the_files_that_outputs_stored_still_open(start, server, broker, until, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "released/v2/outputs", tmp_path, dirs_exist_ok=True)
    broker.start(until)
    outputs = {"outputs__mqtt": broker.settings(), "outputs__alerts": {"urls": [f"json://{server.place}"]}}
    gateway = start("esp32", script=[opened(part="west")], **outputs)
    gateway.judge(NOON + 300, lost_kwh=3)
    gateway.deliver()
    until(lambda: len(broker.on("interval")) == 3)
    assert [text.split()[2] for text in server.texts()] == ["east", "west"]
    assert [event["part"] for event in broker.on("events")] == ["east", "west"]
    assert broker.on("state")[-1]["lost_total_kwh"] == 17.321
    assert gateway.messages() == []


def test_the_stored_outbox_goes_on_where_it_stopped(alerting, server, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "released/v3/alerts", tmp_path, dirs_exist_ok=True)
    gateway = alerting(open_events=[opened(part="east")])
    gateway.judge(NOON + 900)
    gateway.deliver()
    assert server.texts() == [CLOSING, OPENING.replace("west", "east")]
