"""Runs the fleet's guide as it is written, but for the names in capitals that a reader fills in."""

import json
import shlex
from pathlib import Path

import pytest
from guide_steps import steps
from mqtt_broker import PASSWORD, Broker, collecting, make_certificate


@pytest.mark.long
def test_the_fleets_guide(run, program, until, port, tmp_path):
    login = f"--host localhost --port {port} --ca-file broker.pem --tls --username pv"
    guide = list(steps("fleet.md", {"--host BROKER --tls --username USER": login}))
    [settings] = [text for language, text, _ in guide if language == "conf"]
    for language, text, shown in guide:
        if language == "csv":
            Path("pvedge-demo/fleet/plants.csv").write_text(text)
        elif text.startswith("pvedge collect"):
            Path("secret").write_text(PASSWORD + "\n", encoding="utf-8")
            _, _, *flags, _, folder = shlex.split(text)
            record = {"timestamp": "2025-05-20T12:00:00+02:00", "values": {"pv_power": 3100}}
            with Broker(program, tmp_path, port) as broker:
                broker.start(until, make_certificate(program, tmp_path) + settings)
                with collecting(until, Path(folder), flags):
                    broker.publish("pvedge/roof/interval", json.dumps(record))
                    until(Path("customers/roof/2025-05.csv").exists)
        elif language == "console":
            output = run(text, shown)
            visits = [line.split()[0] for line in output.splitlines() if " loses " in line]
            assert visits == ["home-07", "home-03", "home-10"]
    assert Path("ranking.csv").read_text(encoding="utf-8").splitlines()[1].startswith('"home-07","losing",1,')
    assert "home-07" in Path("fleet.html").read_text(encoding="utf-8")
    assert Path("pvedge-demo/fleet.html").exists()
