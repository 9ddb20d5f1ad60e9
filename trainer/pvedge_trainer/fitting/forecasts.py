"""Fits a forecaster, and chooses its order and its number of rules on held-out days."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, takewhile
from typing import NamedTuple

import pandas as pd
from scipy import stats

from pvedge_trainer.anfis import Progress
from pvedge_trainer.anfis.options import OptionError
from pvedge_trainer.anfis.starts import PARTITIONS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.families import FittedEstimator, fit_rows, held_out_days
from pvedge_trainer.fitting.rows import LEAST_DAYS, require_columns
from pvedge_trainer.fitting.settings import TrainSettings
from pvedge_trainer.fitting.skill import skills
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Estimator
from pvedge_trainer.model.past import Past, Wavelet
from pvedge_trainer.model.sky import SUNLIT, ClearSky
from pvedge_trainer.preparation.cleaning import cleaned, held_over, on_days, weak_inputs
from pvedge_trainer.preparation.resampling import least_seconds, step_seconds, usual_rows
from pvedge_trainer.preparation.wavelet import universal_threshold

_ORDERS = (1, 2, 3, 4, 5, 6, 8)
_RULE_COUNTS = (2, 3, 4, 6)
_WORTHWHILE = 0.997  # of the held-out RMSE, which a larger model must get under
_CHANCE = 0.05
_PATIENCE = 2  # larger models in a row that are not worthwhile
_LEAST_COVER = 0.75  # of the steps that the smallest model forecasts; each gap costs a step a lag
_LEAST_STEPS = 10  # a month of daily means must do


class _TooFewStepsError(PvedgeError):
    pass


class _Series(NamedTuple):
    """By step."""

    known: pd.DataFrame  # what the lags are taken from
    taught: pd.Series  # the target; cleaned on training days
    held_out: pd.DatetimeIndex  # days


def fit_forecaster(
    log: Log, channels: Sequence[str], settings: TrainSettings, progress: Progress | None = None
) -> Estimator:
    """`channels` are those whose past it may read besides the target's."""
    orders = _ORDERS if settings.lags is None or settings.lags == "auto" else (settings.lags,)
    past = _plain_past(log, channels, settings, orders[0])
    steps = past.steps(log.frame, log.interval_s)
    own = past.model_copy(update={"channels": past.channels[:1]})
    held_out = held_out_days(_rows(own, steps[[settings.target]], steps[settings.target]).index, settings)
    training = steps[~on_days(steps, held_out)]
    left_out = _useless_channels(training, settings)
    past = _finished(past, log, training.drop(columns=list(left_out)), settings)
    series = _prepared(past, log, held_out, settings)

    def fit(lags: int, settings: TrainSettings) -> FittedEstimator:
        return _fit(past.model_copy(update={"lags": lags}), series, settings, progress)

    fewest = replace(settings, rules=settings.rules or _RULE_COUNTS[0])
    best = _best((fit(lags, fewest) for lags in orders), _is_worthwhile)
    if settings.family == "anfis" and settings.rules is None and settings.init not in PARTITIONS:
        lags = (best.estimator.past or past).lags
        larger = (fit(lags, replace(settings, rules=rules)) for rules in _RULE_COUNTS[1:])
        best = _best(chain([best], larger), _is_clearly_better)
    return _with_record(best, past, steps[settings.target], log, left_out)


def _plain_past(log: Log, channels: Sequence[str], settings: TrainSettings, lags: int) -> Past:
    names = tuple(dict.fromkeys([settings.target, *channels]))
    require_columns(log.frame, names)
    step_s = step_seconds(log, settings.resample_s)
    least_s = least_seconds(log, step_s)
    return Past(channels=names, lags=lags, horizon=settings.horizon or 1, step_s=step_s, least_s=least_s)


def _useless_channels(training: pd.DataFrame, settings: TrainSettings) -> dict[str, str]:
    others = list(training.columns[1:])
    weak = weak_inputs(training, others, settings.target, settings.min_correlation)
    return weak | {name: "it is constant or blank" for name in others if training[name].nunique() < 2}


