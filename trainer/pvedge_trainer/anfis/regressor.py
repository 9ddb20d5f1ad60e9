"""ANFIS as a scikit-learn regressor."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import threadpool_limits

from pvedge_trainer.anfis.optimizers import OPTIMIZERS
from pvedge_trainer.anfis.options import CONSEQUENTS, MOST_RULES, AnfisOptions, OptionError
from pvedge_trainer.anfis.premises import Premises
from pvedge_trainer.anfis.problem import Problem
from pvedge_trainer.anfis.search import Progress, Search
from pvedge_trainer.anfis.shapes import SHAPES
from pvedge_trainer.anfis.starts import STARTS, Start
from pvedge_trainer.fuzzy import FuzzySystem, Rule
from pvedge_trainer.schema import Floats

CHOICES: dict[str, Collection[str]] = {
    "init": STARTS,
    "membership": SHAPES,
    "consequents": CONSEQUENTS,
    "optimizer": OPTIMIZERS,
}

_SEARCHED_ROWS = 25_000  # premises are tuned on a sample of a longer log; consequents use every row
_POLISH_BUDGET = 60
_PREDICTED_ROWS = 16_384  # at a time


class Scale(NamedTuple):
    """Maps the inputs, and the target after them, to 0-1."""

    low: Floats
    span: Floats


@dataclass(kw_only=True, eq=False, repr=False)
class AnfisRegressor(RegressorMixin, BaseEstimator, AnfisOptions):
    """A Sugeno fuzzy system fitted to data. `AnfisOptions` lists the parameters.

    After `fit`:
        system_             the rules, in the units of X and y
        held_out_           which rows were held out of the search
        searched_system_    the rules before those rows joined the last fit of the consequents
        held_out_errors_    its estimate − y on them
        n_evaluations_      of the training error
    """

    random_state: int | np.random.RandomState | None = 0

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        progress: Progress | None = None,
        held_out: ArrayLike | None = None,
    ) -> Self:
        """`groups` labels each row with its day, so that whole days are held out; without it, rows are.

        `held_out` marks the rows to hold out, in place of that draw.
        """
        _check(self)
        inputs, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        check_consistent_length(target, groups, held_out)
        random = seeded(self.random_state)
        days = np.arange(len(target)) if groups is None else np.asarray(groups)
        drawn = hold_out(days, self.validation_share, random)
        self.held_out_ = drawn if held_out is None else np.asarray(held_out, dtype=bool)
        with threadpool_limits(limits=1):  # threads change the order of sums, and so the last bits
            self._fit_scaled(*_scaled(inputs, target), random, progress or (lambda done, total: None))
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return _predict(self.system_, validate_data(self, X, dtype=np.float64, reset=False))

    def _fit_scaled(
        self, data: Floats, scale: Scale, random: np.random.Generator, progress: Progress
    ) -> None:
        searched, judged = (_sample(data, rows, random) for rows in (~self.held_out_, self.held_out_))
        start = self._start(searched, random)
        premises = Premises(SHAPES[self.membership], start)
        search = Search(self._problem(premises, searched, scale, is_last=False), (judged[:-1], judged[-1]))
        self._optimise(search, random, progress)
        parameters = search.best.parameters

        def system(consequents: Floats) -> FuzzySystem:
            return _system(premises, parameters, self._table(start, consequents), scale)

        held_out = data[:, self.held_out_].T * scale.span + scale.low
        self.searched_system_ = system(search.best.consequents)
        self.held_out_errors_ = _predict(self.searched_system_, held_out[:, :-1]) - held_out[:, -1]
        self.system_ = system(self._problem(premises, data, scale, is_last=True).fit(parameters).consequents)
        self.n_evaluations_ = search.evaluations

    def _start(self, data: Floats, random: np.random.Generator) -> Start:
        return STARTS[self.init](data[:-1], data[-1], self, random)

    def _problem(self, premises: Premises, data: Floats, scale: Scale, *, is_last: bool) -> Problem:
        return Problem(premises, data[:-1], data[-1], linear=self.consequents == "linear", ridge=self.ridge)

    def _optimise(self, search: Search, random: np.random.Generator, progress: Progress) -> None:
        optimizer = OPTIMIZERS[self.optimizer]
        budget = self.budget or optimizer.budget
        widenings = optimizer.widenings[:budget]
        total = budget + self.polish * _POLISH_BUDGET
        search.on_evaluation = lambda: progress(search.evaluations, total)
        for widening in widenings:
            search.run(optimizer, search.problem.premises.initial(widening), budget // len(widenings), random)
        if self.polish:
            search.run(OPTIMIZERS["lm"], search.best.parameters, _POLISH_BUDGET, random)
        progress(total, total)

    def _table(self, start: Start, consequents: Floats) -> Floats:
        """Untuned constant rules keep the outputs that their start chose, as in Wang and Mendel's method."""
        if start.outputs is None or self.consequents != "constant" or self.optimizer != "none" or self.polish:
            return consequents
        return np.vstack([start.outputs[:, None], consequents[len(start.outputs) :]])


