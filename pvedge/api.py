"""The public Python API. These names, and nothing below them, stay stable between releases."""

import numpy as np
import pandas as pd

from pvedge_codegen.scoring.whole_log import estimate_all
from pvedge_trainer.anfis import AnfisRegressor
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.presets import from_preset
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log, ReadOptions, read_log
from pvedge_trainer.model import Model
from pvedge_trainer.model.file import load_model, save_model
from pvedge_trainer.model.past import FORECAST

__all__ = [
    "AnfisRegressor",
    "Log",
    "Model",
    "PvedgeError",
    "ReadOptions",
    "TrainSettings",
    "from_preset",
    "load_model",
    "predict",
    "read_log",
    "save_model",
    "train",
]


def predict(model: Model, log: Log, scorer: str = "float") -> pd.DataFrame:
    """The table of `pvedge predict`: `estimate`, `clamped`, `measured`, and further estimators by name.

    If the model has a forecaster, `estimate` is its forecast for the step that the row lies in, and
    `measured` is that step's mean. Further estimators are left out if the log lacks their inputs.
    """
    frame, past = log.frame, model.past
    first = FORECAST if past else model.main_name
    names = [
        name for name, each in model.estimators.items() if name == first or set(each.channels) <= set(frame)
    ]
    results = estimate_all(model, frame, scorer, names)
    values, clamped = results.pop(first)
    table = pd.DataFrame({"estimate": values}, frame.index)
    table["clamped"] = np.where(np.isnan(values), np.nan, clamped)
    table["measured"] = past.row_means(frame) if past else frame.get(model.main.target.name, np.nan)
    return table.assign(**{name: estimates.values for name, estimates in results.items()})
