"""An installer's whole way, from `scan` to a message and on to a trained model, on an emulated plant."""

import json
import re
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from alert_servers import http_server, smtp_server
from emulated_board.board import Board, FlashedEsp32
from emulated_plant import EmulatedPlant, RecordedPlant

from pvedge_gateway.site import load_site
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_hil.replay.devices import Esp32, Pi
from pvedge_hil.replay.schedule import Schedule
from pvedge_hil.replay.session import Session
from pvedge_trainer.model.file import load_model, model_hash

INTERVAL_S = 300
BATTERY_W, BATTERY_WH = 10_000, 40_000
TRIP = slice("2025-05-10 09:15", "2025-05-10 13:10")
SECOND_TRIP = slice("2025-05-11 09:15", "2025-05-11 13:10")
# Virtual time stands still while a message is under way, so that nothing depends on how busy the machine is.
# An output without `idle` also spares the gateway twenty wakings in each second of ten days.
DELIVER_AT_ONCE = """
_write, _step = Output.write, Output.idle
del Output.idle
def write(self, record):
    _write(self, record)
    while _step(self, 100):
        pass
Output.write, Output.close = write, lambda self: None
"""


def plant_days(days, trips=()):
    """What the devices give, with the hybrid's array off during `trips`; and what it would have given."""
    weather = simulate_plant(days)
    sound = 22 * weather["irradiance"]
    frame = pd.DataFrame({"inverter_1": 45 * weather["irradiance"], "inverter_2": sound})
    for trip in trips:
        frame.loc[trip, "inverter_2"] = 0
    frame["load"] = weather["load_power"] / 2
    charges = [BATTERY_WH / 2]
    for surplus in (frame["inverter_1"] + frame["inverter_2"] - frame["load"]).clip(-BATTERY_W, BATTERY_W):
        charges.append(min(max(charges[-1] + surplus * INTERVAL_S / 3600, BATTERY_WH / 10), BATTERY_WH))
    frame["battery"] = -np.diff(charges) * 3600 / INTERVAL_S
    frame["soc"] = 100 * np.array(charges[1:]) / BATTERY_WH
    frame["inverter_1"] = frame["inverter_1"].where(frame["inverter_1"] > 0)  # it sleeps at night
    return frame.round(), sound


class Installation:
    """The commands and the emulated line. A subclass gives `reached` and `command`."""

    def __init__(self, pvedge, folder):
        self._pvedge, self.folder = pvedge, folder
        self.site, self.line = folder / "site.toml", folder / "tty"

    def ask(self, *arguments):
        with self.reached() as place:
            return json.loads(self._pvedge(*arguments, *place, "--json").stdout)

    def scan(self, tables):
        """And edits the file as its comments ask."""
        with EmulatedPlant().pty() as bus:
            flags = ["--units", "1-3", "--listen", 0, "--timeout", 2, "-o", self.site]
            self._pvedge("scan", "--port", bus["port"], *flags)
        text = self.site.read_text(encoding="utf-8") + tables
        for old, new in {
            bus["port"]: str(self.line),
            "My plant": "Roof",
            '# timezone = "Europe/Berlin"': 'timezone = "Africa/Algiers"',
            "poll_s = 10": f"poll_s = {INTERVAL_S}",
        }.items():
            text = text.replace(old, new)
        self.site.write_text(text, encoding="utf-8")

    def run(self, frame, times):
        """Powers the gateway for those times. Gives its first line and its interval records."""
        schedule = Schedule(frame[times].index, load_site(self.site).plant, INTERVAL_S, INTERVAL_S)
        port = PtyPort(self.line)
        try:
            session = Session(RecordedPlant(frame[times.start :]), port, schedule)
            header, *records = session.run(self.command()).records
        finally:
            port.unplug()
        return header, [record for record in records if record["kind"] == "interval"]

    def pull(self):
        """All the rows and events that have been fetched so far."""
        self.ask("pull", "-o", self.folder / "log")
        files = sorted((self.folder / "log").iterdir())
        rows = pd.concat([pd.read_csv(path, comment="#") for path in files if path.suffix == ".csv"])
        lines = "".join(path.read_text() for path in files if path.suffix == ".jsonl")
        return rows, [entry for entry in map(json.loads, lines.splitlines()) if entry["kind"] != "start"]


