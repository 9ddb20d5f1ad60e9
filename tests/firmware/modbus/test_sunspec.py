"""SunSpec devices whose maps move, repeat a model or end badly, under both interpreters."""

import pytest
from emulated_plant import HOLDING, SILENCE, Units, registers
from pymodbus.constants import ExcCodes
from sunspec_maps import chain, common, inputs, model

INVERTER = (common(), model(103, W=5000, St=4))
PRODUCTION = (common(serial="P7"), model(203, W=4990))
GRID = (common(serial="G9"), model(203, W=-1200))
PV, METER = {"pv_power": "inverter.ac_power"}, {"grid_power": "inverter.meter_power"}


def sunspec(**keys):
    return {"inverter": {"profile": "sunspec", **keys}}


def choosing(instance):
    return sunspec(points={"meter_power": {"instance": instance}})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (chain(common(), model(113, W=5000.0)), chain(*INVERTER, model(120))),
        (chain(*INVERTER), chain(common(), model(113, W=5000.0))),
        (chain(*INVERTER), chain(common(), model(122), INVERTER[1])),
        (chain(common(), model(122), INVERTER[1]), chain(*INVERTER)),
        (chain(*INVERTER), chain(*INVERTER, base=0)),
    ],
    ids=["float to integer", "integer to float", "a model before it", "past the new end", "another base"],
)
@pytest.mark.parametrize("max_registers", [125, 8])
def test_a_map_that_moves_is_followed_with_no_wrong_value(poller, before, after, max_registers):
    gateway = poller(Units({1: before}), sunspec(max_registers=max_registers), **PV)
    assert gateway.polls(2, "pv_power") == [5000] * 2
    gateway.units.maps[1] = after
    assert gateway.polls(3, "pv_power") == [5000] * 3
    assert "have moved" in gateway.messages[0]


def test_a_map_that_moves_during_a_silence_gives_no_wrong_value(poller):
    gateway = poller(Units({1: chain(*INVERTER)}), sunspec(), **PV)
    gateway.poll()
    gateway.units.maps[1] = {}
    gateway.units.unmapped = SILENCE
    assert gateway.poll() == {"pv_power": "timeout"}
    gateway.units.maps[1] = chain(common(), model(113, W=7000.0))
    assert gateway.poll() == {"pv_power": 7000}


def test_a_model_that_comes_late_is_found_and_one_that_goes_is_missed(poller):
    gateway = poller(Units({1: chain(*INVERTER)}), sunspec(), **PV, **METER)
    assert gateway.poll() == {"pv_power": 5000, "grid_power": "unavailable"}
    assert gateway.messages == ["inverter (unit 1): no SunSpec model has meter_power"]
    gateway.units.maps[1] = chain(*INVERTER, *GRID)
    assert gateway.polls(8, "grid_power")[-1] == -1200
    gateway.units.maps[1] = chain(*INVERTER, common(), model(120), model(122), model(126))
    assert gateway.poll() == {"pv_power": 5000, "grid_power": "unavailable"}


@pytest.mark.parametrize("second", [GRID, (GRID[0], model(213, W=-1200.0)), GRID[1:]])
def test_of_two_meters_neither_is_taken_unasked(poller, second):
    gateway = poller(Units({1: chain(*INVERTER, *PRODUCTION, *second)}), sunspec(), **PV, **METER)
    assert gateway.poll() == {"pv_power": 5000, "grid_power": "ambiguous"}
    assert "choose with points.meter_power.instance" in gateway.messages[0]


def test_one_inverter_in_two_forms_is_one_inverter(poller):
    assert poller(Units({1: chain(*INVERTER, model(701, W=5000))}), sunspec(), **PV).poll() == {
        "pv_power": 5000
    }


@pytest.mark.parametrize(
    ("instance", "power"), [(1, 4990), (2, -1200), ("G9", -1200), (3, "unavailable"), ("G", "unavailable")]
)
def test_the_site_chooses_among_meters(poller, instance, power):
    gateway = poller(Units({1: chain(*INVERTER, *PRODUCTION, *GRID)}), choosing(instance), **METER)
    assert gateway.poll() == {"grid_power": power}


def test_a_meter_chosen_by_its_serial_number_is_followed_when_two_change_places(poller):
    gateway = poller(Units({1: chain(*INVERTER, *PRODUCTION, *GRID)}), choosing("G9"), **METER)
    gateway.poll()
    gateway.units.maps[1] = chain(*INVERTER, *GRID, *PRODUCTION)
    assert gateway.polls(2, "grid_power") == [-1200] * 2


def test_both_meters_can_be_read(poller):
    points = {"meter_power": {"instance": 2}, "production": {"like": "meter_power", "instance": 1}}
    units = Units({1: chain(*INVERTER, *PRODUCTION, *GRID)})
    gateway = poller(units, sunspec(points=points), pv_power="inverter.production", **METER)
    assert gateway.poll() == {"pv_power": 4990, "grid_power": -1200}


