"""Membership shapes as the optimisers see them: on inputs scaled to 0-1, with bounded parameters.

Widths are searched as logarithms, so none can reach 0 or turn negative. The bounds keep every fit
within what the 28-bit fixed-point scorer can follow.
"""

from abc import ABC, abstractmethod

import numpy as np

from pvedge_trainer.fuzzy import MEMBERSHIP_FLOOR, Bell, Gaussian, Membership, Trapezoid
from pvedge_trainer.schema import Floats

NARROWEST = 0.03  # of an input's span
HALF_HEIGHT = np.sqrt(2 * np.log(2))  # where a Gaussian falls to 1/2, in widths

_CENTRE = (-0.25, 1.25)
_LOG_WIDTH = (np.log(NARROWEST), np.log(2.0))
_LOG_SLOPE = (np.log(1.0), np.log(5.0))
_LOG_EDGE = (np.log(2 * NARROWEST), np.log(4.0))
_LOG_OUTER_EDGE = np.log(3.0)  # from any centre, such an edge is above 0.4 at the end of the compiled range
_HALF_TOP = (0.005, 0.5)

_UNEQUAL_WIDTHS = 100.0  # widths 10 % from their mean must halve the squared error to be worth it
_NARROW_WIDTHS = 0.01  # widths of a tenth of the span must cut it by 5 %


class Shape(ABC):
    """`x` is (inputs, sets, rows) or broadcasts to it; `p` is (parameters, inputs, sets, 1)."""

    ranges: tuple[tuple[float, float], ...]  # of each parameter
    has_feet = False  # the degree reaches 0, so the rules can leave holes

    @abstractmethod
    def resembling(self, centres: Floats, widths: Floats) -> Floats:
        """Parameters, (parameters, inputs, sets), of sets as wide at half height as these Gaussians."""

    @abstractmethod
    def log_degree(self, x: Floats, p: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, x: Floats, p: Floats) -> list[Floats]:
        """Of `log_degree`, by each parameter."""

    @abstractmethod
    def membership(self, p: Floats, low: float, span: float) -> Membership:
        """One set, in the units of an input that runs from `low` to `low + span`."""

    def bounds(self, centres: Floats) -> tuple[Floats, Floats]:
        lower, upper = np.array(self.ranges).T[:, :, None, None] * np.ones(centres.shape)
        return lower, upper

    def penalty(self, inputs: int, sets: int) -> Floats:
        """A symmetric matrix Q. With the parameters as one vector p, the loss is multiplied by 1 + pᵀQp."""
        return np.zeros((len(self.ranges) * inputs * sets,) * 2)


class _Gaussian(Shape):
    ranges = (_CENTRE, _LOG_WIDTH)

    def penalty(self, inputs: int, sets: int) -> Floats:
        """Prefers the sets of an input equally wide and, if there are two, weakly as wide as its span.

        Of two Gaussians the wider wins far out on both sides, so unequal widths can hand record sunshine
        to the night rule. And a pair switches the same whether narrow and close or wide and far apart, but
        narrow ones fire too faintly for tools that multiply degrees.
        """
        mean = np.full((sets, sets), 1 / sets)
        of_one_input = _UNEQUAL_WIDTHS * (np.eye(sets) - mean) + _NARROW_WIDTHS * (sets == 2) * mean
        return np.kron(np.diag([0] * inputs + [1] * inputs), of_one_input) / (inputs * sets)

    def resembling(self, centres: Floats, widths: Floats) -> Floats:
        return np.stack([centres, np.log(widths)])

    def log_degree(self, x: Floats, p: Floats) -> Floats:
        return np.square(x - p[0]) * (-0.5 * np.exp(-2 * p[1]))

    def derivatives(self, x: Floats, p: Floats) -> list[Floats]:
        distance = x - p[0]
        by_centre = distance * np.exp(-2 * p[1])
        return [by_centre, by_centre * distance]

    def membership(self, p: Floats, low: float, span: float) -> Membership:
        return Gaussian(centre=low + span * p[0], width=span * np.exp(p[1]))


