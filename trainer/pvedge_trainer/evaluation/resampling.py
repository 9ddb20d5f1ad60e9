"""Confidence intervals by resampling whole days, since the rows of one day are not independent."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pvedge_trainer.logs.log import days_of
from pvedge_trainer.schema import Floats

FEWEST_DAYS = 5  # fewer have too few distinct resamples
# A difference under either of these may be real, but is no reason to choose a model.
SLIGHT_OF_RMSE = 0.05
SLIGHT_OF_RATED = 0.001  # half the error that a class 0.2 revenue meter is allowed
_DRAWS = 4000
_LEVEL = 0.95

Interval = tuple[float, float]
Outcome = Literal["better", "slightly better", "no clear difference", "slightly worse", "worse", "untested"]


class Difference(NamedTuple):
    """One model's RMSE minus another's."""

    value: float
    interval: Interval | None
    is_small: bool

    @property
    def outcome(self) -> Outcome:
        if self.interval is None:
            return "untested"
        if self.interval[1] < 0:
            return "slightly better" if self.is_small else "better"
        if self.interval[0] > 0:
            return "slightly worse" if self.is_small else "worse"
        return "no clear difference"


class Resampled:
    """Every model's RMSE on the same draws of days, so that differences are paired."""

    def __init__(self, errors: pd.DataFrame, rated_power: float, seed: int) -> None:
        """`errors` has a column for each model, and is indexed by time."""
        self._least_margin = SLIGHT_OF_RATED * rated_power
        squares = (errors**2).groupby(days_of(errors))
        sums, sizes = squares.sum(), squares.size().to_numpy()
        self.days = len(sums)
        self.rmse: dict[str, float] = {name: float(np.sqrt(sums[name].sum() / len(errors))) for name in sums}
        counts = np.random.default_rng(seed).multinomial(self.days, [1 / self.days] * self.days, _DRAWS)
        self._draws = {name: np.sqrt(counts @ sums[name].to_numpy() / (counts @ sizes)) for name in sums}

    def interval(self, name: str) -> Interval | None:
        return self._interval(self._draws[name])

    def difference(self, name: str, other: str) -> Difference:
        value = self.rmse[name] - self.rmse[other]
        is_small = abs(value) <= max(SLIGHT_OF_RMSE * self.rmse[other], self._least_margin)
        return Difference(value, self._interval(self._draws[name] - self._draws[other]), is_small)

    def _interval(self, draws: Floats) -> Interval | None:
        """Plain percentiles are too close together for few days, so they move out as Student's t does."""
        if self.days < FEWEST_DAYS:
            return None
        reach = stats.t.ppf((1 + _LEVEL) / 2, self.days - 1) * np.sqrt(self.days / (self.days - 1))
        low, high = np.quantile(draws, stats.norm.cdf([-reach, reach]))
        return float(low), float(high)
