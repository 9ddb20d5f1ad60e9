"""The heap that a flashed gateway takes on 32-bit MicroPython, for sites that are put together from items."""

import json
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from micropython_32 import run_each_32_bit

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.folder import link_and_precompile, write_bundle
from pvedge_gateway.flash.memory import needed_kb
from pvedge_gateway.site import site_from
from pvedge_hil.emulation.registers import DeviceMap
from pvedge_trainer.model.file import load_model

HERE = Path(__file__).parent
SENSORS = ("irradiance", "module_temp", "ambient_temp", "grid_power", "load_power")
INVERTERS = 7  # with the sensors' device, eight
OUTPUTS = {
    "csv_log": {},
    "modbus_server": {},
    "mqtt": {"host": "127.0.0.1", "buffer_kb": 64},
    "alerts": {"urls": ["json://127.0.0.1:8000/alerts"]},
}
FULL_SITE = frozenset({"monitor", "channel", "device", "wifi", "tcp", "csv_log", "modbus_server", "mqtt"})
# The seconds from each poll to the next. The first is at noon.
A_DAY = [300] * 288
AN_HOUR_AND_THE_NEXT_NOON = [300] * 12 + [23 * 3600, 300]
# That interpreter's collector frees what running calls still need, so it runs outside all but this one.
# It takes any number for a pointer, so an array of their addresses keeps this one's blocks. The holes among
# those are filled, or it would keep whatever fell into them too.
_DRIVER = """
import array, sys, uctypes
top = uctypes.addressof(bytearray(20_000))
pinned = array.array("I", range(top - 65_536, top, 16))
while uctypes.addressof(bytearray(1)) < top:
    pass
try:
    exec(source)
    gc.collect()
    for _ in measure():
        gc.collect()
except Exception as error:
    sys.print_exception(error)
"""


class Heap(NamedTuple):
    kept_kb: float  # the most between two polls
    peak_kb: float  # that, with the heaviest overlays that ran together
    foretold_kb: float  # the peak, by the table of `flash`
    intervals: list[dict]
    problems: list[str]


def site_with(items):
    def points(names):
        return {name: {"address": 2 * at, "type": "s32"} for at, name in enumerate(names)}

    line, far = "line" if "serial" in items else "net", "net" if "tcp" in items else "line"
    strings = [f"inverter{at}" for at in range(INVERTERS)] if "channel" in items else ["inverter"]
    devices = {"logger": {"unit": 1, "bus": line, "function": 3, "points": points([*SENSORS, *strings])}}
    terms = [f"logger.{name}" for name in strings]
    if "device" in items:
        for unit, name in enumerate(strings, 2):
            devices[name] = {"unit": unit, "bus": far, "function": 3, "points": points(["power"])}
        terms = [f"{name}.power" for name in strings]
    if "sunspec" in items:
        devices[strings[0]] = {"unit": 2, "bus": far, "profile": "sunspec"}
        terms[0] = f"{strings[0]}.dc_power"
    wifi = {"ssid": "roof", "password": "a usual length", "time_server": "127.0.0.1"}
    return site_from(
        {
            "plant": {"timezone": "Europe/Berlin"} if "zone" in items else {},
            "gateway": {"poll_s": 300},
            **({"wifi": wifi} if "wifi" in items else {}),
            "buses": {"line": {"uart": 2, "tx_pin": 17, "rx_pin": 16}, "net": {"host": "127.0.0.1"}},
            "devices": devices,
            "channels": {**{name: f"logger.{name}" for name in SENSORS}, "pv_power": " + ".join(terms)},
            "outputs": {name: {**table, "enabled": name in items} for name, table in OUTPUTS.items()},
        }
    )


def measure(runs):
    """`runs` maps sets of items to the waits between their polls. Gives the Heap of each."""
    source, programs, foretold = (HERE / "flashed_heap.py").read_text(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for at, (items, waits) in enumerate(runs.items()):
            site = site_with(items)
            foretold.append(_flash(Path(folder, str(at)), site, items))
            given = f"FOLDER, WAITS_S, REGISTERS = '/input/{at}', {tuple(waits)}, {_registers(site, items)}"
            programs.append(f"{given}\nsource = {source!r}\n{_DRIVER}")
        return dict(zip(runs, map(_heap, run_each_32_bit(programs, folder), foretold), strict=True))


def _flash(folder, site, items):
    """Gives the kB that `flash` expects."""
    model = load_model(HERE / "released/v1/model.json")
    estimators = {
        name: each for name, each in model.estimators.items() if name != "forecast" or name in items
    }
    if "adapt" in items:
        estimators[model.main_name] = estimators[model.main_name].model_copy(update={"adapts": True})
    compiled = compile_model(model.model_copy(update={"estimators": estimators}))
    bundle = write_bundle(folder, compiled, site, "esp32")
    stages = tuple(stage for stage in bundle.model.STAGES if stage[0] in items)
    if stages != bundle.model.STAGES:
        head = (folder / "pvedge_model.py").read_text(encoding="utf-8").partition("\nSTAGES = ")[0]
        (folder / "pvedge_model.py").write_text(f"{head}\nSTAGES = {stages!r}\n", encoding="utf-8")
    link_and_precompile(folder)
    return needed_kb(bundle.config, SimpleNamespace(**{**vars(bundle.model), "STAGES": stages}))


def _registers(site, items):
    fixed = DeviceMap(site.devices["inverter0"], {"dc_power"}).fixed if "sunspec" in items else {}
    return {(2, address): 0 if word == 0x8000 else word for (_, address), word in fixed.items()}


def _heap(output, foretold_kb):
    *lines, report, figures = output.strip().splitlines()
    assert figures.replace(" ", "").isdigit(), output[-2000:]
    kept_kb, peak_kb = (int(each) / 1024 for each in figures.split())
    intervals = [json.loads(line) for line in lines if line.startswith('{"kind": "interval"')]
    return Heap(kept_kb, peak_kb, foretold_kb, intervals, json.loads(report)["problems"])
