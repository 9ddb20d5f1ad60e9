"""Thirty days on a bad line. An ESP32's ticks wrap three times in them."""

import random
from typing import get_args

import numpy as np
import pytest
from gateway_rig import make_site, plant_frame, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_hil.emulation.faults import Fault, Kind
from pvedge_hil.replay.devices import DEVICES
from pvedge_hil.replay.replayer import Replayer

pytestmark = pytest.mark.long

DAYS, INTERVAL_S, POLL_MS, BACKOFF_MS = 30, 1800, 600_000, 1_800_000
POLLS = DAYS * 86_400_000 // POLL_MS
HARMLESS = {"noise", "echo", "fragments"}
RECOVERY_MS = BACKOFF_MS + 3 * POLL_MS


def seeded_faults():
    """Harmful faults come one at a time, so that each recovery can be timed. Harmless ones overlap all."""
    chance, faults = random.Random(30), []
    for kinds in (HARMLESS, HARMLESS, set(get_args(Kind)) - HARMLESS):
        start = 0
        while (start := start + RECOVERY_MS + chance.randint(POLL_MS, 40 * POLL_MS)) < (POLLS - 40) * POLL_MS:
            end = start + chance.choice([1, 2, 30]) * chance.randint(POLL_MS // 2, POLL_MS)
            faults.append(Fault(chance.choice(sorted(kinds)), start, end))
            start = end
    return faults


FAULTS = seeded_faults()
HARMFUL = [fault for fault in FAULTS if fault.kind not in HARMLESS]


@pytest.fixture(scope="module", params=["esp32", "pi"])
def run(request, tmp_path_factory):
    device = DEVICES[request.param]
    if device.lacks():
        pytest.skip(device.lacks())
    # The weather station gets three blocks of one length, which a late reply could confuse.
    site = make_site(
        gateway__backoff_max_s=BACKOFF_MS // 1000, devices__weather__points__external_temp__address=20
    )
    frame = plant_frame(POLLS // 3, interval_s=INTERVAL_S)
    compiled = compile_model(plant_model(interval_s=INTERVAL_S))
    replayer = Replayer(compiled, frame, tmp_path_factory.mktemp("endurance"), site, polls_per_row=3)
    result = replayer.run(device, replayer.build("gateway", device), FAULTS)
    polls = [record for record in result.transcript.records if record["kind"] == "poll"][:POLLS]
    times = np.array([1000 * (poll["time"] - replayer.starts[0]) for poll in polls])
    return result, times, np.array([poll["values"]["estimate"] is not None for poll in polls])


def test_no_value_is_wrong_and_every_gap_is_reported(run):
    result, times, _ = run
    assert {fault.kind for fault in FAULTS} == set(get_args(Kind))
    assert result.comparison.mismatches == []  # a gap without a reason would be one
    assert (times // POLL_MS).tolist() == list(range(POLLS))
    assert len(result.records) == POLLS // 3


def test_polls_fail_only_in_harmful_faults_and_resume_in_time(run):
    _, times, is_good = run
    is_excused = np.zeros(POLLS, bool)
    for fault in HARMFUL:
        is_during = (times >= fault.start_ms) & (times < fault.end_ms - 10_000)
        assert not is_good[is_during].any(), fault
        backoff_ms = BACKOFF_MS * (is_during.sum() >= 3 and fault.kind != "other_master")
        is_excused |= (times > fault.start_ms - 10_000) & (times < fault.end_ms + backoff_ms + 2 * POLL_MS)
    assert is_good[~is_excused].all()
    assert 0.5 < is_good.mean() < 0.9


def test_only_reads_are_sent_and_none_beside_another_master(run):
    requests = run[0].transcript.requests
    assert {request[1] for _, request in requests} == {4}
    for fault in (fault for fault in HARMFUL if fault.kind == "other_master"):
        assert not [time for time, _ in requests if fault.start_ms < time < fault.end_ms]


@pytest.mark.parametrize("run", ["esp32"], indirect=True)
def test_the_heap_does_not_grow(run):
    heap = run[0].transcript.heap
    assert len(heap) > 3 * DAYS
    assert min(heap[-20:]) < min(heap[4:24]) + 512  # a leak of one 32-byte block a day would show
    assert max(heap) < min(heap[4:]) + 3000