def seeded(random_state: int | np.random.RandomState | None) -> np.random.Generator:
    return np.random.default_rng(check_random_state(random_state).randint(2**31))


def hold_out(days: NDArray[np.generic], share: float, random: np.random.Generator) -> NDArray[np.bool_]:
    """Marks whole days, spread evenly through the log. A fragment of a day is too little to judge by."""
    _, day_of_row, sizes = np.unique(days, return_inverse=True, return_counts=True)
    whole = np.flatnonzero(sizes >= np.median(sizes) / 2)
    count = min(max(round(share * len(whole)), 1), len(whole) - 1) if share else 0
    chosen = ((np.arange(count) + random.random(count)) * len(whole) / max(count, 1)).astype(np.intp)
    return np.isin(day_of_row, whole[chosen])


def _check(options: AnfisOptions) -> None:
    def is_count(value: object, least: int, most: float) -> bool:
        return isinstance(value, Integral) and least <= int(value) <= most

    def is_between(value: object, least: float, most: float) -> bool:
        return isinstance(value, Real) and least <= float(value) <= most

    demands = {
        **{
            name: (getattr(options, name) in table, f"one of {', '.join(table)}")
            for name, table in CHOICES.items()
        },
        "rules": (
            options.rules == "auto" or is_count(options.rules, 1, MOST_RULES),
            f"auto or 1 to {MOST_RULES}",
        ),
        "sets": (is_count(options.sets, 2, 32), "2 to 32"),
        "radius": (is_between(options.radius, 0.01, 10), "0.01 to 10"),
        "budget": (options.budget is None or is_count(options.budget, 1, np.inf), "1 or more"),
        "ridge": (is_between(options.ridge, 0, 1e12), "0 to 1e12"),
        "validation_share": (is_between(options.validation_share, 0, 0.5), "0 to 0.5"),
    }
    for name, (met, demand) in demands.items():
        if not met:
            raise OptionError(f"The option {name} must be {demand}, not {getattr(options, name)!r}.")


def _scaled(inputs: Floats, target: Floats) -> tuple[Floats, Scale]:
    """(inputs + 1, rows), the target last."""
    data = np.empty((inputs.shape[1] + 1, len(target)))
    data[:-1], data[-1] = inputs.T, target
    span = np.ptp(data, axis=1)
    scale = Scale(data.min(axis=1), np.where(span > 0, span, 1.0))
    data -= scale.low[:, None]
    data /= scale.span[:, None]
    return data, scale


def _sample(data: Floats, among: NDArray[np.bool_], random: np.random.Generator) -> Floats:
    rows = np.flatnonzero(among)
    if len(rows) > _SEARCHED_ROWS:
        rows = np.sort(random.choice(rows, _SEARCHED_ROWS, replace=False))
    return data.take(rows, axis=1)


def _system(premises: Premises, parameters: Floats, consequents: Floats, scale: Scale) -> FuzzySystem:
    low, span = scale.low[:-1], scale.span[:-1]
    slopes = np.zeros((len(consequents), len(low)))
    if consequents.shape[1] > 1:
        slopes = consequents[:, 1:] * scale.span[-1] / span
    constants = scale.low[-1] + consequents[:, 0] * scale.span[-1] - slopes @ (low + span / 2)
    parts = zip(premises.memberships(parameters, low, span), slopes, constants, premises.weights, strict=True)
    return FuzzySystem(
        rules=tuple(
            Rule(memberships=memberships, slopes=tuple(slope), constant=constant, weight=weight)
            for memberships, slope, constant, weight in parts
        )
    )


def _predict(system: FuzzySystem, inputs: Floats) -> Floats:
    estimates = np.empty(len(inputs))
    for first in range(0, len(inputs), _PREDICTED_ROWS):
        rows = slice(first, first + _PREDICTED_ROWS)
        estimates[rows] = system.predict(inputs[rows])
    return estimates
