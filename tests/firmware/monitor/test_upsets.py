"""Whatever upsets a gateway, later days put it right. The lives are simulated, and drawn from seeds."""

import os

import numpy as np
import pytest
from monitor_runs import sky_of
from pvlib_plant import POSITION, log_of
from upset_lives import DAY_ROWS, STEP_S, Site, plant_that_clears, what_stays_wrong

from pvedge_runtime.monitor.core import VERDICTS

LONG_SEEDS = [pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 80)]


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


def sunny_plant(sensor="in_plane"):
    return plant_that_clears("2023-04-01", 36, 14, POSITION, (30, 180), sensor)


@pytest.mark.parametrize("seed", [*range(8), *LONG_SEEDS])
def test_three_sunny_weeks_put_any_upsets_right(tmp_path, seed):
    assert what_stays_wrong(seed, tmp_path) is None


@pytest.mark.parametrize("sensor", ["in_plane", None])
def test_restarts_change_nothing_while_evidence_gathers(tmp_path, sensor):
    frame = sunny_plant(sensor)
    frame.iloc[42 * DAY_ROWS : 47 * DAY_ROWS, 0] *= 0.92 if sensor else 0.84
    steady, restarted = Site(tmp_path / "steady", frame.columns), Site(tmp_path / "restarted", frame.columns)
    values = restarted.feed_all(frame.iloc[: 40 * DAY_ROWS])
    for first in range(40 * DAY_ROWS, len(frame), 11):
        restarted.restart()
        values += restarted.feed_all(frame.iloc[first : first + 11])
    assert (values, restarted.news) == (steady.feed_all(frame), steady.news)
    assert [event["kind"] for event in steady.news] == ["underperformance"] * 2


def test_one_interval_does_not_set_the_peak(tmp_path):
    frame = log_of(sky_of("2023-04-01", 1), sensor=None, zone="UTC")
    site, highest = Site(tmp_path, frame.columns), frame["pv_power"].max()
    frame.iloc[24, 0] = 20 * highest
    site.feed_all(frame.iloc[:30])
    assert 0 < site.stage._monitor.production.peak <= highest + 1


@pytest.mark.parametrize("times_peak", [20, 5000])
def test_a_burst_on_the_first_day_is_forgotten_within_ten(tmp_path, times_peak):
    frame = log_of(sky_of("2023-06-01", 10), sensor=None, zone="UTC")
    site, highest = Site(tmp_path, frame.columns), frame["pv_power"].max()
    frame.iloc[22:26, 0] = times_peak * highest + np.arange(4)
    site.feed_all(frame)
    assert site.stage.open_events() == []
    assert site.stage._monitor.production.peak == pytest.approx(highest, rel=0.1)


def test_the_sun_is_found_in_a_northern_summer_with_no_position(tmp_path):
    frame = log_of(sky_of("2023-06-01", 20, (60, 10)), (30, 270), sensor=None, zone="UTC")
    site = Site(tmp_path, frame.columns, latitude=None)
    assert site.feed_all(frame)[-1]["learnt"] == 100


def test_finding_the_hemisphere_late_is_no_loss(tmp_path):
    """Near the equator, the learnt latitude can change its sign after the level has been proven."""
    frame = plant_that_clears("2023-12-01", 0, 30, (-10, 0), (10, 0), None)
    site = Site(tmp_path, frame.columns, latitude=-1)
    site.feed_all(frame.iloc[: 20 * DAY_ROWS])
    site.settings = {"latitude": 1}
    site.restart()
    assert site.feed_all(frame.iloc[20 * DAY_ROWS :])[-1]["verdict"] == VERDICTS.index("fine")
    assert site.news == []


def test_the_sun_is_known_again_as_soon_as_the_clock_is_set(tmp_path):
    frame = log_of(sky_of("2023-04-01", 6), sensor=None, zone="UTC")
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[: 5 * DAY_ROWS])
    site.start()
    site.feed(STEP_S, {"pv_power": 0}, is_clock_set=False)
    site.feed_all(frame.iloc[5 * DAY_ROWS + 1 :].assign(pv_power=0))
    assert [event["kind"] for event in site.news] == ["outage"]
    assert site.news[0]["lost_wh"] > 0


def test_the_event_of_a_removed_part_is_closed(tmp_path):
    frame = log_of(sky_of("2023-04-01", 4), sensor=None, zone="UTC")
    frame = frame.assign(**{f"pv_power.{name}": frame["pv_power"] / 3 for name in "abc"})
    frame.iloc[3 * DAY_ROWS :, 3] = 0
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[:-1])
    assert [event["part"] for event in site.stage.open_events()] == ["c"]
    site.channels.remove("pv_power.c")
    site.restart()
    site.feed_all(frame.iloc[-1:])
    assert (site.stage.open_events(), site.news[-1]["state"]) == ([], "closed")


def test_naming_the_mounting_during_a_loss_leaves_no_event_behind(tmp_path):
    frame = sunny_plant()
    frame.iloc[38 * DAY_ROWS : 42 * DAY_ROWS, 0] *= 0.5
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[: 41 * DAY_ROWS])
    assert [event["kind"] for event in site.stage.open_events()] == ["underperformance"]
    site.plant = {"mounting": "30,180", "sensor": "horizontal"}
    site.restart()
    site.feed_all(frame.iloc[41 * DAY_ROWS :])
    assert "underperformance" not in [event["kind"] for event in site.stage.open_events()]
