import numpy as np
import pytest
from scipy.optimize import approx_fprime

from pvedge_trainer.anfis import AnfisOptions
from pvedge_trainer.anfis.premises import Premises
from pvedge_trainer.anfis.problem import Problem
from pvedge_trainer.anfis.shapes import SHAPES
from pvedge_trainer.anfis.starts import STARTS

ROWS = 3000  # more than one block


@pytest.fixture(params=SHAPES)
def case(request):
    random = np.random.default_rng(0)
    x = random.random((2, ROWS))
    y = 0.5 + 0.3 * np.sin(5 * x[0]) * x[1] + random.normal(0, 0.02, ROWS)
    premises = Premises(SHAPES[request.param], STARTS["grid"](x, y, AnfisOptions(sets=3), random))
    parameters = premises.bounded(premises.initial() + random.normal(0, 0.03, len(premises.lower)))
    return Problem(premises, x, y, linear=True, ridge=0), parameters, x


def test_the_gradient_matches_finite_differences(case):
    problem, parameters, _ = case
    fit = problem.fit(parameters)
    expected = -approx_fprime(parameters, lambda p: problem.fit(p).loss, 1e-7)
    for downhill in problem.downhill(fit), problem.gauss_newton(fit)[0]:
        np.testing.assert_allclose(
            downhill / np.linalg.norm(downhill), expected / np.linalg.norm(expected), atol=1e-3
        )


def test_the_searched_shapes_are_the_stored_ones(case):
    problem, parameters, x = case
    low, span = np.array([-20.0, 300.0]), np.array([50.0, 1e6])
    strengths = problem.premises.weights[:, None] * np.ones(ROWS)
    for strength, terms in zip(strengths, problem.premises.memberships(parameters, low, span), strict=True):
        for term, column in zip(terms, (x.T * span + low).T, strict=True):
            strength *= np.exp(term.log_degree(column)) if term else 1
    np.testing.assert_allclose(
        problem.premises.shares(parameters, x), strengths / strengths.sum(0), atol=1e-9
    )
