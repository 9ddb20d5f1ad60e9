"""Quantises every estimator of a model, measures the error, and refuses what misses the tolerance."""

from collections.abc import Mapping

import numpy as np

from pvedge_codegen import reference
from pvedge_codegen.accuracy import error_bound, probe_inputs
from pvedge_codegen.compiled import Compiled, CompiledEstimator, Vector
from pvedge_codegen.counts import choose_decimals, to_counts
from pvedge_codegen.quantise import likely_cause, quantise
from pvedge_codegen.reference import Integers
from pvedge_codegen.table import SMALL_INT_MAX, Table
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.model_file import model_hash

TOLERANCE = 2e-4  # of rated power
_LEAST_TOLERANCE_W = 1.0
_VECTORS = 4  # besides the two at the ends of the integer range


def compile_model(model: Model) -> Compiled:
    decimals = choose_decimals(model)
    estimators = {
        name: _compile(estimator, decimals, _tolerance(model, estimator))
        for name, estimator in model.estimators.items()
    }
    return Compiled(model, model_hash(model), decimals, estimators)


def _tolerance(model: Model, estimator: Estimator) -> float:
    target = estimator.target
    scale = model.rated_power if target.name == model.main.target.name else max(map(abs, target.range))
    return max(TOLERANCE * scale, _LEAST_TOLERANCE_W if target.unit == "W" else 0)


def _compile(estimator: Estimator, decimals: Mapping[str, int], tolerance: float) -> CompiledEstimator:
    table = quantise(estimator, decimals)
    input_decimals = [decimals[name] for name in estimator.input_names]
    step = 10.0 ** -decimals[estimator.target.name]
    probes = probe_inputs(estimator, input_decimals)
    counts = to_counts(input_decimals, probes)
    max_error = float(
        np.abs(reference.score(table, counts)[0] * step - estimator.estimate(probes).values).max()
    )
    if not max_error <= tolerance:
        unit = estimator.target.unit
        raise PvedgeError(
            f"In fixed point the model is up to {f'{max_error:.3g} {unit}'.strip()} from its float form, "
            f"over the tolerance of {f'{tolerance:.3g} {unit}'.strip()}: {likely_cause(estimator)}. "
            "Fit it again with `pvedge train`, which bounds widths and coefficients."
        )
    bound = error_bound(table)
    return CompiledEstimator(
        estimator,
        table,
        _vectors(table, counts),
        tolerance,
        max_error,
        None if bound is None else bound * step,
    )


def _vectors(table: Table, probes: Integers) -> tuple[Vector, ...]:
    ends = np.full((2, probes.shape[1]), [[-SMALL_INT_MAX], [SMALL_INT_MAX]])
    free = probes[reference.score(table, probes)[1] == 0]  # a clamped estimate would hide a wrong constant
    counts = np.vstack([free[:: max(len(free) // _VECTORS, 1)][-_VECTORS:], ends])
    estimates, flags = reference.score(table, counts)
    return tuple(zip(map(tuple, counts.tolist()), estimates.tolist(), flags.tolist(), strict=True))
