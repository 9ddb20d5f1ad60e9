"""Runs every command of each guide as it is written, but for the names in capitals that a reader fills in."""

import importlib.util
import re
import shlex
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

import pytest
from alert_servers import http_server
from emulated_pi import emulated_pi, needs_sshd, ssh_server
from emulated_plant import EmulatedPlant
from guide_steps import add_to_site, steps
from mqtt_broker import PASSWORD, Broker

from pvedge import api
from pvedge_hil.demo.run import LOG_FILE, MODEL_FILE, TRIP
from pvedge_hil.demo.simulated_plant import RATED_POWER_W, simulate_plant


@pytest.fixture
def demo_log(run):
    """As `pvedge demo` leaves it. The demo itself has its own test."""
    plant = simulate_plant(trip=TRIP)
    plant.to_csv(LOG_FILE)
    return plant


def test_the_analysts_guide(run, demo_log):
    outputs = [run(command, shown) for _, command, shown in steps("analyst.md")]
    assert sum(f"outage of west  {TRIP[0]}" in output for output in outputs) == 2
    assert "expected" in Path("intervals.csv").read_text().partition("\n")[0]
    assert "west" in Path("monitor.html").read_text()


def test_the_analysts_guide_fits_and_scores_only_before_the_outage():
    commands = [text for _, text, _ in steps("analyst.md") if re.match("pvedge (train|evaluate)", text)]
    ends = [re.search(r"--until (\S+)", command)[1] for command in commands]
    assert len(ends) == 2
    assert max(ends) < TRIP[0]


@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="needs the cross extra")
@pytest.mark.long
def test_the_embedded_developers_guide(run, demo_log):
    api.save_model(api.train(demo_log[:"2025-05-20"]), MODEL_FILE)
    outputs = {}
    for language, text, shown in steps("embedded.md"):
        if language == "c":
            Path("main.c").write_text(text)
        else:
            outputs[text] = run(text, shown)
    assert 0.6 * RATED_POWER_W < int(outputs["./score"].removesuffix(" W\n")) < 0.95 * RATED_POWER_W
    assert int(outputs["./learn"].removesuffix(" W\n")) == pytest.approx(30_000, rel=0.02)
    assert len(Path("vectors.csv").read_text().splitlines()) == 1 + 288


def let_weeks_pass(log_folder):
    """Stands in for the wait, with a log of the same channels. test_journey.py has a gateway record one."""
    weeks = simulate_plant(days=14)[["pv_power", "grid_power", "load_power"]].tz_localize("Europe/Zurich")
    weeks = weeks.assign(battery_power=0.0, battery_soc=62.5)
    log_folder.mkdir(exist_ok=True)
    (log_folder / "000000.csv").write_text("# pvedge log 1\n" + weeks.to_csv())


@needs_sshd
@pytest.mark.long
def test_the_installers_guide(run, program, until, port, free_port, tmp_path, monkeypatch):
    with ExitStack() as stack:
        logger = stack.enter_context(EmulatedPlant().tcp())
        phone = stack.enter_context(http_server())
        broker = Broker(program, tmp_path, port)
        stack.callback(broker.stop)
        broker.start(until)
        pi = stack.enter_context(emulated_pi(stack.enter_context(ssh_server()), monkeypatch))
        page_port = free_port()
        names = {
            "--host LOGGER": "--host {host} --tcp-port {tcp_port}".format(**logger),
            "ntfys://SERVER": f"ntfy://{phone.place}",
            '"BROKER"': f'"127.0.0.1"\nport = {port}',
            '"USER"': '"pv"',
            '"PASSWORD"': f'"{PASSWORD}"',
            '"PI_ADDRESS"': f'"127.0.0.1"\nport = {page_port}',
            "--ssh pi@PI_ADDRESS": shlex.join(map(str, pi.flags)),
        }
        for language, text, shown in steps("installer.md", names):
            if language == "toml":
                add_to_site(text)
                continue
            if text.startswith("pvedge pull"):
                let_weeks_pass(pi.folder / "state/log")
            run(text, shown)

        assert phone.texts()[0].startswith("Roof")
        until(lambda: any("estimate" in state for state in broker.on("state", "pvedge/roof")))
        assert broker.on("state", "pvedge/roof")[-1]["pv_power"] == 46_000
        assert any(re.match("homeassistant/.*produced_total_kwh", topic) for topic, _ in broker.heard)
        with urlopen(f"http://127.0.0.1:{page_port}") as page:
            assert "Roof" in page.read().decode()
