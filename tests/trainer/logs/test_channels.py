"""Names, units, --map, and what a model remembers."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import ReadOptions, read_log
from pvedge_trainer.logs.syntax.names import recognise
from pvedge_trainer.units import split_unit

NAMES = {
    "irradiance": ["poa_global", "GHI", "IRRADIATION", "POAIrrad1_Avg", "Einstrahlung [W/m²]", "G (W m-2)"],
    "module_temp": ["temp_module", "temp_cell", "MODTEMP1_AVG", "Panel temperature (°F)", "Modultemperatur"],
    "ambient_temp": ["temp_air", "Tamb", "AirTemp_C", "Außentemperatur", "Ambient (degC)"],
    "pv_power": [
        "p_ac",
        "Pac",
        "AC Power (kW)",
        "Generation_kW",
        "GridMs.TotW (Avg)",
        "Sys1Wac_Avg",
        "Solar",
    ],
    "load_power": ["Load (kW)", "Consumption", "Overall_Consumption_Calc_kW", "Verbrauch [Wh]"],
    "grid_power": ["Grid (W)", "P_Grid", "Net power"],
    "import": ["Grid_Supply_kW", "Purchased Energy(kWh)", "Netzbezug (W)", "Energy from grid"],
    "export": ["Grid_Feed-In_kW", "Export (kW)", "Einspeisung [kWh]"],
    None: [
        "Grid voltage",
        "Grid (V)",
        "Reactive power",
        "Power factor",
        "EV charger (W)",
        "Self consumption (W)",
        "Inverter temp",
        "dni",
        "ghi_clear",
        "AC power L1 (W)",
        "Max power (kW)",
        "available",
        "wind_speed",
        "PLANT_ID",
    ],
}


@pytest.mark.parametrize(("role", "name"), [(role, name) for role in NAMES for name in NAMES[role]])
def test_names(role, name):
    match = recognise(name, split_unit(name)[1])
    assert (match and match.role) == role


@pytest.mark.parametrize(
    ("channel", "name", "convert"),
    [
        ("pv_power", "PV (kW)", lambda watts: watts / 1e3),
        ("pv_power", "pv_power_MW", lambda watts: watts / 1e6),
        ("pv_power", "Yield [kWh]", lambda watts: watts / 2e3),
        ("pv_power", "Yield [MWh]", lambda watts: watts / 2e6),
        ("irradiance", "Insolation (kWh/m2)", lambda values: values / 2e3),
        ("irradiance", "Insolation (MJ/m2)", lambda values: values * 1800 / 1e6),
        ("load_power", "Load Wh", lambda watts: watts / 2),
        ("irradiance", "POA (kW/m^2)", lambda values: values / 1e3),
        ("irradiance", "Insolation (Wh/m2)", lambda values: values / 2),
        ("irradiance", "IRRADIATION", lambda values: values / 1e3),
        ("module_temp", "Module temp (°F)", lambda celsius: celsius * 1.8 + 32),
        ("ambient_temp", "ambient_temp_K", lambda celsius: celsius + 273.15),
    ],
)
def test_units(channel, name, convert, plant, read, same):
    log = read(plant.assign(**{channel: convert(plant[channel])}).rename(columns={channel: name}))
    same(log, plant)
    assert not [note for note in log.notes if note.startswith("Warning")]


def test_interval_energy_across_a_gap_and_a_change_of_interval(read):
    times = pd.date_range("2024-01-31", periods=30, freq="5min").append(
        pd.date_range("2024-01-31 02:40", periods=30, freq="15min")
    )
    energy = pd.DataFrame({"Load (Wh)": [100.0] * 30 + [300.0] * 30}, times).drop(times[10:14])
    assert set(read(energy).frame.load_power) == {1200}


def test_a_running_total_gives_its_rise(plant, read, same, says):
    pv = plant[["pv_power"]]
    total = (5000 + pv.cumsum() / 2e3).set_axis(["Total yield (kWh)"], axis=1)
    total.iloc[70] = 0  # the meter did not answer
    log = read(total.drop(total.index[24]))
    pv.iloc[[0, 25, 70, 71]] = np.nan
    same(log, pv.drop(pv.index[24]))
    says(log, "running total")


def test_daily_totals_are_refused(read):
    with pytest.raises(PvedgeError, match=r"holds daily totals.*pvedge fleet.*an hour or less"):
        read("Time,PV(kWh),Load(kWh)\n2024-09-01,50.5,18\n2024-09-02,47,15\n")


@pytest.mark.parametrize("sign", [1, -1])
def test_import_minus_export(sign, plant, read, same):
    grid = plant.grid_power / 1e3
    halves = {"Grid import (kW)": grid.clip(lower=0), "Feed-in (kW)": sign * (-grid).clip(lower=0)}
    same(read(plant.drop(columns="grid_power").assign(**halves)), plant)


def test_import_alone_is_not_grid_power(plant, read, says):
    log = read(plant.rename(columns={"grid_power": "Import (W)"}))
    assert "grid_power" not in log.frame
    says(log, "--map 'grid_power=Import (W)'")


def test_pvlib_names_are_in_pvlib_units(plant, read):
    log = read(plant.rename(columns={"irradiance": "poa_global", "pv_power": "ac_power"}).assign(ghi=1.0))
    assert log.frame.pv_power.tolist() == plant.pv_power.tolist()
    assert log.sources["irradiance"].column == "poa_global"


def test_every_open_question_is_asked_at_once(plant, read):
    vendor = plant.rename(columns={"irradiance": "POA 1", "pv_power": "AC_POWER"}).assign(
        **{"POA 2": plant.irradiance + 2}, ambient_temp=None, Tamb=plant.ambient_temp * 1.8 + 32
    )
    with pytest.raises(PvedgeError) as raised:
        read(vendor)
    for flag in ("'irradiance=POA 1'", "'irradiance=POA 2'", "pv_power=AC_POWER:kW", "ambient_temp=Tamb:°F"):
        assert flag in str(raised.value)
    log = read(vendor, mapping={"irradiance": "poa *", "pv_power": "AC_POWER", "ambient_temp": "none"})
    np.testing.assert_allclose(log.frame.irradiance, plant.irradiance + 1)
    assert "ambient_temp" not in log.frame
    assert log.mapping == {"irradiance": "POA 1 + POA 2:W/m²", "pv_power": "AC_POWER:W"}
    assert "irradiance" not in read(vendor, needed=frozenset({"load_power"})).frame


@pytest.mark.parametrize(
    ("source", "watts"),
    [
        ("a", 1000),
        ("-a", -1000),
        ("a-b", 30),
        ("a - b", 800),
        ("b-a:kW", -800e3),
        ("a-b+a", 1030),
        ("Meter 1: in, total + b", 204),
        ("meter 1: in, total:kW", 4000),
        ("c:kW", 7),
        ("b*", 250),
    ],
)
def test_map_expressions(source, watts, read):
    text = 'time,a,b,a-b,"Meter 1: in, total",b2,c:kW\n,,,,,,W\n2024-01-31 10:00,1000,200,30,4,50,7\n'
    log = read(text, mapping={"grid_power": source})
    assert log.frame.grid_power.iloc[0] == watts
    assert read(text, remembered=log.mapping).frame.grid_power.iloc[0] == watts


@pytest.mark.parametrize(
    ("mapping", "reason"),
    [
        ({"pv": "pv_power"}, "no such channel"),
        ({"pv_power": "pv_powre"}, "no such column. Its numeric columns are 'pv_power'"),
        ({"pv_power": "pv_power:hp"}, "'hp' is not a unit"),
        ({"pv_power": "pv_power:°F"}, "pv_power takes W, kW"),
        ({"pv_power": "U (V)"}, "is in V"),
        ({"pv_power": "state"}, "holds text"),
        ({"pv_power": "blank"}, "no values"),
        ({"pv_power": "pv_power+pv_power"}, "twice"),
        ({"module_temp": "module_temp-ambient_temp"}, "only power"),
    ],
)
def test_a_wrong_mapping_says_why(mapping, reason, plant, read):
    with pytest.raises(PvedgeError, match=reason):
        read(plant.assign(state="ok", blank=None, **{"U (V)": 230}), mapping=mapping)


def test_a_mapped_unit_overrides_the_units_row(plant, read, same, says):
    plant = plant[["ambient_temp", "pv_power"]] * [1, 1000]
    text = plant.to_csv().replace("pv_power\n", "pv_power\n,°F,kW\n")
    says(read(text), "Warning", "--map pv_power=pv_power:W")
    says(read(text), "Warning", "ambient_temp=ambient_temp:°C")
    same(read(text, mapping={"pv_power": "pv_power:W", "ambient_temp": "ambient_temp:C"}), plant)


@pytest.mark.parametrize(
    ("channel", "factor", "absent", "remedy"),
    [
        ("pv_power", 1e-3, [], "pv_power=pv_power:kW"),
        ("irradiance", 1e-3, [], "irradiance=irradiance:kW/m²"),
        ("irradiance", 3, [], "outside -50 to 2000"),
        ("grid_power", -1, [], "grid_power=-grid_power"),
        ("grid_power", -1, ["load_power"], "grid_power=-grid_power"),
        ("load_power", -1, [], "load_power=-load_power"),
    ],
)
def test_contradictions_are_warned_of_and_not_mended(
    channel, factor, absent, remedy, plant, read, same, says
):
    plant = plant.assign(**{channel: plant[channel] * factor}).drop(columns=absent)
    log = read(plant)
    same(log, plant)
    says(log, "Warning", remedy)


def test_a_remembered_mapping_applies_where_it_fits(plant, read, same, says):
    remembered = {"pv_power": "East + West:kW", "timestamp": "Zeit"}
    halves = plant.drop(columns="pv_power").assign(East=plant.pv_power / 2e3, West=plant.pv_power / 2e3)
    same(read(halves, remembered=remembered), plant)
    same(read(plant, remembered=remembered), plant)
    given = read(halves, remembered=remembered, mapping={"pv_power": "East:kW"})
    np.testing.assert_allclose(given.frame.pv_power, plant.pv_power / 2)
    partial = read(halves.drop(columns="West"), remembered=remembered)
    assert "pv_power" not in partial.frame
    says(partial, "part is missing")


@pytest.mark.parametrize(
    ("name", "mapping", "column", "scale"),
    [
        ("nrel_RSF_II.csv", {"irradiance": "poa_irradiance__1055"}, "ac_power_kw_1137", 1000),
        ("serf_west_15min.csv", {"module_temp": "module_temp_*"}, "ac_power__773", 1),
    ],
)
def test_measured_nrel_days(name, mapping, column, scale):
    package = find_spec("pvanalytics") or pytest.skip("needs pvanalytics")
    path = Path(package.origin).parent / "data" / name
    with pytest.raises(PvedgeError, match=f"--map pv_power={column}"):
        read_log([path])
    log = read_log([path], ReadOptions({**mapping, "pv_power": column}))
    assert list(log.frame)[:4] == ["irradiance", "module_temp", "ambient_temp", "pv_power"]
    assert (str(log.frame.index[-1].date()), log.interval_s) == ("2022-01-06", 900)
    np.testing.assert_allclose(log.frame.pv_power, pd.read_csv(path)[column] * scale, atol=1e-5)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "mac_roman"])
def test_a_units_row_in_any_code_page(encoding, read):
    log = read("time,module_temp,pv_power\n,°F,kW AC\n2024-01-31 10:00,95,2\n".encode(encoding))
    assert log.frame.iloc[0].tolist() == [35, 2000]


def test_a_question_ranks_its_candidates_and_offers_a_wildcard(plant, read):
    power = plant.pv_power / 1000
    inverters = {f"Inv{number}P{side} (kW)": power + number for side in ("DC", "AC") for number in range(64)}
    frame = pd.DataFrame(inverters | {"Meter (kW)": power})
    with pytest.raises(PvedgeError) as error:
        read(frame)
    flags = re.findall(r"--map 'pv_power=(.*?)'", str(error.value))
    assert flags == ["Inv*PAC (kW)", "Inv0PAC (kW)", "Meter (kW)", "Inv*PDC (kW)", "Inv0PDC (kW)"]
    assert read(frame, mapping={"pv_power": flags[0]}).parts.shape == (144, 64)


def test_a_wildcard_is_not_offered_where_it_would_take_in_a_total(plant, read):
    frame = pd.DataFrame(
        {f"Inverter {name} (W)": plant.pv_power + len(name) for name in ("1", "22", "total")}
    )
    with pytest.raises(PvedgeError, match=re.escape("=Inverter 1 (W) + Inverter 22 (W)'")):
        read(frame)


def test_a_plant_of_two_gigawatts(plant, read):
    megawatts = (plant[["pv_power"]] * 1990 / plant.pv_power.max()).round()
    log = read(megawatts.set_axis(["Power (MW)"], axis=1))
    assert log.frame.pv_power.max() == 1.99e9
    assert log.notes == ["pv_power is 'Power (MW)' in MW."]
