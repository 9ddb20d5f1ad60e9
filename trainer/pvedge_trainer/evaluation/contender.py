"""What the comparison needs to know of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats


@dataclass(frozen=True)
class Fitted:
    predict: Callable[[pd.DataFrame], Floats]  # is given the input columns only
    size: int  # the numbers that it stores
    settings: Mapping[str, Any] = field(default_factory=dict)  # what the fit chose, for the record
    # Its form for a model file, checked on the rows given; None if it has no such form.
    export: Callable[[pd.DataFrame], Estimator] | None = None
    # Of one that adapts: as `predict`, but is also given the target, and learns from each row's earlier days.
    follow: Callable[[pd.DataFrame], Floats] | None = None


class Contender(NamedTuple):
    name: str  # in JSON and file names
    label: str  # as it stands within a sentence
    description: str
    inputs: Sequence[str]
    # Is given the training rows: inputs and target without gaps, indexed by time. May run in a worker.
    fit: Callable[[pd.DataFrame], Fitted]

    @property
    def title(self) -> str:
        """As it stands in a table."""
        text = self.label.removeprefix("the ")
        return text[:1].upper() + text[1:]
