import pytest
from gateway_rig import SUNNY, VirtualBoard, logger_for, make_site, plant_model

from pvedge_gateway.probe import probe
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.modbus.protocol import read_request


def probe_plant(row=None, model=None, **slips):
    """The plant is as `pvedge init` describes it; the site file has `slips`."""
    return probe(make_site(**slips), VirtualBoard(logger_for(make_site(), row or {})), model)


def test_a_correct_site_shows_raw_and_decoded_values():
    report = probe_plant(model=plant_model())
    point = report.devices["inverter"].points["ac_power"]
    assert (point.function, point.address, point.raw, point.value) == (4, 5030, [31_000, 0], 31_000)
    assert {name: channel["value"] for name, channel in report.channels.items()} == SUNNY
    assert report.problems == []


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        ({"devices__meter__points__power__address": 53}, "address = 52 (off by one) would give -1500 W"),
        ({"devices__inverter__points__type_code__address": 5000}, "its type code is missing"),
        ({"devices__meter__function": 3}, "function = 4 would give -1500 W"),
        ({"devices__inverter__word_order": "high_first"}, 'word_order = "low_first" would give 31000 W'),
        ({"devices__meter__word_order": "low_first"}, 'word_order = "high_first" would give -1500 W'),
        ({"devices__weather__points__external_temp__type": "u16"}, 'type = "s16" would give -3.2 °C'),
        (
            {"devices__weather__points__irradiance__scale": 1},
            "a scale 10 times smaller would give 812.3 W/m²",
        ),
        ({"channels__pv_power": "-inverter.ac_power"}, "pv_power is negative in daylight"),
        ({"devices__meter__unit": 9}, "meter (unit 9): no reply"),
    ],
)
def test_the_likely_cause_is_named(slip, hint):
    assert hint in " ".join(probe_plant(**slip).problems)


def test_a_small_power_with_swapped_words_is_noticed_without_a_model():
    problems = probe_plant({"pv_power": 1700}, devices__inverter__word_order="high_first").problems
    assert "would give 1700 W" in problems[0]


def test_a_model_tells_the_plants_size():
    slip = {"devices__inverter__points__ac_power__unit": "kW"}
    assert probe_plant(**slip).problems == []
    assert "a scale 1000 times smaller" in probe_plant(model=plant_model(), **slip).problems[0]


def test_export_at_night_shows_a_reversed_meter():
    night = {"irradiance": 0, "pv_power": 0, "grid_power": 4000}
    assert probe_plant(night).problems == []
    assert "import must be positive" in probe_plant(night, channels__grid_power="-meter.power").problems[0]


def test_a_meter_that_disagrees_with_the_ct_ratio_is_pointed_out():
    meter = {"profile": "acrel-dtsd1352", "unit": 2}
    plant = logger_for(make_site(devices__meter={**meter, "ct_ratio": 60}))
    report = probe(make_site(devices__meter={**meter, "ct_ratio": 40}), VirtualBoard(plant))
    assert "the site file says 40" in report.devices["meter"].points["ct_ratio"].problem


@pytest.mark.parametrize("listen_only", [False, True])
def test_probing_sends_nothing_beside_another_master(listen_only):
    board = VirtualBoard(logger_for(make_site()))
    request = with_crc(read_request(2, 4, 52, 2))
    board.line.inject(4000, request + board.line.logger.answer(request))
    report = probe(make_site(buses__main__listen_only=listen_only), board)
    assert board.line.sent == []
    assert report.channels["grid_power"]["value"] == (-1500 if listen_only else None)
    assert ("has not read it" if listen_only else "another master") in report.problems[0]
