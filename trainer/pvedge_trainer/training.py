"""From a plant log to a model."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pvedge_trainer.anfis import AnfisOptions, AnfisRegressor, Progress
from pvedge_trainer.channels import INPUTS, TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Channel, Estimator, Model, Origin, Validation
from pvedge_trainer.monitoring.fitting import with_monitor
from pvedge_trainer.monitoring.settings import Limit
from pvedge_trainer.training_rows import require_columns, select_rows

_DAY_S = 86_400


@dataclass(kw_only=True)
class TrainSettings(AnfisOptions):
    inputs: Sequence[str] | None = None  # None: those of the five input channels that the log has
    target: str = TARGET
    rated_power: float | None = None  # None: the largest value of the target
    until: datetime.date | None = None  # train on the days before this one
    limit: Limit | None = None  # what holds the plant back; None: what the log shows
    seed: int = 0

    def anfis_options(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(AnfisOptions)}

    def regressor(self) -> AnfisRegressor:
        return AnfisRegressor(**self.anfis_options(), random_state=self.seed)


def train(log: Log, settings: TrainSettings | None = None, progress: Progress | None = None) -> Model:
    settings = settings or TrainSettings()
    _refuse_daily_totals(log)
    log = _before(log, settings.until)
    delivered = fit_estimator(
        log.frame, input_names(log.frame, settings), settings.target, settings, progress
    )
    model = Model(
        estimators={"delivered": delivered},
        rated_power=_rated_power(log.frame[settings.target], settings),
        interval_s=log.interval_s,
        mapping=log.mapping,
        origin=_origin(log),
    )
    return with_monitor(model, log, settings.limit)


def fit_estimator(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    target: str,
    settings: TrainSettings | None = None,
    progress: Progress | None = None,
) -> Estimator:
    """Fits one estimator to a frame that is indexed by time.

    Its `training` record says which rows were dropped and which inputs were left out, and why.
    """
    settings = settings or TrainSettings()
    selection = select_rows(frame, inputs, target, insisted=settings.inputs or ())
    rows = selection.rows
    days = pd.DatetimeIndex(rows.index).normalize().to_numpy()
    regressor = settings.regressor().fit(
        rows[selection.inputs].to_numpy(), rows[target].to_numpy(), days, progress
    )
    return Estimator(
        inputs=tuple(_channel(rows[name]) for name in selection.inputs),
        target=_channel(rows[target]),
        system=regressor.system_,
        validation=_validation(regressor, days),
        training={
            **selection.record,
            **settings.anfis_options(),
            "seed": settings.seed,
            "evaluations": regressor.n_evaluations_,
        },
    )


def input_names(frame: pd.DataFrame, settings: TrainSettings) -> list[str]:
    """The inputs that the settings name, or else the input channels that the log has."""
    if settings.inputs is not None:
        return list(settings.inputs)
    require_columns(frame, [settings.target])
    names = [name for name in INPUTS if name in frame and name != settings.target]
    if not names:
        raise PvedgeError(
            f"The log has nothing to estimate {settings.target} from: none of {', '.join(INPUTS)}. "
            "Add a log with weather, name a column with --map irradiance=COLUMN, or choose with --inputs."
        )
    return names


def _refuse_daily_totals(log: Log) -> None:
    if log.interval_s >= _DAY_S:
        raise PvedgeError(
            "The log holds daily totals or coarser, and a model needs power and weather through the day. "
            "Export the log again with a row every 1 to 60 minutes."
        )


def _before(log: Log, until: datetime.date | None) -> Log:
    if until is None:
        return log
    earlier = log.frame[log.frame.index < pd.Timestamp(until)]
    if earlier.empty:
        raise PvedgeError(
            f"The log starts on {log.frame.index[0]:%Y-%m-%d}, so it has no day before {until:%Y-%m-%d}. "
            "Give --until a later date."
        )
    return replace(log, frame=earlier)


def _rated_power(target: pd.Series, settings: TrainSettings) -> float:
    if settings.rated_power is None:
        finite = target[np.isfinite(target)]
        return float(finite.max() if finite.max() > 0 else -finite.min())
    if not 0 < settings.rated_power < np.inf:
        raise PvedgeError(f"The rated power must be a number of watts above 0, not {settings.rated_power}.")
    return settings.rated_power


def _channel(values: pd.Series) -> Channel:
    return Channel.spanning(str(values.name), float(values.min()), float(values.max()))


def _validation(regressor: AnfisRegressor, days: np.ndarray) -> Validation | None:
    errors = regressor.held_out_errors_
    if not len(errors):
        return None
    return Validation(
        rmse=np.sqrt(np.mean(errors**2)),
        mae=float(np.mean(np.abs(errors))),
        rows=len(errors),
        days=len(np.unique(days[regressor.held_out_])),
    )


def _origin(log: Log) -> Origin:
    start, end = (time.isoformat() for time in log.frame.index[[0, -1]])
    return Origin(files=log.files, sha256=log.sha256, start=start, end=end, rows=len(log.frame))
