"""A monitor that does not start or keeps crashing is tried again, and until then nothing pretends."""

import json
import re
from types import SimpleNamespace

import pytest
from alert_servers import http_server
from gateway_rig import VirtualBoard, logger_for, make_site, model_module

from pvedge_gateway.bundle.device_config import config_text, device_config
from pvedge_gateway.flash.plant import plant_state
from pvedge_gateway.flash.target import Activity
from pvedge_runtime.installed import Watched, problems
from pvedge_runtime.monitor.core import Monitor
from pvedge_runtime.stages import monitor


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Gives what a gateway with the real monitor had sent and would have said, at each of its polls."""
    monkeypatch.setattr("pvedge_runtime.outputs.alerts.ON_MICROPYTHON", True)  # spares loading Apprise

    def polls(count, after_poll=lambda number: None):
        alerts = {"urls": [f"ntfy://{server.place}/roof"], "heartbeat": f"http://{server.place}/beat"}
        site = make_site(gateway__poll_s=300, outputs__alerts={**alerts, "heartbeat_s": 10})
        model = SimpleNamespace(**{**vars(model_module()), "STAGES": (("monitor", {}),)})
        board, seen = VirtualBoard(logger_for(site)), []
        board.state_directory, sleep = str(tmp_path), board.sleep_ms
        board.sleep_ms = lambda duration: sleep(duration if duration != 50 else 20_000)  # fewer idle steps
        config = json.loads(config_text(device_config(site, model, "linux", "python")))

        def on_poll(gateway):
            [output] = [each.instance for each in gateway.outputs if each.name == "alerts"]
            while output.idle(20) or output.idle(20) or output._beat:
                pass
            requests, server.requests = server.requests, []
            told = Activity(1, plant=json.loads(gateway.plant()))
            seen.append(
                SimpleNamespace(
                    verdict=told.plant["interval"] and plant_state(None, told).verdict,
                    has_beaten=any(method == "GET" for method, *_ in requests),
                    texts=[body for *_, body in requests if body],
                    problems=problems(gateway),
                    doubt=gateway.doubt,
                )
            )
            after_poll(len(seen))
            return False

        Watched(config, model, board, on_poll).run(count)
        return seen

    with http_server() as server:
        yield polls


def test_a_monitor_that_does_not_start_is_missed_aloud_and_tried_again(run, monkeypatch, tmp_path):
    start = monitor.start_monitor
    monkeypatch.setattr(monitor, "start_monitor", lambda *_: {}["gain"])
    seen = run(6, lambda number: number == 3 and monkeypatch.setattr(monitor, "start_monitor", start))
    assert seen[0].doubt.startswith("the stage monitor does not start (KeyError: 'gain'")
    assert [each.has_beaten for each in seen] == [False] * 3 + [True] * 3
    assert [each.verdict for each in seen[1:]] == ["cannot_tell"] * 2 + ["learning"] * 3
    stopped, back = [text for each in seen for text in each.texts]
    assert "has not watched the plant since 12:00, because its monitor fails (KeyError" in stopped
    assert back.endswith("The gateway watches the plant again")
    assert "verdict" in max((tmp_path / "log").glob("*.csv")).read_text()
    assert seen[-1].problems == []


def test_a_monitor_whose_state_makes_it_crash_is_replaced(run, monkeypatch):
    instances, process = [], Monitor.process

    def crash_the_first(self, record):
        instances.append(self)
        if self is instances[0] and len(instances) > 1:
            return 1 // 0
        return process(self, record)

    monkeypatch.setattr(Monitor, "process", crash_the_first)
    seen = run(6)
    assert [each.verdict for each in seen[1:]] == ["learning", *["cannot_tell"] * 2, *["learning"] * 2]
    assert [each.has_beaten for each in seen] == [True, True, False, False, True, True]
    assert [len(each.texts) for each in seen] == [0, 0, 1, 0, 1, 0]
    assert re.search(r'test_failing_stage.py", line \d+, in crash_the_first$', seen[2].problems[0])


@pytest.mark.parametrize(
    ("error", "starts", "words"),
    [(KeyError, 3, "KeyError"), (OSError, 1, "OSError"), (MemoryError, 1, "memory is short")],
)
def test_a_crash_brings_a_new_monitor_once_an_hour_and_other_failures_none(
    run, monkeypatch, error, starts, words
):
    instances = set()

    def fail(self, record):
        instances.add(self)
        raise error

    monkeypatch.setattr(Monitor, "process", fail)
    seen = run(20)
    assert len(instances) == starts
    assert seen[-1].problems[0].startswith(f"monitor: {words}")
    assert sum(len(each.texts) for each in seen) == 1
