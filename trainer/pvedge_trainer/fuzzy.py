"""A Sugeno fuzzy system in the channels' own units: the float reference of every backend."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pvedge_trainer.schema import Floats, Stored

# Straight-sided memberships stop here instead of at 0, so that some rule fires for every input.
MEMBERSHIP_FLOOR = 2.0**-20


class _Centred(Stored):
    centre: float
    width: float  # only its magnitude counts

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.width == 0:
            raise ValueError("width must not be 0")
        return self


class Gaussian(_Centred):
    """exp(−z²/2), with z = (x − centre) / width."""

    shape: Literal["gaussian"] = "gaussian"

    def log_degree(self, x: Floats) -> Floats:
        z = np.clip((x - self.centre) / self.width, -1e150, 1e150)  # keeps z² finite
        return -0.5 * z**2


class Bell(_Centred):
    """1 / (1 + |z|^(2 × slope)), with z = (x − centre) / width."""

    shape: Literal["bell"] = "bell"
    slope: float = Field(gt=0)

    def log_degree(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.logaddexp(0, 2 * self.slope * np.log(np.abs((x - self.centre) / self.width)))


class Trapezoid(Stored):
    """Rises from corner 0 to corner 1, and falls from corner 2 to corner 3. A triangle has no flat top."""

    shape: Literal["trapezoid"] = "trapezoid"
    corners: tuple[float, float, float, float]

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if list(self.corners) != sorted(self.corners):
            raise ValueError("corners must be in rising order")
        return self

    @property
    def is_triangle(self) -> bool:
        return self.corners[1] == self.corners[2]

    def log_degree(self, x: Floats) -> Floats:
        left, top_left, top_right, right = self.corners
        rising = (x - left) / (top_left - left) if top_left > left else 1.0 * (x >= left)
        falling = (right - x) / (right - top_right) if right > top_right else 1.0 * (x <= right)
        return np.log(np.clip(np.minimum(rising, falling), MEMBERSHIP_FLOOR, 1))


Membership = Annotated[Gaussian | Bell | Trapezoid, Field(discriminator="shape")]


class Rule(Stored):
    """If every input is in its membership (None: any value), the output is slopes · inputs + constant."""

    memberships: tuple[Membership | None, ...] = Field(min_length=1)
    slopes: tuple[float, ...]
    constant: float
    weight: float = Field(default=1.0, gt=0, le=1)


class FuzzySystem(Stored):
    """Rules joined by the product of their memberships and averaged by firing strength."""

    kind: Literal["sugeno"] = "sugeno"
    rules: tuple[Rule, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if any(len(part) != self.n_inputs for rule in self.rules for part in (rule.memberships, rule.slopes)):
            raise ValueError("every rule needs one membership and one slope for each input")
        return self

    @property
    def n_inputs(self) -> int:
        return len(self.rules[0].memberships)

    @property
    def n_parameters(self) -> int:
        """A membership that several rules share counts once; slopes count unless all are 0."""
        memberships = {term for rule in self.rules for term in enumerate(rule.memberships)}
        linear = any(any(rule.slopes) for rule in self.rules)
        premises = sum(_n_parameters(membership) for _, membership in memberships)
        return premises + len(self.rules) * (1 + linear * self.n_inputs)

    def rule_shares(self, inputs: Floats) -> Floats:
        """Normalised firing strengths, (rows, rules).

        A softmax of logarithms, because far from all centres the plain product underflows to 0/0.
        """
        strengths = np.empty((len(self.rules), len(inputs)))
        for strength, rule in zip(strengths, self.rules, strict=True):
            strength[:] = np.log(rule.weight)
            for column, membership in zip(inputs.T, rule.memberships, strict=True):
                if membership is not None:
                    strength += membership.log_degree(column)
        shares = np.exp(strengths - strengths.max(axis=0))
        return (shares / shares.sum(axis=0)).T

    def rule_outputs(self, inputs: Floats) -> Floats:
        """Each rule's own output, (rows, rules)."""
        slopes = np.array([rule.slopes for rule in self.rules])
        return inputs @ slopes.T + np.array([rule.constant for rule in self.rules])

    def predict(self, inputs: Floats) -> Floats:
        return (self.rule_shares(inputs) * self.rule_outputs(inputs)).sum(axis=1)


def _n_parameters(membership: Gaussian | Bell | Trapezoid | None) -> int:
    if isinstance(membership, Trapezoid):
        return 3 if membership.is_triangle else 4
    if isinstance(membership, Bell):
        return 3
    return 0 if membership is None else 2