class _Bell(Shape):
    ranges = (_CENTRE, _LOG_WIDTH, _LOG_SLOPE)

    def resembling(self, centres: Floats, widths: Floats) -> Floats:
        return np.stack([centres, np.log(HALF_HEIGHT * widths), np.full_like(centres, np.log(2))])

    def log_degree(self, x: Floats, p: Floats) -> Floats:
        return -np.log1p(np.exp(self._exponent(x, p)))

    def derivatives(self, x: Floats, p: Floats) -> list[Floats]:
        exponent = self._exponent(x, p)
        complement = 1 / (1 + np.exp(-exponent))  # 1 − degree
        by_width = 2 * np.exp(p[2]) * complement
        return [by_width / np.where(x == p[0], np.inf, x - p[0]), by_width, -complement * exponent]

    def membership(self, p: Floats, low: float, span: float) -> Membership:
        return Bell(centre=low + span * p[0], width=span * np.exp(p[1]), slope=np.exp(p[2]))

    @staticmethod
    def _exponent(x: Floats, p: Floats) -> Floats:
        return 2 * np.exp(p[2]) * (np.log(np.maximum(np.abs(x - p[0]), 1e-12)) - p[1])


class _StraightSided(Shape):
    """A centre, the lengths of the rising and the falling edge and, for a trapezoid, half of its top."""

    has_feet = True

    def __init__(self, *, flat_top: bool) -> None:
        self._flat_top = flat_top
        self.ranges = (_CENTRE, _LOG_EDGE, _LOG_EDGE, *[_HALF_TOP] * flat_top)

    def resembling(self, centres: Floats, widths: Floats) -> Floats:
        half_top = 0.25 * HALF_HEIGHT * widths * self._flat_top
        log_edge = np.log(2 * (HALF_HEIGHT * widths - half_top))
        return np.stack([centres, log_edge, log_edge, half_top][: len(self.ranges)])

    def bounds(self, centres: Floats) -> tuple[Floats, Floats]:
        """The outermost sets of each input get a long outer edge, as a shoulder over the compiled range."""
        lower, upper = super().bounds(centres)
        lower[1][centres == centres.min(axis=1, keepdims=True)] = _LOG_OUTER_EDGE
        lower[2][centres == centres.max(axis=1, keepdims=True)] = _LOG_OUTER_EDGE
        return lower, upper

    def log_degree(self, x: Floats, p: Floats) -> Floats:
        _, descent = self._descent(x, p)
        return np.log(np.clip(1 - descent, MEMBERSHIP_FLOOR, 1))

    def derivatives(self, x: Floats, p: Floats) -> list[Floats]:
        edge, descent = self._descent(x, p)
        on_edge = (descent > 0) & (1 - descent > MEMBERSHIP_FLOOR)
        inverse = 1 / np.where(on_edge, 1 - descent, np.inf)
        by_top, by_edge, left = inverse / edge, inverse * descent, x < p[0]
        return [np.where(left, -by_top, by_top), by_edge * left, by_edge * ~left, by_top][: len(self.ranges)]

    def membership(self, p: Floats, low: float, span: float) -> Membership:
        left, right = p[0] - self._half_top(p), p[0] + self._half_top(p)
        corners = low + span * np.array([left - np.exp(p[1]), left, right, right + np.exp(p[2])])
        return Trapezoid(corners=tuple(corners))

    def _descent(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        """The length of the edge on the side of `x`, and how far down it `x` lies: 1 at the foot."""
        edge = np.where(x < p[0], np.exp(p[1]), np.exp(p[2]))
        return edge, (np.abs(x - p[0]) - self._half_top(p)) / edge

    def _half_top(self, p: Floats) -> Floats | float:
        return p[3] if self._flat_top else 0.0


SHAPES: dict[str, Shape] = {
    "gaussian": _Gaussian(),
    "bell": _Bell(),
    "triangular": _StraightSided(flat_top=False),
    "trapezoidal": _StraightSided(flat_top=True),
}
