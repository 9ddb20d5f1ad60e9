"""SunSpec register maps, laid out by the Alliance's own model definitions."""

import struct

from emulated_plant import HOLDING, registers
from sunspec2.device import get_model_def

END = b"\xff\xff\0\0"
# A struct layout and the value for "not implemented". Other types are left at zero.
_TYPES = {
    "int16": ("h", -0x8000),
    "sunssf": ("h", 0),
    "uint16": ("H", 0xFFFF),
    "enum16": ("H", 0xFFFF),
    "float32": ("f", float("nan")),
}


def _packed(points, values):
    data = b""
    for point in points:
        layout, absent = _TYPES.get(point["type"], (f"{2 * point['size']}s", b""))
        value = values.get(point["name"], absent)
        data += struct.pack(">" + layout, value.encode() if isinstance(value, str) else value)
    return data


def model(number, *repeats, **values):
    group = get_model_def(number)["group"]
    body = _packed(group["points"][2:], values)
    body += b"".join(_packed(group["groups"][0]["points"], each) for each in repeats)
    return struct.pack(">HH", number, len(body) // 2) + body


def common(maker="Acme", name="One", serial="S1", option=""):
    return model(1, Mn=maker, Md=name, SN=serial, Opt=option)


def inputs(*named_powers):
    return model(160, *({"IDStr": name, "DCW": power} for name, power in named_powers))


def chain(*models, base=40000, end=END):
    data = b"SunS" + b"".join(models) + end
    return registers(HOLDING, base, f"{len(data)}s", data)
