"""A plant log in our channel names and units."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Log:
    frame: pd.DataFrame  # float64, NaN for gaps; sorted unique naive index in the plant's wall time
    interval_s: int
    mapping: dict[str, str] = field(default_factory=dict)  # for a model to remember
    files: tuple[str, ...] = ()  # names without folders
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str) -> Self:
        """A log made in code: columns in our names and units, times in the index or a `timestamp` column."""
        if "timestamp" in frame:
            frame = frame.set_index("timestamp")
        index = pd.DatetimeIndex(frame.index, name="timestamp").tz_localize(None).as_unit("us")
        frame = frame.select_dtypes(["number", "bool"]).astype(np.float64).set_axis(index).sort_index()
        return cls(frame, int(frame.index.to_series().diff().median().total_seconds()), files=(name,))

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.frame.to_numpy().tobytes()).hexdigest()
