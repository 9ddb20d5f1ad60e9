"""The main job on the simulated plant: train on the early days, then replay the last ones on gateways."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge_codegen.emit.files import write_compiled, write_files
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.monitoring.findings import Event
from pvedge_hil.demo.simulated_plant import RATED_POWER_W, simulate_plant
from pvedge_hil.emulation.sites import channels_and_parts
from pvedge_hil.replay.run import Replay, replay
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log, read_log
from pvedge_trainer.model import Model
from pvedge_trainer.model.file import save_model

REPLAYED_DAYS = 14
TRIP = ("2025-07-22 09:15", "2025-07-22 15:00")  # of one inverter, on a working day among them
LOG_FILE, MODEL_FILE, SCORERS_FOLDER, PLOT_FILE = "simulated-plant.csv", "model.json", "scorers", "demo.png"
_JOULES_A_KWH = 3.6e6


@dataclass(frozen=True)
class Demo:
    model: Model
    replayed: pd.DataFrame  # days that the model was not fitted to
    replay: Replay
    trip_kwh: float  # what the same plant gives more without the trip

    @property
    def events(self) -> Sequence[Event]:
        """That the first gateway announced. It was told nothing of the trip."""
        return next(iter(self.replay.devices.values())).events

    @property
    def rmse(self) -> float:
        """Of the first gateway's estimates."""
        return self._rmse(next(iter(self.replay.devices.values())).estimates)

    @property
    def subtraction_rmse(self) -> float:
        return self._rmse(self.replayed["load_power"] - self.replayed["grid_power"])

    def _rmse(self, estimates: np.ndarray | pd.Series) -> float:
        return float(np.sqrt(((self.replayed["pv_power"] - estimates) ** 2).mean()))


def run_demo(directory: Path, announce: Callable[[str], None]) -> Demo:
    announce("Simulating 85 days of a zero-export plant")
    plant = simulate_plant(trip=TRIP)
    write_files(directory, {LOG_FILE: plant.to_csv()})
    log = read_log([directory / LOG_FILE])
    first_replayed = log.frame.index[-1].normalize() - pd.Timedelta(days=REPLAYED_DAYS - 1)

    announce(f"Training on all but the last {REPLAYED_DAYS} days")
    model = _marked_simulated(
        train(log, TrainSettings(rated_power=RATED_POWER_W, until=first_replayed.date()))
    )
    save_model(model, directory / MODEL_FILE)

    announce("Compiling to C, MicroPython, ONNX and TFLite")
    write_compiled(compile_model(model), directory / SCORERS_FOLDER)

    announce(f"Replaying the last {REPLAYED_DAYS} days over emulated serial ports")
    replayed = channels_and_parts(log)[first_replayed:]
    result = replay(model, Log.from_frame(replayed, LOG_FILE), polls_per_row=1)
    trip_kwh = (simulate_plant()["pv_power"] - plant["pv_power"]).sum() * model.interval_s / _JOULES_A_KWH
    return Demo(model, replayed, result, trip_kwh)


def _marked_simulated(model: Model) -> Model:
    assert model.origin
    return model.model_copy(update={"origin": model.origin.model_copy(update={"simulated": True})})
