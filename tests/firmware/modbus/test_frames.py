import random
from pathlib import Path

import pytest
from pymodbus.framer import FramerRTU

import pvedge_runtime
from pvedge_runtime.modbus.frames import find_reply, survey, with_crc
from pvedge_runtime.modbus.protocol import ReadError, read_request, registers_of
from pvedge_runtime.points import decode


def random_exchange(chance):
    unit, function, count = chance.randint(1, 247), chance.choice([3, 4]), chance.choice([1, 2, 4, 125])
    request = with_crc(read_request(unit, function, chance.randrange(65_000), count))
    return request, with_crc(bytes([unit, function, 2 * count]) + chance.randbytes(2 * count))


def test_crc_agrees_with_pymodbus():
    chance = random.Random(1)
    for data in (chance.randbytes(length) for length in range(257)):
        assert with_crc(data) == data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


def test_captured_eastron_exchange():
    """Captured by a user of volkszaehler/mbmd."""
    request = with_crc(read_request(1, 4, 0, 2))
    assert request == bytes.fromhex("01 04 00 00 00 02 71 CB")
    reply, rest = find_reply(bytes.fromhex("01 04 04 43 67 AF 55 E2 10"), request)
    spec = {"address": 0, "type": "f32", "low_first": False, "missing": []}
    numerator, denominator = decode(spec, registers_of(reply), 0)
    assert (round(numerator / denominator, 2), rest) == (231.68, b"")


def test_captured_exception_between_stray_zeros():
    """Captured by a user of pyhys/minimalmodbus."""
    request = with_crc(read_request(4, 3, 0x121, 1))
    assert request == bytes.fromhex("04 03 01 21 00 01 D5 A9")
    reply, rest = find_reply(bytes.fromhex("00 04 83 02 D0 F0 00"), request)
    assert rest == b"\0\0"
    with pytest.raises(ReadError, match="exception 2"):
        registers_of(reply)


def test_a_reply_is_found_past_noise_and_echo_however_it_is_split():
    chance = random.Random(2)
    for _ in range(1500):
        request, reply = random_exchange(chance)
        stream = chance.randbytes(chance.randrange(4)) + request * chance.randrange(2)
        stream += chance.randbytes(chance.randrange(4)) + reply
        assert find_reply(stream[: chance.randrange(len(stream))], request)[0] == b""
        assert find_reply(stream + chance.randbytes(chance.randrange(4)), request)[0] == reply[:-2]


def test_a_damaged_reply_is_never_accepted():
    chance = random.Random(3)
    for _ in range(3000):
        request, reply = random_exchange(chance)
        damaged = bytearray(reply)
        for bit in chance.sample(range(8 * len(reply)), chance.randint(1, 3)):
            damaged[bit // 8] ^= 1 << bit % 8
        assert find_reply(bytes(damaged), request)[0] == b""


def test_random_bytes_are_neither_a_reply_nor_a_master():
    chance = random.Random(4)
    for _ in range(1500):
        request, _ = random_exchange(chance)
        alphabet = [*request[:2], 2 * request[5], 0x83, 0, 0xFF, *chance.randbytes(40)]
        noise = bytes(chance.choices(alphabet, k=chance.randrange(40)))
        assert find_reply(noise, request) == (b"", noise)
        assert survey(noise) == (False, len(noise))


def test_the_start_of_an_echo_is_not_taken_for_a_reply():
    requests = (with_crc(read_request(unit, 3, 0x200 + at, 1)) for unit in range(1, 248) for at in range(256))
    request = next(each for each in requests if with_crc(each[:5]) == each[:7])  # a valid one-register reply
    assert find_reply(request[:7], request)[0] == b""


def test_a_late_reply_with_a_stray_zero_is_not_taken_for_a_master():
    late = with_crc(bytes([1, 3, 2, 0, 42])) + b"\0"
    assert with_crc(late[:6]) == late
    assert survey(late) == (False, 1)


@pytest.mark.parametrize("frame", ["01 03 03 00 00 02", "01 06 13 8F 03 E8", "01 10 13 8F 00 02"])
def test_reads_and_writes_show_another_master(frame):
    assert survey(b"\xff" + with_crc(bytes.fromhex(frame)))[0]


def test_nothing_but_a_read_can_be_sent():
    for function in set(range(256)) - {3, 4}:
        with pytest.raises(ValueError, match="only functions 3 and 4"):
            read_request(1, function, 0, 1)
    assert "write" not in (Path(pvedge_runtime.__file__).parent / "modbus/listener.py").read_text()
