"""The choices that define an ANFIS and its fit."""

from dataclasses import dataclass
from typing import Literal

from pvedge_trainer.errors import PvedgeError

MOST_RULES = 128  # the cost of a fit grows with the square of this
CONSEQUENTS = ("linear", "constant")


class OptionError(PvedgeError, ValueError):
    """Also a ValueError, which is what scikit-learn's tools expect of a bad parameter."""


@dataclass(kw_only=True, eq=False)
class AnfisOptions:
    """The defaults are the reference model of Boudouaoui et al. (2026), fitted by Levenberg-Marquardt."""

    init: str = "subtractive"  # a key of starts.STARTS
    rules: int | Literal["auto"] = 2  # for the clustering starts; "auto" lets the radius decide
    radius: float = 0.2  # of a subtractive cluster, as a share of each channel's range
    sets: int = 2  # memberships on each input, for the grid and Wang-Mendel starts
    membership: str = "gaussian"  # a key of shapes.SHAPES
    consequents: str = "linear"  # one of CONSEQUENTS
    optimizer: str = "lm"  # a key of optimizers.OPTIMIZERS
    budget: int | None = None  # evaluations of the training error; None for the optimiser's own default
    polish: bool = False  # finish with Levenberg-Marquardt
    ridge: float = 1.0  # pulls the rules towards one common fit, in units of the noise variance
    validation_share: float = 0.2  # of the days, held out to stop the search; 0 holds out none
