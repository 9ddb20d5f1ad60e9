import pandas as pd
import pytest

from pvedge_trainer.logs import load_is_calculated, looks_like_unmetered_battery


@pytest.fixture
def hybrid(plant):
    """A battery that takes up half of every surplus and shortfall."""
    battery = ((plant.load_power - plant.pv_power) / 2).round()
    return plant.assign(
        grid_power=plant.load_power - plant.pv_power - battery,
        battery_power=battery,
        battery_soc=(90 - battery.cumsum() / 2500).round(1),
    )


@pytest.mark.parametrize(
    ("power", "charge"),
    [("Battery Power (W)", "SOC"), ("P_Akku [W]", "Ladezustand (%)"), ("Storage (W)", "Battery (%)")],
)
def test_usual_names(hybrid, read, same, power, charge):
    log = read(hybrid.rename(columns={"battery_power": power, "battery_soc": charge}))
    same(log, hybrid)
    assert load_is_calculated(log.frame)
    assert not [note for note in log.notes if "Warning" in note]


def test_charge_and_discharge_in_two_columns(hybrid, read):
    kilowatts = hybrid.battery_power / 1000
    halves = {"Charge (kW)": -kilowatts.clip(upper=0), "Discharge (kW)": kilowatts.clip(lower=0)}
    log = read(pd.DataFrame(halves).assign(**{"BattV": 12.5, "Humidity (%)": 50}))
    assert log.frame.battery_power.tolist() == hybrid.battery_power.tolist()
    assert list(log.sources) == ["battery_power"]


@pytest.mark.parametrize("absent", [[], ["load_power"], ["load_power", "battery_soc"]])
def test_a_reversed_sign_is_warned_of(hybrid, read, says, absent):
    hybrid = hybrid.drop(columns=absent)
    assert not read(hybrid).notes
    says(read(hybrid.assign(battery_power=-hybrid.battery_power)), "--map battery_power=-battery_power")


def test_a_battery_without_a_unit_does_not_stop_the_reader(hybrid, read, says):
    says(read(hybrid.rename(columns={"battery_power": "Batt power"})), "Left out battery_power", ":kW")


def test_an_unmetered_battery(plant, hybrid):
    hidden = hybrid.drop(columns=["battery_power", "battery_soc"])
    total = hidden.assign(pv_power=hybrid.pv_power + hybrid.battery_power)
    suspects = [hidden, total, total.assign(pv_power=total.pv_power.where(hybrid.pv_power == 0, 9000))]
    assert all(map(looks_like_unmetered_battery, suspects))
    innocent = [
        plant,
        hybrid,
        plant[["pv_power"]],
        plant.assign(grid_power=-plant.grid_power),
        plant.assign(grid_power=plant.grid_power * 0.9),
        plant.assign(pv_power=plant.pv_power + 400),
        plant.assign(irradiance=plant.irradiance.shift(16)),
    ]
    assert not any(map(looks_like_unmetered_battery, innocent))
