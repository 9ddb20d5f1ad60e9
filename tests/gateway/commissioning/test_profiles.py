"""Each profile's test vector: registers worked out from its sources, and what they mean."""

import pytest
from emulated_plant import HOLDING, INPUT, SILENCE, Units, registers
from pymodbus.constants import ExcCodes
from sunspec_maps import chain, common, inputs, model

from pvedge_gateway.site.profiles import built_in_profiles


def words(function, by_address):
    blocks = [(address, bytes.fromhex(text)) for address, text in by_address.items()]
    return {
        key: word
        for at, data in blocks
        for key, word in registers(function, at, f"{len(data)}s", data).items()
    }


# Every hybrid makes 6176 W (0x1820), charges with 2500 W (0x09C4) and exports 1200 W (0x04B0).
HYBRID = {
    "pv_power": 6176,
    "grid_power": -1200,
    "battery_power": -2500,
    "battery_soc": 62,
    "load_power": 2476,
}
METER = {"grid_power": -1200}
VECTORS = {
    "sungrow-sh": (
        words(
            INPUT,
            {
                4999: "0E03 0064",
                5016: "1820 0000",
                12999: "0040 0013" + "0000" * 20 + "09C4 026C",
                13009: "04B0 0000",
            },
        ),
        HYBRID,
    ),
    "huawei-sun2000": (
        words(
            HOLDING,
            {
                30000: "5355 4E32",
                32064: "0000 1820",
                32080: "0000 0E5C",
                32089: "0200",
                37113: "0000 04B0",
                37760: "026C",
                37765: "0000 09C4",
            },
        ),
        HYBRID,
    ),
    "sma": (
        words(
            HOLDING,
            {
                30051: "0000 1F49",
                30775: "0000 0E5C",
                30845: "0000 003E",
                30865: "0000 0000 0000 04B0",
                31393: "0000 09C4 0000 0000",
            },
        ),
        HYBRID,
    ),
    "solaredge": (
        chain(common("SolarEdge "), model(103, W=3600, DCW=3676), common("WattNode"), model(203, W=1200))
        | words(HOLDING, {0xE174: "4000 451C", 0xE184: "0000 4278"}),
        HYBRID,
    ),
    "fronius": (
        chain(
            common("Fronius"),
            model(103, W=3676),
            inputs(("", 4000), ("", 2176), ("", 2500), ("", 0)),
            model(124, ChaState=6200, ChaState_SF=-2),
        ),
        {"pv_power": 6176, "battery_power": -2500, "battery_soc": 62},
    ),
    "growatt": (
        words(
            INPUT,
            {
                0: "0005 0000 F140",
                37: "138A",
                1009: "0000 0000 0000 61A8 0000 003E",
                1021: "0000 0000",
                1029: "0000 2EE0",
            },
        ),
        HYBRID,
    ),
    "solis-hybrid": (
        words(
            INPUT,
            {
                33057: "0000 1820",
                33073: "0906",
                33135: "0000" * 4 + "003E" + "0000" * 10 + "09C4",
                33263: "0000 04B0",
            },
        ),
        HYBRID,
    ),
    "deye-hybrid": (
        words(
            HOLDING, {0: "0005", 500: "0002", 588: "003E 0000 F63C", 625: "FB50", 672: "0FA0 0880 0000 0000"}
        ),
        HYBRID,
    ),
    "goodwe-hybrid": (
        words(
            HOLDING,
            {
                35001: "2710",
                35105: "0000 0FA0",
                35109: "0000 0880",
                35113: "FFFF FFFF",
                35117: "FFFF FFFF",
                35182: "FFFF F63C",
                35187: "0001",
                36025: "0000 04B0",
                37007: "003E",
            },
        ),
        HYBRID,
    ),
    "victron-gx": (
        words(
            HOLDING,
            {
                800: "6330",
                808: "03E8 0000 0000 0000 07D0 0000",
                820: "FC18 FF38 0000",
                842: "09C4 003E",
                850: "0C68",
            },
        ),
        HYBRID,
    ),
    "sunspec": (
        chain(
            common(),
            model(103, W=3676),
            inputs(("PV1", 4000), ("PV2", 2176)),
            model(713, SoC=62),
            model(203, W=-1200),
        ),
        HYBRID,
    ),
    "chint-dtsu666": (words(HOLDING, {6: "0028 000A", 0x2012: "C396 0000", 0x2044: "459C 4000"}), METER),
    "gavazzi-em24": (words(INPUT, {0: "0906 0000", 11: "0670", 40: "D120 FFFF"}), METER),
    "eastron-sdm630": (words(INPUT, {0: "4367 AF55", 52: "C496 0000", 70: "4248 0000"}), METER),
    "acrel-dtsd1352": (words(HOLDING, {97: "0906", 141: "0001 0028", 362: "FFFF FFE2"}), METER),
    "huawei-meter": (words(HOLDING, {32278: "FFFF FB50"}), METER),
    "huawei-smartlogger": (words(HOLDING, {40525: "0000 1820", 40737: "0006"}), {"pv_power": 6176}),
    "huawei-weather": (
        words(HOLDING, {40033: "01DB FFE0 1FBB"}),
        {"irradiance": 812.3, "module_temp": 47.5, "ambient_temp": -3.2},
    ),
    "sungrow-sg-cx": (words(INPUT, {4999: "2C02", 5030: "1820 0000"}), {"pv_power": 6176}),
    "sungrow-logger1000": (words(INPUT, {7999: "0710", 8069: "0000 0000 0000 1820"}), {"pv_power": 6176}),
}


class Zeros(dict):
    """As on a device that answers any address."""

    def get(self, key):
        return super().get(key, 0)


def test_only_the_irradiance_sensors_cannot_be_recognised():
    assert set(built_in_profiles()) - set(VECTORS) == {"imt-si-rs485", "kipp-zonen-smp"}


@pytest.mark.parametrize("unmapped", [ExcCodes.ILLEGAL_ADDRESS, "zeros"])
@pytest.mark.parametrize("profile", VECTORS)
def test_each_device_is_told_from_the_others_and_decoded(scan, profile, unmapped):
    held, expected = VECTORS[profile]
    result = scan(Units({1: Zeros(held) if unmapped == "zeros" else held}))
    assert (result.profiles, result.values, result.problems) == ({1: profile}, pytest.approx(expected), [])


@pytest.mark.parametrize("profile", ["sunspec", "sungrow-sh", "eastron-sdm630", "deye-hybrid"])
def test_a_device_that_meets_other_makers_registers_with_silence_is_recognised(scan, profile):
    assert scan(Units({1: VECTORS[profile][0]}, SILENCE)).profiles == {1: profile}


@pytest.mark.parametrize(
    ("profile", "changes", "power"),
    [
        ("sungrow-sh", words(INPUT, {13000: "0005"}), 2500),
        ("sungrow-sh", words(INPUT, {13021: "F63C"}), -2500),
        ("solis-hybrid", words(INPUT, {33135: "0001"}), 2500),
    ],
    ids=["discharging", "signed firmware", "solis discharging"],
)
def test_a_batterys_direction_comes_from_its_own_register(scan, profile, changes, power):
    assert scan(Units({1: VECTORS[profile][0] | changes})).values["battery_power"] == power


def test_a_batterys_power_is_missing_where_the_firmware_gives_no_direction(scan):
    result = scan(Units({1: VECTORS["sungrow-sh"][0] | words(INPUT, {13000: "0000"})}))
    assert (result.values["battery_power"], result.values["load_power"]) == (None, None)
