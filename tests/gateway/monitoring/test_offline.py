"""The device's monitor, through the offline runner, on a plant whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from known_plant import earlier, open_model, plant, trained, with_loss, with_meters, zero_export_model

from pvedge_gateway.monitoring.findings import Bookmark
from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_runtime.monitor.core import VERDICTS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log
from pvedge_trainer.model.monitor import Limit

HOUR = pd.Timedelta(hours=1)
T = pd.Timestamp


def run(frame, model=None, limit=None):
    model = model or (zero_export_model() if "grid_power" in frame else open_model())
    return monitor_log(model, Log.from_frame(frame, "test"), limit)


def kinds(findings):
    return [event.kind for event in findings.events]


def test_curtailment_is_no_event_and_its_energy_is_known():
    free = plant()
    frame = with_meters(free)
    findings = run(frame)
    totals, rows = findings.days.sum(), findings.rows
    assert findings.events == []
    assert totals["produced_kwh"] == pytest.approx(frame["pv_power"].sum() / 4000, abs=0.01)
    assert totals["curtailed_kwh"] == pytest.approx((free - frame)["pv_power"].sum() / 4000, rel=0.05)
    assert totals["lost_kwh"] == 0
    assert (rows["regime"][free["pv_power"] > 1.1 * frame["load_power"]] == 2).all()
    assert (rows["regime"][free["pv_power"].between(2000, 0.9 * frame["load_power"])] == 1).all()
    assert (rows["regime"][free["irradiance"] == 0] == 0).all()
    np.testing.assert_allclose(rows["headroom"], rows["potential"] - rows["pv_power"], atol=0.01)
    np.testing.assert_allclose(rows["expected"], rows[["potential", "load_power"]].min(axis=1), atol=0.5)


@pytest.mark.parametrize(("stc_w", "interval_s"), [(1e3, 3600), (1e8, 60), (2e9, 3600)])
def test_an_outage_is_one_event_through_nights_and_gaps_at_any_size(stc_w, interval_s):
    size = {"stc_w": stc_w, "interval_s": interval_s}
    frame = (
        plant(days=5, **size)
        .query("irradiance > 0")
        .drop(pd.date_range("2024-06-13", periods=1440, freq="min"), errors="ignore")
    )
    frame, lost_kwh = with_loss(frame, "2024-06-12 10:00", "2024-06-14 14:00", 1)
    findings = run(frame, trained(earlier(**size).query("irradiance > 0")))
    event, gap = findings.events
    assert (gap.kind, gap.start.day, gap.raised - gap.start) == ("no_data", 13, 3 * HOUR)
    assert (event.kind, event.start, event.end) == ("outage", T("2024-06-12 10:00"), T("2024-06-14 14:00"))
    assert event.raised - event.start == pd.Timedelta(seconds=max(1800, 2 * interval_s))
    assert event.lost_kwh == pytest.approx(lost_kwh, rel=0.02)
    assert findings.days["lost_kwh"].sum() == pytest.approx(event.lost_kwh, abs=0.01)


@pytest.mark.parametrize("meters", [lambda frame: frame, with_meters], ids=["open", "zero export"])
@pytest.mark.parametrize(("share", "test", "within"), [(0.5, "sudden", 10 * HOUR), (0.1, "slow", 48 * HOUR)])
def test_a_loss_is_found_dated_and_priced(meters, share, test, within):
    frame, lost_kwh = with_loss(meters(plant()), "2024-06-12", "2024-06-15 12:00", share)
    (event,) = run(frame).events
    assert (event.kind, event.evidence.split(":")[0]) == ("underperformance", test)
    assert T("2024-06-12") < event.start < T("2024-06-12 09:00")
    assert event.raised < T("2024-06-12") + within
    assert abs(event.end - T("2024-06-15 12:00")) <= HOUR
    assert event.lost_kwh == pytest.approx(lost_kwh, rel=0.1)


def test_a_fault_that_returns_each_day_is_one_event():
    frame = plant()
    for day in (12, 13, 14):
        frame, _ = with_loss(frame, f"2024-06-{day} 09:00", f"2024-06-{day} 12:00", 0.6)
    assert [(event.start, event.end) for event in run(frame).events] == [
        (T("2024-06-12 09:00"), T("2024-06-14 12:00"))
    ]


def test_an_outage_within_a_loss_is_not_counted_twice():
    frame, halved_kwh = with_loss(plant(), "2024-06-12", "2024-06-15", 0.5)
    frame, dead_kwh = with_loss(frame, "2024-06-13 09:00", "2024-06-13 15:00", 1)
    findings = run(frame)
    assert kinds(findings) == ["underperformance", "outage"]
    assert sum(event.lost_kwh for event in findings.events) == pytest.approx(halved_kwh + dead_kwh, rel=0.02)


def test_single_bad_rows_and_small_losses_are_no_events():
    frame, _ = with_loss(plant(), "2024-06-11", "2024-06-20", 0.03)
    frame.loc["2024-06-12 12:00", "pv_power"] = 0
    frame.loc["2024-06-13 12:00", "pv_power"] = 9e6
    frame.loc["2024-06-14 12:00", "irradiance"] = 6553.5
    findings = run(frame)
    assert findings.events == []
    assert findings.days["produced_kwh"].max() < 400


def test_missing_values_stay_missing():
    frame = plant()
    frame.loc["2024-06-12":"2024-06-13", "pv_power"] = np.nan
    findings = run(frame)
    assert kinds(findings) == ["no_data"]
    assert findings.days.loc["2024-06-12", ["produced_kwh", "lost_kwh"]].isna().all()
    assert "a loss in them may be missed" in findings.notes[0]


def test_an_outage_is_found_without_the_temperature():
    frame, lost_kwh = with_loss(plant().assign(module_temp=np.nan), "2024-06-12", "2024-06-13", 1)
    findings = run(frame)
    assert [(each.kind, each.lost_kwh) for each in findings.events] == [
        ("outage", pytest.approx(lost_kwh, rel=0.05))
    ]


@pytest.mark.parametrize(
    ("channel", "corrupt", "kind"),
    [
        ("irradiance", lambda values: values.iloc[0], "stuck_sensor"),
        ("irradiance", lambda values: 0.0, "implausible_sensor"),
        ("irradiance", lambda values: values / 3, "implausible_sensor"),
        ("module_temp", lambda values: 20.0, "stuck_sensor"),
        ("module_temp", lambda values: -127.0, "implausible_sensor"),
        ("ambient_temp", lambda values: 21.0, "stuck_sensor"),
        ("load_power", lambda values: values + 4000, "meter_mismatch"),
    ],
)
def test_a_sensor_fault_is_named_and_not_taken_for_a_loss(channel, corrupt, kind):
    frame, fault = with_meters(plant()), slice("2024-06-12 13:00", "2024-06-14 12:00")
    frame.loc[fault, channel] = corrupt(frame.loc[fault, channel])
    (event,) = run(frame).events
    assert event.kind == kind
    assert channel.split("_")[0] in event.evidence
    assert T(fault.start) <= event.start <= T(fault.start) + HOUR
    assert abs(event.end - T(fault.stop)) <= HOUR


def test_each_stuck_sensor_is_an_event():
    frame = plant()
    frame.loc["2024-06-12":, "module_temp"] = 20.0
    frame.loc["2024-06-14 12:00":, "irradiance"] = 700.0
    assert [event.evidence for event in run(frame).events] == [
        "module_temp stays at 20",
        "irradiance stays at 700",
    ]


def test_export_is_judged_by_the_allowance():
    frame = with_meters(plant(days=2), allowance_w=6000)
    assert set(kinds(run(frame))) == {"export_above_limit"}
    assert kinds(run(frame, limit=Limit(kind="zero_export", watts=6000))) == []


def ramped(power, most):
    return np.frompyfunc(lambda before, now: min(now, before + most), 2, 1).accumulate(power.to_numpy(object))


@pytest.mark.parametrize(
    ("limit", "obey"),
    [
        (Limit(kind="constant_cap", watts=15_000), lambda power: power.clip(upper=15_000)),
        (Limit(kind="fixed_reserve", watts=9000), lambda power: (power - 9000).clip(lower=0)),
        (Limit(kind="ramp_rate", watts=50), lambda power: ramped(power, 15 * 50).astype(float)),
    ],
)
def test_each_limit_explains_its_own_curtailment_and_hides_no_outage(limit, obey):
    frame = plant(days=4).assign(pv_power=lambda rows: obey(rows["pv_power"]))
    assert "underperformance" in kinds(run(frame))
    findings = run(frame, limit=limit)
    assert findings.events == []
    assert (findings.rows["expected"] - frame["pv_power"]).abs().mean() < 250
    frame, lost_kwh = with_loss(frame, "2024-06-12 09:00", "2024-06-12 15:00", 1)
    (event,) = run(frame, limit=limit).events
    assert (event.kind, event.lost_kwh) == ("outage", pytest.approx(lost_kwh, rel=0.05))


@pytest.mark.parametrize(
    ("is_obeyed", "evidence"), [(True, "below the expected"), (False, "below the delivered")]
)
def test_a_set_point_is_checked_against_the_sun_and_the_output(is_obeyed, evidence):
    frame, noon = plant(days=2).assign(power_setpoint=50_000.0), slice("2024-06-11 10:00", "2024-06-11 14:00")
    frame.loc[noon, ["power_setpoint", "pv_power"] if is_obeyed else "power_setpoint"] = 0
    findings = run(frame)
    (event,) = findings.events
    assert (event.kind, event.start) == ("setpoint_mismatch", T(noon.start))
    assert evidence in event.evidence
    assert (findings.days["curtailed_kwh"].iloc[0] > 100) == is_obeyed


@pytest.mark.parametrize("interval_s", [300, 3600])
def test_a_log_of_another_interval_gives_the_same_energy(interval_s):
    frame, lost_kwh = with_loss(plant(days=3, interval_s=interval_s), "2024-06-12", "2024-06-13", 1)
    findings = run(frame)
    assert findings.events[0].lost_kwh == pytest.approx(lost_kwh, rel=0.02)
    assert "calibrated for 900 s" in findings.notes[0]


def test_a_calculated_load_is_pointed_out():
    frame = with_meters(plant(days=2))
    assert run(frame).notes == []
    assert "means nothing" in run(frame.assign(load_power=frame.pv_power + frame.grid_power)).notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="pv_power"), "--map pv_power=COLUMN"),
        (lambda frame: frame.assign(pv_power=frame.pv_power / 1000), "looks like a plant of 4.* W, and"),
        (lambda frame: frame.assign(pv_power=frame.pv_power * 6), "If it is another plant"),
        (lambda frame: frame.drop(columns=["load_power", "grid_power"]), "--limit none"),
        (lambda frame: frame.resample("D").mean(), "a row every 24 hours"),
    ],
)
def test_a_log_that_cannot_be_judged_is_refused(change, message):
    with pytest.raises(PvedgeError, match=message):
        run(change(with_meters(plant())), zero_export_model())


def test_under_zero_export_a_load_meter_that_reads_high_is_no_loss():
    frame = with_meters(plant())
    curtailed_kwh = run(frame).totals["curtailed_kwh"]
    frame.loc["2024-06-13":, "load_power"] *= 1.6
    findings = run(frame)
    assert kinds(findings) == ["meter_mismatch"]
    assert findings.totals["curtailed_kwh"] == pytest.approx(curtailed_kwh, rel=0.05)


def test_a_plant_whose_sensor_is_silent_is_not_called_fine():
    frame = plant(days=2)
    frame.loc["2024-06-12":, "irradiance"] = np.nan
    verdicts = run(frame).rows["verdict"].at_time("12:00")
    assert [VERDICTS[int(each)] for each in verdicts] == ["fine", "cannot_tell"]


def test_a_spike_that_reaches_a_gateway_is_no_production():
    frame = plant()
    frame.loc["2024-06-12 12:00":"2024-06-12 12:15", "pv_power"] = 655_350, 655_340
    days = monitor_log(open_model(), Log(frame, 900)).days  # which the reader would have blanked
    assert days["produced_kwh"].max() < 400


def test_with_no_sensor_a_cut_from_full_power_is_an_outage_in_half_an_hour():
    frame, _ = with_loss(plant(days=4)[["pv_power"]], "2024-06-14 12:00", "2024-06-14 13:00", 1)
    (event,) = monitor_log(None, Log.from_frame(frame)).events
    assert (event.kind, event.raised) == ("outage", T("2024-06-14 12:30"))


def test_a_run_goes_on_from_a_bookmark_as_if_it_had_never_stopped():
    frame, _ = with_loss(plant(), "2024-06-12 10:00", "2024-06-15 12:00", 0.5)
    bookmark = Bookmark(*json.loads(json.dumps(run(frame[:"2024-06-13 15:00"]).bookmark)))
    whole, rest = run(frame), monitor_log(open_model(), Log.from_frame(frame), bookmark=bookmark)
    assert (kinds(rest), rest.events) == (["underperformance"], whole.events)
    pd.testing.assert_frame_equal(rest.rows, whole.rows["2024-06-13":])
