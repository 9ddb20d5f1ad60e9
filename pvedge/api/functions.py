"""`train`, `predict`, `monitor`, `fleet` and `evaluate`: the commands of those names, as functions."""

import datetime
import logging
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from pvedge.api.given_log import AnyLog, GivenLog
from pvedge.api.results import (
    EvaluationResult,
    FleetResult,
    MonitorResult,
    evaluation_result,
    fleet_result,
    monitor_result,
)
from pvedge.comparing import compare, idle_choices
from pvedge.steps import estimates_table, log_notes, model_warnings
from pvedge_gateway.fleet.run import judge_folder
from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_gateway.site.plant import Plant
from pvedge_gateway.site.settings import validate
from pvedge_trainer.anfis import Progress
from pvedge_trainer.errors import PvedgeError, PvedgeWarning
from pvedge_trainer.evaluation.lineup import BASELINES
from pvedge_trainer.fitting import training
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import ReadOptions
from pvedge_trainer.model import Model
from pvedge_trainer.model.monitor import Limit, SensorPlane
from pvedge_trainer.phrases import warning

Kind = TypeVar("Kind")
_REMEDIES: dict[type, str] = {
    Model: "Give what train or load_model returned, before the log.",
    TrainSettings: "Give TrainSettings(...) or from_preset(...), after the log.",
    Limit: 'Give one such as Limit(kind="zero_export").',
}


def train(
    log: AnyLog,
    settings: TrainSettings | None = None,
    progress: Progress | None = None,
    *,
    options: ReadOptions | None = None,
) -> Model:
    """Fit a plant's estimators and its monitor, as `pvedge train` does.

    `progress` is called with the steps done and the steps in all. The model remembers which columns it
    was read from, so `predict` and `monitor` need no mapping for a log of the same form.
    """
    settings = _checked(settings)
    given = GivenLog.read(log, options)
    _tell(log_notes(given.log))
    model = training.train(given.log, settings, progress)
    _tell(map(warning, model_warnings(model)))
    return model


def predict(
    model: Model, log: AnyLog, scorer: str = "float", *, options: ReadOptions | None = None
) -> pd.DataFrame:
    """The table of `pvedge predict`: `estimate`, `clamped`, `measured`, and further estimators by name.

    Power is in W, whatever the log's unit, and NaN where an input is missing. `clamped` is 1 where an
    input or the estimate was beyond the model's limits. For a frame, the times are in the frame's zone.
    `scorer` is "float", or a form that a gateway runs: "c", "python", "micropython", "onnx" or "tflite".

    If the model has a forecaster, `estimate` is its forecast for the step that the row lies in, and
    `measured` is that step's mean. Further estimators are left out if the log lacks their inputs.
    """
    _require(Model, model)
    given = GivenLog.read(log, options, model)
    _tell(log_notes(given.log))
    table = estimates_table(model, given.log, scorer)
    return table.set_axis(given.own_times(table.index)) if given.is_frame else table


def monitor(
    model: Model | AnyLog | None = None,
    log: AnyLog | None = None,
    *,
    options: ReadOptions | None = None,
    limit: Limit | None = None,
    position: tuple[float, float] | None = None,
    mounting: str | None = None,
    sensor: SensorPlane | None = None,
    accept_from: datetime.date | None = None,
) -> MonitorResult:
    """Find lost production and faulty sensors with the gateway's own monitor, as `pvedge monitor` does.

    With no model, as in `monitor(log)`, it learns the plant as it goes. The keywords override the model:
    `position` is degrees north and east; `mounting` is "TILT,AZIMUTH", "one_axis" or "two_axis"; `sensor`
    is "in_plane" or "horizontal"; and from the day `accept_from`, the plant's output counts as normal.
    """
    if log is None:
        if model is None or isinstance(model, Model):
            raise PvedgeError("There is no log to monitor. Call monitor(model, log) or monitor(log).")
        model, log = None, model
    model = None if model is None else _require(Model, model)
    limit = None if limit is None else _require(Limit, limit)
    said = {"position": position, "mounting": mounting, "sensor": sensor, "accept_from": accept_from}
    plant = validate(Plant, said, "monitor")
    given = GivenLog.read(log, options, model)
    _tell(log_notes(given.log))
    return monitor_result(monitor_log(model, given.log, limit, plant), given)


def fleet(
    folder: str | Path,
    *,
    options: ReadOptions | None = None,
    state: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> FleetResult:
    """Find which of many plants need a visit, as `pvedge fleet` does. Each file or subfolder is a plant.

    A log that cannot be read raises nothing: its plant has an `error`. `state` is a folder that makes the
    next run quick. `jobs` is the number of worker processes, by default one a core, and `scheduler` is the
    address of a Dask scheduler to use instead. None of these three changes the result.
    """
    if not isinstance(folder, str | Path):
        raise PvedgeError(f"A fleet cannot be made of this {type(folder).__name__}. Give a folder's name.")
    notes: list[str] = []
    state = None if state is None else Path(state)
    judged = judge_folder(
        Path(folder), options or ReadOptions(), notes, state=state, jobs=jobs, scheduler=scheduler
    )
    _tell(notes)
    return fleet_result(judged)


def evaluate(
    log: AnyLog,
    settings: TrainSettings | None = None,
    *,
    options: ReadOptions | None = None,
    baselines: Collection[str] = BASELINES,
    tune: bool = False,
    jobs: int | None = None,
) -> EvaluationResult:
    """Compare the model of `settings` with baselines on days that none has seen, as `pvedge evaluate` does.

    `tune` searches each baseline's grid, which is slow. A preset, a forecast or another family has its own
    rivals, and takes neither that nor `baselines`. `jobs` is the number of worker processes, by default one
    a core; it changes no result.
    """
    settings, baselines = _checked(settings), [baselines] if isinstance(baselines, str) else baselines
    if unknown := set(baselines) - set(BASELINES):
        raise PvedgeError(f"There is no baseline {min(unknown)!r}. Choose from {', '.join(BASELINES)}.")
    if objection := idle_choices(settings, baselines, tune):
        raise PvedgeError(objection)
    given = GivenLog.read(log, options)
    _tell(log_notes(given.log))
    return evaluation_result(compare(given.log, settings, baselines, tune, jobs, None))


def _checked(settings: TrainSettings | None) -> TrainSettings:
    settings = TrainSettings() if settings is None else _require(TrainSettings, settings)
    if settings.limit is not None:
        _require(Limit, settings.limit)
    return settings


def _require(kind: type[Kind], value: object) -> Kind:
    if not isinstance(value, kind):
        raise PvedgeError(f"Expected {kind.__name__}, and got {type(value).__name__}. {_REMEDIES[kind]}")
    return value


def _tell(notes: Iterable[str]) -> None:
    """What a command prints on stderr. A warning points at the line that called the API."""
    for note in notes:
        if note.startswith(warning("")):
            warnings.warn(note.removeprefix(warning("")), PvedgeWarning, stacklevel=3)
        else:
            logging.getLogger("pvedge").info(note)
