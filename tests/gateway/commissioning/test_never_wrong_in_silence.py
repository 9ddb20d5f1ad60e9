"""Generated plants are scanned at any hour and state of charge, and then polled for a day and a night."""

from types import SimpleNamespace

import pytest
from device_vectors import VECTORS, words
from emulated_plant import HOLDING, INPUT, Units
from gateway_rig import Rig, model_module
from profiled_plant import HYBRIDS, LivingPlant, device_registers

from pvedge_gateway.site.plant import Plant

POLL_S = 1800
NAN = float("nan")
TOLERANCE = {"battery_soc": 1, "pv_power": 60, "grid_power": 10, "battery_power": 10, "load_power": 70}


def rig_for(site, plant, position=None):
    changes = {
        "gateway": site.gateway.model_copy(update={"poll_s": POLL_S}),
        "plant": Plant(position=position),
    }
    model = SimpleNamespace(**{**vars(model_module()), "ESTIMATORS": {}, "MAIN": None, "INTERVAL_S": POLL_S})
    return Rig(site.model_copy(update=changes), plant, model)


def check_plant(scan, seed):
    plant = LivingPlant(seed)
    layout, scanned = plant.layout, scan(plant, range(1, 4))
    rig, wrong = rig_for(scanned.site, plant, (47, 0) if seed % 2 else None), set()
    plant.advance(-plant.hour % 0.5)
    rig.board.epoch_ms += round(3_600_000 * (plant.hour + 12))
    for _ in range(24 * 3600 // POLL_S):
        plant.advance(POLL_S / 3600)
        values, missing = rig.poll()
        assert missing == {}, (seed, layout)
        wrong |= {
            name
            for name, slack in TOLERANCE.items()
            if abs(values.get(name, plant.truth[name]) - plant.truth[name]) > slack
        }
    findings = " ".join(rig.gateway.wiring.findings.values())
    is_unseen = layout.second and layout.is_second_unseen
    if not (is_unseen or layout.is_meter_reversed):
        assert (wrong, findings) == (set(), ""), (seed, layout)
        assert {"pv_power"} | ({"battery_power"} if layout.has_battery else set()) <= set(values), (
            seed,
            layout,
        )
    elif wrong:
        # Only a warning that names the fault counts, and none of those that every scan gives.
        has_no_grid = "There is no grid_power yet" in scanned.remarks
        names_sign = "grid_power" in findings or "sign depends on the meter's wiring" in scanned.remarks
        names_inverter = (
            "unread inverter" in findings or "an inverter or a battery is missing" in scanned.remarks
        )
        assert has_no_grid or (names_sign if layout.is_meter_reversed else names_inverter), (seed, layout)
        assert layout.is_meter_reversed or wrong <= {"pv_power", "load_power"}, (seed, layout)


def test_no_channel_is_wrong_without_a_warning(scan):
    for seed in range(15):
        check_plant(scan, seed)


@pytest.mark.long
def test_no_channel_is_wrong_without_a_warning_on_many_more_plants(scan):
    for seed in range(15, 400):
        check_plant(scan, seed)


@pytest.mark.parametrize("absent", [0, NAN], ids=["zeros", "sentinels"])
@pytest.mark.parametrize("profile", HYBRIDS)
def test_a_hybrid_is_right_when_its_battery_sleeps_at_the_scan_or_after_it(scan, profile, absent):
    awake, asleep = (
        device_registers(profile, 1000, *state, grid=300) for state in ((800, 40), (absent, absent))
    )
    for first, then, battery in ((asleep, awake, 800), (awake, asleep, 0)):
        plant = Units({1: first})
        site = scan(plant).site
        plant.maps[1] = then
        values, _ = rig_for(site, plant).poll()
        assert values["pv_power"] == 1000
        assert values["battery_power"] == battery or (values["battery_power"] is None and then is asleep)


def test_a_solaredges_second_battery_counts_and_one_that_works_unseen_is_not_zero(scan):
    def both(first, second):
        blocks = ((0xE100, *first), (0xE200, *second))
        held = {
            base + at: text for base, power, state in blocks for at, text in ((0x74, power), (0x86, state))
        }
        return device_registers("solaredge", 0, 1500, 40) | words(HOLDING, held)

    discharging, asleep, unseen = (
        ("8000 C43B", "0004 0000"),
        ("0000 C700", "000A 0000"),
        ("FFFF 7F7F", "0004 0000"),
    )
    plant = Units({1: both(discharging, asleep)})
    rig = rig_for(scan(plant).site, plant)
    for second, pv, battery in ((discharging, 0, 1500), (asleep, 750, 750), (unseen, None, None)):
        plant.maps[1] = both(discharging, second)
        values, _ = rig.poll()
        assert (values["pv_power"], values["battery_power"]) == (pv, battery)


def test_a_sungrow_whose_power_flow_stays_zero_is_read_by_its_signed_register(scan):
    held = VECTORS["sungrow-sh"][0] | words(INPUT, {13000: "0000", 5213: "F63C FFFF"})
    assert scan(Units({1: held})).values["battery_power"] == -2500


def test_ac_coupled_pv_is_added_unless_its_inverter_is_read_too(scan):
    hybrid = VECTORS["alpha-ess"][0] | words(HOLDING, {0xA1: "0000 03E8"})
    assert scan(Units({1: hybrid})).values["pv_power"] == 7176
    assert scan(Units({1: hybrid, 2: device_registers("deye-string", 1000)})).values["pv_power"] == 7176
