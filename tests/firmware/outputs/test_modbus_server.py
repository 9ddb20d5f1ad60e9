import random
import re
import socket
import struct
import subprocess

import pytest
from gateway_rig import NOON, SUNNY, plant_model
from plant_events import TWO_INVERTERS
from pymodbus.client import ModbusTcpClient

from pvedge_codegen.fixed_point.compiler import compile_model

NO_VALUE = -(2**31)


@pytest.fixture
def mbpoll(program, port):
    def run(*arguments, write=()):
        command = [program("mbpoll"), "-1", "-0", "-o", "10", "-p", port, *arguments, "127.0.0.1", *write]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True)

    return run


@pytest.fixture
def read(mbpoll):
    def run(address, table=4):
        """The block's numbers that are not the sentinel, by address."""
        output = mbpoll("-t", f"{table}:int", "-B", "-r", address, "-c", 50).stdout
        numbers = {int(at): int(number) for at, number in re.findall(r"\[(\d+)\]:\s+(-?\d+)", output)}
        assert len(numbers) == 50
        return {at: number for at, number in numbers.items() if number != NO_VALUE}

    return run


@pytest.mark.parametrize("rated", [50_000, 100_000_000])
def test_addresses_and_scales_are_the_same_for_any_model(start, platform, port, read, rated):
    compiled = compile_model(plant_model(rated))
    server = {"port": port, "extra_fields": ["absent", "soiling"]}
    gateway = start(platform, compiled=compiled, outputs__modbus_server=server)
    assert gateway.messages() == ["outputs.modbus_server.extra_fields: there is no field absent"]
    assert read(100) == read(200) == {}
    estimate = gateway.interval(NOON - 300) / 10 ** compiled.decimals["pv_power"]
    gateway.wait(4)
    gateway.poll(irradiance=None, pv_power=0)
    assert read(0) == {0: 1, 2: int(compiled.model_hash[:7], 16), 4: NOON, 6: 0, 8: NOON - 300, 10: 4}
    assert read(100) == read(100, table=3) == {102: 475, 104: -32, 106: -1500, 108: 29_500, 110: 0}
    near = {214: estimate, 218: SUNNY["pv_power"] - estimate, 220: 36_553.5, 224: 5553.5}
    assert read(200) == {
        **{200: 8123, 202: 475, 204: -32, 206: -1500, 208: 29_500, 210: 31_000, 216: 0},
        **{222: 35_000, 226: 1, 228: 0, 234: 1250, 254: 13, 262: -2500},
        **{address: pytest.approx(value, abs=0.5) for address, value in near.items()},
    }


def test_the_verdict_a_battery_a_part_and_the_day_of_a_2_gw_plant(start, platform, port, read):
    battery = {"channels__battery_power": "meter.power", "channels__battery_soc": "meter.soc"}
    battery["devices__meter__points"] = {"soc": {"address": 9, "function": 3, "type": "u16", "unit": "%"}}
    server = {"port": port, "extra_fields": ["pv_power.west"]}
    gateway = start(
        platform, script=[], has_model=False, outputs__modbus_server=server, **battery, **TWO_INVERTERS
    )
    energies = {"produced_kwh": 24_000_000, "curtailed_kwh": 0, "lost_kwh": 3_000_000, "gradual_kwh": 1.25}
    channels = {"battery_power": -2500, "battery_soc": 61.5, "pv_power.west": 900}
    gateway.judge(NOON, verdict="losing", health=0.875, learnt=0.5, **energies, **channels)
    assert {at: number for at, number in read(200).items() if at > 210} == {
        **{226: 1, 228: 0, 232: 0, 238: 875, 240: 1, 242: 500, 244: 1250, 246: -2500, 248: 615},
        **{250: 240_000_000, 252: 0, 254: 30_000_000, 256: 13, 260: 900},
    }


def test_stale_values_become_the_sentinel(start, platform, port, read):
    gateway = start(platform, outputs__modbus_server={"port": port})
    gateway.interval(pv_power=0)
    gateway.poll()
    gateway.wait(80)
    assert read(100)[110] == 31_000
    gateway.wait(1)
    assert (read(100), read(200)[228]) == ({}, 1)
    gateway.wait(580)
    assert (read(200), read(0)[10]) == ({}, 661)


def test_writes_and_other_addresses_are_refused(start, platform, port, mbpoll, read):
    start(platform, outputs__modbus_server={"port": port}).poll()
    for table, values in [(4, [1]), (4, [1, 2]), (0, [1]), (0, [1, 0])]:
        assert "Illegal function" in mbpoll("-t", table, "-r", 110, write=values).stderr
    assert "Illegal data address" in mbpoll("-r", 299, "-c", 2).stderr
    assert read(100)[110] == 31_000


def test_pymodbus_reads_from_an_odd_address_as_any_unit(start, platform, port):
    start(platform, outputs__modbus_server={"port": port}).poll()
    with ModbusTcpClient("127.0.0.1", port=port, timeout=60) as client:
        assert client.read_holding_registers(109, count=4, device_id=9).registers == [
            29_500,
            0,
            31_000,
            0x8000,
        ]
        assert client.read_input_registers(299, count=1).registers == [0]


def test_split_joined_and_damaged_requests_and_silent_clients(start, platform, port):
    gateway = start(platform, outputs__modbus_server={"port": port})
    gateway.poll()
    request, reply = (
        struct.pack(">HHHBBHH", 7, 0, 6, 1, 3, 111, 1),
        struct.pack(">HHHBBBH", 7, 0, 5, 1, 3, 2, 31_000),
    )

    def connect():
        return socket.create_connection(("127.0.0.1", port), timeout=60)

    chance = random.Random(0)
    for _ in range(40):
        with connect() as client:
            damaged = bytearray(request)
            damaged[chance.randrange(12)] = chance.randrange(256)
            client.sendall(damaged + chance.randbytes(chance.randrange(20)))
            gateway.wait(0)
    silent = [connect() for _ in range(4)]
    with connect() as client, client.makefile("rb") as replies:
        for part in (request[:3], request[3:9], request[9:] + request[:-1] + b"\x7e" + request):
            client.sendall(part)
            gateway.wait(0)
        assert replies.read(31) == reply + struct.pack(">HHHBBB", 7, 0, 3, 1, 0x83, 3) + reply
    assert silent[0].recv(1) == b""
    for client in silent:
        client.close()
    assert gateway.messages() == []


def test_a_port_in_use_is_reported_and_tried_again(start, platform, port, read):
    with socket.create_server(("127.0.0.1", port)):
        gateway = start(platform, outputs__modbus_server={"port": port})
        assert gateway.poll() > 0
    assert f"cannot listen on 127.0.0.1:{port}" in gateway.messages()[0]
    gateway.wait(60)
    gateway.poll()
    assert read(100)[110] == 31_000
