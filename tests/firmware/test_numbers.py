import ast
import math
import random
import struct
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import pvedge_runtime
from pvedge_gateway.site.profiles import load_profile
from pvedge_runtime.points import decode
from pvedge_runtime.text import decimal_text, local_time_text

FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "s64": "q", "f32": "f"}
EDGES = [b"\x00" * 8, b"\xff" * 8, b"\x80" + b"\x00" * 7, b"\x00\x00\x00\x01" * 2, b"\x7f\x80\x00\x00" * 2]


@pytest.mark.parametrize("low_first", [False, True])
@pytest.mark.parametrize("kind", FORMATS)
def test_decoding_is_exact(kind, low_first):
    chance, size = random.Random(kind), int(kind[1:]) // 8
    for data in (each[:size] for each in EDGES + [chance.randbytes(8) for _ in range(1000)]):
        (expected,) = struct.unpack(">" + FORMATS[kind], data)
        words = [data[at : at + 2] for at in range(0, size, 2)][:: -1 if low_first else 1]
        spec = {"address": 11, "type": kind, "low_first": low_first, "missing": []}
        value = decode(spec, b"".join([b"\xaa\xaa", *words]), 10)
        assert (value and Fraction(*value)) == (Fraction(expected) if math.isfinite(expected) else None)


@pytest.mark.parametrize(
    ("profile", "point", "start", "registers", "expected"),
    [
        ("sungrow-sg-cx", "dc_power", 5016, "1820 0000", 6176),  # captured by a user of evcc-io/evcc
        ("sungrow-sg-cx", "ac_power", 5030, "FFFF FFFF", None),
        ("sungrow-sg-cx", "ac_power", 5030, "FFFF 7FFF", None),
        ("sungrow-sg-cx", "ac_power", 5030, "FFFE FFFF", -2),
        ("sungrow-logger1000", "ac_power", 8069, "0000 0000 0001 0002", 65_538),
        ("sungrow-logger1000", "ac_power", 8069, "FFFF FFFF FFFF FFFF", None),
        ("acrel-dtsd1352", "power", 362, "FFFF FF9C", -100),
        ("eastron-sdm630", "power", 52, "C4BB 8000", -1500),
        ("huawei-smartlogger", "ac_power", 40525, "0001 86A0", 100_000),
        ("huawei-meter", "power", 32278, "7FFF FFFF", None),
        ("huawei-weather", "ambient_temp", 40034, "FFFF", -1),
        ("imt-si-rs485", "cell_temp", 7, "FFCE", -50),
        ("kipp-zonen-smp", "irradiance", 4, "0001 1FBB", Fraction(8123, 10)),
        ("kipp-zonen-smp", "irradiance", 4, "FFFF 0051", 810),
    ],
)
def test_profiles_decode_their_devices_registers(profile, point, start, registers, expected):
    value = decode(load_profile(profile).spec(point), bytes.fromhex(registers), start)
    assert (value and Fraction(*value)) == expected


def test_decimal_text_is_exact():
    for count in (0, 1, -1, 10, -999, 123_456, -(2**30)):
        for decimals in range(12):
            assert decimal_text(count, decimals) == f"{Decimal(count).scaleb(-decimals):f}"


def test_local_time_agrees_with_datetime():
    chance = random.Random(5)
    leap_days = [951_782_400, 1_709_164_800, 4_107_456_000, 4_107_542_400]
    for time in leap_days + [chance.randrange(2**33) for _ in range(5000)]:
        offset = chance.choice([0, 25_200, 20_700, -12_600])
        expected = datetime.fromtimestamp(time, timezone(timedelta(seconds=offset))).isoformat()
        assert local_time_text(time, offset) == expected


def test_what_runs_on_an_esp32_makes_no_floats():
    """Its floats are single precision, which neither of our interpreters would show."""
    for path in Path(pvedge_runtime.__file__).parent.rglob("*.py"):
        is_for_linux = path.name.startswith(("linux", "host_"))
        if not (is_for_linux or {"install", "linux_sources", "outputs"} & set(path.parts)):
            for node in ast.walk(ast.parse(path.read_text())):
                assert not isinstance(node, ast.Div), path.name
                assert not isinstance(getattr(node, "value", None), float), path.name
                assert getattr(node, "id", None) != "float", path.name
