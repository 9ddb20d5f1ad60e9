"""What a SunSpec device says about the equipment in its chain of models."""

from typing import NamedTuple

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.modbus.sunspec import (
    SERIAL_OFFSET,
    SERIAL_REGISTERS,
    Model,
    SunSpecDevice,
    instances,
    placed,
)
from pvedge_runtime.points import decode, span

# Offsets and lengths in the common model, in the order of Equipment's fields.
_TEXTS = ((2, 16), (18, 16), (34, 8), (SERIAL_OFFSET, SERIAL_REGISTERS))
_INPUT_NAME = (-10, 8)  # in model 160, from an input's power


class Equipment(NamedTuple):
    maker: str = ""
    model: str = ""
    option: str = ""  # where SolarEdge says what a meter measures
    serial: str = ""

    def __str__(self) -> str:
        serial = f"serial {self.serial}" if self.serial else ""
        return ", ".join(filter(None, (f"{self.maker} {self.model}".strip(), self.option, serial)))


def text_of(data: bytes) -> str:
    """Printable ASCII only, since it goes to a terminal and into a site file."""
    return "".join(chr(byte) for byte in data.partition(b"\0")[0] if 32 <= byte < 127).strip()


def _read(device: SunSpecDevice, address: int, count: int) -> bytes:
    try:
        return device.read(3, address, count)
    except ReadError as error:
        if error.args[0] not in ("refused", "device_error"):
            raise
        return b""


def equipment_of(device: SunSpecDevice, model: Model) -> Equipment:
    if model.common is None:
        return Equipment()
    return Equipment(*(text_of(_read(device, model.common + at, count)) for at, count in _TEXTS))


def choices(device: SunSpecDevice, point: str) -> list[tuple[Equipment, float | None]]:
    """Each instance of a point, with its value before the point's own scale."""
    found = []
    for model, place in instances(device.settings["points"][point]["places"], device.models):
        spec = placed(place, model)
        first, end = span(spec)
        data = _read(device, first, end - first)
        value = decode(spec, data, first) if data else None
        found.append((equipment_of(device, model), value[0] / value[1] if value else None))
    return found


def input_name(device: SunSpecDevice, point: str) -> str:
    """The name of the DC input whose power a point is."""
    offset, count = _INPUT_NAME
    return text_of(_read(device, device.points[point].spec["address"] + offset, count))
