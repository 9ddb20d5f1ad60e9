"""Gateways that are wrong on purpose. Replay must fail each, and name the row."""

import json

import numpy as np
import pandas as pd
import pytest
from gateway_rig import make_site, plant_frame, plant_model
from known_plant import plant, with_loss, with_meters, zero_export_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.folder import link_and_precompile
from pvedge_gateway.site import TEMPLATE
from pvedge_hil.replay.devices import Esp32, Pi
from pvedge_hil.replay.energy_check import check_energies
from pvedge_hil.replay.monitor_check import MonitorCheck
from pvedge_hil.replay.replayer import Replayer
from pvedge_hil.replay.run import replay
from pvedge_trainer.logs import Log
from pvedge_trainer.model.file import save_model

PI = Pi("python")


def wrapped(target, body):
    """Code that replaces a method of the runtime, given as MODULE.CLASS.METHOD. `right` is the original."""
    module, owner, method = target.rsplit(".", 2)
    return (
        f"from pvedge_runtime.{module} import {owner}\nright = {owner}.{method}\n"
        f"def wrong(self, *given):\n    {body}\n{owner}.{method} = wrong\n"
    )


def averaging(formula):
    """Gives each interval `formula` of the sorted `counts` and of those `polled`, in order."""
    return "polls = []\n" + wrapped(
        "gateway.Gateway.publish",
        f"""record = given[0]
    if record.kind == "poll":
        polls.append(dict(record.values))
    else:
        for name in record.quality:
            polled = [poll[name] for poll in polls]
            counts = sorted(polled)
            record.values[name] = {formula}
        polls.clear()
    right(self, record)""",
    )


def publishing(change):
    """Runs `change` on the third interval's `record`."""
    return "seen = []\n" + wrapped(
        "gateway.Gateway.publish",
        f"""record = given[0]
    if record.kind == "interval":
        seen.append(record)
        if len(seen) == 3:
            {change}
    right(self, record)""",
    )


def replayed(replayer, sabotage):
    bundle = replayer.build("gateway", PI)
    main = bundle.directory / "main.py"
    start, _, call = main.read_text().rpartition("\nmain(")
    main.write_text(f"{start}\n{sabotage}\nmain({call}")
    return replayer.run(PI, bundle)


@pytest.fixture(scope="module")
def compiled():
    return compile_model(plant_model())


@pytest.fixture
def replayer(compiled, tmp_path):
    return Replayer(compiled, plant_frame(5), tmp_path)


@pytest.mark.parametrize(
    "formula",
    [
        "sum(counts)",
        "polled[0]",
        "polled[-1]",
        "counts[1]",
        "(counts[0] + counts[-1]) // 2",
        "-(-sum(counts) // 3)",
    ],
)
def test_what_is_not_the_mean_of_the_polls(replayer, formula):
    first = replayed(replayer, averaging(formula)).comparison.mismatches[0]
    assert (first.row, first.reference) == (1, "the mean of its polls")


def test_a_sum_in_an_esp32s_linked_code(replayer, monkeypatch):
    def sum_and_link(directory):
        path = directory / "pvedge_runtime/record.py"
        path.write_text(path.read_text().replace("divide(total, good)", "total"))
        link_and_precompile(directory)

    monkeypatch.setattr("pvedge_hil.replay.devices.link_and_precompile", sum_and_link)
    device = Esp32()
    first = replayer.run(device, replayer.build("gateway", device)).comparison.mismatches[0]
    assert (first.row, first.reference) == (1, "the mean of its polls")


def test_a_true_mean_passes_and_is_the_logs(replayer):
    result = replayed(replayer, averaging("(2 * sum(counts) + 3) // 6"))
    polls = [each["values"]["pv_power"] for each in result.transcript.records if each["kind"] == "poll"]
    assert (result.passed, len(set(polls[:15]))) == (True, 15)
    assert [each["values"]["pv_power"] for each in result.records] == pytest.approx(
        plant_frame(5)["pv_power"].tolist(), abs=0.01
    )


