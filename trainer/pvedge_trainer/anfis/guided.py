"""An ANFIS that is fitted to what is known beforehand, as well as to its rows."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pvedge_trainer.anfis.bounds import Bounds
from pvedge_trainer.anfis.premises import Premises
from pvedge_trainer.anfis.problem import Problem
from pvedge_trainer.anfis.regressor import AnfisRegressor, Scale
from pvedge_trainer.anfis.search import Progress
from pvedge_trainer.anfis.starts import Start, dark_and_bright
from pvedge_trainer.schema import Floats

# Crossing one bound costs this many times as much as the same error in every row.
# The search needs bounds that give a little, or it could not move along them.
_SEARCH_WEIGHT, _LAST_WEIGHT = 10.0, 1000.0


class Guidance(NamedTuple):
    """In the units of the inputs and the target."""

    rows: Floats  # made up: (rows, inputs + 1), the target last
    light: int | None = None  # the input that is irradiance, if two rules should start apart in it alone
    rough_bounds: Bounds | None = None  # at few points, since the search checks them at every step
    fine_bounds: Bounds | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class GuidedRegressor(AnfisRegressor):
    guidance: Guidance

    def fit_guided(self, rows: Floats, held_out: NDArray[np.bool_], progress: Progress | None) -> Self:
        """`rows` are measured ones, with the target last. Made-up rows are never held out."""
        every = np.vstack([rows, self.guidance.rows])
        held_out = np.append(held_out, np.zeros(len(self.guidance.rows), dtype=bool))
        return self.fit(every[:, :-1], every[:, -1], progress=progress, held_out=held_out)

    def _start(self, data: Floats, random: np.random.Generator) -> Start:
        """Two clusters often differ in temperature or load, and from there a search misses the bounds."""
        if self.guidance.light is None or (self.init, self.rules) != ("subtractive", 2):
            return super()._start(data, random)
        return dark_and_bright(len(data) - 1, self.guidance.light)

    def _problem(self, premises: Premises, data: Floats, scale: Scale, *, is_last: bool) -> Problem:
        bounds = self.guidance.fine_bounds if is_last else self.guidance.rough_bounds
        if bounds:
            points = (bounds.points - scale.low[:-1, None]) / scale.span[:-1, None]
            most = (bounds.most - scale.low[-1] * bounds.sums.sum(axis=1)) / scale.span[-1]
            root_weight = np.sqrt(data.shape[1] * (_LAST_WEIGHT if is_last else _SEARCH_WEIGHT))
            bounds = Bounds(points, root_weight * bounds.sums, root_weight * most)
        is_linear = self.consequents == "linear"
        return Problem(premises, data[:-1], data[-1], linear=is_linear, ridge=self.ridge, bounds=bounds)
