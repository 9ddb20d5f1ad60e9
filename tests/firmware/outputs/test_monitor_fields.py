"""The real monitor's fields and events, as clients of the network outputs see them."""

from http.client import HTTPConnection

import pytest
from gateway_rig import NOON
from known_plant import zero_export_model
from pymodbus.client import ModbusTcpClient

from pvedge_codegen.fixed_point.compiler import compile_model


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
    assert (expected, headroom, regime, alarms, produced_wh, lost_wh) == (8000, available, 2, 1, 0, 4000)
    assert curtailed_wh == pytest.approx((available - 8000) / 2, rel=0.01)


def test_the_page_and_the_metrics(in_outage, port):
    in_outage("linux", outputs__web={"port": port})

    def get(path):
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", path)
        with connection.getresponse() as response:
            return response.read().decode()

    assert "The plant has given nothing since" in get("/")
    assert f'pvedge_event_start_timestamp_seconds{{kind="outage"}} {NOON}' in get("/metrics")
