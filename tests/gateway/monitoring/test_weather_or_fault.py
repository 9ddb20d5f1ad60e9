"""What weather explains is no fault, and what it cannot explain is one. All plants are simulated."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from known_plant import with_loss
from monitor_runs import broken_sky_of, kwh, run, sky_of, summed, told
from pvlib_plant import POSITION, log_of, power, wall_time

from pvedge_gateway.monitoring.report import part_shares, report_html
from pvedge_gateway.monitoring.summary import as_text, facts
from pvedge_runtime.monitor.core import VERDICTS
from pvedge_trainer.logs import Log


def roof(start="2023-04-01", days=60, position=POSITION, mounting=(30, 180)):
    return log_of(broken_sky_of(start, days, position), mounting, sensor=None)


def test_a_cloudy_fortnight_books_nothing_and_is_not_called_fine():
    frame, cloudy = roof(), slice("2023-05-01", "2023-05-14")
    frame.loc[cloudy, "pv_power"] *= np.random.default_rng(0).uniform(0.15, 0.75, len(frame[cloudy]))
    findings = run(frame, position=POSITION)
    assert (findings.events, findings.totals["lost_kwh"]) == ([], 0)
    assert VERDICTS[int(findings.rows.loc["2023-05-10 12:00", "verdict"])] == "cannot_tell"
    assert "because the plant is not reaching full power" in as_text(
        run(frame[:"2023-05-10"], position=POSITION), Log.from_frame(frame)
    )


def test_hourly_means_of_broken_cloud_are_no_loss():
    frame, cloudy = roof().resample("h").mean(), slice("2023-05-01", "2023-05-14")
    clear = frame["pv_power"].groupby(frame.index.hour).transform("max")[cloudy]
    frame.loc[cloudy, "pv_power"] = clear * np.resize([0.75, 0.4, 0.55], len(clear))
    assert run(frame, position=POSITION).events == []


def test_a_deep_loss_is_never_forgotten():
    frame, lost_kwh = with_loss(roof("2023-06-01", 300), "2023-08-01", "2025", 0.5)
    (event,) = run(frame, position=POSITION).events
    assert (event.end, event.lost_kwh) == (None, pytest.approx(lost_kwh, rel=0.3))


def test_a_northern_autumn_is_no_fault():
    findings = run(roof("2023-08-01", 240, (60, 10), (10, 180)))
    assert findings.events == []
    assert (findings.rows.loc["2023-09-01":, "learnt"] == 1).all()


def test_a_storm_that_dims_the_plant_to_nothing_is_no_outage():
    frame = roof(days=20)
    frame.loc["2023-04-18 11:00":"2023-04-18 15:30", "pv_power"] = [900, 300, 80, 0, 0, 0, 0, 0, 0, 200]
    assert run(frame, position=POSITION).events == []


def test_a_part_in_shade_at_low_sun_is_not_out():
    sky = sky_of("2023-04-01", 20)
    shaded = power(sky, (25, 180)).where(sky["zenith"] < 77, 0)
    frame = wall_time(pd.DataFrame({"pv_power.shaded": shaded, "pv_power.west": power(sky, (40, 260)) + 60}))
    assert run(summed(frame), position=POSITION).events == []


def test_snow_on_one_part_leaves_no_loss_behind():
    frame = roof("2023-01-01", 110).rename(columns={"pv_power": "pv_power.a"})
    frame["pv_power.b"] = frame["pv_power.a"]
    days = frame["2023-02-01":"2023-02-20"].index
    cover = np.random.default_rng(0).uniform(0.02, 0.9, (21, 2))[days.day]
    frame.loc[days, ["pv_power.a", "pv_power.b"]] *= cover
    events = run(summed(frame), position=POSITION).events
    assert events
    assert all(event.end and event.end < pd.Timestamp("2023-03-15") for event in events)


def test_sun_at_midnight_is_a_sensors_fault_with_no_cost():
    frame = log_of(sky_of("2023-04-01", 20))
    frame.loc["2023-04-14 13:00":"2023-04-16", "irradiance"] += 560
    findings = run(frame)
    assert any("at night" in event.evidence for event in findings.events)
    assert (findings.totals["lost_kwh"], {event.end is None for event in findings.events}) == (0, {False})


def test_heat_is_no_gradual_loss_without_a_thermometer():
    findings = run(log_of(sky_of("2023-02-01", 200)).drop(columns="ambient_temp"), position=POSITION)
    assert findings.totals["gradual_kwh"] < 0.01 * findings.totals["produced_kwh"]
    assert "heat is estimated" in findings.notes[0]


def test_the_report_leads_with_the_loss_ranks_parts_and_groups_trips():
    healthy = roof(days=24).rename(columns={"pv_power": "pv_power.a"})
    healthy["pv_power.b"] = healthy["pv_power.c"] = healthy["pv_power.a"]
    frame = healthy.copy()
    for day in (8, 9, 10, 11):
        frame.loc[f"2023-04-{day} 11:00" : f"2023-04-{day} 13:00", "pv_power.b"] = 0
    frame.loc["2023-04-16":"2023-04-20", "pv_power.c"] *= 0.6
    findings, log = run(summed(frame), position=POSITION), Log.from_frame(summed(frame))
    assert told(findings) == [("outage", "b")] * 4 + [("underperformance", "c")]
    parts = facts(findings, log)["parts"]
    assert [(part["part"], part["events"]) for part in parts] == [("c", 1), ("b", 4), ("a", 0)]
    assert parts[0]["produced_kwh"] == pytest.approx(kwh(frame["pv_power.c"]), rel=0.001)
    true_kwh = (healthy - frame).sum(axis=1).resample("D").sum() / 2000
    assert findings.days["lost_kwh"].tolist() == pytest.approx(true_kwh.tolist(), rel=0.2, abs=0.5)
    text = as_text(findings, log)
    assert text.startswith("Lost ")
    assert all(words in text for words in ("to low output", "to outages", "On the last day", "4 times"))
    assert "Parts, the costliest first" in report_html(findings, None, log)


def test_a_part_that_was_silent_is_not_drawn_as_weak():
    frame = roof(days=10).rename(columns={"pv_power": "pv_power.a"})
    frame["pv_power.b"] = frame["pv_power.c"] = frame["pv_power.a"]
    frame.loc["2023-04-05":"2023-04-05 16:00", "pv_power.b"] = np.nan
    frame.loc["2023-04-06":"2023-04-06 11:00", "pv_power.b"] = np.nan
    frame.loc["2023-04-07":"2023-04-07", "pv_power.b"] *= 0.5
    shares = part_shares(run(summed(frame), position=POSITION))["b"]["2023-04-05":"2023-04-07"]
    assert shares.tolist() == pytest.approx([np.nan, 100, 50], abs=1, nan_ok=True)


def test_each_span_of_learning_is_named():
    findings = run(roof(), position=POSITION, accept_from=datetime.date(2023, 5, 5))
    spans = r"learning the plant until 2023-04-1\d and from 2023-05-05 to 2023-05-[12]\d,"
    assert re.search(spans, " ".join(findings.notes))