class OnPi(Installation):
    @contextmanager
    def reached(self):
        yield ["--dir", self.folder / "pi"]

    def command(self):
        """The launcher starts the gateway, after the rig has put its clock in that version's runtime."""
        root = self.folder / "pi"
        number = json.loads((root / "versions.json").read_text())["versions"][0]["number"]
        start = Pi().command(SimpleNamespace(directory=root), self.line)
        return ["env", f"PYTHONPATH={root}/versions/{number}", *start]


class OnEsp32(Installation):
    @contextmanager
    def reached(self):
        with Board(self.folder) as board:
            yield ["--port", board.port]

    def command(self):
        return FlashedEsp32(image=self.folder / "flash.img").command(None, self.line)


def travel(pvedge, installation, tables, inboxes):
    """`inboxes` gives the texts that each server has been sent."""
    frame, sound_w = plant_days(11, [TRIP, SECOND_TRIP])
    installation.scan(tables)
    installation.ask("flash", "--site", installation.site)
    _, ten_days = installation.run(frame, slice(None, "2025-05-10"))
    for opening, closing in inboxes():
        trip = r"Roof: inverter_2 has given nothing since 09:15, about .* lost so far"
        assert re.fullmatch(trip + "; inverter_2 reports state 0", opening)
        assert closing == closing_text(sound_w[TRIP])

    # The second flash falls within the next trip, so that there is an open event to keep.
    _, morning = installation.run(frame, slice("2025-05-11 00:00", "2025-05-11 10:55"))
    installation.pull()
    model = installation.folder / "model.json"
    # On fewer days than the gateway has seen, or the model would hide a gateway that forgets.
    pvedge("train", installation.folder / "log", "--until", "2025-05-06", "-o", model)
    installation.ask("flash", model, "--site", installation.site)
    header, rest = installation.run(frame, slice("2025-05-11 11:00", None))
    assert header["model"] == model_hash(load_model(model))
    assert rest[0]["values"]["learnt"] == morning[-1]["values"]["learnt"] > 0.5
    assert rest[0]["values"]["estimate"] == pytest.approx(rest[0]["values"]["pv_power"], rel=0.01)
    for _, _, opening, closing in inboxes():
        assert "since 09:15" in opening
        assert closing == closing_text(sound_w[SECOND_TRIP])

    rows, events = installation.pull()
    assert list(rows["timestamp"]) == [f"{time.isoformat()}+01:00" for time in frame.index]
    assert list(rows["pv_power"]) == list(frame["inverter_1"].fillna(0) + frame["inverter_2"])
    assert events == [event for record in ten_days + morning + rest for event in record["events"]]
    assert [event["state"] for event in events] == ["open", "closed"] * 2


def closing_text(lost_w):
    lost = f"about {lost_w.sum() * INTERVAL_S / 3.6e6:.0f} kWh lost"
    return f"Roof: inverter_2 is producing again; it gave nothing from 09:15 to 13:15, {lost}"


@pytest.fixture
def server(sabotage):
    sabotage("pvedge_runtime/outputs/alerts/__init__.py", DELIVER_AT_ONCE)
    with http_server() as server:
        yield server


@pytest.mark.long
def test_on_a_pi(pvedge, tmp_path, server, port):
    urls = [f"ntfy://{server.place}/roof", f"mailto://127.0.0.1:{port}?from=pi@localhost&to=owner@localhost"]
    with smtp_server(port) as mailbox:

        def inboxes():
            return [server.texts(), [mail.get_body(["plain"]).get_content().strip() for mail in mailbox]]

        travel(pvedge, OnPi(pvedge, tmp_path), f"[outputs.alerts]\nurls = {urls}\n", inboxes)


@pytest.mark.skipif(bool(Esp32().lacks()), reason="needs the esp32 extra")
@pytest.mark.long
def test_on_an_esp32(pvedge, tmp_path, server):
    tables = f'[wifi]\nssid = "roof"\n[outputs.alerts]\nurls = ["ntfy://{server.place}/roof"]\n'
    travel(pvedge, OnEsp32(pvedge, tmp_path), tables, lambda: [server.texts()])
