import json
import sys
from types import SimpleNamespace

import pytest
from gateway_rig import NOON, Rig, logger_for, make_site, model_module

from pvedge_runtime.record import Field

JSON_LINES = {"json_lines": {"polls": True}}


@pytest.fixture
def plug_in(monkeypatch):
    def install(name, plugin):
        kind = "Stage" if hasattr(plugin, "process") else "Output"
        module = SimpleNamespace(__name__=name, **{kind: plugin})
        monkeypatch.setitem(sys.modules, f"pvedge_runtime.{kind.lower()}s.{name}", module)

    return install


def printed(capsys, kind):
    records = map(json.loads, capsys.readouterr().out.splitlines())
    return [record for record in records if record["kind"] == kind]


def interval_after(rig, rows):
    """Polls once for each of `rows` in the interval from five past noon, then once more to close it."""
    rig.board.now = 299_000
    for rig.logger.row in rows:
        rig.poll()
    rig.board.now = 599_000
    rig.poll()
    return rig.gateway.latest["interval"]


@pytest.fixture
def rig():
    site = make_site()
    return Rig(site, logger_for(site, {"pv_power": 100}, {"pv_power": 400}, {"pv_power": float("nan")}))


def test_an_interval_scores_the_means_of_its_good_polls(rig):
    record = interval_after(rig, [0] * 10 + [1] * 5 + [2] * 15)
    decimals = model_module().DECIMALS["pv_power"]
    assert (record.time, record.values["pv_power"]) == (NOON + 300, 200 * 10**decimals)
    site = make_site()
    assert (
        record.values["estimate"] / 10**decimals
        == Rig(site, logger_for(site, {"pv_power": 200})).poll()[0]["estimate"]
    )


@pytest.mark.parametrize(("rows", "quality"), [([0] * 14 + [2] * 16, "unavailable"), ([0] * 14, "partial")])
def test_too_few_polls_make_no_mean(rig, rows, quality):
    record = interval_after(rig, rows)
    assert (record.values["pv_power"], record.values["estimate"]) == (None, None)
    assert record.quality["pv_power"] == quality


def test_polls_and_intervals_keep_step_with_the_plants_clock(capsys):
    model = SimpleNamespace(**{**vars(model_module()), "INTERVAL_S": 3600})
    site = make_site(plant__utc_offset="+05:45", gateway__poll_s=1500)
    Rig(site, model=model, outputs=JSON_LINES).gateway.run(polls=6)
    records = [json.loads(line) for line in capsys.readouterr().out.splitlines()[1:]]
    assert [f"{record['kind']} {record['timestamp'][11:]}" for record in records[1:7]] == [
        "poll 17:50:00+05:45",
        "interval 17:00:00+05:45",
        "poll 18:00:00+05:45",
        "poll 18:25:00+05:45",
        "poll 18:50:00+05:45",
        "interval 18:00:00+05:45",
    ]


@pytest.mark.parametrize("step_s", [-86_400, 86_400 * 9000])
def test_setting_the_clock_does_not_hold_up_the_polls(step_s):
    rig = Rig()
    sleep = rig.board.sleep_ms

    def sleep_and_step(duration):
        rig.board.epoch_ms = 1000 * (NOON + step_s * (rig.board.now > 45_000))
        sleep(duration)

    rig.board.sleep_ms = sleep_and_step
    rig.gateway.run(polls=10)
    assert rig.board.now < 130_000
    assert rig.gateway.latest["poll"].time - (NOON + step_s) in range(130)


def test_a_clock_that_was_never_set_gives_no_date(capsys):
    rig = Rig(outputs=JSON_LINES)
    rig.board.epoch_ms = 946_684_800_000
    rig.poll()
    assert printed(capsys, "poll")[0]["timestamp"] is None


def test_a_stages_fields_and_events_reach_the_outputs(plug_in, capsys):
    class Judge:
        def __init__(self, settings, gateway):
            self.fields = [Field("share", "%", 1), Field("mood", labels=("calm", "wild"))]
            self.share = settings["share"]

        def process(self, record):
            record.values.update(share=self.share, mood=1)
            record.events.append({"kind": "judged"})

    plug_in("judge", Judge)
    model = SimpleNamespace(**{**vars(model_module()), "STAGES": (("judge", {"share": -5}),)})
    interval_after(Rig(model=model, outputs=JSON_LINES), [0] * 30)
    (record,) = printed(capsys, "interval")
    assert (record["values"]["share"], record["values"]["mood"]) == (-0.5, "wild")
    assert record["events"] == [{"kind": "judged"}]


def test_failing_plug_ins_stop_nothing_and_are_logged_once(plug_in, capsys):
    class Broken:
        def __init__(self, settings, gateway):
            self.fields = [Field("never")]

        def write(self, record):
            raise OSError(28, "No space left on device")

    plug_in("disk", Broken)
    plug_in("buggy", type("Buggy", (Broken,), {"process": lambda self, record: 1 // 0}))
    model = SimpleNamespace(**{**vars(model_module()), "STAGES": (("buggy", None),)})
    rig = Rig(model=model, outputs={"absent": {}, "disk": {}, **JSON_LINES})
    rig.gateway.run(polls=62)
    intervals = printed(capsys, "interval")
    assert [(each["values"]["estimate"] > 0, each["values"]["never"]) for each in intervals] == [
        (True, None)
    ] * 2
    assert [message.split()[0] for message in rig.board.messages] == ["absent", "disk", "buggy"]


def test_an_output_is_started_again_given_time_and_closed(plug_in):
    calls = []

    class Server:
        def __init__(self, settings, gateway):
            calls.append("start")
            if gateway.board.now < 30_000:
                raise OSError(98, "Address already in use")

        def idle(self):
            calls.append("idle")

        def close(self):
            calls.append("close")

    plug_in("server", Server)
    Rig(outputs={"server": {}}).gateway.run(polls=7)
    assert (calls[:3], calls[-1]) == (["start", "start", "idle"], "close")
    assert calls.count("idle") > 2 * 150
