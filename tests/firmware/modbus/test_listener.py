import random

from emulated_plant import Units, sungrow_sg50cx
from gateway_rig import SUNNY, Rig, channels, logger_for, make_site

from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.modbus.protocol import read_request

INVERTER = with_crc(read_request(1, 4, 5030, 2))
METER = with_crc(read_request(2, 4, 52, 2))
IRRADIANCE = with_crc(read_request(3, 4, 0, 1))
CELL = with_crc(read_request(3, 4, 7, 1))
TEMPERATURES = with_crc(read_request(3, 4, 7, 2))
WRITE = with_crc(bytes.fromhex("01 10 13 8F 00 01 02 03 E8")) + with_crc(bytes.fromhex("01 10 13 8F 00 01"))


def listening_rig(*rows):
    site = make_site(buses__main__listen_only=True)
    return Rig(site, logger_for(site, *rows))


def exchanges(rig, *requests):
    return b"".join(request + rig.logger.answer(request) for request in requests)


def test_values_come_from_the_masters_traffic_and_go_stale():
    rig = listening_rig()
    rig.line.inject(
        0, WRITE + exchanges(rig, INVERTER, METER, IRRADIANCE) + b"\0" + exchanges(rig, TEMPERATURES)
    )
    values, missing = rig.poll()
    assert (channels(values), missing) == (SUNNY, {})
    later = [rig.poll()[1] for _ in range(7)]
    assert later[5] == {}
    assert later[6] == dict.fromkeys(SUNNY, "stale")
    assert rig.line.sent == []


def test_a_late_reply_is_not_paired_with_the_masters_next_request():
    rig = listening_rig()
    rig.line.inject(0, IRRADIANCE + CELL + rig.logger.answer(IRRADIANCE))
    assert rig.poll()[0]["module_temp"] is None


def test_a_reply_is_not_paired_across_a_damaged_request():
    rig = listening_rig()
    rig.line.inject(0, IRRADIANCE + CELL[:-1] + b"\xaa" + rig.logger.answer(CELL))
    assert rig.poll()[0]["irradiance"] is None


def test_no_wrong_value_is_taken_from_mangled_traffic():
    rig, chance, heard = listening_rig(), random.Random(6), 0
    for _ in range(400):
        frames = []
        for request in chance.choices([INVERTER, METER, IRRADIANCE, CELL, TEMPERATURES], k=6):
            frames += [request, rig.logger.answer(request)][: chance.choice([1, 2, 2, 2])]
        stream = bytearray(b"".join(frames))
        for _ in range(chance.randrange(4)):
            at = chance.randrange(len(stream))
            stream[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        for at in range(0, len(stream), 7):
            rig.line.inject(0, bytes(stream[at : at + 7]))
            rig.gateway.links[0].idle()
        values = channels(rig.poll()[0])
        assert all(value in (None, SUNNY[name]) for name, value in values.items())
        heard += values == SUNNY
    assert heard > 300
    assert rig.line.sent == []


def test_the_same_address_in_the_other_table_is_not_taken():
    rig = listening_rig()
    rig.line.inject(0, with_crc(read_request(3, 3, 0, 1)) + with_crc(bytes([3, 3, 2, 0, 42])))
    assert rig.poll()[0]["irradiance"] is None


def test_an_overheard_inverter_is_at_zero_only_while_its_standby_is_fresh():
    rig = Rig(make_site(buses__main__listen_only=True), Units({1: sungrow_sg50cx(None)}))
    rig.line.inject(0, exchanges(rig, with_crc(read_request(1, 4, 5037, 1))))
    powers = []
    for _ in range(9):
        rig.line.inject(0, exchanges(rig, INVERTER))
        powers.append(rig.poll()[0]["pv_power"])
    assert powers == [0] * 7 + [None] * 2
