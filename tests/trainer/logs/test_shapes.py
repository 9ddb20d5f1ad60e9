"""Columns are judged by their values too, so that no power is misread or dropped in silence."""

import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError


def home(seed):
    """A few days of a home with PV, at any latitude, season, orientation, step, size and weather."""
    random = np.random.default_rng(seed)
    step = random.choice(["5min", "15min", "60min"])
    index = pd.date_range("2024-05-13", f"2024-05-{random.integers(14, 20)}", freq=step, name="time")[:-1]
    hours = index.hour.to_numpy() + index.minute.to_numpy() / 60
    height = np.cos((hours - random.uniform(11, 14)) * np.pi / 12) - random.uniform(-0.5, 0.5)
    sky = random.uniform(0.3, 1, 32)[index.day] * random.uniform(0.7, 1, len(index))
    sun = np.clip(height, 0, random.uniform(0.7, 1) * height.max()) * sky
    pv = sun * 10 ** random.uniform(3.5, 5)
    load = pv.max() * (0.1 + 0.2 * (abs(hours - 19) < 2)) * random.uniform(0.5, 1.5, len(index))
    columns = {"pv": pv, "load": load, "import": (load - pv).clip(0), "export": (pv - load).clip(0)}
    return pd.DataFrame(columns, index).round(1)


HOMES = pytest.mark.parametrize("rows", [home(seed) for seed in range(6)])


@HOMES
def test_pv_power_is_offered_by_its_shape_in_any_language(rows, read, offers):
    named = pd.DataFrame({"Odběr [W]": rows.load, "Přetok [W]": rows.export, "Výroba [W]": rows.pv})
    log = read(named.assign(Napětí=230 + rows.pv / rows.pv.max()))
    assert "pv_power" not in log.frame
    assert offers("\n".join(log.notes))[0] == ("--map", "pv_power=Výroba [W]")
    assert not [flag for flag in offers("\n".join(log.notes)) if "Odběr" in flag[1] or "Napětí" in flag[1]]
    assert any("Not used" in note and "'Odběr [W]'" in note for note in log.notes)


@HOMES
@pytest.mark.parametrize("column", ["Grid power (W)", "Autoconsumo (W)"])
def test_a_meter_with_the_values_of_pv_power_is_questioned(rows, column, read, offers):
    with pytest.raises(PvedgeError, match="follows the sun and is never negative") as error:
        read(rows.pv.to_frame(column))
    assert offers(str(error.value))[0] == ("--map", f"pv_power={column}")
    log = read(rows.pv.to_frame(column), mapping={"pv_power": column})
    assert (list(log.frame), log.notes) == (["pv_power"], [f"pv_power is {column!r} in W."])


@HOMES
def test_true_meters_are_not_questioned_on_any_clock(rows, read):
    meters = {"pv_power": rows.pv, "load_power": rows.load, "grid_power": rows["import"]}
    for hours in (0, 9, 14):
        assert list(read(pd.DataFrame(meters).shift(hours, freq="h")).sources) == list(meters)[::-1]


def test_a_running_total_without_a_unit_is_offered_as_energy(read, offers):
    log = read((500 + home(0).pv.cumsum() / 1e4).round(3).to_frame("Tuotto"))
    assert offers("\n".join(log.notes))[:2] == [
        ("--map", f"pv_power=Tuotto:{unit}") for unit in ("kWh", "Wh")
    ]


def test_names_that_say_whose_power_it_is_are_offered_without_a_unit(read, offers):
    rows = home(1).set_axis(["Solarproduktion", "Hausverbrauch", "Netzbezug", "Netzeinspeisung"], axis=1)
    flags = {text for _, text in offers("\n".join(read(rows).notes))}
    assert flags >= {
        "pv_power=Solarproduktion:W",
        "load_power=Hausverbrauch:W",
        "grid_power=Netzbezug - Netzeinspeisung:W",
    }


def test_one_direction_alone_is_offered_and_not_taken(read, offers):
    log = read(home(2)[["pv", "export"]].set_axis(["pv_power", "Feed-in (W)"], axis=1))
    assert "grid_power" not in log.frame
    assert offers("\n".join(log.notes))[0] == ("--map", "grid_power=-Feed-in (W)")


def test_the_other_direction_is_known_by_its_values(read):
    rows = home(3)
    halves = pd.DataFrame({"Akku-Beladung [W]": rows.export, "Akku-Entnahme [W]": rows["import"]})
    np.testing.assert_allclose(read(halves).frame.battery_power, rows["import"] - rows.export)
    signed = halves.assign(**{"Akku-Entnahme [W]": rows["import"] - rows.export})
    assert read(signed).sources["battery_power"].column == "Akku-Entnahme [W]"


def test_an_unused_power_is_named_but_a_voltage_is_not(plant, read):
    log = read(plant.assign(**{"Wallbox (kW)": 3.0, "Heat pump energy": 2.0, "PV voltage": plant.irradiance}))
    (note,) = log.notes
    assert "Not used, though they look like power or energy: 'Wallbox (kW)', 'Heat pump energy'." in note


def test_stated_parts_are_not_called_unused(plant, read):
    log = read(plant.assign(**dict.fromkeys(["pv_power.east", "pv_power.west"], plant.pv_power / 2)))
    assert log.parts.shape[1] == 2
    assert not any("Not used" in note for note in log.notes)


@pytest.mark.parametrize(
    "name", ["it's", 'a "b"', "a - b", "a+b", "a*", "-a", "a=b", "a: b", "a:W", "$HOME `x`", "none", "Ω, 功"]
)
def test_offered_flags_work_whatever_the_names(name, read, offers):
    rows = home(4)
    log = read(pd.DataFrame({"a": rows.load, "b": rows.load, name: rows.pv}))
    flag = next(text for _, text in offers("\n".join(log.notes)) if text.endswith(":W"))
    mapped = read(pd.DataFrame({"a": rows.load, name: rows.pv}), mapping=dict([flag.split("=", 1)]))
    np.testing.assert_allclose(mapped.frame.pv_power, rows.pv)

    devices = pd.concat(
        [(rows.pv * share).to_frame("pv_power").assign(**{name: f"{name} {share}"}) for share in (1, 2)]
    )
    with pytest.raises(PvedgeError, match=r"--sum-by .* --where "):
        read(devices)
