import re
import subprocess
from pathlib import Path

import pytest
from gateway_rig import make_site, plant_frame, plant_model

import pvedge_runtime
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.folder import link_and_precompile, write_bundle
from pvedge_hil.replay.devices import Esp32
from pvedge_hil.replay.replayer import Replayer
from pvedge_runtime.selftest import PASSED

pytestmark = pytest.mark.skipif(bool(micropython.lacks()), reason="needs the esp32 extra")

OWN_STAGE = """
from pvedge_runtime import text
from pvedge_runtime.outputs.journal import Journal
from ..record import Field

calls = 0

class Notes(Journal):
    def where(self):
        return self._folder

class Stage:
    def __init__(self, settings, gateway):
        self.fields = [Field(name="calls", decimals=0)]
        self._notes = Notes("notes", suffix=".txt", header="", max_bytes=8000)
        self._gateway = gateway

    def process(self, record):
        global calls
        record.values["calls"] = calls = calls + 1
        tenths = text.decimal_text(count=calls, decimals=1)
        words = [self._notes.where(), self._gateway.devices[0].state, tenths]
        self._notes.append(" ".join(words).encode() + b"\\n")
"""
SELF_TEST = """
import sys
sys.modules["esp32"] = sys.modules["network"] = sys
from pvedge_runtime.selftest import main
main(".", ".", "{}")
"""
METER = {"unit": 9, "function": 3, "points": {"power": {"address": 0, "type": "s32"}}}


def test_each_mark_of_an_overlay_stands_over_a_function_that_the_linker_sees():
    runtime = "".join(path.read_text("utf-8") for path in Path(pvedge_runtime.__file__).parent.rglob("*.py"))
    well_placed = re.findall(r"^(?: {4})?# linker: overlay\n *def ", runtime, re.MULTILINE)
    assert len(well_placed) == runtime.count("# linker") > 0


def test_a_stage_of_ones_own_keeps_all_that_it_names(tmp_path):
    replayer = Replayer(compile_model(plant_model()), plant_frame(3), tmp_path)
    bundle = replayer.build("esp32", Esp32())
    (bundle.directory / "pvedge_runtime/stages/own.py").write_text(OWN_STAGE)
    with open(bundle.directory / "pvedge_model.py", "a") as module:
        module.write("STAGES = (('own', None),)\n")
    run = replayer.run(Esp32(), bundle)
    assert (run.passed, run.transcript.messages) == (True, [])
    assert [record["values"]["calls"] for record in run.records] == [1, 2, 3]
    assert (bundle.directory / "notes/000001.txt").read_text().splitlines()[-1] == "notes good 0.3"


def test_the_rarer_buses_and_channels_are_linked_in(tmp_path):
    site = make_site(
        wifi__ssid="roof",
        buses__main__listen_only=True,
        devices__inverter__bus="main",
        devices__weather__bus="main",
        devices__meter__bus="main",
        buses__converter={"host": "127.0.0.1", "framing": "rtu"},
        devices__battery={**METER, "bus": "converter"},
        channels__battery_power="battery.power",
        channels__power_setpoint="battery.power",
    )
    write_bundle(tmp_path, compile_model(plant_model()), site, "esp32")
    with open(tmp_path / "pvedge_model.py", "a") as module:
        module.write("STAGES = (('monitor', {}),)\n")
    link_and_precompile(tmp_path)
    command = [*micropython.command(), "-c", SELF_TEST]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()[-1].startswith(PASSED)
