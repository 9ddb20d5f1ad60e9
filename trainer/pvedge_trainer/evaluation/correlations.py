"""How the inputs relate to the target and to each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression

_EXACT = 1e-10  # of an input's variance: what the others leave unexplained is rounding


class Correlations(NamedTuple):
    pearson: pd.DataFrame  # of the inputs and the target
    spearman: pd.DataFrame
    components: list[float]  # each principal component's share of the standardised inputs' variance
    vif: dict[str, float]  # variance inflation factors; infinite for an input that the others give exactly


def correlations(rows: pd.DataFrame, inputs: Sequence[str], target: str) -> Correlations:
    table = rows[[*inputs, target]]
    standardised = ((table - table.mean()) / table.std())[list(inputs)]
    return Correlations(
        table.corr("pearson"),
        table.corr("spearman"),
        PCA().fit(standardised.to_numpy()).explained_variance_ratio_.tolist(),
        {name: _inflation(standardised, name) for name in inputs},
    )


def _inflation(inputs: pd.DataFrame, name: str) -> float:
    others, own = inputs.drop(columns=name).to_numpy(), inputs[name].to_numpy()
    unexplained = 1 - LinearRegression().fit(others, own).score(others, own) if others.size else 1
    return 1 / unexplained if unexplained > _EXACT else np.inf
