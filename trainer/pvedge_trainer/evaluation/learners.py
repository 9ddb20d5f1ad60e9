"""Contenders that learn from the training days: the ANFIS, and a scikit-learn baseline for each recipe."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline

from pvedge_trainer.evaluation.baseline import Baseline
from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.evaluation.recipes import RECIPES, Recipe
from pvedge_trainer.fitting.rows import select_rows
from pvedge_trainer.fitting.training import TrainSettings, fit_estimator
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.logs.log import days_of, interval_of
from pvedge_trainer.model import Channel, Estimator

_TUNING_FOLDS = 3


def anfis(inputs: Sequence[str], settings: TrainSettings) -> Contender:
    description = (
        f"As pvedge train fits it: {settings.membership} memberships and {settings.consequents} "
        f"consequents, with the optimiser {settings.optimizer}, "
        f"{'within physical bounds' if settings.physics else f'from a {settings.init} start'}."
    )
    return Contender("anfis", "ANFIS", description, inputs, partial(_fit_anfis, inputs, settings))


def _fit_anfis(inputs: Sequence[str], settings: TrainSettings, rows: pd.DataFrame) -> Fitted:
    return as_fitted(fit_estimator(rows, inputs, settings.target, settings))


def as_fitted(estimator: Estimator) -> Fitted:
    chosen = {"lags": estimator.past.lags} if estimator.past else {}
    if isinstance(estimator.system, FuzzySystem):
        chosen["rules"] = len(estimator.system.rules)
    follow = partial(_follow, estimator) if estimator.adapts else None
    size = estimator.system.n_parameters
    return Fitted(partial(_estimate, estimator), size, chosen, lambda rows: estimator, follow)


def _follow(estimator: Estimator, rows: pd.DataFrame) -> np.ndarray:
    return estimator.follow(rows, interval_of(rows.index)).values


def _estimate(estimator: Estimator, rows: pd.DataFrame) -> np.ndarray:
    return estimator.estimate(rows[estimator.input_names].to_numpy()).values


def learned(name: str, inputs: Sequence[str], target: str, seed: int, tune: bool) -> Contender:
    recipe = RECIPES[name]
    description = recipe.description
    if tune and recipe.grids:
        description = "Tuned on each split's training days, over the paper's grid."
    description += f" Trains on at most {recipe.most_rows:,} rows."
    fit = partial(_fit_recipe, recipe, inputs, target, seed, tune)
    return Contender(name, recipe.label, description, inputs, fit)


def _fit_recipe(
    recipe: Recipe, inputs: Sequence[str], target: str, seed: int, tune: bool, rows: pd.DataFrame
) -> Fitted:
    rows, inputs, _ = select_rows(rows, inputs, target)
    channels = [Channel.spanning(str(name), rows[name].min(), rows[name].max()) for name in rows]
    mean, deviation = rows[target].mean(), rows[target].std()
    rows = rows.assign(**{target: (rows[target] - mean) / deviation})
    scaling = [("scaler", recipe.scaler)] if recipe.scaler else []
    pipeline = clone(Pipeline([*scaling, ("regressor", recipe.regressor)]))
    if "random_state" in pipeline[-1].get_params():
        pipeline[-1].set_params(random_state=seed)
    sample = _sample(rows, recipe.most_rows, seed)
    settings: dict[str, Any] = {"rows": len(sample)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such as reaching the last epoch, which is intended
        if tune:
            settings |= _tune(pipeline, recipe, _sample(rows, recipe.most_tuning_rows, seed), inputs, target)
        pipeline.fit(sample[inputs].to_numpy(), sample[target].to_numpy())
    size = int(recipe.size(pipeline[-1]))
    baseline = Baseline(recipe.label, pipeline, tuple(channels[:-1]), channels[-1], mean, deviation, size)
    return Fitted(baseline.predict, size, settings, baseline.export)


def _sample(rows: pd.DataFrame, most: int, seed: int) -> pd.DataFrame:
    return rows if len(rows) <= most else rows.sample(most, random_state=seed).sort_index()


def _tune(
    pipeline: Pipeline, recipe: Recipe, rows: pd.DataFrame, inputs: Sequence[str], target: str
) -> dict[str, Any]:
    """Sets the pipeline to the best of each grid in turn, by cross-validation over whole days."""
    chosen: dict[str, Any] = {}
    days = days_of(rows)
    for grid in recipe.grids:
        search = GridSearchCV(
            pipeline,
            {f"regressor__{name}": values for name, values in grid.items()},
            scoring="neg_mean_squared_error",
            cv=GroupKFold(min(_TUNING_FOLDS, days.nunique())),
            refit=False,
        )
        search.fit(rows[list(inputs)].to_numpy(), rows[target].to_numpy(), groups=days)
        pipeline.set_params(**search.best_params_)
        chosen |= {name: getattr(pipeline[-1], name) for name in grid}
    return chosen
