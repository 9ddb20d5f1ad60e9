"""Power from weather: a broken line in irradiance, times a temperature factor, cut off at the clipping level.

A free ANFIS would mix up temperature and irradiance, which rise together, and go astray in another season.
This form cannot, and is exactly a Sugeno system with triangular memberships, so every scorer runs it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from pvedge_runtime.monitor.watch.sensors import PLAUSIBLE
from pvedge_trainer.channels import UNITS
from pvedge_trainer.fuzzy import MEMBERSHIP_FLOOR, FuzzySystem, Rule, Trapezoid
from pvedge_trainer.model import Channel, Estimator
from pvedge_trainer.model.monitor import STANDARD_IRRADIANCE
from pvedge_trainer.schema import Floats

KNOTS = np.array([0.0, 50, 100, 200, 400, 700, 1000, 1600])  # W/m²
STANDARD_TEMP = 25.0

# Priors. Power per W/m² changes by about these shares from knot to knot, so unseen light is proportional.
_BENDS = np.array([1.0, 0.5, 0.3, 0.1, 0.05, 0.02])
_COEFFICIENT, _COEFFICIENT_SPREAD, _COEFFICIENT_BOUNDS = -0.004, 0.001, (-0.0055, -0.0025)  # per K
_NOISE = 0.04  # of the power, for weighing rows against the priors
_SAMPLES_A_DAY = 5  # a day's errors go together, so its rows count as only so many
_MOST_DAYS = 30  # and a season's errors do not average out at all
_MOST_ROWS = 8000
_IRRADIANCE_LIMITS = (PLAUSIBLE["irradiance"][0], KNOTS[-1])


@dataclass(frozen=True)
class Curve:
    powers: Floats  # W at each knot, at the standard temperature
    temperature: str | None = None  # the channel
    coefficient: float = 0.0  # per K
    top: float = np.inf  # W

    def __call__(self, rows: pd.DataFrame) -> Floats:
        power = np.interp(rows["irradiance"].to_numpy(), KNOTS, self.powers)
        if self.temperature:
            power *= 1 + self.coefficient * (rows[self.temperature].to_numpy() - STANDARD_TEMP)
        return np.minimum(power, self.top)

    def at(self, irradiance: Floats, rows: pd.DataFrame) -> Floats:
        """At the temperature that goes with each irradiance in `rows`."""
        points = pd.DataFrame({"irradiance": irradiance})
        if self.temperature:
            usual = rows[self.temperature].groupby(nearest_knot(rows)).median()
            points[self.temperature] = np.interp(irradiance, KNOTS[usual.index], usual)
        return self(points)

    def estimator(self, rows: pd.DataFrame) -> Estimator:
        """Its limits are physical, so it extrapolates; the target's upper one does the clipping."""
        inputs = [_channel(rows["irradiance"], _IRRADIANCE_LIMITS)]
        if self.temperature:
            inputs.append(_channel(rows[self.temperature], PLAUSIBLE[self.temperature]))
        highest = min(self.top, self.powers.max())
        target = _channel(pd.Series([0, self(rows).max()], name="pv_power"), (0, highest))
        below, above = _IRRADIANCE_LIMITS[0] - KNOTS[1], KNOTS[-1] + KNOTS[1]
        corners = [
            (below, below, 0, KNOTS[1]),
            *((low, top, top, high) for low, top, high in zip(KNOTS, KNOTS[1:], KNOTS[2:], strict=False)),
            (KNOTS[-2], KNOTS[-1], above, above),
        ]
        # Memberships stop just above 0. This outweighs the rules of daylight, so that darkness gives 0 W.
        powers = np.append(-4 * MEMBERSHIP_FLOOR * self.powers.sum(), self.powers[1:])
        rules = [
            Rule(
                memberships=(Trapezoid(corners=triangle), None)[: len(inputs)],
                slopes=(0, power * self.coefficient + 0.0)[: len(inputs)],
                constant=power * (1 - self.coefficient * STANDARD_TEMP),
            )
            for triangle, power in zip(corners, powers, strict=True)
        ]
        return Estimator(inputs=tuple(inputs), target=target, system=FuzzySystem(rules=tuple(rules)))


def nearest_knot(rows: pd.DataFrame) -> np.ndarray:
    return np.searchsorted((KNOTS[:-1] + KNOTS[1:]) / 2, rows["irradiance"].to_numpy())


def fit_curve(rows: pd.DataFrame, start: Curve) -> Curve:
    """Keeps the temperature channel and the top of `start`."""
    days = min(pd.DatetimeIndex(rows.index).normalize().nunique(), _MOST_DAYS)
    if len(rows) > _MOST_ROWS:
        rows = rows.sample(_MOST_ROWS, random_state=0)
    unit = np.interp(STANDARD_IRRADIANCE, KNOTS, start.powers) / STANDARD_IRRADIANCE
    noise = _NOISE * unit * (rows["irradiance"].to_numpy() + 0.3 * STANDARD_IRRADIANCE)
    weights = min(np.sqrt(_SAMPLES_A_DAY * days / len(rows)), 1) / noise
    measured = rows["pv_power"].to_numpy()

    def curve(parameters: Floats) -> Curve:
        coefficient = _COEFFICIENT + _COEFFICIENT_SPREAD * parameters[-1] if start.temperature else 0.0
        return replace(start, powers=unit * KNOTS * np.append(0, parameters[:-1]), coefficient=coefficient)

    def errors(parameters: Floats) -> Floats:
        misfit = weights * (curve(parameters)(rows) - measured)
        return np.concatenate([misfit, np.diff(parameters[:-1]) / _BENDS, parameters[-1:]])

    least, most = ((bound - _COEFFICIENT) / _COEFFICIENT_SPREAD for bound in _COEFFICIENT_BOUNDS)
    ones = np.ones(len(KNOTS) - 1)
    bounds = np.append(0 * ones, least), np.append(10 * ones, most)
    fitted = curve(least_squares(errors, np.append(ones, 0), bounds=bounds, ftol=1e-5).x)
    return replace(fitted, powers=np.maximum.accumulate(fitted.powers))


def _channel(values: pd.Series, limits: tuple[float, float]) -> Channel:
    low, high = np.clip([values.min(), values.max()], *limits)
    name = str(values.name)
    return Channel(name=name, unit=UNITS[name], range=(low, high), limits=limits)
