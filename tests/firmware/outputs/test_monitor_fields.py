"""The real monitor's fields and events, as clients of the network outputs see them."""

import socket
from http.client import HTTPConnection

import pytest
from gateway_rig import NOON, SUNNY
from home_assistant import problem_sensor
from known_plant import zero_export_model
from plant_events import TWO_INVERTERS
from pymodbus.client import ModbusTcpClient

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_runtime.monitor.core import VERDICTS
from pvedge_trainer.model import Model


def get(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.read().decode()


@pytest.fixture
def in_outage(start):
    def run(platform, **outputs):
        gateway = start(platform, evidence=None, compiled=compile_model(zero_export_model()), **outputs)
        for row in range(2):
            gateway.interval(
                NOON + 900 * row, irradiance=800 + row, pv_power=0, load_power=8000, grid_power=8000
            )
        return gateway

    return run


def test_the_registers(in_outage, platform, port):
    in_outage(platform, outputs__modbus_server={"port": port})
    with ModbusTcpClient("127.0.0.1", port=port, timeout=60) as client:
        registers = client.read_holding_registers(220, count=16).registers
        available, *numbers = client.convert_from_registers(registers, client.DATATYPE.INT32)
    expected, headroom, regime, alarms, produced_wh, curtailed_wh, lost_wh = numbers
    assert (expected, regime, alarms, produced_wh, lost_wh) == (8000, 2, 1, 0, 4000)
    assert headroom == pytest.approx(available, rel=0.01)  # It comes from the monitor's own potential.
    assert curtailed_wh == pytest.approx((available - 8000) / 2, rel=0.01)


def test_the_page_and_the_metrics(in_outage, port):
    in_outage("linux", outputs__web={"port": port})
    assert "The plant has given nothing since" in get(port, "/")
    assert f'pvedge_event_start_timestamp_seconds{{kind="outage"}} {NOON}' in get(port, "/metrics")


@pytest.fixture
def watched(start, broker, until):
    """A gateway with no model, and what it shows after an interval: verdict, alarms and problem sensor."""
    broker.start(until)
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        modbus, web = one.getsockname()[1], other.getsockname()[1]
    outputs = {"mqtt": broker.settings(), "modbus_server": {"port": modbus}, "web": {"port": web}}
    untrained = compile_model(Model.untrained())
    gateway = start(
        "linux",
        evidence=None,
        compiled=untrained,
        **{f"outputs__{name}": each for name, each in outputs.items()},
        **TWO_INVERTERS,
    )

    def shown(time, values):
        gateway.interval(time, **values)
        gateway.poll(time + 300, **values | {"ambient_temp": time % 7000 / 100})
        until(lambda: any(state["ambient_temp"] == time % 7000 / 100 for state in broker.on("state")))
        state = broker.on("state")[-1]
        with ModbusTcpClient("127.0.0.1", port=modbus, timeout=60) as client:
            registers = client.read_holding_registers(200, count=42).registers
        assert (VERDICTS[registers[41]], registers[29]) == (state["verdict"], state["alarms"])
        assert f'<section class="verdict {state["verdict"]}">' in get(web, "/")
        return state["verdict"], state["alarms"], problem_sensor(broker)

    return gateway, shown


def test_a_silent_meter_shows_a_logger_that_has_gone_at_night(watched):
    _, shown = watched
    asleep = {"irradiance": 0, "pv_power": None}
    assert shown(NOON + 43_200, asleep) == ("learning", 0, "unavailable")
    assert shown(NOON + 43_500, asleep | {"grid_power": None}) == ("cannot_tell", 0, "unavailable")


@pytest.mark.parametrize(
    ("trouble", "verdict", "alarms"),
    [
        ({"pv_power": 0, "grid_power": 50_000, "pv_power.inverter": 0, "pv_power.west": 0}, "losing", 1),
        ({"pv_power": 15_000, "grid_power": 35_000, "pv_power.west": 0}, "losing", 1),
        ({"pv_power": None, "pv_power.west": None}, "cannot_tell", 256),
        (dict.fromkeys([*SUNNY, "pv_power.inverter", "pv_power.west"]), "cannot_tell", 256),
    ],
    ids=["outage", "a part's outage", "a silent part", "logger gone"],
)
def test_with_no_model_no_trouble_looks_healthy_even_before_its_event(watched, trouble, verdict, alarms):
    gateway, shown = watched
    sound = {"pv_power": 30_000, "pv_power.inverter": 15_000, "pv_power.west": 15_000}
    sound |= {"load_power": 50_000, "grid_power": 20_000}
    for row in range(6):
        gateway.interval(NOON + 300 * row, irradiance=800 + row, **sound)
    assert shown(NOON + 1800, sound) == ("learning", 0, "OFF")
    assert shown(NOON + 2100, sound | trouble) == ("cannot_tell", 0, "unavailable")
    for row in range(8, 14):
        gateway.interval(NOON + 300 * row, **{"irradiance": 800 + row} | sound | trouble)
    assert shown(NOON + 4200, sound | trouble) == (verdict, alarms, "ON")
