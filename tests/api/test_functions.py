import json

import numpy as np
import pandas as pd
import pytest

from pvedge import api

pytestmark = pytest.mark.filterwarnings("error::pvedge.api.PvedgeWarning")
PVLIB = {"irradiance": "poa_global", "module_temp": "temp_cell", "ambient_temp": "temp_air", "pv_power": "ac"}


def in_autumn(frame):
    """Summer time ends on the thirteenth day."""
    return frame.set_axis(pd.date_range("2024-10-15", periods=len(frame), freq="30min", tz="Europe/Zurich"))


def in_kw(frame, name):
    return frame.assign(pv_power=frame.pv_power / 1000).rename(columns={"pv_power": name})


@pytest.fixture
def csv(frame, tmp_path):
    frame.to_csv(tmp_path / "plant.csv")
    return tmp_path / "plant.csv"


def test_a_frame_trains_the_model_that_its_file_does(pvedge, model, csv):
    pvedge("train", csv, "--budget", 8, "-o", csv.with_suffix(".json"))
    trained = api.load_model(csv.with_suffix(".json"))
    assert (trained.estimators, trained.monitor) == (model.estimators, model.monitor)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame.rename_axis("Time").reset_index(),
        lambda frame: frame.rename(columns=PVLIB),
        lambda frame: frame.to_period("30min"),
        lambda frame: frame.convert_dtypes()[::-1],
        lambda frame: frame.assign(exported=frame.index[-1], remark="none"),
        lambda frame: in_kw(frame, "pv_power (kW)"),
    ],
)
def test_forms_of_a_frame(model, frame, reshape):
    expected = api.predict(model, api.Log.from_frame(frame))
    pd.testing.assert_frame_equal(api.predict(model, reshape(frame)), expected, check_freq=False)


@pytest.mark.parametrize("zone", ["Europe/Zurich", "UTC", None])
def test_results_line_up_with_the_frame_through_a_repeated_hour(model, frame, zone):
    given = in_autumn(frame).tz_convert(zone) if zone else in_autumn(frame).tz_localize(None)
    table = api.predict(model, given)
    assert table.index.equals(given.index)
    np.testing.assert_array_equal(table.measured, given.pv_power)


def test_the_monitor_finds_what_the_command_finds(pvedge, model, frame, tmp_path):
    given = in_autumn(frame)
    given.loc["2024-10-28 09:00":"2024-10-28 14:30", "pv_power"] = 0
    given.loc["2024-11-07 08:00":, "pv_power"] = 0
    given["grid_power"] = given.grid_power.mask(given.pv_power == 0, given.load_power)
    given.to_csv(tmp_path / "plant.csv")
    api.save_model(model, tmp_path / "model.json")
    found = api.monitor(model, given)

    printed = pvedge("monitor", tmp_path / "model.json", tmp_path / "plant.csv", "--json").stdout
    assert found.summary == json.loads(printed)
    closed, still_open = found.events[found.events.kind == "outage"].itertuples()
    assert closed.start == pd.Timestamp("2024-10-28 09:00+01:00")
    assert closed.start < closed.raised < closed.end
    assert still_open.end is pd.NaT
    assert found.days.lost_kwh["2024-11-07"] == pytest.approx(still_open.lost_kwh, rel=0.05)
    assert found.rows.index.equals(given.index)
    assert set(found.rows.regime) >= {"night", "curtailed"}


def test_a_series_needs_no_model_and_no_events_keep_their_columns(frame):
    found = api.monitor(frame.pv_power[: 3 * 48])
    assert found.events.empty
    assert found.events.start.dtype.kind == "M"
    assert found.days.produced_kwh.sum() == pytest.approx(frame.pv_power[: 3 * 48].sum() / 2000, rel=1e-3)
    assert "no irradiance sensor" in str(found)


def test_evaluate_gives_the_commands_figures(pvedge, frame, csv):
    result = api.evaluate(frame, api.TrainSettings(budget=2), baselines=["pvwatts"], jobs=1)
    printed = pvedge("evaluate", csv, "--budget", 2, "--baselines", "pvwatts", "--jobs", 1, "--json").stdout
    facts = json.loads(printed)
    assert {**result.summary, "report": None, "saved_models": {}} == facts
    assert result.scores.rmse["S3", "pvwatts"] == facts["splits"]["S3"]["models"]["pvwatts"]["rmse"]


def test_a_doubtful_unit_warns_at_the_callers_line(model, frame):
    with pytest.warns(api.PvedgeWarning, match="suit kW better") as caught:
        api.predict(model, in_kw(frame, "pv_power"))
    assert caught[0].filename == __file__


def test_an_unknown_unit_is_asked_for_once(frame):
    given = in_kw(frame, "AC_POWER")
    with pytest.raises(api.PvedgeError, match=r"(?s)states no unit.*ReadOptions"):
        api.train(given)
    options = api.ReadOptions(mapping={"pv_power": "AC_POWER:kW"})
    model = api.train(given, api.TrainSettings(budget=2), options=options)
    np.testing.assert_allclose(api.predict(model, given).measured, frame.pv_power)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model, frame: api.train(frame.to_numpy()), "cannot be made of this ndarray"),
        (lambda model, frame: api.train(frame[:0]), "is empty"),
        (lambda model, frame: api.train(frame.reset_index(drop=True)), "no column with dates and times"),
        (lambda model, frame: api.train(pd.concat([frame, frame[20:22] * 2])), "same time disagree"),
        (lambda model, frame: api.train(frame[["pv_power", "pv_power"]]), "names repeat"),
        (lambda model, frame: api.train(frame, {"rules": 3}), "Expected TrainSettings"),
        (lambda model, frame: api.train(frame, api.TrainSettings(limit="none")), "Expected Limit"),
        (lambda model, frame: api.predict(frame, model), "Expected Model"),
        (lambda model, frame: api.monitor(model), "no log"),
        (lambda model, frame: api.monitor(frame.pv_power.rename(None)), "has no name"),
        (lambda model, frame: api.monitor(frame, position=(99, 0)), "latitude"),
        (lambda model, frame: api.monitor(api.read_log(frame), options=api.ReadOptions()), "read already"),
        (lambda model, frame: api.evaluate(frame, baselines=["oracle"]), "no baseline 'oracle'"),
        (lambda model, frame: api.evaluate(frame, api.TrainSettings(lags=2), tune=True), "own rivals"),
    ],
)
def test_mistakes_get_a_message(model, frame, call, message):
    with pytest.raises(api.PvedgeError, match=message):
        call(model, frame)
