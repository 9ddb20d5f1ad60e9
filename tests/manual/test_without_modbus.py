"""From no site file to an alert, by the commands of the guides for OpenDTU and Home Assistant."""

import json
import math
import runpy
import shlex
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from alert_servers import http_server
from emulated_pi import emulated_pi, needs_sshd, write_tools
from emulated_servers import TOKEN, HomeAssistant, OpenDtu, PatientBoard
from guide_steps import add_to_site, steps

from pvedge_runtime.gateway import Gateway

POLL_S = 300
TRIP_H = 2 * 24 - 2  # from the first noon: 10:00 UTC on the third day
SIZES = {"east": 700, "west": 800, "garage": 600}


def live_through_a_trip(folder, server, phone, until):
    """Stands in for the wait: the installed configuration and model, here and on a virtual clock."""
    (version,) = (path.parent for path in folder.rglob("config.json"))
    config = {**json.loads((version / "config.json").read_text()), "poll_s": POLL_S}
    for device in config["buses"][0]["devices"]:
        device["poll_ms"] = 1000 * POLL_S
    board = PatientBoard()
    board.state_directory, server.clock = ".", lambda: board.time_ms() / 1000

    def move_the_sun():
        hours = board.now / 3_600_000
        sun = math.cos(((hours + 12.6) % 24 - 12) / 15 * math.pi)
        for name, size in SIZES.items():
            is_tripped = name == "west" and hours >= TRIP_H
            server.powers[name] = None if sun <= 0 else 0 if is_tripped else round(size * sun, 1)

    board.maintain = move_the_sun
    gateway = Gateway(config, SimpleNamespace(**runpy.run_path(version / "pvedge_model.py")), board)
    gateway.close, close = lambda: None, gateway.close
    gateway.run((TRIP_H + 2) * 3600 // POLL_S)
    until(lambda: gateway._serve() or board.sleep_ms(0) or phone.texts()[1:])
    close()
    return phone.texts()[1]


@needs_sshd  # for Debian's own Python, which the service runs on
@pytest.mark.long
@pytest.mark.parametrize(
    ("guide", "make", "address"),
    [("opendtu.md", OpenDtu, "http://DTU"), ("home-assistant.md", HomeAssistant, "http://ASSISTANT:8123")],
)
def test_the_guide_ends_in_an_alert_that_names_the_inverter(run, until, monkeypatch, guide, make, address):
    server = make(**SIZES)
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)  # the service's account has to get in
        write_tools(home)
        for name, value in {"HOME": home, "PATH": home / "bin", "PVEDGE_TOKEN": TOKEN}.items():
            monkeypatch.setenv(name, str(value))  # so never this machine's own systemctl or sudo
        machine, phone = (
            stack.enter_context(emulated_pi(home, monkeypatch)),
            stack.enter_context(http_server()),
        )
        names = {
            address: stack.enter_context(server.url()),
            "ntfys://SERVER": f"ntfy://{phone.place}",
            " --here\n": f" --here --dir {shlex.quote(str(machine.folder))}\n",
        }
        for language, text, shown in steps(guide, names):
            if language == "toml":
                add_to_site(text)
            else:
                assert TOKEN not in run(text, shown)
        machine.power_off()
        message = live_through_a_trip(machine.folder, server, phone, until)
    assert "west has given nothing since" in message
    assert ('west reports "not producing"' in message) == (make is OpenDtu)
