"""Scores a whole log with any one backend, each in its real runtime."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.fixed_point.compiled import Compiled, CompiledEstimator
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.learning import NOT_MEASURED
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.scoring.in_c import adapt_in_c, score_in_c
from pvedge_codegen.scoring.in_micropython import adapt_in_micropython, score_in_micropython
from pvedge_codegen.scoring.scorers import LOG_CHOICES, MICROPYTHON, scorer_lacks
from pvedge_codegen.toolchains import native
from pvedge_runtime.learner import Learner
from pvedge_runtime.platforms.host_scorers import FLOAT_RUNTIMES, LIBRARY
from pvedge_runtime.scorer import Scorer
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Estimates, Model
from pvedge_trainer.model.learning import Moments
from pvedge_trainer.schema import Floats

_NIGHT_SHARE = 0.05  # of the upper limit; a lower limit this near to 0 is what the plant gives at night


def estimate_all(
    model: Model, frame: pd.DataFrame, scorer: str = "float", names: Sequence[str] | None = None
) -> dict[str, Estimates]:
    """The estimates of the named estimators, or of all, for every row; NaN where an input is missing.

    A forecast stands on the rows of the time that it is for. An estimator that adapts learns from the log's
    earlier days, except in ONNX and TFLite.
    """
    if scorer not in LOG_CHOICES:
        raise PvedgeError(f"There is no scorer {scorer!r}. Choose one of {', '.join(LOG_CHOICES)}.")
    estimators = {name: model.estimators[name] for name in names or model.estimators}
    inputs = {name: each.inputs_from(frame) for name, each in estimators.items()}
    results = {name: each.follow(frame, model.interval_s) for name, each in estimators.items()}
    if scorer != "float":
        _score_again(results, compile_model(model), frame, inputs, scorer)
    for name, (values, clamped) in results.items():
        low, high = estimators[name].target.limits
        if abs(low) < _NIGHT_SHARE * high:  # resting on such a limit is normal, and no cause for doubt
            clamped &= estimators[name].beyond_limits(inputs[name]) | (values > _NIGHT_SHARE * high)
    return results


def _score_again(
    results: dict[str, Estimates],
    compiled: Compiled,
    frame: pd.DataFrame,
    inputs: dict[str, Floats],
    scorer: str,
) -> None:
    """Replaces the float model's estimates by the scorer's."""
    compiled.check_scorer(scorer)
    with tempfile.TemporaryDirectory() as folder:
        write_compiled(compiled, folder)
        if scorer == "c":
            native.build_library(folder)
        for name, (values, clamped) in results.items():
            complete, part = ~np.isnan(values), compiled.estimators[name]
            if not complete.any():
                continue
            if scorer in FLOAT_RUNTIMES:  # they clamp as the float model does, so its flags stand
                values[complete] = _score_floats(scorer, Path(folder), name, inputs[name][complete])
                continue
            counts = compiled.input_counts(name, frame)[complete].astype(np.int64)
            target = part.estimator.target.name
            if part.learner and target in frame:
                measured = np.nan_to_num(frame[target].to_numpy()[complete], nan=NOT_MEASURED)
                moments = Moments.of_intervals(frame.index[complete], compiled.model.interval_s)
                lessons = compiled.to_counts([target], measured), moments
                estimates, flags = _adapt_counts(scorer, Path(folder), part, name, counts, *lessons)
            else:
                estimates, flags = _score_counts(scorer, Path(folder), part, name, counts)
            values[complete], clamped[complete] = compiled.from_counts(target, estimates), flags != 0


def _score_counts(
    scorer: str, folder: Path, part: CompiledEstimator, name: str, counts: Integers
) -> tuple[Integers, Integers]:
    if scorer == "c":
        return score_in_c(folder / LIBRARY, name, counts)
    if scorer == MICROPYTHON:
        return score_in_micropython(folder, name, counts)
    one = Scorer(part.table or ())
    estimates, flags = np.array([(one.score(row), one.flags) for row in counts.tolist()]).T
    return estimates, flags


def _adapt_counts(
    scorer: str,
    folder: Path,
    part: CompiledEstimator,
    name: str,
    counts: Integers,
    measured: Integers,
    moments: Moments,
) -> tuple[Integers, Integers]:
    if scorer == "c":
        return adapt_in_c(folder / LIBRARY, name, counts, measured, moments)
    if scorer == MICROPYTHON:
        return adapt_in_micropython(folder, name, counts, measured, moments)
    trained, flags = _score_counts(scorer, folder, part, name, counts)
    learner, estimates = Learner(part.learner or ()), []
    rows = np.column_stack([trained, flags, moments.seconds, measured])
    for day in moments.by_day():
        for due, its_flags, second, power in rows[day].tolist():
            estimates.append(learner.adapt(due, second))
            learner.learn(due, its_flags, second, power)
        learner.end_day()
    return np.array(estimates), flags


def _score_floats(scorer: str, folder: Path, name: str, inputs: Floats) -> Floats:
    if remedy := scorer_lacks(scorer):
        raise PvedgeError(f"The {scorer} scorer needs its runtime. {remedy}")
    run = FLOAT_RUNTIMES[scorer]((folder / f"{name}.{scorer}").read_bytes())
    largest = np.finfo(np.float32).max
    return run(np.clip(inputs, -largest, largest))
