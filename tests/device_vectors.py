"""Each profile's test vector: registers worked out from its sources, and what they mean."""

from emulated_plant import HOLDING, INPUT, registers
from sunspec_maps import chain, common, inputs, model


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
METERED = {"pv_power": 6176, "grid_power": -1200, "load_power": 4976}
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
    "eastron-sdm630": (words(INPUT, {0: "4367 AF55 4366 0000", 52: "C496 0000", 70: "4248 0000"}), METER),
    "acrel-dtsd1352": (words(HOLDING, {97: "0906", 141: "0001 0028", 362: "FFFF FFE2"}), METER),
    "huawei-meter": (words(HOLDING, {32260: "0000 59D8 0000 5A3C", 32278: "FFFF FB50"}), METER),
    "huawei-smartlogger": (words(HOLDING, {40525: "0000 1820", 40737: "0006"}), {"pv_power": 6176}),
    "huawei-weather": (
        words(HOLDING, {40033: "01DB FFE0 1FBB"}),
        {"irradiance": 812.3, "module_temp": 47.5, "ambient_temp": -3.2},
    ),
    "sungrow-sg-cx": (words(INPUT, {4999: "2C02", 5030: "1820 0000"}), {"pv_power": 6176}),
    "sungrow-logger1000": (words(INPUT, {7999: "0710", 8069: "0000 0000 0000 1820"}), {"pv_power": 6176}),
    "sungrow-sg": (words(INPUT, {4999: "2606 0032", 5030: "1820 0000", 5082: "FB50 FFFF"}), METERED),
    "growatt-xh": (
        words(
            INPUT,
            {
                0: "0001 0000 F140",
                37: "138A",
                3041: "0000 0000 0000 2EE0",
                3171: "003E",
                3178: "0000 0000 0000 61A8",
            },
        ),
        HYBRID,
    ),
    "eastron-sdm120": (words(INPUT, {0: "4367 AF55", 12: "C496 0000", 70: "4248 0000"}), METER),
    "solax-hybrid": (
        words(HOLDING, {0: "4833"})
        | words(INPUT, {9: "0002 0FA0 0880", 22: "09C4", 28: "003E", 70: "04B0 0000"}),
        HYBRID,
    ),
    "foxess-h3": (
        words(
            HOLDING,
            {
                30000: "2048 332D",
                31002: "0FA0",
                31005: "0880",
                31026: "03E8 00C8 0000",
                31036: "F63C 0000 003E",
            },
        ),
        HYBRID,
    ),
    "foxess-h1": (
        words(HOLDING, {30000: "4831 2D35", 31002: "0FA0", 31005: "0880", 31022: "F63C 0000 003E"}),
        {"pv_power": 6176, "battery_power": -2500, "battery_soc": 62},
    ),
    "sofar-g3": (
        words(
            HOLDING,
            {0x0404: "0002", 0x0484: "1388", 0x0488: "0078", 0x05C4: "003E", 0x0606: "00FA 0000 003E"},
        ),
        {**HYBRID, "pv_power": 6200, "load_power": 2500},  # it counts PV power in steps of 100 W
    ),
    "saj-h2": (words(HOLDING, {0x40A5: "1820 F63C", 0x40AD: "FB50", 0x8F00: "0053", 0xA00C: "1838"}), HYBRID),
    "sigenergy": (
        words(
            HOLDING,
            {30003: "0000 0001 FFFF FB50", 30014: "026C", 30035: "0000 1820 0000 09C4", 30051: "0001"},
        ),
        HYBRID,
    ),
    "alpha-ess": (
        words(
            HOLDING,
            {
                0x1A: "1388",
                0x21: "FFFF FB50",
                0x102: "026C",
                0x126: "F63C",
                0x41F: "0000 0FA0",
                0x423: "0000 0880",
                0x440: "0001",
            },
        ),
        HYBRID,
    ),
    "solis-string": (
        words(INPUT, {3004: "0000 1820", 3035: "0906", 3042: "1388 0003", 3262: "0000 04B0"}),
        METERED,
    ),
    "goodwe-string": (
        words(HOLDING, {30118: "0906", 30124: "1388", 30127: "0000 1820 0001"}),
        {"pv_power": 6176},
    ),
    "deye-string": (words(HOLDING, {0: "0002", 59: "0002", 79: "1388", 86: "F140 0000"}), {"pv_power": 6176}),
    "deye-hybrid-1p": (
        words(
            HOLDING,
            {0: "0003", 59: "0002", 79: "1388", 169: "FB50", 184: "003E 0000 0FA0 0880 0000 0000 F63C"},
        ),
        HYBRID,
    ),
}


class Zeros(dict):
    """As on a device that answers any address."""

    def get(self, key):
        return super().get(key, 0)
