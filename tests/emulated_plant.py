"""Emulated devices on pymodbus, and a plant of them that `pvedge scan` recognises.

Registers are laid out here from the makers' maps, apart from pvedge's profiles. To try the commands by hand:

    python tests/emulated_plant.py [--pty]
"""

import asyncio
import os
import select
import struct
import sys
import termios
import threading
import tty
from contextlib import contextmanager, suppress
from functools import partial

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException, NoSuchIdException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

HOLDING, INPUT = 3, 4
SILENCE = None


def registers(function, address, layout, *values, low_first=False):
    """Values packed by a `struct` layout, by (function, address)."""
    data = struct.pack(">" + layout, *values)
    words = struct.unpack(f">{len(data) // 2}H", data)[:: -1 if low_first else 1]
    return {(function, at): word for at, word in enumerate(words, address)}


@contextmanager
def pymodbus_server(make):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        server = make()
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield server
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def open_pty():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


class Units:
    """Devices on one bus. `maps` holds each unit's registers, and may be changed at any time."""

    def __init__(self, maps, unmapped=ExcCodes.ILLEGAL_ADDRESS):
        self.maps = maps
        self.unmapped = unmapped  # an exception code, or SILENCE
        self.silent = set()
        self.requests = []  # (unit, function, address, count)
        self._framer = FramerRTU(DecodePDU(is_server=True))

    def read(self, unit, function, address, count):
        """The registers, an exception code, or SILENCE."""
        self.requests.append((unit, function, address, count))
        if unit in self.silent or unit not in self.maps:
            return SILENCE
        words = list(map(self.maps[unit].get, [(function, address + at) for at in range(count)]))
        return self.unmapped if None in words else words

    def answer(self, frame):
        """The reply to one RTU frame, at once. With this, it can be the logger of gateway_rig's boards."""
        try:
            request = self._framer.handleFrame(frame, 0, 0)[1]
        except ModbusIOException:
            return b""
        result = request and self.read(request.dev_id, request.function_code, request.address, request.count)
        if not result:
            return b""
        kind = (
            ReadHoldingRegistersResponse if request.function_code == HOLDING else ReadInputRegistersResponse
        )
        is_data = isinstance(result, list)
        reply = kind(registers=result) if is_data else ExceptionResponse(request.function_code, result)
        reply.dev_id = request.dev_id
        return self._framer.buildFrame(reply)

    @contextmanager
    def tcp(self, framing="tcp"):
        """Serves on loopback, and gives the keys of a site file's bus. "rtu" is a transparent converter."""
        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        words = [SimData(0, count=0xFFFF, datatype=DataType.REGISTERS)]
        devices = [
            SimDevice(unit, (bits, bits, words, words), action=partial(self._fill, unit))
            for unit in self.maps
        ]
        framer = FramerType.RTU if framing == "rtu" else FramerType.SOCKET
        make = partial(
            ModbusTcpServer, devices, address=("127.0.0.1", 0), framer=framer, ignore_missing_devices=True
        )
        with pymodbus_server(make) as server:
            yield {"host": "127.0.0.1", "tcp_port": server.transport.sockets[0].getsockname()[1]}

    async def _fill(self, unit, function, base, address, count, table, written):
        result = self.read(unit, function, address, count)
        if result is SILENCE:
            raise NoSuchIdException(unit)
        if not isinstance(result, list):
            return result
        table[address - base : address - base + count] = result
        return None

    @contextmanager
    def pty(self, baud=9600):
        """Serves on a pseudo-terminal, to a client at that baud only, and gives the keys of a site's bus."""
        done = threading.Event()

        def serve(ours):
            while not done.is_set():
                if select.select([ours], [], [], 0.05)[0]:
                    frame = os.read(ours, 256)
                    if termios.tcgetattr(ours)[5] == getattr(termios, f"B{baud}"):
                        os.write(ours, self.answer(frame))

        with open_pty() as (ours, port):
            thread = threading.Thread(target=serve, args=(ours,), daemon=True)
            thread.start()
            try:
                yield {"port": port, "baud": baud}
            finally:
                done.set()
                thread.join()


def sungrow_sg50cx(power_w, serial=b"A2260000001"):
    """With None for its power, it is in standby and has no value for it."""
    return {
        **registers(INPUT, 4989, "20sHH", serial, 0x2C02, 500),
        **registers(
            INPUT, 5016, "I", 0xFFFFFFFF if power_w is None else round(1.02 * max(power_w, 0)), low_first=True
        ),
        **registers(INPUT, 5030, "i", 0x7FFFFFFF if power_w is None else round(power_w), low_first=True),
        **registers(INPUT, 5037, "H", 0x1400 if power_w is None else 0),
        **registers(INPUT, 5076, "I", 50_000, low_first=True),
    }


def sungrow_sh25t(pv_w, battery_w, soc, serial=b"A2340000002"):
    """It has no meter of its own."""
    flow = (pv_w > 0) | (round(battery_w) < 0) << 1 | (round(battery_w) > 0) << 2
    return {
        **registers(INPUT, 4989, "20sHH", serial, 0x0E28, 250),
        **registers(INPUT, 5016, "I", round(pv_w), low_first=True),
        **registers(INPUT, 12999, "HH40xHH", 0, flow, abs(round(battery_w)), round(10 * soc)),
        **registers(INPUT, 13009, "i", 0x7FFFFFFF, low_first=True),
        **registers(INPUT, 13033, "i", round(pv_w + battery_w), low_first=True),
    }


def eastron_sdm630(power_w):
    return registers(INPUT, 0, "f100xf32xf", 231.68, power_w, 50.02)


class EmulatedPlant(Units):
    """A string inverter (unit 1), a hybrid inverter with a battery (unit 2) and the grid's meter (unit 3)."""

    def __init__(self):
        super().__init__({})
        self.values = {}
        self.set(inverter_1=31_000, inverter_2=15_000, load=29_500, battery=-4000, soc=62.5)

    def set(self, **values):
        """Powers are in W, with the battery's positive while it discharges. The grid makes up the rest."""
        now = self.values = {**self.values, **values}
        self.grid = now["load"] - (now["inverter_1"] or 0) - now["inverter_2"] - now["battery"]
        self.maps = {
            1: sungrow_sg50cx(now["inverter_1"]),
            2: sungrow_sh25t(now["inverter_2"], now["battery"], now["soc"]),
            3: eastron_sdm630(self.grid),
        }


class RecordedPlant(EmulatedPlant):
    """The logger of a replay's session. `frame` has a row for each sample, and the keywords of `set`."""

    def __init__(self, frame):
        super().__init__()
        self._rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
        self.row, self.rows = 0, len(frame)

    def read(self, *request):
        if self.values != self._rows[self.row]:
            self.set(**self._rows[self.row])
        return super().read(*request)


if __name__ == "__main__":
    plant = EmulatedPlant()
    with plant.pty() if "--pty" in sys.argv else plant.tcp() as bus, suppress(KeyboardInterrupt):
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in bus.items() if key != "baud")
        print(f"pvedge scan {flags} -o site.toml", flush=True)
        threading.Event().wait()
