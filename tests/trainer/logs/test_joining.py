import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError


def test_overlapping_files_in_any_order(plant, read, same, says):
    log = read(plant[90:], plant[:100].iloc[:, ::-1])
    same(log, plant)
    says(log, "dropped 10 duplicate rows")


def test_files_side_by_side_and_in_time(plant, read, same):
    same(read(plant.iloc[:70, 3:], plant.iloc[:, :3], plant.iloc[70:, 3:]), plant)


def test_a_later_file_may_use_another_name_or_unit(plant, read, same):
    pv = plant[["pv_power"]]
    same(read((pv[:70] / 1000).set_axis(["Generation (kW)"], axis=1), pv[70:]), pv)
    watts = pv[:70].to_csv().replace("pv_power\n", "Solar\n,W\n")
    same(read(watts, (pv[70:] / 1000).to_csv().replace("pv_power\n", "Solar\n,kW\n")), pv)


@pytest.mark.parametrize("apart", [False, True])
def test_rows_that_disagree_must_be_settled(apart, plant, read, says):
    again = plant.iloc[[24]].assign(pv_power=123.0)
    contents = [plant, again] if apart else [pd.concat([plant, again])]
    with pytest.raises(
        PvedgeError, match=r"2024-03-04 12:00:00, where 'pv_power' is both 123 and.*--duplicates"
    ):
        read(*contents)
    for keep, expected in {"first": plant.pv_power.iloc[24], "last": 123, "blank": np.nan}.items():
        log = read(*contents, duplicates=keep)
        np.testing.assert_array_equal(log.frame.iloc[24], [*plant.iloc[24, :5], expected])
        says(log, "Warning", "disagree at 1 timestamp")


def test_disagreement_in_an_unused_column_does_not_stop(plant, read, says):
    log = read(pd.concat([plant.assign(record=range(144)), plant[:1].assign(record=144)]))
    assert np.isnan(log.frame.record.iloc[0])
    says(log, "'record'", "blank")


def per_inverter(plant, column):
    shares = {"A": 0.25, "B": 0.75}
    rows = [plant.assign(**{column: name}, pv_power=plant.pv_power * share) for name, share in shares.items()]
    return pd.concat(rows).sort_index(kind="stable")


def test_inverters_add_up_but_site_meters_and_weather_do_not(plant, read, same):
    same(read(per_inverter(plant, "Inverter ID")), plant)


def test_a_missing_inverter_leaves_the_sum_blank(plant, read, same, says):
    rows = per_inverter(plant, "SOURCE_KEY")
    rows.iloc[60, 5] = np.nan
    log = read(pd.concat([rows[:48], rows[49:], rows[:1]]))
    plant.iloc[[24, 30], 5] = np.nan
    same(log, plant)
    says(log, "2 devices")


def test_an_inverter_may_be_absent_from_a_whole_file(plant, read, same):
    rows = per_inverter(plant, "Serial")
    log = read(rows[:192], rows[192::2])
    plant.iloc[96:, 5] = np.nan
    same(log, plant)


def test_an_unknown_device_column_must_be_named(plant, read, same):
    rows = per_inverter(plant, "Roof")
    with pytest.raises(PvedgeError, match=r"--sum-by Roof .* --where Roof=A"):
        read(rows)
    same(read(rows, sum_by="roof"), plant)
    with pytest.raises(PvedgeError, match="no column 'Shed'"):
        read(rows, sum_by="Shed")


def test_a_file_per_inverter(plant, read, same):
    pv = plant[["pv_power"]]
    with pytest.raises(PvedgeError, match="pv_power=pv_power@b"):
        read(pv * 0.25, pv * 0.75)
    same(read(pv * 0.25, pv * 0.75, mapping={"pv_power": "pv_power@*"}), pv)
    same(read((pv * 0.25).assign(sn=11), (pv * 0.75).assign(sn=12)), pv)


def test_a_finer_file_is_averaged_onto_the_coarser(plant, read, same, says):
    weather = plant[["irradiance"]]
    finer = pd.concat([(weather + step).shift(step, freq="10min") for step in (-1, 0, 1)]).shift(7, freq="s")
    log = read(finer, plant[["pv_power"]])
    same(log, plant[["irradiance", "pv_power"]])
    says(log, "averaged", "1800 s")


def test_a_replaced_inverter_and_rows_of_totals(plant, read, same):
    rows = per_inverter(plant, "Device")
    rows.loc[(rows.Device == "B") & (rows.index.day > 4), "Device"] = "C"
    same(read(pd.concat([rows, plant.assign(Device="Total")])), plant)
