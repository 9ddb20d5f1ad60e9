"""The public Python API. These names, and nothing below them, stay stable between releases.

Wherever a log is taken, it may be a `Log`, a DataFrame, a named Series, or files and folders.
"""

from pvedge.api.functions import evaluate, fleet, monitor, predict, train
from pvedge.api.results import EvaluationResult, FleetResult, MonitorResult
from pvedge_trainer.anfis import AnfisRegressor
from pvedge_trainer.errors import PvedgeError, PvedgeWarning
from pvedge_trainer.fitting.presets import from_preset
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import Log, ReadOptions, read_log
from pvedge_trainer.model import Model
from pvedge_trainer.model.file import load_model, save_model
from pvedge_trainer.model.monitor import Limit

__all__ = [
    "AnfisRegressor",
    "EvaluationResult",
    "FleetResult",
    "Limit",
    "Log",
    "Model",
    "MonitorResult",
    "PvedgeError",
    "PvedgeWarning",
    "ReadOptions",
    "TrainSettings",
    "evaluate",
    "fleet",
    "from_preset",
    "load_model",
    "monitor",
    "predict",
    "read_log",
    "save_model",
    "train",
]
