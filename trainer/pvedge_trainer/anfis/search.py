"""What every optimiser works through: it counts evaluations, keeps the best fit, and says when to stop."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvedge_trainer.anfis.problem import Fit, Problem
from pvedge_trainer.schema import Floats

Progress = Callable[[int, int], None]  # steps done, steps in all


class Optimizer(NamedTuple):
    # Calls `search.evaluate` until that ends the run, or returns sooner once it has converged.
    run: Callable[["Search", Floats, np.random.Generator], None]
    budget: int  # evaluations, unless the user sets it
    patience: float = np.inf  # stop after this many gains in training that gain nothing on held-out days
    widenings: tuple[float, ...] = (1.0,)  # a run for each, from sets that many times wider than the start's


class _Finished(Exception):
    pass


class Search:
    def __init__(self, problem: Problem, held_out: tuple[Floats, Floats]) -> None:
        self.problem = problem
        self.evaluations = 0
        self.best: Fit  # by its training and held-out errors together
        self._best_error = np.inf
        self._held_out = held_out
        self.on_evaluation: Callable[[], None] = lambda: None

    def run(self, optimizer: Optimizer, start: Floats, budget: int, random: np.random.Generator) -> None:
        self._budget, self._patience = budget, optimizer.patience
        self._spent = self._fruitless = 0
        self._run_loss = self._run_error = np.inf
        with contextlib.suppress(_Finished):
            optimizer.run(self, start, random)

    @property
    def elapsed(self) -> float:
        """The share of this run's budget that is spent, for schedules."""
        return self._spent / self._budget

    def evaluate(self, parameters: Floats) -> Fit:
        """Fits the consequents to these premises, brought within their bounds."""
        if self._spent >= self._budget or self._fruitless >= self._patience:
            raise _Finished
        fit = self.problem.fit(self.problem.premises.bounded(parameters))
        self._spent += 1
        self.evaluations += 1
        if fit.loss < self._run_loss:
            self._run_loss = fit.loss
            self._judge(fit)
        self.on_evaluation()
        return fit

    def _judge(self, fit: Fit) -> None:
        x, y = self._held_out
        error = float(np.mean((self.problem.predict(fit, x) - y) ** 2)) if len(y) else fit.loss
        self._fruitless = 0 if error < self._run_error else self._fruitless + 1
        self._run_error = min(error, self._run_error)
        # A few held-out days alone can favour a half-trained fit by luck.
        if error + fit.loss < self._best_error:
            self.best, self._best_error = fit, error + fit.loss
