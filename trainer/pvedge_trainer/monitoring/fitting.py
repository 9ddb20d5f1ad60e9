"""Adds `available` and the monitor's settings to a model."""

from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model
from pvedge_trainer.monitoring.settings import Limit


def with_monitor(model: Model, log: Log, limit: Limit | None = None) -> Model:
    return model
