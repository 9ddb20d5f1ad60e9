"""The monitor on both devices, against the offline one."""

import json
from dataclasses import replace
from importlib.resources import files

import pandas as pd
import pytest
from known_plant import open_model, plant, with_loss, with_meters, zero_export_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_hil.replay.devices import Esp32, Pi
from pvedge_hil.replay.replayer import Replayer
from pvedge_hil.replay.run import replay
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model

NREL = {
    "nrel_RSF_II.csv": ["--map", "irradiance=poa_irradiance__1055", "--map", "pv_power=ac_power_kw_1137"],
    "serf_west_15min.csv": ["--map", "module_temp=module_temp_1__781", "--map", "pv_power=ac_power__773:W"],
}


@pytest.mark.parametrize("name", NREL)
@pytest.mark.long
def test_the_measured_outage_is_the_same_on_pi_on_esp32_and_offline(pvedge, tmp_path, name):
    log, model = files("pvanalytics") / "data" / name, tmp_path / "model.json"
    pvedge("train", log, *NREL[name], "--until", "2022-01-06", "-o", model)
    events = json.loads(pvedge("monitor", model, log, "--json").stdout)["events"]
    (outage,) = (event for event in events if event["start"] > "2022-01-03")
    assert (outage["kind"], outage["raised"][:10], outage["end"]) == ("outage", "2022-01-06", None)
    devices = json.loads(pvedge("replay", model, log, "--device", "pi", "--device", "esp32", "--json").stdout)
    assert devices["devices"]["pi"]["events"] == devices["devices"]["esp32"]["events"] == events


@pytest.fixture(scope="module")
def frame():
    frame, _ = with_loss(with_meters(plant(days=2)), "2024-06-11 09:00", "2024-06-11 13:00", 0.6)
    frame, _ = with_loss(frame, "2024-06-12 09:00", "2024-06-12 11:00", 1)
    frame.loc["2024-06-11 15:00":, "module_temp"] = 30.0
    return frame


def test_micropython_runs_the_monitor_beside_the_csv_log(frame, tmp_path):
    device = Esp32()
    replayer = Replayer(compile_model(zero_export_model()), frame, tmp_path)
    result = replayer.run(device, replayer.build("esp32", device))
    assert (result.passed, result.transcript.messages) == (True, [])
    assert result.events == monitor_log(zero_export_model(), Log.from_frame(frame, "")).events
    assert [event.kind for event in result.events] == ["underperformance", "stuck_sensor", "outage"]
    assert '"outage"' in (tmp_path / "esp32/log/000001.events.jsonl").read_text()


def test_a_loss_that_deepens_costs_no_more_than_its_own_intervals():
    frame, _ = with_loss(plant(days=2), "2024-06-11", "2024-06-11 14:00", 0.2)
    frame, _ = with_loss(frame, "2024-06-11 14:00", "2024-06-13", 0.6)
    assert replay(open_model(), Log.from_frame(frame), ["pi"], polls_per_row=1).passed


def test_with_no_model_both_devices_name_the_part_that_the_offline_monitor_names():
    whole = plant(days=2)[["irradiance", "pv_power"]]
    parts = pd.DataFrame({name: (whole["pv_power"] / 3).round() for name in ("east", "south", "west")})
    parts.loc["2024-06-12 09:00":"2024-06-12 11:00", "west"] = 0
    parts.loc["2024-06-12 13:00":, "east"] = float("nan")
    parts.loc["2024-06-12 17:00":, "south"] = 3333
    log = Log(whole.assign(pv_power=parts.sum(axis=1, skipna=False)), 900, parts=parts)
    events = monitor_log(None, log).events
    assert [(event.kind, event.part) for event in events] == [("outage", "west"), ("no_data", "east")]
    result = replay(Model.untrained(900), log, ["pi", "esp32"], polls_per_row=1)
    assert result.passed
    assert result.devices["pi"].events == result.devices["esp32"].events == events


@pytest.mark.parametrize(
    ("tamper", "field"),
    [
        (lambda record: {**record, "events": []}, "the number of right events"),
        (lambda record: {**record, "values": {**record["values"], "lost_kwh": 0}}, "the count of lost_kwh"),
    ],
)
def test_a_monitor_that_differs_fails_the_replay(frame, tmp_path, tamper, field):
    device, replayer = Pi("python"), Replayer(compile_model(zero_export_model()), frame.iloc[30:50], tmp_path)
    bundle = replayer.build("pi", device)
    result = replayer.run(device, bundle)
    records = [tamper(each) if each["kind"] == "interval" else each for each in result.transcript.records]
    tampered = replayer.judge("", bundle, replace(result.transcript, records=records), exact=True)
    assert (result.passed, tampered.passed) == (True, False)
    assert tampered.comparison.mismatches[0].field == field
