"""Forecasters and the papers' presets on the devices."""

import functools

import numpy as np
import pytest
from gateway_rig import Rig, make_site

from pvedge.api import TrainSettings, from_preset, predict, train
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains.native import find_compiler
from pvedge_gateway.bundle.folder import model_names
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_hil.replay.devices import DEVICES
from pvedge_hil.replay.replayer import Replayer
from pvedge_hil.replay.run import replay
from pvedge_runtime.record import INTERVAL, Record
from pvedge_trainer.logs import Log

pytestmark = pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")
BOTH = ["pi", "esp32"]
EVERYTHING = {
    "target": "irradiance",
    "inputs": ["ambient_temp"],
    "lags": 2,
    "horizon": 2,
    "rules": 2,
    "wavelet": 3,
    "position": (36.5, 3.0),
    "clear_sky_index": True,
}


@functools.cache
def plant():
    frame = simulate_plant(days=30).resample("30min").mean().round(1)
    return Log.from_frame(frame[["irradiance", "module_temp", "ambient_temp", "pv_power"]], "plant.csv")


@functools.cache
def forecaster(resample_s=0):
    return train(plant(), TrainSettings(**EVERYTHING, resample_s=resample_s, forecast_only=True))


def with_gaps():
    frame = plant().frame[:120].copy()
    frame.iloc[[20, 61, 62], 0] = frame.iloc[75, 2] = np.nan
    return Log(frame.drop(frame.index[[31, 40, 41, 42, 43, 44]]), 1800)


@pytest.mark.parametrize("resample_s", [0, 7200])
def test_both_devices_publish_what_predict_puts_on_the_later_row(resample_s):
    model, log = forecaster(resample_s), with_gaps()
    result, past = replay(model, log, BOTH, polls_per_row=1), model.past
    table = predict(model, log, "c")["estimate"].groupby(past.row_steps(log.frame)).first()
    newest = (log.frame.index + np.timedelta64(1800, "s")).floor(past.step) - past.step
    ahead = newest + past.horizon * past.step
    in_log = ahead.isin(table.index)
    assert result.passed
    for device in result.devices.values():
        published = np.array([record["values"]["forecast"] for record in device.records], float)
        np.testing.assert_array_equal(published[in_log], table[ahead[in_log]])
        assert 80 < device.comparison.forecasts < len(log.frame) - 8
        assert 0 < device.comparison.max_error < result.tolerance
    for scorer in ("float", "micropython", "onnx", "tflite"):
        other = predict(model, log, scorer)["estimate"].groupby(past.row_steps(log.frame)).first()
        np.testing.assert_allclose(other, table, atol=result.tolerance)


@pytest.mark.parametrize(
    ("right", "wrong", "reference"),
    [
        (" or self._step != self._newest + 1", "", "a gap in the lags"),
        ("value -= max", "value += max", "the integer reference"),
    ],
)
def test_replay_catches_a_faulty_stage(tmp_path, right, wrong, reference):
    replayer = Replayer(compile_model(forecaster()), with_gaps().frame[:30], tmp_path)
    bundle = replayer.build("pi", DEVICES["pi"])
    stage = bundle.directory / "pvedge_runtime/stages/forecast.py"
    stage.write_text(stage.read_text().replace(right, wrong))
    first = replayer.run(DEVICES["pi"], bundle).comparison.mismatches[0]
    assert (first.field, first.reference) == ("forecast", reference)


def test_a_replay_too_short_for_one_forecast_fails():
    result = replay(forecaster(), Log(plant().frame[:1], 1800), ["pi"])
    summary = result.summary()["devices"]["pi"]
    assert (result.passed, summary["scored"], summary["lost"], summary["mismatches"]) == (False, 0, 0, 0)


def test_the_lags_restart_when_the_clock_is_set_back_and_wait_for_it_to_be_set():
    gateway = Rig(make_site(), model=model_names(compile_model(forecaster()))).gateway

    def is_forecast(time):
        record = Record(INTERVAL, time)
        record.values = {"irradiance": 3_000_000, "ambient_temp": 2_000_000}
        gateway.publish(record)
        return record.values["forecast"] is not None

    unset, noon = 946_684_800, 1_717_243_200
    assert not any(is_forecast(unset + 1800 * step) for step in range(4))
    assert [is_forecast(noon + 1800 * step) for step in (0, 1, 2, 2, 3)] == [False, True, True, False, True]


@pytest.mark.parametrize("preset", ["anfis-fpp", "anfis-ga", "ar-anfis", "wt-anfis-hfpso", "wang-mendel"])
def test_each_single_anfis_preset_replays_bit_exactly_on_both_devices(preset):
    model = train(plant(), from_preset(preset, budget=30))
    result = replay(
        model, Log(plant().frame[: 160 if preset == "wang-mendel" else 40], 1800), BOTH, polls_per_row=1
    )
    assert result.passed
    for device in result.devices.values():
        assert np.isfinite(device.estimates).all()
        assert (device.comparison.forecasts > 10) == bool(model.past)


@pytest.mark.parametrize(
    "settings",
    [
        from_preset("committee", lags=2),
        TrainSettings(target="irradiance", lags=4, family="network"),
        TrainSettings(family="rbf"),
    ],
)
def test_networks_replay_on_a_pi_with_onnxruntime(settings):
    model = train(plant(), settings)
    result = replay(model, Log(plant().frame[:110], 1800), polls_per_row=1)
    assert result.passed
    assert list(result.skipped) == ["esp32"]
    assert (result.devices["pi"].comparison.forecasts > 10) == settings.is_forecast
