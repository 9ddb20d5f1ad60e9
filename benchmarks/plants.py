"""The logs that the benchmarks share, each with a default model that has not seen its last 14 days."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log, read_log

HELD_OUT_DAYS = 14
ESTIMATORS = ("delivered", "available")
_FILES = {"india.csv": "measured", "bangkok_zero_export.csv": "derived"}


@dataclass(frozen=True)
class Plant:
    label: str
    compiled: Compiled
    earlier: pd.DataFrame  # these two have no gaps
    held_out: pd.DataFrame


def plants(data: Path | None) -> list[Plant]:
    """The simulated plant, then the logs in `data`."""
    logs = {"Built-in plant (simulated)": Log.from_frame(simulate_plant(), "simulated")}
    if data:
        logs |= {f"{name} ({kind})": read_log([data / name]) for name, kind in _FILES.items()}
    return [_plant(label, log) for label, log in logs.items()]


def _plant(label: str, log: Log) -> Plant:
    cut = log.frame.index[-1].normalize() - pd.Timedelta(days=HELD_OUT_DAYS - 1)
    compiled = compile_model(train(log, TrainSettings(until=cut.date())))
    rows = log.frame.dropna()
    return Plant(label, compiled, rows[rows.index < cut], rows[cut:])
