import numpy as np
import pytest

from pvedge_trainer.evaluation.conditions import groupings
from pvedge_trainer.logs.log import days_of


@pytest.mark.parametrize("absent", [[], ["grid_power"], ["load_power"], ["irradiance"]])
def test_curtailment_is_found_from_either_meter(plant, absent):
    frame = plant(interval="30min")
    truth = np.select(
        [frame.pv_power == 0, frame.pv_power == frame.load_power], ["night", "curtailed"], "tracking"
    )
    labels = groupings(frame.drop(columns=absent))[0]["regime"].labels
    assert (labels[truth == "curtailed"] == "curtailed").mean() > 0.99
    assert (labels == truth).mean() > 0.98


def test_a_plant_that_exports_is_not_curtailed_by_its_load(plant):
    frame = plant(interval="30min")
    frame["pv_power"] = 20 * frame.irradiance
    frame["grid_power"] = frame.load_power - frame.pv_power
    regime = groupings(frame)[0]["regime"]
    assert set(regime.labels) == {"night", "tracking"}
    assert "neither" in regime.rule


def test_a_flat_ceiling_is_curtailment(plant):
    frame = plant(interval="30min")[["irradiance"]]
    frame["pv_power"] = (10 * frame.irradiance).clip(upper=6000)
    labels = groupings(frame)[0]["regime"].labels
    assert (labels == "curtailed").equals(frame.pv_power > 5880)


def test_a_day_is_sunny_for_its_season(plant):
    frame = plant(200)[["pv_power"]]
    days = days_of(frame)
    weather = np.select([days.day == 10, days.day == 20], [0.3, 0.65], 1)
    frame["irradiance"] = weather * np.linspace(1000, 400, len(frame))
    labels = groupings(frame)[0]["kind_of_day"].labels
    assert list(labels) == [{0.3: "cloudy", 0.65: "partly_cloudy", 1: "sunny"}[share] for share in weather]


def test_weeks_are_all_that_is_left_without_sun_or_pv(plant):
    found, left_out = groupings(plant(9)[["load_power"]])
    assert list(found) == ["week"]
    assert found["week"].labels.value_counts().to_dict() == {"2024-03-04": 7 * 12, "2024-03-11": 2 * 12}
    assert len(left_out) == 2
