"""Fitting Sugeno fuzzy systems (ANFIS, Jang 1993). docs/reference/training.md describes the methods.

Bounds keep a fit within reach of the fixed-point scorer, and steady over the compiled range:

- centres, widths, slopes and edges have theirs in `shapes.py`, where unequal widths are also penalised;
- rule outputs are pulled towards one common least-squares fit, and kept within `problem.MOST_REACH`.
"""

from pvedge_trainer.anfis.options import AnfisOptions
from pvedge_trainer.anfis.regressor import AnfisRegressor
from pvedge_trainer.anfis.search import Progress

__all__ = ["AnfisOptions", "AnfisRegressor", "Progress"]
