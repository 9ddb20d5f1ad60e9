import numpy as np
import pandas as pd
import pytest
from pvlib_plant import log_of, weather

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.channels import INPUTS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.training import TrainSettings, fit_alone, usable_log
from pvedge_trainer.logs import Log

WILD = (655350, 429496729.5, -3276800, 2147483.647, 1e9, 7.7e5, -8.1e6)


@pytest.fixture(scope="module")
def month():
    return Log.from_frame(simulate_plant(days=30)).frame.round(1)


def spoilt(frame, seed, values):
    random, frame = np.random.default_rng(seed), frame.copy()
    for name in frame:
        rows = random.choice(len(frame), len(frame) // 1000, replace=False)
        frame.loc[frame.index[rows], name] = values(random, frame[name], len(rows))
    return frame


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("are_impossible", [True, False])
def test_wild_cells_are_counted_and_hardly_move_the_model(month, seed, are_impossible):
    def values(random, column, cells):
        if are_impossible:
            return random.choice(WILD, cells)
        return column.max() * random.choice([-1, 1], cells) * 10 ** random.uniform(0, 1.5, cells)

    def fitted(log):
        model = fit_alone(log, TrainSettings())
        errors = model.main.estimate(clean[model.main.input_names].to_numpy()).values - clean.pv_power
        return np.sqrt(np.mean(errors**2)), model.rated_power

    split = len(month) * 2 // 3
    training, clean = month[:split], month[split:].dropna()
    log = Log.from_frame(spoilt(training, seed, values))
    (rmse, rated), (usual_rmse, usual_rated) = fitted(log), fitted(Log.from_frame(training))
    assert rmse < 1.1 * usual_rmse
    assert rated == pytest.approx(usual_rated, rel=0.25)
    assert log.wild == dict((log.frame.isna() & training.notna()).sum()[lambda cells: cells > 0])
    if are_impossible:
        assert log.wild == dict.fromkeys(training, split // 1000)


@pytest.mark.parametrize("columns", [["pv_power"], ["pv_power", "irradiance"]])
@pytest.mark.parametrize("hours", [[19], [20, 21, 22, 23, 0, 1, 2, 3, 4]])
def test_a_mark_each_evening_or_all_night(month, read, says, columns, hours):
    frame = month[columns][::12].dropna()
    marked = frame.index.hour.isin(hours)
    log = read(frame.assign(pv_power=frame.pv_power.mask(marked, 2.25e6 if len(hours) == 1 else 655350)))
    pd.testing.assert_series_equal(log.frame.pv_power, frame.pv_power.mask(marked), check_freq=False)
    says(log, f"left blank {marked.sum()} readings")


def test_a_spike_in_one_inverter_blanks_it_and_the_sum(month, read):
    frame = pd.DataFrame({f"inv{number}": month.pv_power[:900].fillna(0) for number in range(20)})
    frame.iloc[150, 3] = 5 * month.pv_power.max()
    log = read(frame, mapping={"pv_power": "inv*:W"})
    assert log.wild == {"pv_power.inv3": 1, "pv_power": 1}


def test_a_temperature_that_jumps_and_comes_back(plant, read):
    plant.loc[plant.index[[50, 52]], "module_temp"] = 85.0  # what a DS18B20 says after a reset
    plant.loc[plant.index[60:66], "ambient_temp"] = -99.0
    assert read(plant).frame.isna().sum()[lambda cells: cells > 0].to_dict() == {
        "module_temp": 2,
        "ambient_temp": 6,
    }


def test_trips_derating_and_real_peaks_stay(month):
    frame = month[[name for name in (*INPUTS, "pv_power") if name in month]].dropna()
    noon, day = np.flatnonzero(frame.pv_power == frame.pv_power.max())[0], np.arange(len(frame)) // 288

    def with_output(share):
        pv = frame.pv_power * share
        return frame.assign(pv_power=pv, grid_power=frame.grid_power + frame.pv_power - pv)

    is_peak = np.arange(len(frame)) == noon
    sunbreak = np.where(is_peak, 1, 0.2)
    heater = is_peak * 5 * frame.load_power.max()
    real = [
        with_output(~is_peak),
        with_output(np.where(day % 2, 0.5, 1)),
        with_output(np.where(day == 9, 1, 0.001)),
        with_output(np.where(day == 9, 1, np.nan))[["pv_power"]],
        frame[["irradiance", "pv_power"]].mul(sunbreak, axis=0),
        frame.assign(load_power=frame.load_power + heater, grid_power=frame.grid_power + heater),
        frame[["pv_power"]].clip(upper=9999),
    ]
    assert [Log.from_frame(each).wild for each in real] == [{}] * len(real)


def test_a_failed_sensor_stays_in_the_log_but_is_not_trained_on(month):
    frame = month[:2000].copy()
    frame.loc[frame.index[500:600], "module_temp"] = -127.0
    log = Log.from_frame(frame)
    assert log.frame.module_temp.min() == -127
    assert usable_log(log, TrainSettings()).frame.module_temp.min() == month.module_temp[:2000].min()


@pytest.mark.parametrize(("hours", "least", "most"), [([17, 18, 19], 5, 100), ([1], 0.5, 0.9)])
def test_spikes_that_the_sun_cannot_explain(month, read, hours, least, most):
    frame = month[["irradiance", "pv_power"]][::12].ffill()
    marked = frame.index.hour.isin(hours)
    spikes = frame.pv_power.max() * np.random.default_rng(0).uniform(least, most, len(frame))
    log = read(frame.assign(pv_power=np.where(marked, spikes, frame.pv_power)))
    pd.testing.assert_series_equal(log.frame.pv_power, frame.pv_power.mask(marked), check_freq=False)


def test_marks_do_not_settle_a_unit(plant, read):
    kilowatts = (plant.pv_power / 1000).mask(np.arange(len(plant)) % 50 == 20, 655350)
    with pytest.raises(PvedgeError, match=r"Output power:kW' +0\.0 to \d,\d\d\d\.\d W"):
        read(kilowatts.to_frame("Output power"))


def test_a_held_back_plant_keeps_the_peaks_that_feed_an_oven():
    free, random = log_of(weather("2023-05-01", 30)), np.random.default_rng(0)
    load = random.uniform(200, 400, len(free)) + random.uniform(2000, 3000) * (
        random.random(len(free)) < 0.08
    )
    assert Log.from_frame(free.assign(pv_power=free["pv_power"].clip(upper=load))).wild == {}
