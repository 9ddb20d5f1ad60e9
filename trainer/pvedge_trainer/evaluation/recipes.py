"""The scikit-learn baselines, with the settings and search grids of Boudouaoui et al. (2026), Table 6.

scikit-learn has neither dropout nor RMSProp, so the network stops early on a part of its training rows.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor


class Recipe(NamedTuple):
    label: str
    description: str
    regressor: Any  # unfitted; its target is standardised
    scaler: Any  # of the inputs; None for trees, which need none
    size: Callable[[Any], int]  # of the fitted regressor
    most_rows: int  # a longer log is sampled, which bounds the time and the size
    grids: Sequence[Mapping[str, Sequence[Any]]] = ()  # searched one after another
    most_tuning_rows: int = 5_000


def _tree_size(tree: DecisionTreeRegressor) -> int:
    """An input and a threshold at each split, and a value at each leaf."""
    leaves = int(tree.get_n_leaves())
    return 2 * (leaves - 1) + leaves


_LEAF_SIZES = (1, 2, 5, 10)
_POWERS_OF_TEN = (0.1, 1, 10, 100)

RECIPES = {
    "least_squares": Recipe(
        "least squares",
        "A linear fit to all inputs.",
        LinearRegression(),
        StandardScaler(),
        lambda fit: fit.coef_.size + 1,
        most_rows=1_000_000,
    ),
    "svr": Recipe(
        "SVR",
        "Support vectors with a Gaussian kernel, C = 1 and ε = 1 % of the target's standard deviation.",
        # The usual ε of 0.1 would ignore errors ten times those of good meters.
        SVR(C=1, gamma="auto", epsilon=0.01, max_iter=200_000),
        StandardScaler(),
        lambda fit: fit.support_vectors_.size + fit.dual_coef_.size + 1,
        most_rows=10_000,
        grids=(
            {"kernel": ("rbf", "linear", "poly")},
            {"C": (*_POWERS_OF_TEN, 1000), "gamma": ("auto", *_POWERS_OF_TEN)},
        ),
        most_tuning_rows=1_500,
    ),
    "tree": Recipe(
        "the decision tree",
        "At most 100 splits, and at least 5 rows a leaf.",
        DecisionTreeRegressor(max_leaf_nodes=101, min_samples_leaf=5),
        None,
        _tree_size,
        most_rows=200_000,
        grids=({"max_leaf_nodes": (11, 51, 101, 201, None), "min_samples_leaf": _LEAF_SIZES},),
    ),
    "forest": Recipe(
        "the random forest",
        "100 trees, and at least 5 rows a leaf.",
        RandomForestRegressor(n_estimators=100, min_samples_leaf=5),
        None,
        lambda fit: sum(map(_tree_size, fit.estimators_)),
        most_rows=20_000,
        grids=({"min_samples_leaf": _LEAF_SIZES}, {"n_estimators": (50, 100, 200, 500)}),
        most_tuning_rows=1_500,
    ),
    "knn": Recipe(
        "KNN",
        "The mean of the 3 nearest training rows.",
        KNeighborsRegressor(n_neighbors=3),
        StandardScaler(),
        lambda fit: fit.n_samples_fit_ * (fit.n_features_in_ + 1),
        most_rows=20_000,
        grids=({"n_neighbors": (1, 3, 5, 7, 10), "metric": ("euclidean", "manhattan")},),
    ),
    "network": Recipe(
        "the neural network",
        "128-64-32 ReLU units, fitted by Adam in batches of 32 for at most 100 epochs. "
        "In place of dropout, it keeps the epoch that does best on a tenth of its training rows.",
        MLPRegressor(
            hidden_layer_sizes=(128, 64, 32),
            batch_size=32,
            max_iter=100,
            alpha=0,
            early_stopping=True,
            n_iter_no_change=15,
            tol=0,  # the default would stop at errors well above those of good meters
        ),
        MinMaxScaler(),
        lambda fit: sum(layer.size for layer in (*fit.coefs_, *fit.intercepts_)),
        most_rows=10_000,
        grids=(
            {"hidden_layer_sizes": ((64, 32), (128, 64, 32), (256, 128, 64, 32))},
            {"activation": ("relu", "tanh", "logistic")},
            {"solver": ("adam", "sgd")},
            {"batch_size": (16, 32, 64, 128)},
            {"max_iter": (50, 100, 200, 500)},
        ),
        most_tuning_rows=1_500,
    ),
}
