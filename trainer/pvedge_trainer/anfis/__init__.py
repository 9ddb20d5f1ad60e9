"""Fitting Sugeno fuzzy systems (ANFIS, Jang 1993). docs/reference/training.md describes the methods."""

from pvedge_trainer.anfis.options import AnfisOptions
from pvedge_trainer.anfis.regressor import AnfisRegressor
from pvedge_trainer.anfis.search import Progress

__all__ = ["AnfisOptions", "AnfisRegressor", "Progress"]
