"""Our client against servers and decoders that others wrote, under both interpreters."""

import json
import os
import random
import select
import socket
import struct
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path

import pytest
from emulated_plant import open_pty, pymodbus_server
from gateway_rig import VirtualBoard, make_site
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.device import Model
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

import pvedge_runtime
from pvedge_codegen.toolchains.native import find_compiler
from pvedge_gateway.bundle.device_config import bus_configs
from pvedge_runtime.modbus.buses import connect

HOLDING = [257 * n for n in range(200)]
INPUT = [65535 - n for n in range(200)]
READS = [(3, 0, 1), (4, 7, 2), (3, 75, 125), (4, 199, 2), (4, 199, 1)]
EXPECTED = [[0], INPUT[7:9], HOLDING[75:], "refused", INPUT[199:]]
CLIENT = """
import json, struct, sys, time
runtime, bus, reads = json.loads(sys.stdin.readline())
sys.path.insert(0, runtime)
from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.modbus.protocol import ReadError
if sys.implementation.name == "micropython":
    import machine, select
    from pvedge_runtime.platforms.esp32 import Esp32Board as Board

    class Board(Board):
        def open_serial(self, bus):
            self.pty, self.poll = open(bus["port"], "r+b"), select.poll()
            self.poll.register(self.pty, select.POLLIN)
            self.write = self.pty.write
            return self

        def read(self):
            data = b""
            while self.poll.poll(0):
                data += self.pty.read(1)
            return data
else:
    from pvedge_runtime.platforms.linux import LinuxBoard as Board
link = connect([bus], Board({}, "."))[0][0]
link.open()
results = []
for function, address, count in reads:
    try:
        results.append(struct.unpack(">%dH" % count, link.read(1, function, address, count, 60000)))
    except ReadError as error:
        results.append(error.args[0])
print(json.dumps(results))
"""


def bus_config(bus, **changes):
    site = make_site(buses__main=bus, **changes)
    return bus_configs(site, "linux", {("inverter", name) for name in site.devices["inverter"].points})[0]


def ask(interpreter, bus, tmp_path):
    (tmp_path / "client.py").write_text(CLIENT)
    runtime = str(Path(pvedge_runtime.__file__).parents[1])
    arguments = json.dumps([runtime, {**bus_config({**bus, "pause_ms": 0}), "devices": []}, READS])
    command = [*interpreter, tmp_path / "client.py"]
    return json.loads(subprocess.check_output(command, input=arguments + "\n", text=True))


@contextmanager
def pymodbus_tcp(device, framer=FramerType.SOCKET):
    with pymodbus_server(lambda: ModbusTcpServer(device, address=("127.0.0.1", 0), framer=framer)) as server:
        yield {"host": "127.0.0.1", "tcp_port": server.transport.sockets[0].getsockname()[1]}


@contextmanager
def pymodbus_rtu_over_tcp(device):
    with pymodbus_tcp(device, FramerType.RTU) as bus:
        yield {**bus, "framing": "rtu", "listen_s": 0}


@contextmanager
def pymodbus_rtu(device):
    done = threading.Event()
    with open_pty() as (left, client_port), open_pty() as (right, server_port):

        def relay():
            while not done.is_set():
                for source in select.select([left, right], [], [], 0.05)[0]:
                    os.write(left + right - source, os.read(source, 512))

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        with pymodbus_server(lambda: ModbusSerialServer(device, port=server_port)):
            yield {"port": client_port, "listen_s": 0}
        done.set()
        thread.join()


@pytest.mark.parametrize("server", [pymodbus_rtu, pymodbus_tcp, pymodbus_rtu_over_tcp])
def test_against_pymodbus(server, interpreter, tmp_path):
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    tables = [[SimData(0, values=values, datatype=DataType.REGISTERS)] for values in (HOLDING, INPUT)]
    with server(SimDevice(1, (bits, bits, *tables))) as bus:
        assert ask(interpreter, bus, tmp_path) == EXPECTED


@pytest.mark.parametrize(("length", "padding"), [(2, b""), (6, b""), (4, b"\0")])
def test_an_exception_whose_header_has_the_wrong_length(length, padding, interpreter, tmp_path):
    """Sungrow's WiNet-S sends 00 32 00 00 00 02 01 84 02. The one connection is all that the client gets."""

    def serve(listener):
        with listener, listener.accept()[0] as connection:
            listener.close()
            for expected in EXPECTED:
                request = connection.recv(12)
                if expected == "refused":
                    reply = struct.pack(">HBBB", length, 1, request[7] | 0x80, 2) + padding
                else:
                    count = len(expected)
                    reply = struct.pack(f">HBBB{count}H", 3 + 2 * count, 1, request[7], 2 * count, *expected)
                connection.sendall(request[:4] + reply)

    listener = socket.create_server(("127.0.0.1", 0))
    bus = {"host": "127.0.0.1", "tcp_port": listener.getsockname()[1]}
    threading.Thread(target=serve, args=(listener,), daemon=True).start()
    assert ask(interpreter, bus, tmp_path) == EXPECTED


