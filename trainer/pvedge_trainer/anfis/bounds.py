"""Bounds on a system's outputs at chosen points, and least squares that keeps to them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import nnls
from scipy.sparse import csr_array

from pvedge_trainer.schema import Floats

Cholesky = tuple[Floats, bool]

_MOST_ROUNDS = 100
_ROUNDING = 1e-6  # an excess under this is none


class Bounds(NamedTuple):
    """With f for the outputs at `points`, each row of `sums @ f` may be at most its entry of `most`."""

    points: Floats  # (inputs, points)
    sums: csr_array  # (bounds, points)
    most: Floats


class Walls(NamedTuple):
    """Bounds on the unknowns of a linear fit: `rows @ unknowns` may be at most `most`."""

    rows: Floats
    most: Floats

    def excess(self, unknowns: Floats) -> Floats:
        return np.maximum(self.rows @ unknowns - self.most, 0)


def solve_within(gram: Floats, moments: Floats, walls: Walls) -> tuple[Floats, Cholesky]:
    """Minimises the squared errors plus the squared excess over the walls.

    Of thousands of walls, only a few hold the fit. So the most crossed ones join a small dual problem, round
    by round, and those that no longer push leave it.
    """
    factor = cho_factor(gram, lower=False, check_finite=False)
    unknowns = free = cho_solve(factor, moments, check_finite=False)
    pushing = np.empty(0, dtype=np.intp)
    for _ in range(_MOST_ROUNDS):
        excess = walls.excess(unknowns)
        excess[pushing] = 0
        crossed = np.flatnonzero(excess > _ROUNDING)
        if not len(crossed):
            break
        worst = crossed[np.argsort(-excess[crossed], kind="stable")[: len(gram)]]
        tried = np.append(pushing, worst)
        rows = walls.rows[tried]
        pulls = solve_triangular(factor[0], rows.T, trans="T", check_finite=False)
        aims = np.append(np.zeros(len(gram)), rows @ free - walls.most[tried])
        forces, _ = nnls(np.vstack([pulls, np.eye(len(tried))]), aims, maxiter=_MOST_ROUNDS * len(tried))
        unknowns = free - solve_triangular(factor[0], pulls @ forces, check_finite=False)
        pushing = tried[forces > 0]
    rows = walls.rows[pushing]
    return unknowns, cho_factor(gram + rows.T @ rows, check_finite=False)
