"""Devices, files and quantities that each keep their own time."""

import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError


def late(frame, seconds, jitter=20):
    noise = np.random.default_rng(seconds).integers(-jitter, jitter + 1, len(frame))
    return frame.set_axis(frame.index + pd.to_timedelta(seconds + noise, "s")).rename_axis("timestamp")


@pytest.fixture
def pv(plant):
    return plant[["pv_power"]]


@pytest.mark.parametrize("lateness", [(20, 130, 700), (870, 895, 899)])
@pytest.mark.parametrize("form", ["a file each", "one file", "no serial"])
def test_inverters_on_their_own_clocks_are_added_up(pv, read, lateness, form):
    shares = (0.5, 0.3, 0.2)
    files = [late(pv * share, seconds) for share, seconds in zip(shares, lateness, strict=True)]
    files[1] = files[1].drop(files[1].index[20])
    if form == "no serial":
        with pytest.raises(PvedgeError, match=r"pv_power=pv_power@\*"):
            read(*files)
        log = read(*files, mapping={"pv_power": "pv_power@*"})
    else:
        files = [rows.assign(Serial=f"S{at}") for at, rows in enumerate(files)]
        log = read(*files) if form == "a file each" else read(pd.concat(files).sort_index())
    expected = pv.pv_power.mask(np.arange(144) == 20)
    np.testing.assert_allclose(log.frame.pv_power, expected)
    np.testing.assert_allclose(log.parts.iloc[:, 2], 0.2 * pv.pv_power)
    assert log.interval_s == 1800


def test_a_slow_clock_leaves_no_holes(read):
    def inverter(step_s, serial):
        times = pd.date_range("2024-06-01", "2024-06-03", freq=f"{step_s}s", name="timestamp")
        return pd.DataFrame({"pv_power": 1000.0, "Serial": serial}, times)

    assert set(read(inverter(300, "A"), inverter(304, "B")).frame.pv_power[:-1]) == {2000}


def test_energy_of_unlike_intervals_becomes_power_before_it_is_added(plant, pv, read, same):
    finer = pd.concat([pv.shift(step, freq="10min") for step in (-1, 0, 1)]).sort_index()
    east, west = (finer / 12).set_axis(["East (Wh)"], axis=1), (pv / 4).set_axis(["West (Wh)"], axis=1)
    same(read(east, west, mapping={"pv_power": "East (Wh) + West (Wh)"}), pv)


def test_a_wild_cell_is_not_averaged_into_the_coarser_file(plant, pv, read, same):
    finer = pd.concat([pv.shift(step, freq="10min") for step in (-1, 0, 1)]).sort_index()
    finer.iloc[70] = 655350
    log = read(finer, plant[["irradiance"]])
    same(log, plant[["irradiance", "pv_power"]])
    assert log.wild == {"pv_power": 1}


def test_a_few_times_that_drift(plant, pv, read, same):
    drift = pd.to_timedelta(np.where(np.arange(144) % 7, 0, -3), "s")
    same(read(pv.set_axis(pv.index + drift), plant[["irradiance"]]), plant[["irradiance", "pv_power"]])


def changes(rows):
    return rows[rows.diff().ne(0).any(axis=1)]


def test_inverters_that_write_on_change(pv, read):
    tripped = pv.mask(pd.Series(pv.index.day == 5, pv.index), 0.0, axis=0)
    parts = {"A": pv.clip(upper=4000), "B": tripped}
    log = read(pd.concat(changes(rows).assign(Inverter=name) for name, rows in parts.items()))
    np.testing.assert_allclose(log.frame.pv_power, (parts["A"] + parts["B"]).pv_power[log.frame.index])
    assert len(log.frame) > 130


HOME_ASSISTANT = """entity_id,state,last_changed
sensor.east_power,1000,2024-06-01T10:00:00.000Z
sensor.east_power,2000,2024-06-01T10:00:45.000Z
sensor.east_power,unavailable,2024-06-01T10:02:00.000Z
sensor.east_power,500,2024-06-01T10:03:00.000Z
sensor.west_power,100,2024-06-01T10:00:00.000Z
sensor.west_power,200,2024-06-01T10:01:00.000Z
sensor.west_power,300,2024-06-01T13:00:00.000Z
sensor.west_power,400,2024-06-01T13:00:07.000Z
sensor.west_power,300,2024-06-01T13:00:09.000Z
sensor.mode,eco,2024-06-01T10:00:00.000Z
"""


def test_a_value_counts_for_as_long_as_it_lasts_but_not_for_ever(read):
    log = read(HOME_ASSISTANT, mapping={"pv_power": "sensor.*_power:W"})
    np.testing.assert_array_equal(log.frame.pv_power[:4], [1350, 2200, np.nan, 700])
    assert log.frame.pv_power["2024-06-01 11:05":].isna().all()
    assert list(log.parts) == ["sensor.east_power", "sensor.west_power"]


def test_a_gap_in_polled_weather_is_never_filled(plant, pv, read):
    weather = plant[["irradiance", "ambient_temp"]].between_time("06:00", "18:00")
    assert read(weather, pv).frame.irradiance.count() == len(weather)


def test_inverters_of_unlike_models_are_added_up(plant, read):
    half = pd.DataFrame({"Serial": "A", "Pac (W)": plant.pv_power / 2})
    log = read(half, half.assign(Serial="B", **{"Pdc2 (W)": 1.0}).shift(40, freq="s"))
    np.testing.assert_allclose(log.frame.pv_power, plant.pv_power)
    assert list(log.parts) == ["A", "B"]


def test_columns_of_one_table_on_their_own_clocks(plant, read, same):
    rows = pd.concat([plant[["pv_power"]], plant[["irradiance"]].shift(70, freq="s")]).sort_index()
    same(read(rows), plant[["irradiance", "pv_power"]])


def test_sums_of_a_slightly_shorter_period_keep_their_size(plant, read):
    times = pd.date_range(plant.index[0], plant.index[-1], freq="20min", name="timestamp")
    log = read(plant[["load_power"]], pd.DataFrame({"GHI (Wh/m²)": 100.0}, times))
    assert set(log.frame.irradiance.dropna()) == {300}


def test_a_mark_is_not_averaged_over_devices(plant, read, says):
    rows = pd.concat([plant[["irradiance", "pv_power"]].assign(Inverter=f"I{at}") for at in range(20)])
    rows.iloc[24, 0] = 6553.5
    log = read(rows)
    np.testing.assert_allclose(log.frame.irradiance, plant.irradiance)
    says(log, "6,553.5")


def test_rows_that_take_turns_under_an_unknown_name(plant, read, says):
    rows = plant[["pv_power"]].assign(Logger=["east", "west"] * 72)
    says(read(rows), "take turns", "--sum-by Logger")
    winds = np.random.default_rng(0).choice(["N", "E", "S", "W"], len(rows))
    assert not read(rows.assign(Logger=winds)).notes
