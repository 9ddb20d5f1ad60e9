"""From a plant log to a model."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pvedge_trainer.anfis import Progress
from pvedge_trainer.channels import INPUTS, TARGET, WEATHER, unit_of
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.families import fit_rows, held_out_days
from pvedge_trainer.fitting.forecasts import fit_forecaster
from pvedge_trainer.fitting.monitor.fitting import with_monitor
from pvedge_trainer.fitting.rows import require_columns, select_rows
from pvedge_trainer.fitting.settings import TrainSettings
from pvedge_trainer.fitting.strays import real_peak, stray_rows, without_sensor_faults
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Estimator, Model, Origin
from pvedge_trainer.model.past import FORECAST
from pvedge_trainer.preparation.cleaning import cleaned, on_days, weak_inputs
from pvedge_trainer.preparation.resampling import resampled
from pvedge_trainer.quantities import Scale

_DAY_S = 86_400
_MOST_OVER_RATED = 5  # any more is a wrong unit


def train(log: Log, settings: TrainSettings | None = None, progress: Progress | None = None) -> Model:
    settings = settings or TrainSettings()
    log = usable_log(log, settings)
    model = _bare(log, settings) if _has_only_power(log, settings) else fit_alone(log, settings, progress)
    if not settings.is_forecast:
        return with_monitor(model, log, settings.limit, settings.geometry())
    return model if settings.forecast_only else _with_estimators(model, log, settings, progress)


def usable_log(log: Log, settings: TrainSettings) -> Log:
    """The days that may be used, at the interval that the model will have."""
    settings.check()
    log = _before(log, settings.until)
    log = replace(log, frame=without_sensor_faults(log.frame))
    if settings.is_forecast:  # which takes its own means, so that the estimators keep the log's interval
        return log
    _refuse_daily_totals(log)
    if settings.resample_s >= _DAY_S:
        raise PvedgeError("Daily means suit only a forecast. Add --lags, or give --resample an hour or less.")
    return resampled(log, settings.resample_s)


def fit_alone(log: Log, settings: TrainSettings, progress: Progress | None = None) -> Model:
    """The one estimator or forecaster that the settings describe, fitted to a `usable_log`."""
    frame, target = log.frame, settings.target
    if settings.is_forecast:
        channels = _named_inputs(frame, settings.inputs or (), target)
        estimators = {FORECAST: fit_forecaster(log, channels, settings, progress)}
    else:
        estimators = {
            "delivered": fit_estimator(frame, input_names(frame, settings), target, settings, progress)
        }
    return Model(
        estimators=estimators,
        rated_power=rated_power_of(frame[target], settings),
        interval_s=log.interval_s,
        mapping=log.mapping,
        origin=origin_of(log),
    )


def _has_only_power(log: Log, settings: TrainSettings) -> bool:
    is_plain = not settings.is_forecast and settings.inputs is None and settings.target == TARGET
    return is_plain and bool(settings.position) and not log.frame.filter(INPUTS).count().any()


def _bare(log: Log, settings: TrainSettings) -> Model:
    """With no estimator: only a monitor can be added."""
    require_columns(log.frame, [TARGET])
    if settings.adapt:
        raise PvedgeError(
            "--adapt is for an estimate, and the log has no weather or meters to estimate from. "
            "Leave it out: the monitor always goes on learning."
        )
    rated_power = rated_power_of(log.frame[TARGET], settings)
    facts = {"rated_power": rated_power, "mapping": log.mapping, "origin": origin_of(log)}
    return Model.untrained(log.interval_s).model_copy(update=facts)


def _with_estimators(model: Model, log: Log, settings: TrainSettings, progress: Progress | None) -> Model:
    """Puts what a plain `train` fits before the forecaster. Where the log lacks that, the record says why."""
    plain = TrainSettings(
        rated_power=settings.rated_power,
        limit=settings.limit,
        seed=settings.seed,
        adapt=settings.adapt,
        **settings.geometry().model_dump(),
    )
    try:
        usual = train(log, plain, progress)
    except PvedgeError as error:
        record = {**model.main.training, "no_estimators": str(error)}
        return model.model_copy(
            update={"estimators": {FORECAST: model.main.model_copy(update={"training": record})}}
        )
    return usual.model_copy(update={"estimators": {**usual.estimators, **model.estimators}})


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
    rows, inputs, record = select_rows(frame, inputs, target, insisted=settings.inputs or ())
    strays = rows.index[stray_rows(rows)]
    if len(strays):
        frame = frame.drop(index=strays)
        rows, inputs, without = select_rows(frame, inputs, target, insisted=inputs)
        record = without | {"left_out": record["left_out"] | without["left_out"]}
    held_out = held_out_days(rows.index, settings)
    weak = weak_inputs(rows[~on_days(rows, held_out)], inputs, target, settings.min_correlation)
    if len(weak) == len(inputs):
        reasons = "; ".join(f"{name}: {reason}" for name, reason in weak.items())
        raise PvedgeError(f"No input is left to train on ({reasons}). Lower --min-correlation.")
    if weak or any(settings.cleaning().values()):
        left_out, kept = record["left_out"] | weak, [name for name in inputs if name not in weak]
        frame = cleaned(frame[[*kept, target]], held_out, **settings.cleaning())
        rows, _, record = select_rows(frame, kept, target, insisted=kept)
        record["left_out"] |= left_out
    if len(strays):
        record["strays"] = {"rows": len(strays), "first": strays[0].isoformat()}
    estimator = fit_rows(rows, held_out, settings, progress).estimator
    if settings.adapt and estimator.target.limits[1] <= 0:
        raise PvedgeError(f"{target} is never above 0, so --adapt has nothing to follow. Check its sign.")
    return estimator.model_copy(
        update={"training": record | estimator.training, "adapts": settings.adapt or None}
    )


def input_names(frame: pd.DataFrame, settings: TrainSettings) -> list[str]:
    """The inputs that the settings name, or else the input channels that the log has."""
    if settings.inputs is not None:
        return _named_inputs(frame, settings.inputs, settings.target)
    require_columns(frame, [settings.target])
    names = [name for name in INPUTS if name in frame and name != settings.target]
    if not names:
        raise PvedgeError(
            f"The log has nothing to estimate {settings.target} from: none of {', '.join(INPUTS)}. "
            "Add a log with weather, name a column with --map irradiance=COLUMN, or choose with --inputs. "
            "To monitor from power alone, give --position LAT,LON."
        )
    return names


def _named_inputs(frame: pd.DataFrame, names: Sequence[str], target: str) -> list[str]:
    """`weather` stands for the weather channels that the log has."""
    weather = [name for name in WEATHER if name in frame and name != target]
    return [
        each for name in names for each in (weather if name == "weather" and name not in frame else [name])
    ]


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


def rated_power_of(target: pd.Series, settings: TrainSettings) -> float:
    if settings.rated_power is None:
        return real_peak(target)
    if not 0 < settings.rated_power < np.inf:
        raise PvedgeError(f"The rated power must be a number of watts above 0, not {settings.rated_power}.")
    if (peak := real_peak(target)) > _MOST_OVER_RATED * settings.rated_power:
        unit = unit_of(str(target.name))
        raise PvedgeError(
            f"--rated-power is {Scale(unit).quantity(settings.rated_power)}, but {target.name} reaches "
            f"{Scale(unit).quantity(peak)}. Give it in {unit or 'the same unit'}, or leave it out. "
            "If it is right, check the column's unit with `pvedge check`."
        )
    return settings.rated_power


def origin_of(log: Log) -> Origin:
    start, end = (time.isoformat() for time in log.frame.index[[0, -1]])
    return Origin(files=log.files, sha256=log.sha256, start=start, end=end, rows=len(log.frame))
