import pytest
from gateway_rig import SUNNY, Rig, logger_for, make_site, model_module, plant_frame, plant_model

from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.parts import part_channels
from pvedge_hil.replay.run import replay
from pvedge_trainer.logs import Log


def site_with(inverters, pv_power=None, **changes):
    points = {
        name: {"address": address, "type": "s32", "unit": "kW", "scale": 0.001}
        for name, address in (("a", 0), ("b", 2))
    }
    device = {"function": 3, "missing": {"s32": [0x7FFFFFFF]}, "points": points}
    devices = {f"devices__inv{at}": {"unit": 100 + at, **device} for at in range(inverters)}
    pv_power = pv_power or " + ".join(f"inv{at}.a" for at in range(inverters))
    return make_site(**devices, channels__pv_power=pv_power, **changes)


@pytest.mark.parametrize(
    ("pv_power", "changes", "parts"),
    [
        ("inv0.a", {}, []),
        ("inv0.a + inv1.a + inv1.b", {}, ["inv0", "inv1.a", "inv1.b"]),
        ("east + inv1.a", {"channels__east": "inv0.a"}, ["inv0", "inv1"]),
        ("inv0.a + inv0.a", {}, []),
        ("load_power - grid_power", {"channels__load_power": "inv0.a"}, []),
    ],
)
def test_the_terms_of_pv_power_are_its_parts(pv_power, changes, parts):
    assert list(part_channels(site_with(2, pv_power, **changes))) == [f"pv_power.{name}" for name in parts]


def test_each_part_has_its_own_value_and_quality():
    site = site_with(2)
    rig = Rig(site, logger_for(site, {"pv_power.inv0": 1000.0}))
    values, _ = rig.poll()
    assert (values["pv_power.inv0"], values["pv_power.inv1"]) == (1000, SUNNY["pv_power"] - 1000)
    answer = rig.line.respond
    rig.line.respond = lambda request: [] if request[0] == 101 else answer(request)
    values, quality = rig.poll()
    assert (values["pv_power.inv0"], values["pv_power.inv1"], values["pv_power"]) == (1000, None, None)
    assert (quality["pv_power.inv1"], "pv_power.inv0" in quality) == ("timeout", False)


@pytest.mark.parametrize(
    ("platform", "inverters", "kept"), [("esp32", 16, 16), ("esp32", 17, 0), ("linux", 17, 17)]
)
def test_an_esp32_leaves_out_too_many_parts_and_says_so(platform, inverters, kept):
    config = device_config(site_with(inverters), model_module(), platform, "python")
    assert sum("." in each["name"] for each in config["channels"]) == kept
    assert ("pv_power has 17 parts" in str(config.get("notes"))) == (not kept)


def test_replay_checks_the_parts_on_both_devices():
    log = Log.from_frame(plant_frame(6), "plant.csv")
    result = replay(plant_model(), log, ["pi", "esp32"], scorer="python", site=site_with(2))
    assert result.passed, result.summary()


@pytest.mark.parametrize("battery_w", [-2400.0, 2400.0])
@pytest.mark.parametrize("profile", ["sma", "solaredge", "fronius", "sungrow-sh", "solis-hybrid", "growatt"])
def test_a_hybrid_is_one_part_and_can_be_emulated(profile, battery_w):
    site = make_site(
        devices__hybrid={"profile": profile, "unit": 9},
        channels__pv_power="inverter.ac_power + hybrid.pv_power",
        channels__battery_power="hybrid.battery_power",
    )
    values, _ = Rig(site, logger_for(site, {"pv_power.hybrid": 6000.0, "battery_power": battery_w})).poll()
    parts = {name: value for name, value in values.items() if "." in name}
    assert parts == {"pv_power.inverter": 25_000, "pv_power.hybrid": 6000}
    assert values["battery_power"] == battery_w
