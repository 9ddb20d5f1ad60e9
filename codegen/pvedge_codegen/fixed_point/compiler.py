"""Quantises every estimator of a model, measures the error, and refuses what misses the tolerance."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvedge_codegen.fixed_point.accuracy import error_bound, probe_inputs
from pvedge_codegen.fixed_point.broken_line import quantise_line
from pvedge_codegen.fixed_point.compiled import Compiled, CompiledEstimator, Vector
from pvedge_codegen.fixed_point.counts import choose_decimals, limit_counts, to_counts
from pvedge_codegen.fixed_point.learning import learner_table
from pvedge_codegen.fixed_point.quantise import likely_cause, quantise
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.model.file import model_hash

TOLERANCE = 2e-4  # of rated power
_LEAST_TOLERANCE_W = 1.0
_VECTORS = 4  # besides the two at the ends of the integer range


def compile_model(model: Model) -> Compiled:
    decimals = choose_decimals(model)
    estimators = {
        name: _compile(estimator, decimals, _tolerance(model, estimator))
        for name, estimator in model.estimators.items()
    }
    digest = model_hash(model)
    for name, part in estimators.items():
        if part.estimator.adapts:
            _, ceiling = limit_counts(part.estimator.target, part.decimals[-1])
            estimators[name] = replace(part, learner=learner_table(ceiling, model.interval_s, digest))
    return Compiled(model, digest, decimals, estimators)


def _tolerance(model: Model, estimator: Estimator) -> float:
    target = estimator.target
    scale = model.rated_power if target.name == model.main.target.name else max(map(abs, target.range))
    return max(TOLERANCE * scale, _LEAST_TOLERANCE_W if target.unit == "W" else 0)


def _compile(estimator: Estimator, decimals: Mapping[str, int], tolerance: float) -> CompiledEstimator:
    table = None
    if isinstance(estimator.system, FuzzySystem):
        table = quantise_line(estimator, decimals) or quantise(estimator, decimals)
    input_decimals = [decimals[name] for name in estimator.input_names]
    target_decimals = decimals[estimator.target.name]
    part = CompiledEstimator(estimator, (*input_decimals, target_decimals), table, tolerance)

    probes = probe_inputs(estimator, input_decimals)
    counts = to_counts(input_decimals, probes)
    estimates, flags = part.score(counts)
    step = 10.0**-target_decimals
    max_error = float(np.abs(estimates * step - estimator.estimate(probes).values).max())
    if table and not max_error <= tolerance:
        unit = estimator.target.unit
        raise PvedgeError(
            f"In fixed point the model is up to {f'{max_error:.3g} {unit}'.strip()} from its float form, "
            f"over the tolerance of {f'{tolerance:.3g} {unit}'.strip()}: {likely_cause(estimator)}. "
            "Fit it again with `pvedge train`, which bounds widths and coefficients."
        )
    bound = table and error_bound(table)
    return replace(
        part,
        max_error=max_error,
        error_bound=bound * step if bound else None,
        vectors=_vectors(part, counts[flags == 0]),  # a clamped estimate would hide a wrong constant
    )


def _vectors(part: CompiledEstimator, probes: Integers) -> tuple[Vector, ...]:
    ends = np.full((2, probes.shape[1]), [[-SMALL_INT_MAX], [SMALL_INT_MAX]])
    counts = np.vstack([probes[:: max(len(probes) // _VECTORS, 1)][-_VECTORS:], ends])
    estimates, flags = part.score(counts)
    return tuple(zip(map(tuple, counts.tolist()), estimates.tolist(), flags.tolist(), strict=True))
