"""One sigmoid layer and a linear output, fitted by Levenberg-Marquardt (Chabaa et al.)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from pvedge_trainer.model.onnx_graph import Graph
from pvedge_trainer.schema import Floats

HIDDEN = 5
_STEPS = 150
_PATIENCE = 15  # steps without gain on held-out days
_MOST_ROWS = 20_000
_DECAY = 0.03  # the penalty on squared weights, in units of the mean squared error
_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e10


@dataclass(frozen=True)
class Perceptron:
    parameters: Floats  # the hidden layer's weights and biases, then the output's
    n_inputs: int

    @property
    def hidden(self) -> int:
        return (self.n_parameters - 1) // (self.n_inputs + 2)

    @property
    def description(self) -> str:
        return f"{self.n_inputs}-{self.hidden}-1 sigmoid network"

    @property
    def n_parameters(self) -> int:
        return len(self.parameters)

    def predict(self, x: Floats) -> Floats:
        first, last = self._layers()
        return expit(x @ first[:-1] + first[-1]) @ last[:-1] + last[-1]

    def jacobian(self, x: Floats) -> Floats:
        first, last = self._layers()
        ones, units = np.ones((len(x), 1)), expit(x @ first[:-1] + first[-1])
        by_first = np.hstack([x, ones])[:, :, None] * (units * (1 - units) * last[:-1])[:, None]
        return np.hstack([by_first.reshape(len(x), -1), units, ones])

    def build(self, graph: Graph, x: str) -> str:
        first, last = self._layers()
        # A sigmoid by tanh, which onnxruntime has in float64 on every build.
        halves = graph.add("Tanh", graph.dense(x, first[:-1] / 2, first[-1] / 2))
        return graph.dense(halves, last[:-1, None] / 2, last[-1] + last[:-1].sum() / 2)

    def _layers(self) -> tuple[Floats, Floats]:
        first, last = np.split(self.parameters, [-self.hidden - 1])
        return first.reshape(self.n_inputs + 1, -1), last


def fit_perceptron(
    x: Floats, y: Floats, held_out: NDArray[np.bool_], hidden: int, random: np.random.Generator
) -> Perceptron:
    """Keeps the step that does best on the held-out rows; without any, on the others."""
    fitted = random.permutation(np.flatnonzero(~held_out))[:_MOST_ROWS]
    judged = held_out if held_out.any() else fitted
    weights = random.normal(0, 4 / np.sqrt(x.shape[1]), (x.shape[1], hidden))
    biases = -(x[random.choice(fitted, hidden)] * weights.T).sum(axis=1)  # each unit turns within the data
    best = Perceptron(
        np.concatenate([weights.ravel(), biases, np.zeros(hidden), [y[fitted].mean()]]), x.shape[1]
    )
    least, fruitless = np.inf, 0
    for network in islice(_descent(best, x[fitted], y[fitted]), _STEPS):
        error = float(np.mean((network.predict(x[judged]) - y[judged]) ** 2))
        best, least, fruitless = (network, error, 0) if error < least else (best, least, fruitless + 1)
        if fruitless == _PATIENCE:
            break
    return best


def _descent(network: Perceptron, x: Floats, y: Floats) -> Iterator[Perceptron]:
    """Each step that lowers the penalised error. scipy's solver cannot be stopped on held-out rows."""
    damping, errors = _FIRST_DAMPING, y - network.predict(x)
    while damping < _MOST_DAMPING:
        parameters, jacobian, decay = network.parameters, network.jacobian(x), _DECAY * np.mean(errors**2)
        loss = errors @ errors + decay * parameters @ parameters
        curvature, downhill = jacobian.T @ jacobian, jacobian.T @ errors - decay * parameters
        while damping < _MOST_DAMPING:
            moved = parameters + np.linalg.solve(
                curvature + (damping + decay) * np.eye(len(downhill)), downhill
            )
            trial = Perceptron(moved, network.n_inputs)
            left = y - trial.predict(x)
            if left @ left + decay * moved @ moved < loss:
                network, errors, damping = trial, left, max(damping / 5, 1e-9)
                yield network
                break
            damping *= 5
