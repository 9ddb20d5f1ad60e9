"""SunSpec discovery: where a device keeps the models that hold our points."""

import struct

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.modbus.device import Device
    from pvedge_runtime.points import Point

MARKER = b"SunS"
BASES = (40000, 0, 50000)
END = 0xFFFF
_MAX_MODELS = 100  # bounds the walk through a damaged chain


def _pair(device: "Device", address: int) -> bytes:
    try:
        return device.read(3, address, 2)
    except ReadError as error:
        if error.args[0] != "refused":
            raise
        return b""


def _models(device: "Device") -> "dict[int, tuple[int, int]]":
    """The address and length of the first instance of each model."""
    for base in BASES:
        if _pair(device, base) == MARKER:
            break
    else:
        raise ReadError("wrong_device", "no SunSpec marker; enable SunSpec on the device, or check the unit")
    models: dict[int, tuple[int, int]] = {}
    address = base + 2
    for _ in range(_MAX_MODELS):
        header = _pair(device, address) if address < END else b""
        if not header:  # some devices end the chain by refusing
            break
        model, length = struct.unpack(">HH", header)
        if model == END:
            break
        models.setdefault(model, (address, length))
        address += length + 2
    return models


def locate(device: "Device") -> "list[Point]":
    """Gives the device's points their addresses, and returns those that it has."""
    models = _models(device)
    found = []
    for name, point in device.points.items():
        spec = device.settings["points"][name]
        if "places" not in spec:  # a vendor's own register, at a fixed address
            found.append(point)
            continue
        point.quality = "unavailable"
        for place in spec["places"]:
            present = [models[model] for model in place["models"] if model in models]
            if present and span(place)[1] <= present[0][1] + 2:
                point.spec = dict(place)
                for key in ("address", "exponent_address"):
                    if key in place:
                        point.spec[key] += present[0][0]
                found.append(point)
                break
    return found
