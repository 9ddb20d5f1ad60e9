import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.logs import Log, load_is_calculated
from pvedge_trainer.logs.checks.summary import summarise


def summary_of(frame):
    return summarise(Log.from_frame(frame, "made"))


@pytest.fixture
def weeks(plant):
    return pd.concat([plant.shift(3 * repeat, freq="D") for repeat in range(7)])


def test_a_healthy_log_has_no_findings(weeks):
    summary = summary_of(
        weeks.assign(pv_power=weeks.pv_power.clip(upper=4000), grid_power=lambda f: f.pv_power * 0)
    )
    assert summary["gaps"]["count"] == 0
    assert [run["channel"] for run in summary["stuck"]["longest"]] == ["grid_power"]  # 0 for three weeks
    assert summary["clock"] == {
        "channel": "irradiance",
        "solar_noon": "12:00",
        "shifts": [],
        "pv_lag_minutes": None,
    }


def test_gaps(plant):
    gap = {"start": "2024-03-04T09:30:00", "end": "2024-03-04T12:00:00", "missing_rows": 4}
    holed = plant.drop(plant.index[20:24])
    assert summary_of(holed)["gaps"] == {
        "count": 1,
        "missing_rows": 4,
        "daytime_only": False,
        "longest": [gap],
    }
    daytime = summary_of(holed[holed.irradiance > 0])["gaps"]
    assert (daytime["daytime_only"], daytime["longest"]) == (True, [gap])


def test_the_skipped_hour_of_spring_is_no_gap(read):
    times = pd.date_range("2024-03-31", periods=20, freq="15min", tz="Europe/Zurich")
    assert summarise(read(pd.DataFrame({"load_power": 500.0}, times)))["gaps"]["count"] == 0


def test_stuck_sensor(plant):
    plant.iloc[20:28, 0] = 432.1
    assert summary_of(plant)["stuck"]["longest"] == [
        {
            "channel": "irradiance",
            "start": "2024-03-04T10:00:00",
            "end": "2024-03-04T13:30:00",
            "value": 432.1,
        }
    ]


@pytest.mark.parametrize("zone_hours", [0, -11])
def test_clock_shift(zone_hours, weeks):
    shifted = pd.concat([weeks[: 48 * 10], weeks[48 * 10 :].shift(1, freq="h")]).shift(zone_hours, freq="h")
    assert summary_of(shifted)["clock"]["shifts"] == [{"date": "2024-03-14", "minutes": 60}]


def test_missing_mornings_are_no_shift(weeks):
    is_lost = (weeks.index.day >= 10) & (weeks.index.day < 14) & (weeks.index.hour < 10)
    assert summary_of(weeks[~is_lost])["clock"]["shifts"] == []


def test_power_and_weather_on_two_clocks(plant):
    assert summary_of(plant.assign(pv_power=plant.pv_power.shift(2)))["clock"]["pv_lag_minutes"] == 60


def test_load_that_is_only_a_sum(plant):
    total = plant.pv_power + plant.grid_power
    assert load_is_calculated(plant.assign(load_power=total))
    assert load_is_calculated(plant.assign(load_power=total).round(-1))
    assert not load_is_calculated(plant)
    assert not load_is_calculated(plant.assign(load_power=total * 1.002))
    assert not load_is_calculated(plant.drop(columns="grid_power"))
    assert not load_is_calculated(plant.assign(load_power=np.nan))
