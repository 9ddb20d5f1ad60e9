"""An estimator as a few float tensor operations, described once for both ONNX and TFLite."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from pvedge_trainer.fuzzy import MEMBERSHIP_FLOOR, Bell, FuzzySystem, Gaussian, Trapezoid
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats

Kind = Literal["dense", "add", "mul", "min", "max", "abs", "log", "exp", "softmax"]
Shape = TypeVar("Shape", Gaussian, Bell, Trapezoid)

_TINY = 1e-30  # keeps a logarithm finite, in float32 too
_UPRIGHT_WIDTH = 2.0**-22  # of the compiled range: an upright edge becomes a ramp this wide


class Tensor(NamedTuple):
    """A (rows, width) intermediate. Number 0 is the input; number n is the result of step n."""

    number: int
    width: int


class Step(NamedTuple):
    """`dense` takes a tensor, weights of (outputs, inputs) and a bias; the others are element-wise."""

    kind: Kind
    operands: tuple[Tensor | Floats, ...]
    result: Tensor


@dataclass
class Graph:
    input: Tensor
    steps: list[Step] = field(default_factory=list)

    def apply(self, kind: Kind, tensor: Tensor, *others: Tensor | Floats | float) -> Tensor:
        operands = [o if isinstance(o, Tensor) else np.atleast_1d(np.asarray(o, dtype=float)) for o in others]
        result = Tensor(len(self.steps) + 1, len(operands[0]) if kind == "dense" else tensor.width)
        self.steps.append(Step(kind, (tensor, *operands), result))
        return result

    def clip(self, tensor: Tensor, low: Floats | float, high: Floats | float) -> Tensor:
        return self.apply("min", self.apply("max", tensor, low), high)


def float_graph(estimator: Estimator) -> Graph:
    """The last step gives the estimate, (rows, 1), clamped as by every other scorer."""
    system = estimator.fuzzy
    low, high = np.array([channel.limits for channel in estimator.inputs]).T
    graph = Graph(Tensor(0, system.n_inputs))
    x = graph.clip(graph.input, low, high)
    shares = graph.apply("softmax", _LogStrengths(graph, system, x, high - low).build())
    slopes = np.array([rule.slopes for rule in system.rules])
    outputs = graph.apply("dense", x, slopes, np.array([rule.constant for rule in system.rules]))
    mean = graph.apply("dense", graph.apply("mul", shares, outputs), np.ones((1, len(system.rules))), 0.0)
    graph.clip(mean, *estimator.target.limits)
    return graph


@dataclass
class _LogStrengths:
    """Evaluates each distinct membership once, shape by shape, and sums the logarithms by rule."""

    graph: Graph
    system: FuzzySystem
    x: Tensor
    spans: Floats

    def build(self) -> Tensor:
        rules = self.system.rules
        bias = np.log([rule.weight for rule in rules])
        total = None
        for terms, tensor, factor in self._parts():
            used = np.array([[rule.memberships[index] == shape for index, shape in terms] for rule in rules])
            part = self.graph.apply("dense", tensor, factor * used, bias if total is None else 0 * bias)
            total = part if total is None else self.graph.apply("add", total, part)
        return total or self.graph.apply("dense", self.x, np.zeros((len(rules), self.x.width)), bias)

    def _parts(self) -> list[tuple[list, Tensor, float]]:
        """For each shape in use: its terms, and a tensor that times a factor is their log degree."""
        parts: list[tuple[list, Tensor, float]] = []
        if gaussians := self._terms(Gaussian):
            parts.append((gaussians, self._gaussian_squares(gaussians), -0.5))
        if bells := self._terms(Bell):
            parts.append((bells, self._bell_costs(bells), -1.0))
        if trapezoids := self._terms(Trapezoid):
            parts.append((trapezoids, self._trapezoid_logs(trapezoids), 1.0))
        return parts

    def _terms(self, kind: type[Shape]) -> list[tuple[int, Shape]]:
        terms = (term for rule in self.system.rules for term in enumerate(rule.memberships))
        return list(dict.fromkeys((index, shape) for index, shape in terms if isinstance(shape, kind)))

    def _scaled(self, columns: list[tuple[int, float, float]]) -> Tensor:
        """(x[index] − origin) / width, for each (index, origin, width)."""
        indices, origins, widths = map(np.array, zip(*columns, strict=True))
        return self._straight(indices, 1 / widths, -origins / widths)

    def _straight(self, indices: np.ndarray, gains: Floats, offsets: Floats) -> Tensor:
        return self.graph.apply("dense", self.x, np.eye(self.x.width)[indices] * gains[:, None], offsets)

    def _gaussian_squares(self, terms: list[tuple[int, Gaussian]]) -> Tensor:
        """z² less a square s² that all rules share, as (z − s)(z + s).

        The softmax sees only differences between rules, which float32 would lose between large squares.
        """
        indices = np.array([index for index, _ in terms])
        own = np.array([_gain_and_offset(shape) for _, shape in terms])
        shared = np.array([self._widest(index) for index in indices])
        difference, total = (self._straight(indices, *each.T) for each in (own - shared, own + shared))
        return self.graph.apply("mul", difference, total)

    def _widest(self, index: int) -> tuple[float, float]:
        """The gain and offset of an input's widest Gaussian; zeros unless every rule has a Gaussian there."""
        rules = self.system.rules
        shapes = [shape for rule in rules if isinstance(shape := rule.memberships[index], Gaussian)]
        return min(map(_gain_and_offset, shapes)) if len(shapes) == len(rules) else (0, 0)

    def _bell_costs(self, terms: list[tuple[int, Bell]]) -> Tensor:
        apply = self.graph.apply
        z = apply("abs", self._scaled([(index, shape.centre, shape.width) for index, shape in terms]))
        t = apply(
            "mul", apply("log", apply("max", z, _TINY)), np.array([2 * shape.slope for _, shape in terms])
        )
        rest = apply("log", apply("add", apply("exp", apply("mul", apply("abs", t), -1.0)), 1.0))
        return apply("add", apply("max", t, 0.0), rest)  # log(1 + e^t), which cannot overflow this way

    def _trapezoid_logs(self, terms: list[tuple[int, Trapezoid]]) -> Tensor:
        rising, falling = [], []
        for index, shape in terms:
            left, top_left, top_right, right = shape.corners
            upright = _UPRIGHT_WIDTH * self.spans[index]
            left, right = min(left, top_left - upright), max(right, top_right + upright)
            rising.append((index, left, top_left - left))
            falling.append((index, right, top_right - right))
        degree = self.graph.apply("min", self._scaled(rising), self._scaled(falling))
        return self.graph.apply("log", self.graph.clip(degree, MEMBERSHIP_FLOOR, 1.0))


def _gain_and_offset(shape: Gaussian) -> tuple[float, float]:
    return 1 / abs(shape.width), -shape.centre / abs(shape.width)
