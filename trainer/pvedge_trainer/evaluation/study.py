"""A whole evaluation of one log: the splits, the contenders' scores and the radius sweep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.anfis import Progress
from pvedge_trainer.anfis.starts import PARTITIONS
from pvedge_trainer.channels import UNITS, unit_of
from pvedge_trainer.evaluation.comparison import Run, SplitResult, Trial, run_trials, score_split
from pvedge_trainer.evaluation.conditions import Grouping, groupings
from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.evaluation.learners import anfis
from pvedge_trainer.evaluation.splits import Fold, Split, plan_splits
from pvedge_trainer.fitting.rows import select_rows
from pvedge_trainer.fitting.skill import LABELS
from pvedge_trainer.fitting.training import TrainSettings, input_names, rated_power_of, usable_log
from pvedge_trainer.logs import Log
from pvedge_trainer.metrics import measure
from pvedge_trainer.preparation.resampling import step_starts
from pvedge_trainer.quantities import Scale

RADII = (0.2, 0.3, 0.5, 0.7, 0.9)

# From the usable inputs to the contenders, the one to judge the others against first, and what is left out.
Lineup = Callable[[Sequence[str]], tuple[list[Contender], dict[str, str]]]


class SweepPoint(NamedTuple):
    radius: float
    rules: int
    size: int
    rmse: float  # on S2's validation days


@dataclass(frozen=True)
class Evaluation:
    log: Log
    settings: TrainSettings
    inputs: list[str]
    rows: pd.DataFrame  # those with every input and the target
    rated_power: float
    contenders: list[Contender]
    groupings: dict[str, Grouping]
    results: dict[str, SplitResult]  # by split; S3 is always there
    sweep: list[SweepPoint]
    left_out: dict[str, str]  # what does not apply to this log, and why

    @property
    def reference(self) -> Contender:
        return self.contenders[0]

    @property
    def lead(self) -> SplitResult:
        """The split that the verdict rests on: the last days, since a gateway also runs on later days."""
        return self.results["S3"]

    def fitted(self, contender: Contender) -> Fitted:
        """As fitted to all days before the lead split's."""
        return self.lead.runs[contender.name][0].fitted

    @property
    def step_s(self) -> int:
        """Between rows: a forecast may work on means over several of the log's."""
        return self.settings.resample_s or self.log.interval_s

    @property
    def dropped_rows(self) -> int:
        log = self.log
        if self.settings.is_forecast:
            return step_starts(log.frame.index, log.interval_s, self.step_s).nunique() - len(self.rows)
        return len(log.frame) - len(self.rows)

    def skill(self, name: str) -> dict[str, float]:
        """Of a contender against each naive forecast, on the lead split; empty unless it is a forecast."""
        rmse = self.lead.resampled.rmse
        return {naive: 1 - rmse[name] / rmse[naive] for naive in LABELS if rmse.get(naive, 0) > 0}

    @cached_property
    def scale(self) -> Scale:
        """For errors."""
        return Scale.suiting(self.lead.resampled.rmse[self.reference.name], unit_of(self.settings.target))


def evaluate(
    log: Log, settings: TrainSettings, lineup: Lineup, jobs: int = 1, progress: Progress | None = None
) -> Evaluation:
    """`jobs` is the number of worker processes, or -1 for one on each core. It changes no result."""
    log, target = usable_log(log, settings), settings.target
    selection = select_rows(log.frame, input_names(log.frame, settings), target, settings.inputs or ())
    inputs = selection.inputs
    rows = log.frame.loc[
        selection.rows.index, [name for name in log.frame if name in (*UNITS, *selection.rows)]
    ]
    rated_power = rated_power_of(rows[target], settings)
    splits, no_splits = plan_splits(selection.rows, target, settings.seed)
    contenders, no_contenders = lineup(inputs)
    groups, no_groups = groupings(rows)
    sweep, no_sweep = _plan_sweep(inputs, settings, splits.get("S2"))

    trials = [
        Trial(each, fold, settings.adapt)
        for split in splits.values()
        for each in contenders
        for fold in split.folds
    ]
    runs = iter(run_trials([*trials, *sweep], rows, target, jobs, progress))
    results = {}
    for name, split in splits.items():
        own = {each.name: [next(runs) for _ in split.folds] for each in contenders}
        results[name] = score_split(split, own, rows[target], groups, rated_power, settings.seed)
    points = [_sweep_point(radius, run, rows[target]) for radius, run in zip(RADII, runs, strict=False)]
    no_inputs = {f"The input {name}": reason for name, reason in selection.record["left_out"].items()}
    left_out = no_inputs | no_contenders | no_splits | no_sweep | no_groups
    return Evaluation(log, settings, inputs, rows, rated_power, contenders, groups, results, points, left_out)


def _plan_sweep(
    inputs: Sequence[str], settings: TrainSettings, split: Split | None
) -> tuple[list[Trial], dict[str, str]]:
    """Scored on validation days, so that a radius chosen from it has not seen the later test days."""
    if settings.init in PARTITIONS:
        return [], {"The radius sweep": f"the start {settings.init} has no radius"}
    if split is None or split.validation is None:
        return [], {"The radius sweep": "it needs the validation days of S2"}
    fold = Fold(split.folds[0].train, split.validation)
    return [Trial(anfis(inputs, replace(settings, radius=r, rules="auto")), fold) for r in RADII], {}


def _sweep_point(radius: float, run: Run, target: pd.Series) -> SweepPoint:
    rmse = measure(target[run.estimates.index].to_numpy(), np.asarray(run.estimates)).rmse
    return SweepPoint(radius, run.fitted.settings["rules"], run.fitted.size, rmse)
