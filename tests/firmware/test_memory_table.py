"""Measures the table by which `flash` judges an ESP32's memory. `pytest -s` prints it anew."""

import ast
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from micropython_32 import run_each_32_bit

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle import precompile, write_bundle
from pvedge_gateway.device_config import config_text, device_config
from pvedge_gateway.flash.memory import HEAP_KB, needed_kb
from pvedge_gateway.site import site_from
from pvedge_hil.emulation.registers import DeviceMap
from pvedge_trainer.model.file import load_model

HERE = Path(__file__).parent
SENSORS = ("irradiance", "module_temp", "ambient_temp", "grid_power", "load_power")
INVERTERS = 7  # with the sensors' device, eight
OUTPUTS = {
    "csv_log": {},
    "modbus_server": {},
    "mqtt": {"host": "127.0.0.1"},
    "alerts": {"urls": ["json://127.0.0.1:8000/alerts"]},
}
# Each is measured by adding it to all those before. `serial` comes last, by taking it away.
LADDER = ["monitor", "channel", "device", "wifi", "tcp", *OUTPUTS, "zone", "forecast", "sunspec"]
FULL_SITE = {"monitor", "channel", "device", "wifi", "tcp", "csv_log", "modbus_server", "mqtt"}
# That interpreter's collector frees what running calls still need, so it runs outside all but this one.
# It takes any number for a pointer, so an array of their addresses keeps this one's blocks.
DRIVER = """
import array, sys, uctypes
top = uctypes.addressof(bytearray(20_000))
pinned = array.array("I", range(top - 65_536, top, 16))
try:
    exec(source)
    gc.collect()
    while step():
        gc.collect()
except Exception as error:
    sys.print_exception(error)
"""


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


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """By the items of each configuration: the heap that it took and the heap foretold, in kB."""
    folder = tmp_path_factory.mktemp("memory")
    model = load_model(HERE.parent / "released/v1/model.json")
    usual = {name: each for name, each in model.estimators.items() if name != "forecast"}
    ladder = [frozenset(["serial", *LADDER[:count]]) for count in range(len(LADDER) + 1)]
    polls = {**dict.fromkeys([*ladder, frozenset(LADDER)], 12), frozenset(FULL_SITE): 289}
    bundles = {}
    for has_forecast, each in enumerate((model.model_copy(update={"estimators": usual}), model)):
        bundles[has_forecast] = write_bundle(folder, compile_model(each), site_with(ladder[0]), "esp32")
        (folder / "pvedge_model.py").rename(folder / f"model{has_forecast}.py")
    precompile(folder)
    programs, foretold = [], []
    for at, (items, count) in enumerate(polls.items()):
        site, names = site_with(items), bundles["forecast" in items].model
        config = device_config(site, names, "esp32", "python")
        (folder / str(at)).mkdir()
        (folder / f"{at}/config.json").write_text(config_text(config), encoding="utf-8")
        shutil.copy(folder / f"model{int('forecast' in items)}.mpy", folder / f"{at}/pvedge_model.mpy")
        fixed = DeviceMap(site.devices["inverter0"], {"dc_power"}).fixed if "sunspec" in items else {}
        registers = {
            (2, address): word % 0x8000 if word == 0x8000 else word for (_, address), word in fixed.items()
        }
        given = f"FOLDER, STAGES, POLLS, REGISTERS = '/input/{at}', {sorted(items)}, {count}, {registers}"
        programs.append(f"{given}\nsource = {(HERE / 'flashed_heap.py').read_text()!r}\n{DRIVER}")
        stages = [stage for stage in names.STAGES if stage[0] in items]
        foretold.append(needed_kb(config, SimpleNamespace(**{**vars(names), "STAGES": stages})))
    results = {}
    for items, output, kb in zip(polls, run_each_32_bit(programs, folder), foretold, strict=True):
        *lines, problems, heap = output.strip().splitlines()
        assert heap.isdigit(), output[-2000:]
        away = {problem.partition(":")[0] for problem in ast.literal_eval(problems)}
        assert away - {"alerts"} == items & {"mqtt"}, problems
        intervals = [json.loads(line) for line in lines if line.startswith('{"kind": "interval"')]
        assert len(intervals) == polls[items] - 1
        assert intervals[-1]["values"]["estimate"] is not None
        results[items] = SimpleNamespace(kb=int(heap) / 1024, foretold=kb)
    return results


def test_the_table_holds_what_each_item_takes(measured):
    *ladder, without_serial, _ = measured.values()
    errors = [each.kb - each.foretold for each in ladder]
    table = dict(HEAP_KB)
    table["serial"] += errors[-1] - (without_serial.kb - without_serial.foretold)
    for at, item in enumerate(LADDER):
        table[item] += (errors[at + 1] - errors[at]) / (INVERTERS if item in ("channel", "device") else 1)
    counts = {"serial": 1, "device": 1, "channel": len(SENSORS) + 1}  # in the first configuration
    table["runtime"] += errors[0] - sum(
        count * (table[item] - HEAP_KB[item]) for item, count in counts.items()
    )
    print("HEAP_KB =", json.dumps({item: round(kb, 1) for item, kb in table.items()}, indent=4))
    assert set(HEAP_KB) == {"runtime", "serial", *LADDER}
    # That is the margin between the limit of `flash` and the size at which an image failed.
    assert [each.kb for each in measured.values()] == pytest.approx(
        [each.foretold for each in measured.values()], abs=3
    )


def test_eight_tcp_devices_with_the_broker_away_for_a_day_take_no_more_than_they_did(measured):
    print(f"{measured[frozenset(FULL_SITE)].kb:.1f} kB")
    assert measured[frozenset(FULL_SITE)].kb <= 100
