"""A radial basis function network: Gaussians at k-means centres, and a linear output."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.linear_model import Ridge

from pvedge_trainer.model.onnx_graph import Graph
from pvedge_trainer.schema import Floats

HIDDEN = 30
_WIDTHS = (0.1, 0.2, 0.4, 0.8)  # on scaled inputs, times the root of their number
_RIDGE = 1e-3
_MOST_CLUSTERED = 5000
_ROWS_A_CENTRE = 3  # at least


@dataclass(frozen=True)
class Radial:
    centres: Floats  # (units, inputs)
    width: float
    weights: Floats
    bias: float

    @property
    def description(self) -> str:
        return f"RBF network of {len(self.centres)} units"

    @property
    def n_parameters(self) -> int:
        return self.centres.size + len(self.weights) + 2

    def predict(self, x: Floats) -> Floats:
        return _units(x, self.centres, self.width) @ self.weights + self.bias

    def build(self, graph: Graph, x: str) -> str:
        units = graph.add("Exp", graph.gaussian_exponents(x, self.centres, np.array(self.width)))
        return graph.dense(units, self.weights[:, None], self.bias)


def fit_radial(
    x: Floats, y: Floats, held_out: NDArray[np.bool_], hidden: int, random: np.random.Generator
) -> Radial:
    """The width is the one that does best on the held-out rows; without any, on the others."""
    points = random.permutation(np.unique(x[~held_out], axis=0))[:_MOST_CLUSTERED]  # nights count once
    count = max(min(hidden, len(points) // _ROWS_A_CENTRE), 1)
    centres = KMeans(count, random_state=random.integers(2**31)).fit(points).cluster_centers_
    judged = held_out if held_out.any() else ~held_out

    def fitted(width: float) -> Radial:
        ridge = Ridge(_RIDGE).fit(_units(x[~held_out], centres, width), y[~held_out])
        return Radial(centres, width, ridge.coef_, ridge.intercept_)

    networks = (fitted(width * np.sqrt(x.shape[1])) for width in _WIDTHS)
    return min(networks, key=lambda network: float(np.mean((network.predict(x[judged]) - y[judged]) ** 2)))


def _units(x: Floats, centres: Floats, width: float) -> Floats:
    return np.exp(-cdist(x, centres, "sqeuclidean") / (2 * width**2))
