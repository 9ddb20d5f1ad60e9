import asyncio
import json
import subprocess
from types import SimpleNamespace

import goodwe
import pytest
from device_vectors import HYBRID, VECTORS, Zeros, words
from emulated_plant import HOLDING, Units
from emulated_sticks import SERIAL, goodwe_stick, solarman_stick, v5_frame
from gateway_rig import VirtualBoard
from pysolarmanv5 import PySolarmanV5

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.folder import link_and_precompile, write_bundle
from pvedge_gateway.commissioning.probe import probe
from pvedge_gateway.site import load_site, site_from
from pvedge_trainer.model import Model

DEYE, GOODWE = Units({1: VECTORS["deye-hybrid"][0]}), Units({247: VECTORS["goodwe-hybrid"][0]})
HEARTBEAT = v5_frame(0x4710, 0, b"\0")
LATE_REPLY = v5_frame(
    0x1510, 200, b"\x02\x01" + bytes(12) + DEYE.answer(bytes.fromhex("0103 0000 0001 840A"))
)


def probed(bus, profile, **keys):
    devices = {"inverter": {"profile": profile, "timeout_ms": 15_000, **keys}}
    channels = {name: f"inverter.{name}" for name in ("grid_power", "battery_power", "battery_soc")}
    report = probe(
        site_from({"buses": {"main": bus}, "devices": devices, "channels": channels}), VirtualBoard()
    )
    return {name: channel["value"] for name, channel in report.channels.items()}, report.problems


def test_solarmans_own_client_reads_our_emulated_stick():
    # That client drops a reply that comes before it has begun to wait.
    patient = SimpleNamespace(answer=lambda frame: client._data_wanted.wait(60) and DEYE.answer(frame))
    with solarman_stick(patient) as bus:
        client = PySolarmanV5(bus["host"], SERIAL, port=bus["tcp_port"])
        assert client.read_holding_registers(588, 3) == [62, 0, 0xF63C]
        client.disconnect()


def test_goodwes_own_client_reads_our_emulated_stick():
    async def read(bus):
        inverter = goodwe.DT(bus["host"], 8899)
        inverter._protocol = goodwe.protocol.UdpInverterProtocol(
            bus["host"], bus["tcp_port"], 127, 60, 0
        )  # UDP on any port
        return await inverter.read_runtime_data()

    with goodwe_stick(
        Units({127: Zeros(VECTORS["goodwe-string"][0] | words(HOLDING, {30100: "1806 010C"}))})
    ) as bus:
        values = asyncio.run(read(bus))
    assert (values["total_inverter_power"], values["fgrid1"], values["work_mode"]) == (6176, 50, 1)


@pytest.mark.parametrize(
    "quirk",
    [{}, {"before": HEARTBEAT}, {"before": b"+ok\r\n" + LATE_REPLY}, {"padding": b"\0\0"}],
    ids=["plain", "heartbeat", "noise and a late reply", "padding"],
)
def test_a_solarman_stick_is_read_without_knowing_its_serial_number(quirk):
    with solarman_stick(DEYE, **quirk) as bus:
        values, problems = probed(bus, "deye-hybrid")
    assert (values.items() <= HYBRID.items(), problems) == (True, [])


def test_a_unit_that_the_stick_cannot_reach_is_missing():
    with solarman_stick(DEYE) as bus:
        values, problems = probed({**bus, "logger_serial": SERIAL}, "deye-hybrid", unit=2)
    assert set(values.values()) == {None}
    assert "cannot reach this unit" in problems[0]


@pytest.mark.parametrize(
    "datagrams",
    [
        lambda reply: [reply],
        lambda reply: [reply[:6], reply[6:]],
        lambda reply: [reply[:-1] + bytes([reply[-1] ^ 1]), reply],
    ],
    ids=["whole", "in two", "after a damaged one"],
)
def test_a_goodwe_stick_is_read(datagrams):
    with goodwe_stick(GOODWE, datagrams) as bus:
        values, problems = probed(bus, "goodwe-hybrid")
    assert (values.items() <= HYBRID.items(), problems) == (True, [])


@pytest.mark.parametrize(("stick", "units"), [(solarman_stick, DEYE), (goodwe_stick, GOODWE)])
def test_scan_writes_a_site_file_for_a_stick(pvedge, tmp_path, stick, units):
    site = tmp_path / "site.toml"
    with stick(units) as bus:
        flags = [each for key, value in bus.items() for each in (f"--{key.replace('_', '-')}", value)]
        pvedge("scan", *flags, "--units", *units.maps, "--timeout", 15, "-o", site)
        channels = json.loads(pvedge("probe", "--site", site, "--json").stdout)["channels"]
    assert {name: channel["value"] for name, channel in channels.items()} == HYBRID
    assert load_site(site).buses["main"].framing == bus["framing"]


ON_MICROPYTHON = """
import json, time
from pvedge_runtime.modbus.buses import connect

class Board:
    uptime_ms, sleep_ms = staticmethod(time.ticks_ms), staticmethod(time.sleep_ms)
    feed, log = staticmethod(lambda: None), staticmethod(print)

_, (device,) = connect(json.load(open("config.json"))["buses"], Board())
device.poll()
print(device.state, device.points["battery_power"].value)
"""


@pytest.mark.long
@pytest.mark.skipif(bool(micropython.lacks()), reason="needs the esp32 extra")
@pytest.mark.parametrize(
    ("stick", "units", "profile"),
    [(solarman_stick, DEYE, "deye-hybrid"), (goodwe_stick, GOODWE, "goodwe-hybrid")],
)
def test_a_stick_is_read_on_micropython_and_linked_for_an_esp32(tmp_path, stick, units, profile):
    with stick(units) as bus:
        devices = {"inverter": {"profile": profile, "timeout_ms": 15_000}}
        channels = {"battery_power": "inverter.battery_power"}
        site = site_from(
            {"wifi": {"ssid": "roof"}, "buses": {"main": bus}, "devices": devices, "channels": channels}
        )
        bundle = write_bundle(tmp_path / "bundle", compile_model(Model.untrained()), site, "esp32")
        (bundle.directory / "poll.py").write_text(ON_MICROPYTHON)
        output = subprocess.check_output([*micropython.command(), "poll.py"], cwd=bundle.directory, text=True)
    assert output == "good (-2500, 1)\n"
    (bundle.directory / "poll.py").unlink()
    link_and_precompile(bundle.directory)
