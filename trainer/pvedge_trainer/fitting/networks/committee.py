"""Four networks whose outputs an ANFIS combines (Rahoma et al.)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvedge_trainer.anfis import AnfisRegressor
from pvedge_trainer.fitting.networks.perceptron import Perceptron, fit_perceptron
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.model.onnx_graph import Graph
from pvedge_trainer.schema import Floats

# The paper's 5-15-1, 7-3-1, 7-10-1 and 5-10-1: the share of the inputs, newest first, and the hidden units.
_MEMBERS = ((5 / 7, 15), (1, 3), (1, 10), (5 / 7, 10))
_FOLDS = 4


@dataclass(frozen=True)
class Committee:
    members: list[Perceptron]
    combiner: FuzzySystem  # of Gaussian rules

    @property
    def description(self) -> str:
        return f"committee of {len(self.members)} networks, combined by {len(self.combiner.rules)} rules"

    @property
    def n_parameters(self) -> int:
        return sum(member.n_parameters for member in self.members) + self.combiner.n_parameters

    def predict(self, x: Floats) -> Floats:
        return self.combiner.predict(_votes(self.members, x))

    def build(self, graph: Graph, x: str) -> str:
        identity, rules = np.eye(max(member.n_inputs for member in self.members)), self.combiner.rules
        each = [
            member.build(graph, graph.add("MatMul", x, identity[:, : member.n_inputs]))
            for member in self.members
        ]
        votes = graph.add("Concat", *each, axis=1)
        centres, widths = (
            np.array([[getattr(membership, name) for membership in rule.memberships] for rule in rules])
            for name in ("centre", "width")
        )
        shares = graph.add("Softmax", graph.gaussian_exponents(votes, centres, widths), axis=1)
        slopes, constants = (
            np.array([rule.slopes for rule in rules]),
            np.array([rule.constant for rule in rules]),
        )
        weighted = graph.add("Mul", shares, graph.dense(votes, slopes.T, constants))
        return graph.add("MatMul", weighted, np.ones((len(rules), 1)))


def fit_committee(
    x: Floats, y: Floats, held_out: NDArray[np.bool_], days: NDArray[np.generic], random: np.random.Generator
) -> Committee:
    """The combiner learns from votes on days that the voters have not seen, or it would favour overfit."""
    seed = int(random.integers(2**31))

    def members(rows: NDArray[np.bool_]) -> list[Perceptron]:
        starts = np.random.default_rng(seed).spawn(len(_MEMBERS))  # so that a member is alike in every fold
        return [
            fit_perceptron(x[rows, : math.ceil(share * x.shape[1])], y[rows], held_out[rows], hidden, start)
            for (share, hidden), start in zip(_MEMBERS, starts, strict=True)
        ]

    folds = np.full(len(y), -1)
    folds[~held_out] = np.unique(days[~held_out], return_inverse=True)[1] % _FOLDS
    final = members(np.ones(len(y), dtype=bool))
    votes = _votes(final, x)
    for fold in range(folds.max() + 1):
        votes[folds == fold] = _votes(members(folds != fold), x[folds == fold])
    combiner = AnfisRegressor(random_state=seed).fit(votes[~held_out], y[~held_out], days[~held_out])
    return Committee(final, combiner.system_)


def _votes(members: list[Perceptron], x: Floats) -> Floats:
    return np.column_stack([member.predict(x[:, : member.n_inputs]) for member in members])
