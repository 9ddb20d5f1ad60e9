"""An adapting model on the gateways, on a measured plant in a season that training did not see."""

import errno
import functools

import numpy as np
import pytest
from gateway_rig import NOON, VirtualBoard, make_site, plant_model
from learning_rows import adapting, measured_plant

from pvedge.api import TrainSettings, predict, train
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_hil.emulation.faults import ClockError, PowerCut
from pvedge_hil.replay.devices import DEVICES
from pvedge_hil.replay.replayer import Replayer
from pvedge_hil.replay.run import replay
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.record import INTERVAL, Record
from pvedge_trainer.logs import Log

HOUR_MS = 3_600_000


@functools.cache
def winter_model():
    return train(measured_plant()[:"2012-02-14"], TrainSettings(adapt=True))


def july(days):
    return measured_plant()["2012-07-01":][: 48 * days]


@pytest.mark.parametrize("days", [2, pytest.param(31, marks=pytest.mark.long)])
def test_both_devices_publish_what_predict_gives(days):
    model, log = winter_model(), Log(july(days), 1800)
    result = replay(model, log, ["pi", "esp32"], polls_per_row=1)
    adapted, trained = (predict(model, log, scorer)["estimate"] for scorer in ("python", "onnx"))
    assert result.passed
    assert (adapted - trained).abs().max() > 0.1 * model.rated_power
    for device in result.devices.values():
        np.testing.assert_array_equal(device.estimates, adapted)


@pytest.mark.parametrize("name", ["pi", "esp32"])
def test_power_cuts_and_a_wrong_clock_change_no_bit(tmp_path, name):
    replayer = Replayer(compile_model(adapting(winter_model())), july(3), tmp_path, polls_per_row=1)
    troubles = [PowerCut(hour * HOUR_MS + 60_000, (hour + 1) * HOUR_MS + 60_000) for hour in (11, 23, 37)]
    troubles.append(ClockError(3 * 86_400, 58 * HOUR_MS, 60 * HOUR_MS))
    run = replayer.run(DEVICES[name], replayer.build(name, DEVICES[name]), troubles)
    assert run.comparison.mismatches == []
    assert run.comparison.scored > 120
    assert [record["kind"] for record in run.transcript.records].count("start") == 4


def test_replay_finds_a_learner_that_is_one_bit_off(tmp_path):
    replayer = Replayer(compile_model(adapting(winter_model())), july(2), tmp_path, polls_per_row=1)
    bundle = replayer.build("pi", DEVICES["pi"])
    source = bundle.directory / "pvedge_runtime/learner.py"
    source.write_text(source.read_text().replace("trained + (change", "trained + (change != 0) + (change"))
    mismatch = replayer.run(DEVICES["pi"], bundle).comparison.mismatches[0]
    assert (mismatch.field, mismatch.reference) == ("estimate", "the integer reference")


class Started:
    """A gateway that is handed its intervals. The plant gives half of what the trained rules say."""

    def __init__(self, folder, scorer="python", rated=50_000):
        model = model_names(compile_model(adapting(plant_model(rated))))
        self.board = VirtualBoard()
        self.board.state_directory = str(folder)
        config = device_config(make_site(), model, "linux", scorer)
        self.gateway = Gateway({**config, "buses": [], "outputs": {}}, model, self.board)
        estimator = model.ESTIMATORS["delivered"]
        counts, self.trained, _ = max(estimator["vectors"][:4], key=lambda vector: vector[1])
        self._values = {**dict(zip(estimator["inputs"], counts, strict=True)), "pv_power": self.trained // 2}

    def share_of_trained(self, day, first_day=NOON):
        for minute in range(0, 60, 5):
            record = Record(INTERVAL, first_day + 86_400 * day + 60 * minute)
            record.values.update(self._values)
            self.gateway.publish(record)
        return record.values["estimate"] / self.trained


@pytest.fixture
def taught(tmp_path):
    gateway = Started(tmp_path)
    assert gateway.share_of_trained(0) == 1
    assert gateway.board.messages == []
    return tmp_path


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-1], lambda data: data + b"\0", lambda data: data[::-1]]
)
def test_damaged_state_falls_back_to_the_trained_rules(taught, damage):
    (taught / "adapt.state").write_bytes(damage((taught / "adapt.state").read_bytes()))
    gateway = Started(taught)
    assert gateway.share_of_trained(1) == 1
    assert "damaged or another model's" in gateway.board.messages[0]
    assert gateway.share_of_trained(2) < 0.7


def test_another_models_state_is_not_used(taught):
    assert Started(taught, rated=60_000).share_of_trained(1) == 1


def test_a_read_error_costs_nothing_that_was_learnt(taught, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "I/O error")

    monkeypatch.setattr("pvedge_runtime.stages.adapt.open", fail, raising=False)
    assert Started(taught).share_of_trained(1) == 1
    monkeypatch.undo()
    assert Started(taught).share_of_trained(1) < 0.7


def test_without_the_time_of_day_or_with_a_float_scorer_the_trained_rules_stand(taught):
    before = (taught / "adapt.state").read_bytes()
    assert Started(taught).share_of_trained(1, first_day=43_200) == 1
    gateway = Started(taught, "onnx")
    assert gateway.share_of_trained(1) == 1
    assert "keeps the trained rules" in gateway.board.messages[0]
    assert (taught / "adapt.state").read_bytes() == before
