import pytest
from emulated_plant import EmulatedPlant, Units, sungrow_sg50cx
from gateway_rig import SUNNY, VirtualBoard, logger_for, make_site, plant_model
from sunspec_maps import chain, common, inputs, model

from pvedge_gateway.commissioning.probe import probe
from pvedge_gateway.site import site_from
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.modbus.protocol import read_request
from pvedge_runtime.platforms.linux import LinuxBoard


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
    slip = {"devices__inverter__points__ac_power__scale": 10}
    assert probe_plant(**slip).problems == []
    assert "a scale 10 times smaller" in probe_plant(model=plant_model(), **slip).problems[0]
    assert "a scale 10 times smaller" in probe_plant(plant__rated_w=50_000, **slip).problems[0]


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


def probe_unit(registers, profile, **channels):
    tables = {"buses": {"main": {"port": "virtual"}}, "devices": {"inverter": {"profile": profile}}}
    return probe(site_from({**tables, "channels": channels}), VirtualBoard(Units({1: registers})))


def test_two_sunspec_meters_are_listed():
    meters = [
        common("Acme", "M3", "P7", "Production"),
        model(203, W=4990),
        common(serial="G9"),
        model(203, W=-12),
    ]
    (problem,) = probe_unit(chain(*meters), "sunspec", grid_power="inverter.meter_power").problems
    assert "set points.meter_power.instance" in problem
    assert problem.splitlines()[1:] == [
        "  instance = 1: Acme M3, Production, serial P7, now 4990 W",
        "  instance = 2: Acme One, serial G9, now -12 W",
    ]


@pytest.mark.parametrize(
    ("profile", "registers"), [("sungrow-sg-cx", sungrow_sg50cx(None)), ("sunspec", chain(model(103, St=2)))]
)
def test_a_sleeping_inverter_passes(profile, registers):
    report = probe_unit(registers, profile, pv_power="inverter.ac_power")
    assert (report.problems, report.channels["pv_power"]["value"]) == ([], 0)
    assert report.devices["inverter"].points["ac_power"].asleep


def test_a_broken_inverter_does_not_pass():
    assert probe_unit(chain(model(103, St=7)), "sunspec", pv_power="inverter.ac_power").problems


def test_a_hybrids_ac_power_does_not_pass_for_pv_power():
    hybrid = chain(model(103, W=2000), inputs(("A", 6000)), model(124, ChaState=50))
    assert "has a battery" in probe_unit(hybrid, "sunspec", pv_power="inverter.ac_power").problems[0]
    assert probe_unit(hybrid, "sunspec", pv_power="inverter.string_1").problems == []


@pytest.mark.parametrize(
    ("sign", "problem"), [("", ""), ("-", "battery_power (discharge is positive) is reversed")]
)
def test_a_battery_may_export_at_night(sign, problem):
    plant = EmulatedPlant()
    plant.set(inverter_1=0, inverter_2=0, load=500, battery=3000)
    devices = {
        "hybrid": {"profile": "sungrow-sh", "unit": 2},
        "meter": {"profile": "eastron-sdm630", "unit": 3},
    }
    channels = {
        "pv_power": "hybrid.pv_power",
        "grid_power": "meter.power",
        "battery_power": sign + "hybrid.battery_power",
    }
    problems = probe(make_site(devices=devices, channels=channels), VirtualBoard(plant)).problems
    assert (len(problems), problem in "".join(problems)) == (bool(problem), True)


@pytest.mark.parametrize(("served", "stated"), [("rtu", "tcp"), ("tcp", "rtu")])
def test_the_other_framing_is_tried(served, stated):
    class Hasty(LinuxBoard):
        def uptime_ms(self):
            return self.skipped_ms + super().uptime_ms()

        def sleep_ms(self, duration):
            self.skipped_ms += duration if duration >= 50 else 0

    board = Hasty({}, ".")
    board.skipped_ms = 0
    with EmulatedPlant().tcp(served) as bus:
        meter = {"profile": "eastron-sdm630", "unit": 3, "timeout_ms": 500}
        site = make_site(
            buses__main={**bus, "framing": stated},
            devices={"meter": meter},
            channels={"grid_power": "meter.power"},
        )
        assert f'Set framing = "{served}"' in probe(site, board).problems[0]


@pytest.mark.parametrize(
    ("rated", "row", "warning"),
    [
        (50_000, {}, None),
        (50_000, {"irradiance": 20, "pv_power": 100, "grid_power": 300}, None),
        (20_000, {}, "looks larger"),
        (500_000, {}, "looks smaller"),
        (500_000, {"irradiance": 0, "pv_power": 0, "grid_power": 300}, "rated 50.0 kW"),
        (5000, {"irradiance": 0, "pv_power": 0, "grid_power": 300}, "rated 50.0 kW"),
    ],
)
def test_a_model_of_another_size_is_warned_of(rated, row, warning):
    rating = {"channels__rating": "inverter.rated_power"}
    plant = logger_for(make_site(**rating), {"rating": 50, **row})
    warnings = probe(make_site(), VirtualBoard(plant), plant_model(rated)).warnings
    assert [warning in each for each in warnings] == [True] * bool(warning)
