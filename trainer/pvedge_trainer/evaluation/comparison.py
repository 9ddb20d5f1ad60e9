"""Fits every contender on every split and scores it. Knows nothing of which contenders there are."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from pvedge_trainer.anfis import Progress
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.evaluation.conditions import Grouping
from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.evaluation.resampling import Resampled
from pvedge_trainer.evaluation.splits import SEASON_DAYS, Fold, Split, rows_on
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.metrics import Metrics, measure
from pvedge_trainer.schema import Floats

MAPE_FLOOR = 0.05  # of rated power: at dawn and dusk a tiny error is a huge percentage
REFIT_DAYS = 14  # how often a rival of an ANFIS that adapts is fitted anew, to the last SEASON_DAYS


class Trial(NamedTuple):
    contender: Contender
    fold: Fold
    goes_on_learning: bool = False  # where the fold's time runs forward


class Run(NamedTuple):
    fitted: Fitted
    estimates: pd.Series  # on the fold's test rows, and on any that lead up to them


class Scores(NamedTuple):
    rows: int
    metrics: dict[str, Metrics]  # by contender


@dataclass(frozen=True)
class SplitResult:
    split: Split
    runs: dict[str, list[Run]]  # by contender, one for each fold
    measured: pd.Series
    estimates: pd.DataFrame  # a column for each contender
    resampled: Resampled
    overall: Scores
    groups: dict[str, dict[str, Scores]]  # by grouping and label; a group without rows is absent


def run_trials(
    trials: Sequence[Trial], rows: pd.DataFrame, target: str, jobs: int, progress: Progress | None
) -> list[Run]:
    """A fit is handed its training days and nothing else. No estimate sees the target of its own day."""
    calls = (
        delayed(_run)(
            contender,
            rows_on(rows, fold.train)[[*contender.inputs, target]],
            rows_on(rows, fold.test if fold.later is None else fold.later)[[*contender.inputs, target]],
            goes_on_learning and fold.later is not None,
        )
        for contender, fold, goes_on_learning in trials
    )
    runs = []
    for run in Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)(calls):
        runs.append(run)
        if progress:
            progress(len(runs), len(trials))
    return runs


def _run(contender: Contender, training: pd.DataFrame, later: pd.DataFrame, goes_on_learning: bool) -> Run:
    with _thread_pools().limit(limits=1):  # threads change the order of sums, and so the result
        fitted = contender.fit(training)
        if not goes_on_learning:
            estimates = fitted.predict(later[list(contender.inputs)])
        elif fitted.follow:
            estimates = fitted.follow(later)
        else:
            estimates = _with_refits(contender, fitted, training, later)
        return Run(fitted, pd.Series(estimates, later.index))


def _with_refits(contender: Contender, fitted: Fitted, known: pd.DataFrame, later: pd.DataFrame) -> Floats:
    estimates: list[Floats] = []
    for _, rows in later.groupby(pd.factorize(days_of(later))[0] // REFIT_DAYS):
        if estimates:
            with contextlib.suppress(PvedgeError):  # such as after weeks of outage; the last fit then stands
                fitted = contender.fit(rows_on(known, days_of(known).unique()[-SEASON_DAYS:]))
        estimates.append(fitted.predict(rows[list(contender.inputs)]))
        known = pd.concat([known, rows])
    return np.concatenate(estimates)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes longer than a small fit."""
    return ThreadpoolController()


def score_split(
    split: Split,
    runs: dict[str, list[Run]],
    target: pd.Series,
    groupings: Mapping[str, Grouping],
    rated_power: float,
    seed: int,
) -> SplitResult:
    """Cross-validation is scored on its folds' estimates together, each day once."""
    estimates = pd.DataFrame({name: _joined(folds) for name, folds in runs.items()})
    estimates = rows_on(estimates, split.test)
    measured = target[estimates.index]
    truth: Floats = measured.to_numpy()

    def scores(positions: np.ndarray) -> Scores:
        metrics = {
            name: measure(truth[positions], estimates[name].to_numpy()[positions], MAPE_FLOOR * rated_power)
            for name in runs
        }
        return Scores(len(positions), metrics)

    groups = {}
    for key, grouping in groupings.items():
        labels = grouping.labels[estimates.index]
        members = labels.groupby(labels, observed=True).indices
        groups[key] = {label: scores(members[label]) for label in labels.cat.categories if label in members}
    resampled = Resampled(estimates.sub(measured, axis=0), rated_power, seed)
    return SplitResult(split, runs, measured, estimates, resampled, scores(np.arange(len(truth))), groups)


def _joined(runs: Iterable[Run]) -> pd.Series:
    return pd.concat([run.estimates for run in runs]).sort_index()