CSV_LOG = "outputs.csv_log.Output.write"
THIRD = "given[0].kind == 'interval' and given[0].time % 1500 == 600"


@pytest.mark.parametrize(
    ("sabotage", "row", "field"),
    [
        (publishing("right(self, record)"), 3, "time"),
        (publishing("record.time += 300"), 3, "time"),
        (publishing("record.clock_set = False"), 3, "timestamp"),
        (publishing("record.values['irradiance'] = None"), 3, "irradiance"),
        (publishing("record.quality['pv_power'] = 'stale'"), 3, "the reason for a gap in pv_power"),
        (publishing("self.fields[:] = [f for f in self.fields if f.name != 'residual']"), 3, "residual"),
        (wrapped("gateway.Gateway.utc_offset_at", "return 3600"), 1, "timestamp"),
        (wrapped("platforms.linux.LinuxBoard.time_ms", "return right(self) + 300_000"), 1, "time"),
        (wrapped("modbus.device.Device.poll", "self.requests % 2 or right(self)"), 1, "irradiance"),
        (wrapped(CSV_LOG, f"{THIRD} or right(self, *given)"), 3, "timestamp in the CSV log"),
        (wrapped(CSV_LOG, "raise OSError"), 1, "timestamp in the CSV log"),
        (
            wrapped(CSV_LOG, f"given[0].values['pv_power'] += {THIRD}; right(self, *given)"),
            3,
            "pv_power in the CSV log",
        ),
        (
            wrapped(
                "platforms.linux.SerialPort.write",
                "right(self, b'\\x09\\x06' + bytes(6)); right(self, *given)",
            ),
            1,
            "a request's function",
        ),
    ],
    ids=range(13),
)
def test_wrong_times_gaps_logs_and_requests(compiled, tmp_path, sabotage, row, field):
    frame = plant_frame(5)
    frame.index = pd.to_datetime(1_717_200_000 + 300 * np.arange(5), unit="s")
    first = replayed(Replayer(compiled, frame, tmp_path), sabotage).comparison.mismatches[0]
    assert (first.row, first.field) == (row, field)


def test_a_dropped_interval_and_skipped_polls_lose_their_rows(compiled, tmp_path):
    dropped = Replayer(compiled, plant_frame(5), tmp_path / "dropped")
    assert 3 in replayed(dropped, publishing("return")).comparison.lost_rows
    lazy = Replayer(compiled, plant_frame(5), tmp_path / "lazy")
    sabotage = wrapped("gateway.Gateway.run", "self.config['poll_s'] = 300; right(self, *given)")
    assert replayed(lazy, sabotage).comparison.lost_rows == [1, 2, 3, 4, 5]


def test_a_channel_that_the_bundle_lacks_is_missed(replayer):
    bundle = replayer.build("pi", PI)
    bundle.config["channels"][:] = [each for each in bundle.config["channels"] if each["name"] != "pv_power"]
    (bundle.directory / "config.json").write_text(json.dumps(bundle.config))
    assert not replayer.run(PI, bundle).passed


def test_a_log_that_does_not_fit_the_registers(pvedge, tmp_path):
    frame = plant_frame(4)
    frame["irradiance"] *= 1e6
    frame.to_csv(tmp_path / "plant.csv")
    save_model(plant_model(), tmp_path / "model.json")
    files = tmp_path / "model.json", tmp_path / "plant.csv", "--site", TEMPLATE
    result = pvedge("replay", *files, "--device=pi", "--scorer=python", status=1)
    assert "4 rows, 0 scored" in result.stdout
    assert "Passed" not in result.stdout
    assert (
        "row 1 (2024-06-01T00:00:00): irradiance in the registers is missing; the log gives" in result.stderr
    )


