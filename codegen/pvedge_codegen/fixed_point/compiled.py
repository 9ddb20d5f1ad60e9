"""A model after quantisation: what the emitters write out, and what replay compares devices with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point import reference
from pvedge_codegen.fixed_point.counts import limit_counts, to_counts
from pvedge_codegen.fixed_point.learning import LearnerTable
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX, Line, Table
from pvedge_runtime.fixed import ANY, GAUSSIAN, INPUT_CLAMPED, OUTPUT_CLAMPED
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.schema import Floats

Vector = tuple[tuple[int, ...], int, int]  # input counts, estimate, flags


@dataclass(frozen=True)
class CompiledEstimator:
    estimator: Estimator
    decimals: tuple[int, ...]  # of each input, then the target
    table: Table | Line | None  # None for a system that has an ONNX form only
    tolerance: float  # this and the next two are in the target's unit
    max_error: float = 0.0  # measured against the float model
    error_bound: float | None = None  # derived, for inputs that are whole counts
    vectors: tuple[Vector, ...] = ()  # for a device to check itself with
    learner: LearnerTable | None = None  # of an estimator that adapts

    @property
    def is_plain(self) -> bool:
        """It has no bell or trapezoid to score, so it needs no logarithms and can run as viper code."""
        if isinstance(self.table, Table):
            return all(term.shape in (ANY, GAUSSIAN) for row in self.table.inputs for term in row.terms)
        return self.table is not None

    def score(self, counts: Integers) -> tuple[Integers, Integers]:
        """Estimates in counts, and flags: the integer reference, or with no table the rounded float model."""
        if self.table is not None:
            return reference.score(self.table, np.asarray(counts, dtype=np.int64))
        inputs = counts / 10.0 ** np.array(self.decimals[:-1])
        values = self.estimator.estimate(inputs).values
        flags = INPUT_CLAMPED * self.estimator.beyond_limits(inputs)
        flags |= OUTPUT_CLAMPED * np.isin(values, self.estimator.target.limits)
        return to_counts(self.decimals[-1:], values), flags


@dataclass(frozen=True)
class Compiled:
    model: Model
    model_hash: str
    decimals: dict[str, int]
    estimators: dict[str, CompiledEstimator]

    @property
    def onnx_only(self) -> bool:
        """Some estimator is not an ANFIS, so `onnx` is the one scorer that can run the whole model."""
        return any(part.table is None for part in self.estimators.values())

    def check_scorer(self, scorer: str) -> None:
        if self.onnx_only and scorer != "onnx":
            raise PvedgeError(
                "This model is not an ANFIS, so it has an ONNX form only. Use --scorer onnx, on a Pi."
            )

    def to_counts(self, names: Sequence[str], values: Floats) -> Integers:
        return to_counts([self.decimals[name] for name in names], values)

    def input_counts(self, name: str, frame: pd.DataFrame) -> Floats:
        """An estimator's inputs for each row of a log, as a gateway would have them; NaN for gaps."""
        estimator = self.model.estimators[name]
        values = frame[estimator.channels].to_numpy(np.float64)
        counts = np.where(
            np.isfinite(values), self.to_counts(estimator.channels, np.nan_to_num(values)), np.nan
        )
        if not estimator.past:
            return counts
        inputs = estimator.past.row_inputs(
            pd.DataFrame(counts, frame.index, estimator.channels), self.decimals
        )
        return np.clip(inputs, -SMALL_INT_MAX, SMALL_INT_MAX)

    def from_counts(self, name: str, counts: Integers) -> Floats:
        return np.asarray(counts) / 10.0 ** self.decimals[name]

    def limits(self, name: str) -> tuple[tuple[int, int], ...]:
        """In counts: those of each of an estimator's inputs, then its target's."""
        estimator = self.model.estimators[name]
        channels = (*estimator.inputs, estimator.target)
        return tuple(limit_counts(channel, self.decimals[channel.name]) for channel in channels)
