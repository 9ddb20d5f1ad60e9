"""Inverters and strings beside their peers, on simulated roofs."""

import datetime

import numpy as np
import pandas as pd
import pytest
from monitor_runs import broken_sky_of, kwh, run, sky_of, summed, told
from pvlib_plant import POSITION, STC_W, power, wall_time

T = pd.Timestamp


def roofs(days=30, sensor=True, azimuths=(90, 270, 180, 180)):
    sky = (sky_of if sensor else broken_sky_of)("2023-05-01", days)
    parts = {
        f"pv_power.roof{place}": power(sky, (25, azimuth), STC_W * (1 + place % 4), seed=place)
        for place, azimuth in enumerate(azimuths)
    }
    return wall_time(pd.DataFrame(parts).assign(**{"irradiance": sky["ghi"]} if sensor else {}))


@pytest.mark.parametrize("sensor", [True, False])
def test_each_fault_of_a_part_is_one_event_that_names_it(sensor):
    healthy = roofs(sensor=sensor)
    frame = healthy.copy()
    frame.loc["2023-05-01 10:00":"2023-05-01 14:00", "pv_power.roof3"] = 0
    frame.loc["2023-05-12":"2023-05-26", "pv_power.roof0"] = np.nan
    frame.loc["2023-05-15 09:00":"2023-05-16 12:00", "pv_power.roof1"] = 0
    frame.loc["2023-05-20":, "pv_power.roof2"] *= 0.88
    findings = run(summed(frame), position=POSITION)
    assert told(findings) == [
        ("outage", "roof3"),
        ("no_data", "roof0"),
        ("outage", "roof1"),
        ("underperformance", "roof2"),
    ]
    lost = kwh(healthy - frame)
    assert findings.events[2].lost_kwh == pytest.approx(lost["pv_power.roof1"], rel=0.3)
    assert findings.events[3].end is None
    assert findings.days.loc["2023-05-13", "produced_kwh"] > 0
    assert told(run(summed(healthy), position=POSITION)) == []


@pytest.mark.parametrize(
    "mountings",
    [[(30, 180)] * 2, [(30, 90), (30, 270)], [(10, 180), (45, 180)], [(25, 90), (25, 270), (25, 180)]],
    ids=str,
)
def test_parts_that_face_apart_are_no_fault_and_a_repair_blames_no_other(mountings):
    sky = sky_of("2023-02-01", 120)
    parts = {f"pv_power.{place}": power(sky, each, seed=place) for place, each in enumerate(mountings)}
    frame = wall_time(pd.DataFrame(parts))
    frame.loc["2023-05-01":"2023-05-10", "pv_power.0"] *= 0.7
    (event,) = (event for event in run(summed(frame), position=POSITION).events if event.part)
    assert (event.kind, event.part, event.start.day, event.end.month) == ("underperformance", "0", 1, 5)


@pytest.mark.parametrize("sensor", [True, False])
def test_a_part_whose_last_value_is_repeated_is_silent_and_blames_no_other(sensor):
    frame = roofs(20, sensor, (180, 180))
    frame.loc["2023-05-15 11:00":"2023-05-18 10:00", "pv_power.roof1"] = 9876.5
    findings = run(summed(frame), position=POSITION)
    assert [each for each in told(findings) if "sensor" not in each[0]] == [("no_data", "roof1")]
    produced_kwh = kwh(frame.loc["2023-05-17", "pv_power.roof0"])
    assert findings.days.loc["2023-05-17", "produced_kwh"] == pytest.approx(produced_kwh, rel=0.01)


def test_a_part_that_has_never_run_costs_nothing_and_may_join_later():
    frame = roofs(36, azimuths=(180, 180, 180))
    frame.loc[:"2023-05-20", "pv_power.roof2"] = 0
    (event,) = run(summed(frame), position=POSITION).events
    assert (event.kind, event.part, event.lost_kwh, event.end.day) == ("outage", "roof2", 0, 20)
    assert "unused input" in event.evidence


def test_half_a_day_of_an_east_roof_is_not_judged_as_a_whole_one():
    frame = roofs(24, azimuths=(90, 270, 180))
    frame.loc[(frame.index.day > 14) & (frame.index.hour < 13), "pv_power.roof0"] = np.nan
    assert set(told(run(summed(frame), position=POSITION))) == {("no_data", "roof0")}


def test_health_counts_what_is_out_and_is_missing_while_the_plant_is_unseen():
    frame = roofs(14, azimuths=(180, 180))  # a third of the plant, and two thirds
    frame.loc["2023-05-11":"2023-05-11", "pv_power.roof0"] = 0
    frame.loc["2023-05-13":"2023-05-13", ["pv_power.roof0", "pv_power.roof1"]] = 0
    frame.loc["2023-05-14":, ["pv_power.roof0", "pv_power.roof1"]] = np.nan
    health = (
        run(summed(frame), mounting="25", sensor="horizontal").rows["health"].at_time("14:00")["2023-05-10":]
    )
    assert health.tolist() == pytest.approx([1, 2 / 3, 1, 0, np.nan], abs=0.06, nan_ok=True)


def test_a_part_that_was_removed_can_be_accepted():
    frame = roofs(12, azimuths=(180, 180))
    frame.loc["2023-05-05":, "pv_power.roof1"] = 0
    (event,) = run(summed(frame), accept_from=datetime.date(2023, 5, 8)).events
    assert (event.part, event.end.day) == ("roof1", 7)


def test_one_part_in_200_is_named():
    frame = roofs(11, azimuths=[180] * 200).copy()
    lost_kwh = kwh(0.1 * frame.loc["2023-05-07":, "pv_power.roof123"])
    frame.loc["2023-05-07":, "pv_power.roof123"] *= 0.9
    (event,) = run(summed(frame)).events
    assert (event.kind, event.part, event.raised < T("2023-05-09 01:00")) == (
        "underperformance",
        "roof123",
        True,
    )
    assert event.lost_kwh == pytest.approx(lost_kwh, rel=0.1)
