"""An emulated logger: pymodbus serves the current row of a recording."""

from functools import partial

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException, NoSuchIdException
from pymodbus.framer import FramerBase, FramerRTU
from pymodbus.pdu import DecodePDU
from pymodbus.simulator import DataType, SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from pvedge_hil.emulation.registers import Recording
from pvedge_runtime.points import span


class EmulatedLogger:
    def __init__(self, recording: Recording, framer: type[FramerBase] = FramerRTU) -> None:
        self.row, self.rows = 0, recording.rows
        self.devices = [self._device(recording, name) for name in recording.site.devices]  # for a TCP server
        self._core = SimCore(self.devices)
        self._framer = framer(DecodePDU(is_server=True))
        self._received = b""

    def _device(self, recording: Recording, name: str) -> SimDevice:
        fixed = recording.maps[name].fixed
        tables = [
            [
                SimData(at, values=word, datatype=DataType.REGISTERS)
                for (of, at), word in fixed.items()
                if of == function
            ]
            or [SimData(0, datatype=DataType.INVALID)]
            for function in (3, 4)
        ]
        bits = [SimData(0, values=False, datatype=DataType.BITS)]  # pymodbus wants all four tables
        points = [
            (recording.maps[name].specs[point], readings)
            for (device, point), readings in recording.readings.items()
            if device == name
        ]
        located = [(spec["function"], *span(spec), readings) for spec, readings in points]
        unit = recording.site.devices[name].unit or 0
        return SimDevice(unit, (bits, bits, tables[0], tables[1]), action=partial(self._fill, located))

    async def _fill(
        self,
        points: list,
        function: int,
        base: int,
        address: int,
        count: int,
        registers: list,
        written: object,
    ) -> ExcCodes | None:
        if written or function not in (3, 4):
            return ExcCodes.ILLEGAL_FUNCTION
        for its_function, first, end, readings in points:
            if its_function == function and first < address + count and address < end:
                words = readings[self.row].words
                if not words:
                    return ExcCodes.DEVICE_FAILURE
                for at, word in words.items():
                    registers[at - base] = word
        return None

    def answer(self, received: bytes) -> bytes:
        """The reply, once `received` completes a request to one of our units.

        pymodbus's own serial server does the same on a real clock, which a replay cannot wait for.
        """
        self._received = self._received[-256:] + received
        try:
            used, request = self._framer.handleFrame(self._received, 0, 0)
        except ModbusIOException:
            used, request = len(self._received), None
        self._received = self._received[used:]
        if request is None:
            return b""
        try:
            request.datastore_update(self._core, request.dev_id).send(None)  # type: ignore[arg-type]
        except StopIteration as done:  # the coroutine never waits, so it needs no event loop
            done.value.dev_id, done.value.transaction_id = request.dev_id, request.transaction_id
            return self._framer.buildFrame(done.value)
        except NoSuchIdException:
            pass
        return b""