@pytest.mark.parametrize(
    ("change", "site", "rows"),
    [
        ({"pv_power": [1, 2, 1e15]}, None, [3]),
        ({"irradiance": [5, -40, 5]}, make_site(devices__weather__points__irradiance__type="u16"), [2]),
        ({"pv_power": [0, 400, 0]}, make_site(devices__inverter__points__ac_power__scale=10**6), [2]),
    ],
)
def test_one_value_that_was_not_served(change, site, rows):
    result = replay(
        plant_model(), Log(plant_frame(3).assign(**change), 300), ["pi"], scorer="python", site=site
    )
    unserved = result.summary()["devices"]["pi"]["first_unserved"]
    assert (result.passed, [each["row"] for each in unserved]) == (False, rows)


@pytest.fixture(scope="module")
def troubled_day():
    """From 10:00, with curtailment, then an outage from row 5 to row 12, and on past midnight."""
    frame, _ = with_loss(with_meters(plant(days=2)), "2024-06-11 11:00", "2024-06-11 13:00", 1)
    return frame.iloc[40:100]


def test_doubled_energy_fails_though_the_offline_monitor_agrees(troubled_day, tmp_path, monkeypatch):
    monkeypatch.setattr("pvedge_hil.replay.replayer.check_monitor", lambda *_: MonitorCheck([], []))
    doubling = """right(self, *given)
    for name, count in given[0].values.items():
        given[0].values[name] = 2 * count if count and name.endswith("_kwh") else count"""
    replayer = Replayer(compile_model(zero_export_model()), troubled_day[:4], tmp_path)
    first = replayed(replayer, wrapped("stages.monitor.Stage.process", doubling)).comparison.mismatches[0]
    assert (first.row, first.field, first.reference) == (1, "produced_kwh", "plain arithmetic")
    assert first.expected == pytest.approx(troubled_day["pv_power"].iloc[0] / 4000, abs=0.001)


@pytest.fixture(scope="module")
def honest(troubled_day):
    result = replay(zero_export_model(), Log(troubled_day, 900), ["pi"], scorer="python")
    assert result.passed
    return result.devices["pi"].records


def wrong_fields(records):
    return {difference[0] for _, difference in check_energies(records, 900, zero_export_model().rated_power)}


@pytest.mark.parametrize("factor", [0, 0.5, 2])
@pytest.mark.parametrize("name", ["produced_kwh", "curtailed_kwh", "lost_kwh"])
def test_each_energy_is_held_to_plain_arithmetic(honest, name, factor):
    scaled = [
        {**each, "values": {**each["values"], name: factor * (each["values"][name] or 0)}} for each in honest
    ]
    assert wrong_fields(scaled) == {name}


@pytest.mark.parametrize("factor", [0, 0.5, 1.1, 2])
def test_an_event_is_held_to_its_shortfall_though_the_days_total_agrees(honest, factor):
    scaled = [
        {
            **each,
            "values": {**each["values"], "lost_kwh": factor * (each["values"]["lost_kwh"] or 0)},
            "events": [{**event, "lost_wh": factor * event["lost_wh"]} for event in each["events"]],
        }
        for each in honest
    ]
    assert "the cost of the outage in kWh" in wrong_fields(scaled)


@pytest.mark.parametrize(("gradual_kwh", "wrong"), [(1.0, set()), (2.0, {"gradual_kwh"})])
def test_a_gradual_loss_is_held_to_the_health(gradual_kwh, wrong):
    values = {
        "pv_power": 16_000,
        "produced_kwh": 4,
        "expected": 16_000,
        "health": 0.8,
        "gradual_kwh": gradual_kwh,
    }
    record = {"kind": "interval", "time": 0, "timestamp": None, "values": values, "events": []}
    assert wrong_fields([record]) == wrong


def test_a_day_that_does_not_end_at_midnight(honest):
    evening = next(each for each in honest if "T23:45" in each["timestamp"])
    carried = [evening["values"] if each["time"] > evening["time"] else each["values"] for each in honest]
    records = [{**each, "values": values} for each, values in zip(honest, carried, strict=True)]
    assert wrong_fields(records) == {"produced_kwh", "curtailed_kwh", "lost_kwh"}
