"""An evaluation for programs: what `pvedge evaluate --json` prints."""

import math
from typing import Any

import pandas as pd

from pvedge_trainer.channels import unit_of
from pvedge_trainer.evaluation.comparison import Scores, SplitResult
from pvedge_trainer.evaluation.correlations import correlations
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.report.evaluation.verdict import caution, verdict


def evaluation_facts(evaluation: Evaluation) -> dict[str, Any]:
    target = evaluation.settings.target
    related = correlations(evaluation.rows, evaluation.inputs, target)
    facts = {
        "verdict": " ".join(verdict(evaluation)),
        "caution": caution(evaluation),
        "target": target,
        "unit": unit_of(target),
        "inputs": evaluation.inputs,
        "rows": len(evaluation.rows),
        "dropped_rows": evaluation.dropped_rows,
        "seed": evaluation.settings.seed,
        "reference": evaluation.reference.name,
        "models": {
            each.name: {"description": each.description, "size": evaluation.fitted(each).size}
            for each in evaluation.contenders
        },
        "splits": {name: _split(evaluation, result) for name, result in evaluation.results.items()},
        "skill": {
            each.name: skill for each in evaluation.contenders if (skill := evaluation.skill(each.name))
        },
        "radius_sweep": [point._asdict() for point in evaluation.sweep],
        "correlations": {
            "pearson": related.pearson.to_dict(),
            "spearman": related.spearman.to_dict(),
            "pca": related.components,
            "vif": related.vif,
        },
        "left_out": omissions(evaluation),
    }
    return _with_nulls(facts)


def omissions(evaluation: Evaluation) -> list[str]:
    return [f"{what}: {why}." for what, why in evaluation.left_out.items()]


def _split(evaluation: Evaluation, result: SplitResult) -> dict[str, Any]:
    split = result.split
    return {
        "folds": [{"train_days": _dates(fold.train), "test_days": _dates(fold.test)} for fold in split.folds],
        "validation_days": [] if split.validation is None else _dates(split.validation),
        "rows": result.overall.rows,
        "models": {name: _model(result, name, evaluation.reference.name) for name in result.runs},
        "groups": {
            key: {label: _scores(scores) for label, scores in groups.items()}
            for key, groups in result.groups.items()
        },
    }


def _model(result: SplitResult, name: str, reference: str) -> dict[str, Any]:
    difference = result.resampled.difference(name, reference)
    against = {"rmse": difference.value, "interval": difference.interval, "outcome": difference.outcome}
    return {
        **result.overall.metrics[name]._asdict(),
        "rmse_interval": result.resampled.interval(name),
        "against_reference": None if name == reference else against,
        "fits": [{"size": run.fitted.size, **run.fitted.settings} for run in result.runs[name]],
    }


def _scores(scores: Scores) -> dict[str, Any]:
    return {"rows": scores.rows, "models": {name: each._asdict() for name, each in scores.metrics.items()}}


def _dates(days: pd.DatetimeIndex) -> list[str]:
    return days.strftime("%Y-%m-%d").tolist()


def _with_nulls(value: Any) -> Any:
    """JSON has neither NaN nor infinity."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
