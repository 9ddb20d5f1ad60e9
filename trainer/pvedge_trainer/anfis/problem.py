"""The training error as a function of the premises alone: consequents follow by ridge least squares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pvedge_trainer.anfis.bounds import Bounds, Cholesky, Walls, solve_within
from pvedge_trainer.anfis.premises import Premises
from pvedge_trainer.model import RANGE_MARGIN
from pvedge_trainer.schema import Floats

MOST_REACH = 40.0  # of any rule's output over the compiled range, in spans of the target
_LEAST_RIDGE = 1e-10  # per row; keeps the normal equations solvable
_BLOCK_ROWS = 2048  # bounds the memory of a pass, and keeps it in the cache


class Fit(NamedTuple):
    parameters: Floats  # of the premises
    consequents: Floats  # (rules, terms): the output at the middle of the inputs' range, then any slopes
    loss: (
        float  # mean squared error, with the ridge's and the bounds' penalties, times the premises' surcharge
    )
    normal_matrix: Cholesky


class Problem:
    """Inputs are (inputs, rows), and they and the target are scaled to 0-1.

    Each rule's output is the one common least-squares fit plus a penalised departure from it, so a rule
    that has few rows behaves like the common fit instead of falling to 0 or running away.
    """

    def __init__(
        self,
        premises: Premises,
        x: Floats,
        y: Floats,
        *,
        linear: bool,
        ridge: float,
        bounds: Bounds | None = None,
    ) -> None:
        self.premises = premises
        self._x, self._linear, self._ridge = x, linear, ridge
        terms = self._terms(x)
        self._common, _, _ = _solve(terms @ terms.T, terms @ y, float(y @ y), len(y), 0.0, len(terms))
        self._rest = y - self._common @ terms
        self._total = float(self._rest @ self._rest)
        self._bounds = bounds and bounds._replace(
            most=bounds.most - bounds.sums @ (self._common @ self._terms(bounds.points))
        )

    def fit(self, parameters: Floats) -> Fit:
        gram: Floats = np.zeros(1)
        moments: Floats = np.zeros(1)
        for x, rest in self._blocks():
            design = _design(self.premises.shares(parameters, x), self._terms(x))
            gram, moments = gram + design @ design.T, moments + design @ rest
        rows, terms = len(self._rest), len(self._common)
        walls = self._bounds and self._walls(self._bounds, parameters)
        departures, loss, factor = _solve(gram, moments, self._total, rows, self._ridge, terms, walls)
        loss *= self._surcharge(parameters)
        return Fit(parameters, self._common + departures.reshape(-1, terms), loss, factor)

    def predict(self, fit: Fit, x: Floats) -> Floats:
        return (self.premises.shares(fit.parameters, x) * (fit.consequents @ self._terms(x))).sum(axis=0)

    def downhill(self, fit: Fit) -> Floats:
        """The direction in which the loss falls fastest."""
        downhill = np.sum([jacobian @ errors for jacobian, errors, _ in self._linearised(fit)], axis=0)
        return downhill - self._stiffness(fit) * (self.premises.penalty @ fit.parameters)

    def gauss_newton(self, fit: Fit) -> tuple[Floats, Floats]:
        """`downhill`, and the curvature that is left once the consequents have adapted (Kaufman 1975)."""
        curvature = self._stiffness(fit) * self.premises.penalty
        downhill = -curvature @ fit.parameters
        coupling = np.zeros((fit.consequents.size, len(downhill)))
        for jacobian, errors, design in self._linearised(fit):
            downhill += jacobian @ errors
            curvature += jacobian @ jacobian.T
            coupling += design @ jacobian.T
        return downhill, curvature - coupling.T @ cho_solve(fit.normal_matrix, coupling)

    def _stiffness(self, fit: Fit) -> float:
        """The weight of the premises' penalty beside the sum of squared errors."""
        return len(self._rest) * fit.loss / self._surcharge(fit.parameters) ** 2

    def _surcharge(self, parameters: Floats) -> float:
        return 1 + float(parameters @ self.premises.penalty @ parameters)

    def _walls(self, bounds: Bounds, parameters: Floats) -> Walls:
        design = _design(self.premises.shares(parameters, bounds.points), self._terms(bounds.points))
        return Walls(bounds.sums @ design.T, bounds.most)

    def _linearised(self, fit: Fit) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Derivatives by the premises, errors, and derivatives by the consequents.

        A bound that is crossed counts as one more row.
        """
        for x, rest in self._blocks():
            jacobian, estimate, design = self._departure(fit, x)
            yield jacobian, rest - estimate, design
        if self._bounds:
            points, sums, most = self._bounds
            jacobian, estimate, design = self._departure(fit, points)
            errors = most - sums @ estimate
            is_crossed = errors < 0
            yield (sums @ jacobian.T)[is_crossed].T, errors[is_crossed], (sums @ design.T)[is_crossed].T

    def _departure(self, fit: Fit, x: Floats) -> tuple[Floats, Floats, Floats]:
        """From the common fit, between its derivatives by the premises and by the consequents."""
        shares, terms = self.premises.shares(fit.parameters, x), self._terms(x)
        outputs = (fit.consequents - self._common) @ terms
        estimate = (shares * outputs).sum(axis=0)
        jacobian = self.premises.jacobian(fit.parameters, x, shares * (outputs - estimate))
        return jacobian, estimate, _design(shares, terms)

    def _blocks(self) -> Iterator[tuple[Floats, Floats]]:
        for first in range(0, len(self._rest), _BLOCK_ROWS):
            yield self._x[:, first : first + _BLOCK_ROWS], self._rest[first : first + _BLOCK_ROWS]

    def _terms(self, x: Floats) -> Floats:
        terms = np.ones((1 + self._linear * len(x), x.shape[1]))
        if self._linear:
            np.subtract(x, 0.5, out=terms[1:])
        return terms


def _design(shares: Floats, terms: Floats) -> Floats:
    return (shares[:, None] * terms).reshape(-1, terms.shape[1])


def _solve(
    gram: Floats,
    moments: Floats,
    total: float,
    rows: int,
    ridge: float,
    terms: int,
    walls: Walls | None = None,
) -> tuple[Floats, float, Cholesky]:
    """Ridge regression whose penalty follows the noise, and is raised until no output reaches too far."""

    def solved(penalty: float, walls: Walls | None) -> tuple[Floats, float, Cholesky]:
        stiffened = gram + penalty * np.eye(len(gram))
        factor = cho_factor(stiffened, check_finite=False)
        solution = cho_solve(factor, moments, check_finite=False)
        squares = total - solution @ moments
        if walls:
            free, (solution, factor) = solution, solve_within(stiffened, moments, walls)
            squares += (solution - free) @ stiffened @ (solution - free) + np.sum(walls.excess(solution) ** 2)
        return solution, max(squares, 0.0) / rows, factor

    _, noise, _ = solved(_LEAST_RIDGE * rows, None)
    penalty = _LEAST_RIDGE * rows + ridge * noise
    solution, loss, factor = solved(penalty, walls)
    while _reach(solution.reshape(-1, terms)) > MOST_REACH / 2:  # half each for common fit and departure
        penalty *= 4
        solution, loss, factor = solved(penalty, walls)
    return solution, loss, factor


def _reach(consequents: Floats) -> float:
    return (np.abs(consequents[:, 0]) + (0.5 + RANGE_MARGIN) * np.abs(consequents[:, 1:]).sum(axis=1)).max()
