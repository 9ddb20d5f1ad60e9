"""The public Python API. These names, and nothing below them, stay stable between releases."""

import numpy as np
import pandas as pd

from pvedge_hil.batch import estimate_all
from pvedge_trainer.anfis import AnfisRegressor
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log, ReadOptions, read_log
from pvedge_trainer.model import Model
from pvedge_trainer.model_file import load_model, save_model
from pvedge_trainer.training import TrainSettings, train

__all__ = [
    "AnfisRegressor",
    "Log",
    "Model",
    "PvedgeError",
    "ReadOptions",
    "TrainSettings",
    "load_model",
    "predict",
    "read_log",
    "save_model",
    "train",
]


def predict(model: Model, log: Log, scorer: str = "float") -> pd.DataFrame:
    """The table of `pvedge predict`: `estimate`, `clamped`, `measured`, and further estimators by name."""
    results = estimate_all(model, log.frame, scorer)
    values, clamped = results.pop(model.main_name)
    table = pd.DataFrame({"estimate": values}, log.frame.index)
    table["clamped"] = np.where(np.isnan(values), np.nan, clamped)
    table["measured"] = log.frame.get(model.main.target.name, np.nan)
    return table.assign(**{name: estimates.values for name, estimates in results.items()})