@pytest.mark.parametrize(
    "unmapped", [SILENCE, ExcCodes.DEVICE_FAILURE, ExcCodes.GATEWAY_NO_RESPONSE, ExcCodes.ILLEGAL_VALUE]
)
@pytest.mark.parametrize(
    ("end", "base"),
    [(b"", 40000), (b"\xff\xff", 40000), (bytes(400), 40000), (b"", 50000)],
    ids=["none", "short", "zeros", "last base"],
)
def test_a_chain_that_ends_badly_is_read(poller, unmapped, end, base):
    gateway = poller(Units({1: chain(*INVERTER, base=base, end=end)}, unmapped), sunspec(), **PV)
    assert gateway.polls(5, "pv_power")[2:] == [5000] * 3
    assert gateway.took_ms < 100


def test_a_reply_lost_in_the_middle_of_the_chain_hides_no_meter(poller):
    class Lossy(Units):
        def read(self, *request):
            is_lost = request == (1, 3, 40297, 2) and request not in self.requests
            words = super().read(*request)
            return SILENCE if is_lost else words

    units = Lossy({1: chain(*INVERTER, *PRODUCTION, *GRID)})
    assert poller(units, sunspec(), **METER).poll() == {"grid_power": "ambiguous"}
    assert units.requests.count((1, 3, 40297, 2)) == 2


def test_a_register_that_is_refused_before_the_value_does_not_cost_it(poller):
    units = Units({1: chain(*INVERTER)})
    del units.maps[1][HOLDING, 40075]
    assert poller(units, sunspec(), **PV).polls(2, "pv_power") == [5000] * 2


@pytest.mark.parametrize(
    ("inverter", "power"),
    [
        (model(103, St=2), 0),
        (model(103, W=0, W_SF=-0x8000, St=8), 0),
        (model(113, St=2), 0),
        (model(701, InvSt=7), 0),
        (model(103, St=7), "unavailable"),
        (model(701, InvSt=6), "unavailable"),
        (model(701, InvSt=3), "unavailable"),
        (model(103, St=4), "unavailable"),
        (model(103), "unavailable"),
    ],
    ids=[
        "sleeping",
        "no exponent",
        "float",
        "701 standby",
        "fault",
        "701 fault",
        "701 running",
        "running",
        "no state",
    ],
)
def test_no_value_is_zero_only_where_the_state_says_asleep(poller, inverter, power):
    units = Units({1: chain(common(), inverter, common(), model(203, W=800))})
    values = poller(units, sunspec(), **PV, **METER, load_power="pv_power + grid_power").poll()
    assert values == {"pv_power": power, "grid_power": 800, "load_power": 800 if power == 0 else power}


def test_a_sleeping_neighbour_in_the_chain_does_not_speak_for_a_broken_inverter(poller):
    units = Units({1: chain(common(), model(103, St=2), common(), model(103, St=7))})
    gateway = poller(units, sunspec(points={"ac_power": {"instance": 2}}), **PV)
    assert gateway.poll() == {"pv_power": "unavailable"}


def test_a_meter_with_no_value_is_not_zero_beside_a_sleeping_inverter(poller):
    units = Units({1: chain(common(), model(103, St=2), model(203))})
    assert poller(units, sunspec(), **METER).poll() == {"grid_power": "unavailable"}


HYBRID = {name: f"inverter.{name}" for name in ("pv_power", "battery_power", "battery_soc")}


def test_a_fronius_hybrid_that_charges_gives_its_arrays_power(poller):
    dc = inputs(("MPPT 1", 3500), ("MPPT 2", 2500), ("StCha 3", 4000), ("StDisCha 4", 0))
    units = Units({1: chain(common(), model(103, W=2000), dc, model(124, ChaState=6250, ChaState_SF=-2))})
    values = poller(units, {"inverter": {"profile": "fronius"}}, **HYBRID).poll()
    assert values == {"pv_power": 6000, "battery_power": -4000, "battery_soc": 62.5}


def test_a_solaredge_hybrid_that_discharges_at_night_gives_no_pv_power(poller):
    battery = registers(HOLDING, 0xE174, "f", -1500, low_first=True) | registers(
        HOLDING, 0xE184, "f", 40, low_first=True
    )
    units = Units({1: chain(common(), model(103, W=1460, DCW=1500)) | battery})
    values = poller(units, {"inverter": {"profile": "solaredge"}}, **HYBRID).poll()
    assert values == {"pv_power": 0, "battery_power": 1500, "battery_soc": 40}


def test_an_input_that_the_model_is_too_short_for_is_not_read_from_the_next_model(poller):
    units = Units({1: chain(inputs(("A", 10), ("B", 20)), common(maker="M" * 32))})
    assert poller(units, sunspec(), pv_power="inverter.string_3").poll() == {"pv_power": "unavailable"}


def test_a_point_outlasts_a_later_walk_that_breaks_off_before_its_model(poller):
    gateway = poller(Units({1: chain(*INVERTER)}, SILENCE), sunspec(), **PV, **METER)
    gateway.poll()
    del gateway.units.maps[1][HOLDING, 40002]
    assert gateway.polls(10, "pv_power") == [5000] * 10


def test_a_scale_factor_beyond_sunspecs_range_gives_no_value_even_for_zero(poller):
    units = Units({1: chain(model(103, W=0, W_SF=0x7FFF, St=4))})
    assert poller(units, sunspec(), **PV).poll() == {"pv_power": "unavailable"}
