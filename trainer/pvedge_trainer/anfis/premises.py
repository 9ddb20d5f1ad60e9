"""The if-parts of the rules, as a function of one flat vector of parameters."""

import numpy as np

from pvedge_trainer.anfis.shapes import Shape
from pvedge_trainer.anfis.starts import Start
from pvedge_trainer.fuzzy import Membership
from pvedge_trainer.schema import Floats

# Sets with feet can leave inputs where no rule fires. One more rule, weak and always true, takes over there.
_OTHERWISE_WEIGHT = 0.01


class Premises:
    """Inputs are (inputs, rows), scaled to 0-1."""

    def __init__(self, shape: Shape, start: Start) -> None:
        self._shape = shape
        self._start = start
        self.lower, self.upper = (bound.ravel() for bound in shape.bounds(start.centres))
        self.penalty = shape.penalty(*start.centres.shape)
        self.weights = np.array([1.0] * len(start.choices) + [_OTHERWISE_WEIGHT] * shape.has_feet)
        inputs, sets = start.centres.shape
        self._uses = np.zeros((len(self.weights), inputs * sets))  # 1 where a rule uses a set
        np.put_along_axis(self._uses[: len(start.choices)], start.choices + sets * np.arange(inputs), 1, 1)

    def initial(self, widening: float = 1.0) -> Floats:
        return self.bounded(
            self._shape.resembling(self._start.centres, widening * self._start.widths).ravel()
        )

    def bounded(self, parameters: Floats) -> Floats:
        return np.clip(parameters, self.lower, self.upper)

    def shares(self, parameters: Floats, x: Floats) -> Floats:
        """Normalised firing strengths, (rules, rows)."""
        log_degrees = self._shape.log_degree(x[:, None], self._by_set(parameters)[..., None])
        shares = self._uses @ log_degrees.reshape(-1, x.shape[1])
        shares += np.log(self.weights)[:, None]
        shares -= shares.max(axis=0)
        np.exp(np.maximum(shares, -100, out=shares), out=shares)  # subnormal numbers are very slow
        shares /= shares.sum(axis=0)
        return shares

    def jacobian(self, parameters: Floats, x: Floats, by_log_strength: Floats) -> Floats:
        """The estimate's derivatives, (parameters, rows), from those by each rule's log strength."""
        by_log_degree = self._uses.T @ by_log_strength
        derivatives = self._shape.derivatives(x[:, None], self._by_set(parameters)[..., None])
        jacobian = np.empty((len(derivatives), *by_log_degree.shape))
        for block, derivative in zip(jacobian, derivatives, strict=True):
            np.multiply(derivative.reshape(block.shape), by_log_degree, out=block)
        return jacobian.reshape(len(parameters), -1)

    def memberships(
        self, parameters: Floats, low: Floats, span: Floats
    ) -> list[tuple[Membership | None, ...]]:
        """Of each rule, in the inputs' own units."""
        by_set = self._by_set(parameters)
        rules: list[tuple[Membership | None, ...]] = [
            tuple(
                self._shape.membership(by_set[:, i, choice], low[i], span[i]) for i, choice in enumerate(rule)
            )
            for rule in self._start.choices
        ]
        return [*rules, (None,) * len(low)] if self._shape.has_feet else rules

    def _by_set(self, parameters: Floats) -> Floats:
        return parameters.reshape(-1, *self._start.centres.shape)
