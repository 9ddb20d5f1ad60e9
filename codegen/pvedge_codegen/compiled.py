"""A model after quantisation: what the emitters write out, and what replay compares devices with."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pvedge_codegen import reference
from pvedge_codegen.counts import limit_counts, to_counts
from pvedge_codegen.reference import Integers
from pvedge_codegen.table import Table
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.schema import Floats

Vector = tuple[tuple[int, ...], int, int]  # input counts, estimate, flags


@dataclass(frozen=True)
class CompiledEstimator:
    estimator: Estimator
    table: Table
    vectors: tuple[Vector, ...]  # for a device to check itself with
    tolerance: float  # this and the next two are in the target's unit
    max_error: float  # measured against the float model
    error_bound: float | None  # derived, for inputs that are whole counts

    def score(self, counts: Integers) -> tuple[Integers, Integers]:
        """The integer reference: estimates in counts, and flags."""
        return reference.score(self.table, np.asarray(counts, dtype=np.int64))


@dataclass(frozen=True)
class Compiled:
    model: Model
    model_hash: str
    decimals: dict[str, int]
    estimators: dict[str, CompiledEstimator]

    def to_counts(self, names: Sequence[str], values: Floats) -> Integers:
        return to_counts([self.decimals[name] for name in names], values)

    def from_counts(self, name: str, counts: Integers) -> Floats:
        return np.asarray(counts) / 10.0 ** self.decimals[name]

    def limits(self, name: str) -> tuple[tuple[int, int], ...]:
        """In counts: those of each of an estimator's inputs, then its target's."""
        estimator = self.model.estimators[name]
        channels = (*estimator.inputs, estimator.target)
        return tuple(limit_counts(channel, self.decimals[channel.name]) for channel in channels)

    def write(self, directory: str | Path) -> None:
        from pvedge_codegen.emit import generated_files, write_files

        write_files(Path(directory), generated_files(self))
