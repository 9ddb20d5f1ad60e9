"""Every profile against its test vector, against all the others, and against values that cannot be."""

import re
import struct
from pathlib import Path

import pytest
from device_vectors import VECTORS, Zeros, words
from emulated_plant import HOLDING, INPUT, SILENCE, Units
from pymodbus.constants import ExcCodes

from pvedge_gateway.site.profiles import built_in_profiles, load_profile
from pvedge_gateway.site.quantities import base_unit
from pvedge_runtime.points import GOOD, Point, span

MODBUS_PROFILES = [name for name in built_in_profiles() if load_profile(name).is_modbus]
# What makers write for "no value", whichever maker it is: all ones, and the ends of the signed range.
SENTINELS = {
    "u16": ["FFFF"],
    "s16": ["7FFF", "8000"],
    "u32": ["FFFF FFFF", "7FFF FFFF", "8000 0000"],
    "s32": ["7FFF FFFF", "8000 0000"],
    "s64": ["7FFF FFFF FFFF FFFF", "8000 0000 0000 0000"],
    "f32": ["FFFF FFFF", "7FC0 0000", "7F80 0000", "7F7F FFFF", "FF7F FFFF"],
}


def measured_points(name):
    """Each point with a unit, in each place that it can be, with the size of its last digit."""
    profile = load_profile(name)
    for key, point in profile.points.items():
        spec = profile.spec(key)
        for place in spec.get("places", [spec]) if point.unit else ():
            yield key, base_unit(point.unit)[0], place, float(point.scale) * base_unit(point.unit)[1]


def reading(spec, data):
    """Of a point whose registers hold `data`, high word first. None is missing."""
    first, end = span(spec)
    held = dict(
        enumerate(
            struct.unpack(f">{len(data) // 2}H", data)[:: -1 if spec["low_first"] else 1], spec["address"]
        )
    )
    if "direction" in spec:
        held[spec["direction"]["address"]] = spec["direction"]["positive"]
    point = Point(spec)
    point.update(b"".join(held.get(at, 0).to_bytes(2) for at in range(first, end)), first, 0)
    return point.value[0] / point.value[1] if point.quality == GOOD else None


@pytest.mark.parametrize("profile", MODBUS_PROFILES)
def test_no_sentinel_and_no_small_negative_number_passes_for_a_large_value(profile):
    for name, unit, spec, step in measured_points(profile):
        if "high_word" in spec:  # all ones is -1 W in its low word
            continue
        # With a scale factor, the top of the range is in daily use.
        for pattern in set(SENTINELS[spec["type"]]) - ({"7FFF"} if "exponent_address" in spec else set()):
            assert reading(spec, bytes.fromhex(pattern)) is None, (name, pattern)
        if (
            spec["type"][0] == "u"
            and "exponent_address" not in spec
            and "setpoint" not in name
            and "rated" not in name
        ):
            value = reading(spec, (-3).to_bytes(int(spec["type"][1:]) // 8, signed=True))
            assert value == (-3 if unit == "W" else None), name
        if name == "battery_soc" and spec["type"] != "f32":
            size = int(spec["type"][1:]) // 8
            assert [reading(spec, round(each / step).to_bytes(size)) is None for each in (100, 101)] == [
                False,
                True,
            ]


@pytest.mark.parametrize("profile", VECTORS)
def test_no_single_register_makes_a_guess(recognise, profile):
    for key, word in VECTORS[profile][0].items() if not load_profile(profile).is_sunspec else ():
        found = word and recognise(Zeros({key: word}))
        assert not (found and found.guessed), (key, found.profile)


def test_only_the_irradiance_sensors_cannot_be_recognised():
    assert set(MODBUS_PROFILES) - set(VECTORS) == {"imt-si-rs485", "kipp-zonen-smp"}


@pytest.mark.parametrize("unmapped", [ExcCodes.ILLEGAL_ADDRESS, "zeros"])
@pytest.mark.parametrize("profile", VECTORS)
def test_each_device_is_told_from_the_others_and_decoded(scan, profile, unmapped):
    held, expected = VECTORS[profile]
    result = scan(Units({1: Zeros(held) if unmapped == "zeros" else held}))
    if unmapped == "zeros" and "battery_soc" not in expected:  # it may be a hybrid with an empty battery
        assert (result.values.pop("battery_power", 0), result.values.pop("battery_soc", 0)) == (0, 0)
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


@pytest.mark.parametrize(
    ("changes", "power"),
    [
        ({625: "9C40", 690: "0000"}, 40_000),
        ({625: "63C0", 690: "FFFF"}, -40_000),
        ({625: "1170", 690: "0001"}, 70_000),
        ({690: "0000"}, -1200),
    ],
)
def test_a_deyes_grid_power_has_a_high_word(scan, changes, power):
    result = scan(Units({1: Zeros(VECTORS["deye-hybrid"][0] | words(HOLDING, changes))}))
    assert result.values["grid_power"] == power


@pytest.mark.parametrize("name", [b"EDF ESS", b"Powershifter", b"SWI300"])
def test_a_huawei_is_known_under_its_other_names(scan, name):
    held = VECTORS["huawei-sun2000"][0] | words(HOLDING, {30000: name[:4].hex()})
    assert scan(Units({1: held})).profiles == {1: "huawei-sun2000"}


def test_an_idle_meter_that_could_be_either_size_is_said_to_be(scan):
    result = scan(Units({1: Zeros(words(INPUT, {0: "4367 AF55", 70: "4248 0000"}))}))
    assert "It could also be eastron-sdm630" in result.remarks


def test_registers_that_fit_two_makers_are_left_to_the_user(scan):
    both = VECTORS["solis-string"][0] | VECTORS["goodwe-string"][0]
    result = scan(Units({1: both, 2: VECTORS["eastron-sdm630"][0]}))
    assert "Unit 1 could be any of goodwe-string, solis-string" in result.remarks
    assert result.profiles == {2: "eastron-sdm630"}


def test_the_manual_lists_every_profile_and_how_it_is_known():
    rows = (Path(__file__).parents[3] / "docs/reference/devices.md").read_text(encoding="utf-8").splitlines()
    known_by = {
        name: row.split(" | ")[3]
        for row in rows
        if row.startswith("| ")
        for name in re.findall("`(.+?)`", row.split(" | ")[1])
    }
    assert sorted(known_by) == built_in_profiles()
    for name in VECTORS:
        profile = load_profile(name)
        assert known_by[name] == (
            "Identity" if profile.identity else "SunSpec" if profile.is_sunspec else "Values"
        )
