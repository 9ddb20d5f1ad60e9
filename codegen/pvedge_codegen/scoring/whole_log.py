"""Scores a whole log with any one backend, each in its real runtime."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.scoring.in_micropython import score_in_micropython
from pvedge_codegen.scoring.scorers import LOG_CHOICES, MICROPYTHON, scorer_lacks
from pvedge_codegen.toolchains import native
from pvedge_runtime.platforms.host_scorers import FLOAT_RUNTIMES, LIBRARY, NativeScorer
from pvedge_runtime.scorer import Scorer
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Estimates, Model
from pvedge_trainer.schema import Floats


def estimate_all(
    model: Model, frame: pd.DataFrame, scorer: str = "float", names: Sequence[str] | None = None
) -> dict[str, Estimates]:
    """The estimates of the named estimators, or of all, for every row; NaN where an input is missing.

    A forecast stands on the rows of the time that it is for.
    """
    if scorer not in LOG_CHOICES:
        raise PvedgeError(f"There is no scorer {scorer!r}. Choose one of {', '.join(LOG_CHOICES)}.")
    inputs = {name: model.estimators[name].inputs_from(frame) for name in names or model.estimators}
    results = {name: model.estimators[name].estimate(rows) for name, rows in inputs.items()}
    if scorer == "float":
        return results
    compiled = compile_model(model)
    compiled.check_scorer(scorer)
    with tempfile.TemporaryDirectory() as folder:
        write_compiled(compiled, folder)
        if scorer == "c":
            native.build_library(folder)
        for name, (values, clamped) in results.items():
            complete = ~np.isnan(values)
            if not complete.any():
                continue
            if scorer in FLOAT_RUNTIMES:  # they clamp as the float model does, so its flags stand
                values[complete] = _score_floats(scorer, Path(folder), name, inputs[name][complete])
            else:
                counts = compiled.input_counts(name, frame)[complete].astype(np.int64)
                values[complete], clamped[complete] = _score_counts(
                    scorer, Path(folder), compiled, name, counts
                )
    return results


def score_in_c(library: Path, name: str, counts: Integers) -> tuple[Integers, Integers]:
    """Estimates in counts and flags, from a library that native.build_library made."""
    rows = np.ascontiguousarray(counts, dtype=np.int32)
    estimates, flags = np.empty((2, len(rows)), dtype=np.int32)
    NativeScorer(str(library), name, rows.shape[1]).score_rows(
        rows.ctypes, len(rows), estimates.ctypes, flags.ctypes
    )
    return estimates.astype(np.int64), flags.astype(np.int64)


def _score_counts(scorer: str, folder: Path, compiled: Compiled, name: str, counts: Integers) -> Estimates:
    estimator = compiled.model.estimators[name]
    if scorer == "c":
        estimates, flags = score_in_c(folder / LIBRARY, name, counts)
    elif scorer == MICROPYTHON:
        estimates, flags = score_in_micropython(folder, name, counts)
    else:
        one = Scorer(compiled.estimators[name].table or ())
        estimates, flags = np.array([(one.score(row), one.flags) for row in counts.tolist()]).T
    return Estimates(compiled.from_counts(estimator.target.name, estimates), flags != 0)


def _score_floats(scorer: str, folder: Path, name: str, inputs: Floats) -> Floats:
    if remedy := scorer_lacks(scorer):
        raise PvedgeError(f"The {scorer} scorer needs its runtime. {remedy}")
    run = FLOAT_RUNTIMES[scorer]((folder / f"{name}.{scorer}").read_bytes())
    largest = np.finfo(np.float32).max
    return run(np.clip(inputs, -largest, largest))
