"""Optimisers that follow the gradient."""

import numpy as np

from pvedge_trainer.anfis.search import Search
from pvedge_trainer.schema import Floats

_CONVERGED = 1e-5  # relative gain of a step
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-1, 1e-9, 1e6  # relative to the mean curvature
_FIRST_STEP = 0.01  # Jang (1993)


def levenberg_marquardt(search: Search, start: Floats, random: np.random.Generator) -> None:
    """Damped Gauss-Newton steps on the premises, with the consequents projected out."""
    premises = search.problem.premises
    fit = search.evaluate(start)
    damping = _FIRST_DAMPING
    while True:
        downhill, curvature = search.problem.gauss_newton(fit)
        free = np.where(downhill > 0, fit.parameters < premises.upper, fit.parameters > premises.lower)
        strengths, directions = np.linalg.eigh(curvature * np.outer(free, free))
        strengths = np.maximum(strengths, 0)
        if not strengths.any():
            return
        pull = directions.T @ (downhill * free)
        while True:
            step = directions @ (pull / (strengths + damping * strengths.mean()))
            trial = search.evaluate(fit.parameters + step)
            if trial.loss < fit.loss:
                break
            damping *= 4
            if damping > _MOST_DAMPING:
                return
        if trial.loss > (1 - _CONVERGED) * fit.loss:
            return
        fit, damping = trial, max(damping / 3, _LEAST_DAMPING)


def hybrid(search: Search, start: Floats, random: np.random.Generator) -> None:
    """Jang (1993): least squares for the consequents, then a step of adaptive length down the gradient."""
    fit = search.evaluate(start)
    step = _FIRST_STEP
    falls: list[bool] = []  # since the step last changed
    while length := np.linalg.norm(downhill := search.problem.downhill(fit)):
        previous, fit = fit, search.evaluate(fit.parameters + step * downhill / length)
        falls.append(fit.loss < previous.loss)
        if falls[-4:] == [True] * 4:
            step, falls = 1.1 * step, []
        elif falls[-4:] == [False, True] * 2:
            step, falls = 0.9 * step, []