@pytest.fixture(scope="module")
def libmodbus_server(tmp_path_factory):
    if not (find_compiler() and Path("/usr/include/modbus/modbus.h").exists()):
        pytest.skip("needs a C compiler and Debian's libmodbus-dev")
    program = tmp_path_factory.mktemp("libmodbus") / "server"
    source = Path(__file__).with_name("libmodbus_server.c")
    subprocess.run([*find_compiler(), "-Wall", "-Werror", source, "-lmodbus", "-o", program], check=True)
    return program


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
def test_against_libmodbus(libmodbus_server, framing, interpreter, tmp_path):
    with ExitStack() as stack:
        if framing == "rtu":
            descriptor, port = stack.enter_context(open_pty())
            bus = {"port": port, "listen_s": 0}
        else:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            descriptor, bus = listener.fileno(), {"host": "127.0.0.1", "tcp_port": listener.getsockname()[1]}
        command = [libmodbus_server, framing, str(descriptor)]
        stack.callback(stack.enter_context(subprocess.Popen(command, pass_fds=[descriptor])).kill)
        assert ask(interpreter, bus, tmp_path) == EXPECTED


# Our points, and pysunspec2's names for them, on devices with different chains of models.
SUNSPEC_DEVICES = [
    (40000, {103: {"ac_power": "W", "dc_power": "DCW", "state": "St"}, 203: {"meter_power": "W"}}),
    (40000, {160: {f"string_{n}": (n - 1, "DCW") for n in (1, 2, 3)}, 124: {"battery_soc": "ChaState"}}),
    (40000, {802: {"battery_soc": "SoC", "bank_power": "W"}}),
    (40000, {713: {"battery_soc": "SoC"}, 201: {"meter_power": "W"}}),
    (
        0,
        {
            113: {"ac_power": "W", "dc_power": "DCW", "state": "St"},
            213: {"meter_power": "W"},
            307: {"ambient_temp": "TmpAmb"},
        },
    ),
    (
        50000,
        {
            701: {"ac_power": "W", "state": "InvSt"},
            302: {"irradiance": "POAI", "horizontal_irradiance": "GHI"},
        },
    ),
    (
        40000,
        {303: {"module_temp": "TmpBOM"}, 308: {"ambient_temp": "TmpAmb", "horizontal_irradiance": "GHI"}},
    ),
]


def random_sunspec_model(model_id, chance):
    """Random registers, of the length that pysunspec2 gives the model, with its scale factors in range."""
    length = {302: 5, 303: 1, 160: 68}.get(model_id) or Model(model_id).len - 2
    words = [model_id, length] + [
        chance.choice([0x8000, 0xFFFF, *[chance.randrange(0x4800)] * 5]) for _ in range(length)
    ]
    for point in Model(model_id).points.values():
        if point.pdef["type"] == "sunssf":
            words[point.offset] = chance.choice([0x8000, *[chance.randint(-3, 3) & 0xFFFF] * 5])
        elif point.pdef["type"] == "string":
            words[point.offset : point.offset + point.len] = [0x4142] * point.len
    if model_id == 160:
        words[8] = 3  # modules
        for at in (11, 31, 51):
            words[at : at + 8] = [0x4142] * 8
    return words


def pysunspec2_value(model, name):
    group, name = name if isinstance(name, tuple) else (0, name)
    point = (model if name in model.points else next(iter(model.groups.values()))[group]).points[name]
    if point.value is None or point.value != point.value:
        return None
    sf = point.pdef.get("sf")
    exponent = model.points[sf].value if isinstance(sf, str) else sf or 0
    return None if exponent is None else Fraction(point.value) * Fraction(10) ** exponent


@pytest.mark.parametrize(("base", "models"), SUNSPEC_DEVICES)
def test_sunspec_discovery_and_decoding_against_pysunspec2(base, models):
    chance, compared = random.Random(base), []
    profile = {"profile": "sunspec", "timeout_ms": 15_000}
    scales = {
        name: Fraction(point.scale)
        for name, point in make_site(devices__inverter=profile).devices["inverter"].points.items()
    }
    for _ in range(8):
        words = [*struct.unpack(">HH", b"SunS")]
        for model_id in (1, *models):
            words += random_sunspec_model(model_id, chance)
        registers = SimData(base, values=[*words, 0xFFFF, 0], datatype=DataType.REGISTERS)
        with pymodbus_tcp(SimDevice(1, registers)) as bus:
            (link,), (ours,) = connect([bus_config(bus, devices__inverter=profile)], VirtualBoard())
            for place in (place for point in ours.points.values() for place in point.spec["places"]):
                place.pop("bounds", None)  # random registers are seldom possible values
            ours.poll()
            link.close()
            theirs = SunSpecModbusClientDeviceTCP(ipaddr=bus["host"], ipport=bus["tcp_port"], timeout=60)
            theirs.scan()
        expected = dict.fromkeys(ours.points)
        for model_id, names in models.items():
            expected.update(
                {name: pysunspec2_value(theirs.models[model_id][0], key) for name, key in names.items()}
            )
        assert expected == {
            name: Fraction(*point.value) * scales[name] if point.quality == "good" else None
            for name, point in ours.points.items()
        }
        compared += filter(None, expected.values())
    assert len(compared) >= 8
