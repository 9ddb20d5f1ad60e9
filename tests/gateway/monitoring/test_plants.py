"""The monitor through seasons, on simulated plants of other kinds than it was tuned on."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from known_plant import trained, with_loss
from monitor_runs import broken_sky_of, kwh, run, sky_of, summed, told
from pvlib_plant import POSITION, log_of, wall_time, weather, with_battery

from pvedge_runtime.monitor.core import VERDICTS, Monitor
from pvedge_trainer.fitting.monitor.feeding import Intervals
from pvedge_trainer.logs import Log
from pvedge_trainer.model.monitor import Limit
from pvedge_trainer.report.model_text import model_summary

T = pd.Timestamp
DAY = pd.Timedelta(days=1)


def test_a_frozen_output_at_the_peak_is_named_and_stops_counting():
    frame = log_of(sky_of("2023-04-01", 15), sensor=None)
    frame.loc["2023-04-10 12:00":, "pv_power"] = frame["pv_power"].max()
    findings = run(frame, position=POSITION)
    assert told(findings) == [("stuck_sensor", None)]
    assert findings.days.loc["2023-04-12":, "produced_kwh"].isna().all()


def test_a_plant_that_has_never_run_is_out_on_any_clock():
    frame = log_of(sky_of("2023-04-01", 3), sensor=None)
    assert (told(run(frame * 0)), told(run(frame))) == ([("outage", None)], [])


def test_an_unmetered_battery_is_one_event():
    frame = with_battery(log_of(sky_of("2023-04-01", 20))).drop(columns=["battery_power", "battery_soc"])
    assert told(run(frame)) == [("meter_mismatch", None)]


@pytest.mark.parametrize("start", ["2023-01-05", "2023-07-01"])
@pytest.mark.parametrize(
    ("mounting", "sensor"),
    [
        ((30, 180), "in_plane"),
        ((35, 180), "horizontal"),
        ("one_axis", "horizontal"),
        ("two_axis", "horizontal"),
    ],
    ids=str,
)
def test_seasons_and_summer_time_raise_nothing_and_hide_no_loss(start, mounting, sensor):
    frame = log_of(sky_of(start, 200), mounting, sensor, zone="Europe/Zurich")
    begins = T(start) + 100 * DAY
    frame, lost_kwh = with_loss(frame, begins, begins + 4 * DAY, 0.3)
    (event,) = run(frame, position=POSITION).events
    assert (event.kind, event.lost_kwh) == ("underperformance", pytest.approx(lost_kwh, rel=0.35))
    assert begins < event.raised < begins + 3 * DAY


@pytest.mark.parametrize(("position", "zone"), [((-33.9, 151.2), "UTC"), ((1.3, 103.8), "Asia/Singapore")])
@pytest.mark.parametrize("sensor", ["in_plane", None])
def test_noon_is_found_on_any_clock_with_no_position(position, zone, sensor):
    frame = log_of((sky_of if sensor else broken_sky_of)("2023-03-01", 40, position), (20, 0), sensor, zone)
    noon = frame.loc["2023-03-30", "pv_power"].idxmax()
    frame, _ = with_loss(frame, noon, noon + pd.Timedelta(hours=2), 1)
    (event,) = run(frame).events
    assert (event.kind, event.start) == ("outage", noon)


def test_a_model_of_a_season_with_no_sun_learns_in_spring():
    frame = log_of(sky_of("2022-11-15", 170, (63.5, 10.4)), (35, 180), "horizontal")
    model = trained(frame[:"2022-12-31"], position=(63.5, 10.4), mounting="35,180", sensor="horizontal")
    assert "too little sun to fit available" in model_summary(model)
    findings = run(with_loss(frame["2023-01-01":], "2023-04-20", "2023-04-25", 0.3)[0], model)
    assert [(event.kind, event.start.day) for event in findings.events] == [("underperformance", 20)]


@pytest.mark.parametrize("start", ["2023-01-05", "2023-07-01"])
def test_shade_at_low_sun_and_a_flat_roof_are_no_loss(start):
    sky = sky_of(start, 200)
    shaded = sky.assign(dni=sky["dni"].mask((sky["zenith"] > 68) & (sky["azimuth"] < 190), 0))
    assert run(log_of(sky).assign(pv_power=log_of(shaded)["pv_power"]), position=POSITION).events == []
    assert run(log_of(sky, (8, 180), "horizontal"), position=POSITION).events == []


def test_a_standing_loss_stays_open_hides_no_other_and_can_be_accepted():
    frame, first_kwh = with_loss(log_of(sky_of("2023-04-01", 70)), "2023-04-21", "2024", 0.35)
    frame, second_kwh = with_loss(frame, "2023-05-20", "2023-05-24", 0.2)
    findings = run(frame)
    standing, further = findings.events
    assert (standing.end, further.start.day, further.end.day) == (None, 20, 23)
    assert standing.lost_kwh + further.lost_kwh == pytest.approx(first_kwh + second_kwh, rel=0.1)
    assert further.lost_kwh == pytest.approx(second_kwh, rel=0.3)
    assert findings.days["health"].iloc[-1] == pytest.approx(0.65, abs=0.03)
    assert findings.totals["gradual_kwh"] < 0.02 * findings.totals["lost_kwh"]

    accepted = run(frame, accept_from=datetime.date(2023, 5, 1))
    assert [event.end.day for event in accepted.events] == [30, 23]
    assert accepted.days["health"].iloc[-1] > 0.98


def test_dirt_is_one_gradual_loss_with_its_cost():
    clean = log_of(sky_of("2023-04-01", 130))
    age = (clean.index - T("2023-05-01")) / DAY
    frame = clean.assign(pv_power=clean["pv_power"] * (1 - np.where((age > 0) & (age < 80), age / 450, 0)))
    findings = run(frame)
    (event,) = findings.events
    assert (event.kind, event.end.month) == ("gradual_loss", 7)
    assert findings.totals["gradual_kwh"] == pytest.approx(kwh(clean.pv_power - frame.pv_power), rel=0.3)
    assert (findings.totals["lost_kwh"], findings.days["health"].iloc[-1]) == (0, pytest.approx(1, abs=0.02))


def test_a_loss_soon_after_a_wash_is_found():
    frame = log_of(sky_of("2023-04-01", 50))
    frame.loc[:"2023-04-30", "pv_power"] *= 0.8
    findings = run(with_loss(frame, "2023-05-08", "2023-05-14", 0.15)[0])
    assert [(event.kind, event.start.day) for event in findings.events] == [("underperformance", 8)]
    washed = findings.rows["2023-05-05":"2023-05-07"].sum()
    assert washed["potential"] == pytest.approx(washed["pv_power"], rel=0.03)


def test_a_sensor_that_read_low_for_weeks_proves_no_false_best():
    frame = log_of(sky_of("2023-04-01", 130))
    frame.loc["2023-05-10":"2023-05-28", "irradiance"] *= 0.82
    findings = run(frame)
    assert ("gradual_loss", None) not in told(findings)
    assert findings.days["health"].iloc[-1] > 0.95


def test_a_weather_services_clouds_are_no_loss_on_a_turned_roof():
    sky = sky_of("2023-04-01", 130)
    frame = log_of(sky, (45, 155), "horizontal")
    is_cloudy = wall_time(sky["dni"].groupby(sky.index.date).transform("mean") < 250)
    other_clouds = np.repeat(np.random.default_rng(0).lognormal(0, 0.35, len(frame) // 3), 3)
    frame["irradiance"] = (frame["irradiance"] * np.where(is_cloudy, other_clouds, 1)).clip(upper=1100)
    model = trained(frame[:"2023-05-15"], position=POSITION)
    assert model.monitor.learnt["production"]["sensor"]["layout"]["mounting"] == "45,-25"
    findings = run(with_loss(frame["2023-05-16":], "2023-07-01", "2023-07-08", 0.3)[0], model)
    assert [(event.kind, event.start.month) for event in findings.events] == [("underperformance", 7)]
    assert "as a weather service's does" in findings.notes[0]


@pytest.mark.parametrize("sensor", ["in_plane", None])
@pytest.mark.parametrize("rows_stay", [True, False], ids=["blank", "gone"])
def test_a_silent_logger_is_an_event_and_sleep_is_none(sensor, rows_stay):
    frame = log_of(sky_of("2023-04-01", 20), sensor=sensor)
    frame.loc[frame["pv_power"] < 20, "pv_power"] = np.nan
    gone = (frame.index >= T("2023-04-15 11:00")) & (frame.index < T("2023-04-17 14:00"))
    findings = run(frame.mask(pd.Series(gone, frame.index)) if rows_stay else frame[~gone], position=POSITION)
    (event,) = findings.events
    assert (event.kind, event.start, event.end) == ("no_data", T("2023-04-15 11:00"), T("2023-04-17 14:00"))
    assert event.raised <= T("2023-04-15 12:00" if rows_stay else "2023-04-15 14:00")
    assert set(findings.rows.loc["2023-04-16":"2023-04-16", "verdict"]) <= {VERDICTS.index("cannot_tell")}


def test_power_alone_trains_and_finds_a_large_loss():
    frame = log_of(broken_sky_of("2023-04-01", 80), sensor=None, zone="Europe/Zurich")
    model = trained(frame[:"2023-04-30"], position=POSITION)
    healthy = run(frame["2023-05-01":], model).events
    assert (model.estimators, healthy) == ({}, [])
    findings = run(with_loss(frame["2023-05-01":], "2023-05-08", "2023-05-20", 0.25)[0], model)
    assert findings.events[0].kind == "underperformance"
    assert T("2023-05-08") < findings.events[0].raised < T("2023-05-15")
    assert "Dirt and decay are not found" in findings.notes[0]
    assert findings.rows[["expected", "health", "gradual_kwh"]].isna().all(axis=None)


@pytest.mark.parametrize(("has_model", "full"), [(True, 100), (False, 100), (True, 80)])
def test_a_battery_under_zero_export(has_model, full):
    free = log_of(sky_of("2023-03-01", 75))
    healthy, watched = with_battery(free, full=full), slice("2023-04-01", None)
    model = trained(healthy[:"2023-03-31"]) if has_model else None
    findings = run(healthy[watched] if has_model else healthy, model)
    assert (findings.events, findings.limit) == ([], Limit(kind="zero_export"))
    curtailed_kwh = kwh((free - healthy)["pv_power"][watched])
    assert findings.days["curtailed_kwh"][watched].sum() == pytest.approx(curtailed_kwh, rel=0.1)

    faulty = with_battery(with_loss(free, "2023-04-15", "2023-05-05", 0.4)[0], full=full)
    findings = run(faulty[watched] if has_model else faulty, model)
    assert told(findings) == [("underperformance", None)]
    assert findings.totals["lost_kwh"] == pytest.approx(kwh((healthy - faulty)["pv_power"]), rel=0.3)


def test_three_years_neither_overflow_nor_grow():
    sky = weather("2021-01-01", 1096, step="1h")
    frame = log_of(sky).assign(**{f"pv_power.{name}": lambda rows: rows["pv_power"] * 1e5 for name in "ab"})
    frame = summed(frame)  # 2 GW
    for month in pd.date_range("2021-03-10", "2023-12-01", freq="90D"):
        frame.loc[month : month + 2 * DAY, ["pv_power", "pv_power.a", "pv_power.b"]] = 0
    intervals = Intervals.of(Log.from_frame(frame), 3600)
    monitor, sizes, kinds, produced_wh = Monitor({}, intervals.decimals, 3600), [], set(), 0
    for row, record in enumerate(intervals.records()):
        monitor.process(record)
        kinds |= {event["kind"] for event in record.events}
        produced_wh = max(produced_wh, record.values["produced_kwh"])
        if row % 24 == 12:
            sizes.append(len(json.dumps(monitor.saved())))
    assert kinds == {"outage"}
    assert produced_wh == pytest.approx(frame["pv_power"].resample("D").sum().max(), rel=1e-6)
    assert max(sizes[730:]) < 1.02 * max(sizes[:365]) < 6000
