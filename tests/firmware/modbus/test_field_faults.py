"""Faults that owners of other gateways have reported, each injected on a serial line."""

from itertools import pairwise

import pytest
from gateway_rig import SUNNY, Rig, channels, logger_for, make_site

from pvedge_runtime.modbus.frames import with_crc

INVERTER, METER, WEATHER = 1, 2, 3
FOREIGN_REQUEST = with_crc(bytes([9, 3, 0, 16, 0, 1]))


def answer(rig, change):
    """From now on `change(request, reply)` gives the bursts that follow a request."""
    rig.line.respond = lambda request: change(request, rig.logger.answer(request))


def silence(rig, unit):
    answer(rig, lambda request, reply: [] if request[0] == unit else [(20, reply)])


def heal(rig):
    answer(rig, lambda request, reply: [(20, reply)])


def exception(request, code):
    return with_crc(bytes([request[0], request[1] | 0x80, code]))


def assert_all_well(rig):
    values, missing = rig.poll()
    assert (channels(values), missing) == (SUNNY, {})
    assert values["residual"] == pytest.approx(values["pv_power"] - values["estimate"])


def test_a_sleeping_inverter_is_asked_ever_less_often_but_never_given_up():
    rig = Rig()
    silence(rig, INVERTER)
    for _ in range(6 * 60):
        rig.poll()
    waits = [(later - earlier) // 1000 for (earlier, _), (later, _) in pairwise(rig.requests_to(INVERTER))]
    assert waits[:2] == [10, 10]
    assert waits == sorted(waits)
    assert 300 <= waits[-1] <= 310
    heal(rig)
    assert any(not rig.poll()[1] for _ in range(31))
    assert len(rig.board.messages) == 2


def test_the_last_value_of_the_evening_is_not_kept():
    rig = Rig()
    assert_all_well(rig)
    silence(rig, INVERTER)
    for polls in range(1, 20):
        values, missing = rig.poll()
        assert missing == {"pv_power": "timeout", "load_power": "timeout"}
        assert [values[name] for name in ("pv_power", "estimate", "estimate_flags", "residual")] == [None] * 4
        assert rig.gateway.latest["poll"].age_s["pv_power"] in (10 * polls, 10 * polls + 1)


@pytest.mark.parametrize("cut", range(9))
def test_an_echo_is_dropped_even_when_split(cut):
    rig = Rig()
    answer(rig, lambda request, reply: [(0, request[:cut]), (15, request[cut:] + reply[:2]), (30, reply[2:])])
    assert_all_well(rig)
    assert_all_well(rig)


@pytest.mark.parametrize("delay_ms", [1030, 1100, 1500, 2000])
@pytest.mark.parametrize("poll_s", [1, 10])
def test_a_late_reply_never_fills_another_block_of_the_same_length(delay_ms, poll_s):
    rig = Rig(make_site(gateway__poll_s=poll_s, devices__weather__points__external_temp__address=20))
    assert_all_well(rig)
    delays = iter([delay_ms])
    answer(rig, lambda request, reply: [(next(delays, 600) if request[0] == WEATHER else 20, reply)])
    polls = [rig.poll() for _ in range(4)]
    assert polls[0][1]["irradiance"] == "timeout"
    assert all(values[name] in (None, value) for values, _ in polls for name, value in SUNNY.items())
    assert polls[-1][1] == {}


@pytest.mark.parametrize("stray", [b"\x00", b"\xff", b"\x00\xff\x00"])
def test_stray_bytes_at_turnaround_cost_nothing(stray):
    rig = Rig()
    answer(rig, lambda request, reply: [(5, stray), (20, reply), (30, stray)])
    assert_all_well(rig)
    assert_all_well(rig)


def test_a_sentinel_is_missing_and_zero_is_zero():
    site = make_site()
    rig = Rig(site, logger_for(site, {"pv_power": float("nan")}, {"pv_power": 0}))
    values, missing = rig.poll()
    assert (values["pv_power"], values["estimate"], missing["pv_power"]) == (None, None, "unavailable")
    rig.logger.row = 1
    assert rig.poll()[0]["pv_power"] == 0


def test_a_value_too_large_for_a_count_is_missing():
    site = make_site()
    assert Rig(site, logger_for(site, {"grid_power": 3e30})).poll()[1]["grid_power"] == "out_of_range"


def test_a_failed_port_is_closed_before_it_is_opened_again():
    rig, events = Rig(make_site(buses__main__listen_s=1)), []

    def fail(*_):
        raise OSError(5, "Input/output error")

    rig.line.close = lambda: events.append("close")
    rig.line.respond = rig.board.open_serial = fail
    for _ in range(10):
        assert set(rig.poll()[1].values()) == {"no_link"}
    heal(rig)
    rig.board.open_serial = lambda bus: events.append("open") or rig.line
    assert set(rig.poll()[1].values()) == {"bus_busy"}  # it listens first
    assert_all_well(rig)
    assert events == ["close", "open"]


def test_huaweis_refusal_for_want_of_permission_is_a_refusal():
    rig = Rig()
    answer(rig, lambda request, reply: [(20, exception(request, 0x80) if request[0] == METER else reply)])
    assert rig.poll()[1]["grid_power"] == "refused"


def test_a_register_that_the_device_lacks_is_logged_once_and_set_aside():
    plant = make_site(channels__ambient_temp="weather.cell_temp")  # serves register 7 but not 8
    rig = Rig(make_site(), logger_for(plant))
    for _ in range(60):
        values, missing = rig.poll()
        assert (values["module_temp"], missing) == (47.5, {"ambient_temp": "refused"})
    assert rig.board.messages == [
        "weather (unit 3): register 8: exception 2; check the function and the address"
    ]
    assert sum(request[3] == 8 for _, request in rig.requests_to(WEATHER)) == 2


@pytest.mark.parametrize(("code", "quality"), [(4, "device_error"), (6, "device_error"), (11, "timeout")])
def test_a_passing_exception_is_tried_again_at_the_next_poll(code, quality):
    rig = Rig()
    answer(rig, lambda request, reply: [(20, exception(request, code) if request[0] == METER else reply)])
    assert rig.poll()[1]["grid_power"] == quality
    heal(rig)
    assert_all_well(rig)


def test_one_dead_device_costs_only_its_own_channels():
    rig = Rig()
    silence(rig, METER)
    for _ in range(10):
        values, missing = rig.poll()
        assert set(missing) == {"grid_power", "load_power"}
        assert (values["pv_power"], values["irradiance"]) == (31_000, 812.3)
    assert [device.failures > 0 for device in rig.gateway.devices] == [False, True, False]


def test_a_block_that_is_never_answered_does_not_starve_the_others():
    rig = Rig()
    answer(rig, lambda request, reply: [] if request[:4] == bytes([WEATHER, 4, 0, 0]) else [(20, reply)])
    assert [set(rig.poll()[1]) for _ in range(10)][1:] == [{"irradiance"}] * 9


@pytest.mark.parametrize(("pause_ms", "is_enough"), [(50, False), (100, True)])
def test_devices_that_need_a_longer_pause_get_it(pause_ms, is_enough):
    rig, quiet_since = Rig(make_site(buses__main__pause_ms=pause_ms)), [0]

    def deaf_for_80_ms(request, reply):
        is_ready, quiet_since[0] = rig.board.now - quiet_since[0] >= 80, rig.board.now + 20
        return [(20, reply)] if is_ready else []

    answer(rig, deaf_for_80_ms)
    assert (not rig.poll()[1]) == is_enough


def test_a_slow_meter_is_within_the_default_time_out():
    rig = Rig()
    answer(rig, lambda request, reply: [(950, reply)])
    assert_all_well(rig)


def test_a_long_reply_on_a_slow_line_is_read_to_its_end():
    filler = {f"p{at}": {"address": at, "type": "u16"} for at in range(1, 125) if at not in (7, 8)}
    extra = {f"channels__{name}": f"weather.{name}" for name in filler}
    site = make_site(buses__main__baud=1200, devices__weather__points=filler, **extra)
    rig = Rig(site, logger_for(site, dict.fromkeys(filler, 1)))
    answer(rig, lambda request, reply: [(500 + 9 * at, reply[at : at + 1]) for at in range(len(reply))])
    assert_all_well(rig)
    assert [request[5] for _, request in rig.requests_to(WEATHER)] == [125]


def test_reads_are_merged_only_up_to_the_devices_limit():
    rig = Rig(make_site(devices__weather__max_registers=1))
    assert_all_well(rig)
    assert [request[5] for _, request in rig.requests_to(WEATHER)] == [1, 1, 1]


def test_a_scale_factor_is_read_with_its_value_every_time():
    site = make_site(devices__inverter={"profile": "sunspec"})
    powers = [12.3, 3276.7, 31_000, 990_000, 0.5]
    rig = Rig(site, logger_for(site, *({"pv_power": power} for power in powers)))
    rig.poll()
    for rig.logger.row, power in enumerate(powers):
        before = len(rig.requests_to(INVERTER))
        assert rig.poll()[0]["pv_power"] == power
        assert len(rig.requests_to(INVERTER)) == before + 1


def test_a_device_of_another_type_gives_no_values():
    other = make_site(devices__inverter__identity__ranges=[[0x0E03, 0x0E03]])
    rig = Rig(make_site(), logger_for(other))
    assert rig.poll()[1]["pv_power"] == "wrong_device"
    assert "type code is 0xe03" in rig.board.messages[0]
    assert_all_well(Rig(make_site(devices__inverter__check_identity=False), logger_for(other)))


def test_nothing_is_sent_on_a_bus_that_has_a_master():
    rig = Rig()
    rig.board.now = 0  # back to the moment when the port opened
    for second in range(5, 1800, 8):
        rig.line.inject(1000 * second, FOREIGN_REQUEST)
    while rig.board.now < 2_390_000:
        assert set(rig.poll()[1].values()) == {"bus_busy"}
    assert rig.line.sent == []
    assert "another master" in rig.board.messages[0]
    assert any(not rig.poll()[1] for _ in range(3))


def test_a_master_that_speaks_during_our_turn_voids_the_reply():
    rig = Rig()
    assert_all_well(rig)
    sent = len(rig.line.sent)
    answer(rig, lambda request, reply: [(10, FOREIGN_REQUEST), (30, reply)])
    assert set(rig.poll()[1].values()) == {"bus_busy"}
    assert len(rig.line.sent) == sent + 1


def test_a_master_that_asks_just_what_we_ask_is_not_taken_for_an_echo():
    rig = Rig()
    assert_all_well(rig)
    rig.line.inject(3000, rig.line.sent[-1][1])
    assert set(rig.poll()[1].values()) == {"bus_busy"}


def test_traffic_at_another_baud_rate_also_keeps_us_silent():
    rig = Rig()
    for second in range(0, 100, 2):
        rig.line.inject(1000 * second, bytes.fromhex("e0 00 fe 98 80 78 00 f8"))
    for _ in range(9):
        assert set(rig.poll()[1].values()) == {"bus_busy"}
    assert rig.line.sent == []
    assert any(not rig.poll()[1] for _ in range(3))


def test_a_reply_that_may_be_another_masters_is_not_taken_even_from_the_last_device():
    rig = Rig()
    assert_all_well(rig)
    last = rig.line.sent[-1][1]
    answer(rig, lambda request, reply: [(10, FOREIGN_REQUEST)] * (request == last) + [(30, reply)])
    assert rig.poll()[1] == {"module_temp": "bus_busy", "ambient_temp": "bus_busy"}


@pytest.mark.parametrize("body", [bytes([4, 4, 0x45, 0, 0, 0]), bytes([0x84, 2])], ids=["data", "exception"])
def test_a_reply_from_another_unit_is_not_taken(body):
    rig = Rig()
    stranger = with_crc(bytes([METER + 7]) + body)
    answer(rig, lambda request, reply: [(20, stranger if request[0] == METER else reply)])
    assert rig.poll()[1]["grid_power"] == "timeout"
    answer(rig, lambda request, reply: [(10, stranger), (30, reply)])
    assert_all_well(rig)


def test_a_register_that_is_always_met_with_exception_4_does_not_cost_its_neighbour():
    rig = Rig()

    def fail_at_8(request, reply):
        return [
            (20, exception(request, 4) if request[0] == WEATHER and request[3] + request[5] == 9 else reply)
        ]

    answer(rig, fail_at_8)
    assert set(rig.poll()[1]) == {"module_temp", "ambient_temp"}
    assert rig.poll()[1] == {"ambient_temp": "device_error"}


def test_nothing_is_sent_on_a_line_that_never_rests_even_if_its_frames_are_whole():
    rig = Rig()
    reply = with_crc(bytes([9, 3, 2, 0, 42]))
    rig.line.read = lambda: reply
    assert set(rig.poll()[1].values()) == {"bus_busy"}
    assert rig.line.sent == []


def test_noise_does_not_shorten_the_silence_owed_to_another_master():
    rig = Rig()
    rig.line.inject(1000, FOREIGN_REQUEST)
    rig.line.inject(25_000, bytes(range(100, 140)))
    assert {quality for _ in range(55) for quality in rig.poll()[1].values()} == {"bus_busy"}
    assert rig.line.sent == []


def test_a_late_reply_to_the_other_function_is_not_taken():
    rig = Rig()
    holding = with_crc(bytes([METER, 3, 4, 0x45, 0, 0, 0]))
    answer(rig, lambda request, reply: [(10, holding), (30, reply)])
    assert_all_well(rig)


def test_a_reply_that_came_before_our_own_echo_is_not_ours():
    rig = Rig()
    earlier = with_crc(bytes([METER, 4, 4, 0x45, 0, 0, 0]))
    answer(rig, lambda request, reply: [(0, earlier + request), (30, reply)])
    assert_all_well(rig)


def test_a_device_that_comes_back_as_another_gives_no_values():
    rig = Rig()
    assert_all_well(rig)
    silence(rig, INVERTER)
    rig.poll()
    rig.logger = logger_for(make_site(devices__inverter__identity__ranges=[[0x0E03, 0x0E03]]))
    heal(rig)
    assert rig.poll()[1]["pv_power"] == "wrong_device"


def test_neighbouring_addresses_in_two_tables_are_read_apart():
    rig = Rig(make_site(devices__weather__points__irradiance={"address": 6, "function": 3}))
    assert_all_well(rig)
    assert [(request[1], request[5]) for _, request in rig.requests_to(WEATHER)] == [(3, 1), (4, 2)]
