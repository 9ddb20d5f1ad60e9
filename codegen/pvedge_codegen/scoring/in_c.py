"""Scores rows of counts with a library that native.build_library made."""

import ctypes
from pathlib import Path

import numpy as np

from pvedge_codegen.emit.c_sources import DEFAULT_PREFIX
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_runtime.learner import STATE_BYTES
from pvedge_runtime.platforms.host_scorers import NativeScorer
from pvedge_trainer.model.learning import Moments


def score_in_c(library: Path, name: str, counts: Integers) -> tuple[Integers, Integers]:
    """Estimates in counts, and flags."""
    rows = np.ascontiguousarray(counts, dtype=np.int32)
    estimates, flags = np.empty((2, len(rows)), dtype=np.int32)
    NativeScorer(str(library), name, rows.shape[1]).score_rows(
        rows.ctypes, len(rows), estimates.ctypes, flags.ctypes
    )
    return estimates.astype(np.int64), flags.astype(np.int64)


def adapt_in_c(
    library: Path, name: str, counts: Integers, measured: Integers, moments: Moments
) -> tuple[Integers, Integers]:
    """The same, while the estimator learns from `measured`."""
    functions = ctypes.PyDLL(str(library))
    start, score, learn, end_day = (
        functions[f"{DEFAULT_PREFIX}_{name}_{each}"]
        for each in ("start", "score_adapted", "learn", "end_day")
    )
    state, estimate = (ctypes.c_int32 * (STATE_BYTES // 4))(), ctypes.c_int32()
    start(state)
    rows, results = np.ascontiguousarray(counts, dtype=np.int32), []
    for day in moments.by_day():
        for row, second, power in zip(rows[day], moments.seconds[day], measured[day], strict=True):
            flags = score(state, row.ctypes, int(second), ctypes.byref(estimate))
            results.append((estimate.value, flags))
            learn(state, row.ctypes, int(second), int(power))
        end_day(state)
    estimates, all_flags = np.array(results, dtype=np.int64).T
    return estimates, all_flags