def _finished(past: Past, log: Log, training: pd.DataFrame, settings: TrainSettings) -> Past:
    wavelet = sky = None
    if settings.wavelet:
        thresholds = (universal_threshold(training[name], past.step, settings.wavelet) for name in training)
        wavelet = Wavelet(levels=settings.wavelet, thresholds=tuple(thresholds))
    if settings.position:
        if settings.target not in SUNLIT:
            raise PvedgeError(
                f"A clear sky says little of {settings.target}. "
                f"Use --position with {' or '.join(SUNLIT)} only."
            )
        sky = ClearSky.at_site(settings.position, log, settings.target, past.step_s)
    parts = {"wavelet": wavelet, "sky": sky, "clear_sky_index": settings.clear_sky_index}
    return past.model_copy(update={"channels": tuple(training.columns), **parts})


def _prepared(past: Past, log: Log, held_out: pd.DatetimeIndex, settings: TrainSettings) -> _Series:
    """Lags are never smoothed or interpolated: that would show them the future, which no gateway can."""
    frame = log.frame[list(past.channels)]
    known = held_over(frame, held_out, settings.interpolate)
    taught = cleaned(frame, held_out, **settings.cleaning())
    return _Series(
        past.steps(known, log.interval_s), past.steps(taught, log.interval_s)[settings.target], held_out
    )


def _rows(past: Past, known: pd.DataFrame, target: pd.Series) -> pd.DataFrame:
    rows = past.inputs(known).join(target, how="inner").dropna()
    days = pd.DatetimeIndex(rows.index).normalize().nunique()
    if len(rows) < _LEAST_STEPS or days < LEAST_DAYS:
        raise _TooFewStepsError(
            f"Too few days to train a forecast on: {len(rows):,} steps of {past.step_s} s on {days} "
            f"day(s) have {target.name} and all {past.lags} lag(s), and it needs {_LEAST_STEPS} on "
            f"{LEAST_DAYS} days. "
            "Give a longer log, or fewer --lags, another --horizon or a shorter --resample."
        )
    if flat := [name for name in rows if rows[name].nunique() < 2]:
        raise _TooFewStepsError(
            f"{flat[-1]} is constant, so there is nothing to forecast from. "
            "Give a log in which it varies, or choose another column with --target or --map."
        )
    return rows


def _fit(past: Past, series: _Series, settings: TrainSettings, progress: Progress | None) -> FittedEstimator:
    rows = _rows(past, series.known, series.taught)
    estimator, errors = fit_rows(rows, series.held_out, settings, progress, past.sources)
    return FittedEstimator(estimator.model_copy(update={"past": past}), errors)


def _best(fits: Iterable[FittedEstimator], wins: Callable[[pd.Series, pd.Series], bool]) -> FittedEstimator:
    """Of models that grow, each judged against the best so far on the held-out steps that both forecast."""
    fits = iter(fits)
    best, fruitless = next(fits), 0
    least_rows = _LEAST_COVER * best.estimator.training["rows"]
    with contextlib.suppress(_TooFewStepsError, OptionError):  # the log or the grid allows no larger one
        for fit in takewhile(lambda fit: fit.estimator.training["rows"] >= least_rows, fits):
            ours, theirs = (errors**2 for errors in fit.errors.align(best.errors, join="inner"))
            best, fruitless = (fit, 0) if wins(ours, theirs) else (best, fruitless + 1)
            if fruitless == _PATIENCE:
                break
    return best


def _is_worthwhile(ours: pd.Series, theirs: pd.Series) -> bool:
    """Both are squared errors."""
    return bool(ours.sum() < _WORTHWHILE**2 * theirs.sum())


def _is_clearly_better(ours: pd.Series, theirs: pd.Series) -> bool:
    """By a t-test over days. They also steered the search, so on a few of them more rules win by luck."""
    gains = (theirs - ours).groupby(pd.DatetimeIndex(ours.index).normalize()).sum()
    return _is_worthwhile(ours, theirs) and gains.mean() > stats.t.isf(_CHANCE, len(gains) - 1) * gains.sem()


def _with_record(
    fit: FittedEstimator, past: Past, measured: pd.Series, log: Log, left_out: dict[str, str]
) -> Estimator:
    estimator, validation = fit.estimator, fit.estimator.validation
    if validation:
        skill = skills(past, measured, fit.errors + measured)
        validation = validation.model_copy(update={"skill": skill})
    record = {**estimator.training, "left_out": left_out}
    usual, fitting = usual_rows(log, past.step_s), past.step_s // log.interval_s
    if usual < fitting:
        record["warning"] = (
            f"A usual step of the log has {usual} of {fitting} rows, so its mean is not the one that a "
            "gateway takes round the clock. Before deploying the forecast, train on a log with all its rows."
        )
    return estimator.model_copy(update={"validation": validation, "training": record})
