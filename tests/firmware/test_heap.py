"""The heap that the whole runtime keeps in use on 32-bit MicroPython. `pytest -s` prints the figures."""

import json
from pathlib import Path

import pytest
from gateway_rig import Rig, logger_for, make_site
from micropython_32 import run_32_bit

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle import precompile, write_bundle
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log

FORECASTER = {"lags": 3, "rules": 2, "wavelet": 5, "position": (36.5, 3.0), "clear_sky_index": True}


@pytest.mark.parametrize(
    ("settings", "stages", "most_kb"),
    [({}, [], 48), ({}, ["monitor"], 66), (FORECASTER, ["monitor", "forecast"], 73)],
)
def test_with_three_devices_json_lines_and_the_log(tmp_path, settings, stages, most_kb):
    model = train(Log.from_frame(simulate_plant(days=8), "plant.csv"), TrainSettings(**settings, budget=9))
    if not stages:
        model = model.model_copy(update={"monitor": None, "estimators": {"delivered": model.main}})
    site = make_site(gateway__poll_s=300)
    rig = Rig(site, logger_for(site, {"pv_power": 0.0, "grid_power": 29_500.0}))
    rig.poll()
    replies = {request: rig.logger.answer(request) for _, request in rig.line.sent}
    write_bundle(tmp_path, compile_model(model), site, "esp32")
    precompile(tmp_path)
    program = f"REPLIES = {replies!r}\n{(Path(__file__).parent / 'heap_in_use.py').read_text()}"
    *lines, figures = run_32_bit(program, tmp_path).strip().splitlines()

    assert [line for line in lines if not line.startswith("{") and "means nothing" not in line] == []
    intervals = [json.loads(line) for line in lines if line.startswith('{"kind": "interval"')]
    assert intervals[-1]["values"]["estimate"] is not None
    assert (intervals[-1]["values"].get("forecast") is not None) == ("forecast" in stages)
    assert sum(event["kind"] == "outage" for each in intervals for event in each["events"]) == bool(stages)
    written, heap = map(int, figures.split())
    print(f"{stages}: {heap / 1024:.1f} kB")
    assert written > 700
    assert heap < most_kb * 1024
