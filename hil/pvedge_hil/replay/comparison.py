"""Checks each value that a gateway published against the log and the two references."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_gateway.bundle import Bundle
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.replay.forecast_check import Forecast, expected_forecasts
from pvedge_runtime.gateway import estimate_field
from pvedge_runtime.record import INTERVAL
from pvedge_trainer.model.past import FORECAST
from pvedge_trainer.schema import Floats

Record = dict[str, Any]
Faults = Iterator[tuple[str, Any, Any, str]]  # field, published, expected, and by which reference


class Mismatch(NamedTuple):
    row: int  # the log's first row in time order is 1
    timestamp: str
    field: str
    got: float | None
    expected: float | None
    reference: str

    def __str__(self) -> str:
        got, expected = (
            "missing" if value is None else f"{value:.12g}" for value in (self.got, self.expected)
        )
        return f"row {self.row} ({self.timestamp}): {self.field} is {got}; {self.reference} gives {expected}"


@dataclass
class Comparison:
    rows: int
    estimates: Floats  # the main estimate of each row, in its target's unit; NaN where there was none
    lost_rows: list[int] = field(default_factory=list)  # served, but reported late, never or as missing
    mismatches: list[Mismatch] = field(default_factory=list)  # the first of each row
    max_error: float = 0.0  # of the main estimate against the float model
    forecasts: int = 0  # that were published and checked
    max_forecast_error: float = 0.0  # against the float model


class _Expected(NamedTuple):
    """One estimator's references, with an entry for each row."""

    field: str
    inputs: tuple[str, ...]
    counts: list[int]
    flags: list[int]
    floats: list[float]
    tolerance: float


class Reference:
    """With `logged`, the float model reads the log itself, and not what coarser registers keep of it."""

    def __init__(
        self, compiled: Compiled, bundle: Bundle, recording: Recording, frame: pd.DataFrame, logged: bool
    ) -> None:
        model = bundle.model
        self._index = frame.index
        self._compiled, self._utc_offset_s = compiled, bundle.config["plant"]["utc_offset_s"]
        self._main_field = estimate_field(model, model.MAIN)
        self._target = model.ESTIMATORS[model.MAIN]["target"]
        decimals = {channel["name"]: channel["decimals"] for channel in bundle.config["channels"]}
        self._channels = {name: recording.counts(name, places) for name, places in decimals.items()}
        self._scales = {name: 10**places for name, places in decimals.items()}
        self._scales["residual"] = 10 ** model.DECIMALS[self._target]
        self._estimators = []
        for name, entry in model.ESTIMATORS.items():
            self._scales[estimate_field(model, name)] = 10 ** model.DECIMALS[entry["target"]]
            if name != FORECAST:
                expected = self._expect(
                    compiled, name, estimate_field(model, name), frame if logged else None
                )
                self._estimators.append(expected)

    def _expect(self, compiled: Compiled, name: str, field: str, frame: pd.DataFrame | None) -> _Expected:
        part = compiled.estimators[name]
        names = part.estimator.input_names
        served = np.array([self._channels[channel] for channel in names], dtype=np.float64).T
        counts, flags = part.score(np.nan_to_num(served).astype(np.int64))  # rows with gaps are not looked up
        values = served / [self._scales[each] for each in names] if frame is None else frame[names].to_numpy()
        floats = part.estimator.estimate(values).values
        return _Expected(
            field, tuple(names), counts.tolist(), flags.tolist(), floats.tolist(), part.tolerance
        )

    def compare(self, records: Mapping[int, list[Record]], kind: str, exact: bool) -> Comparison:
        """`records` are by row, from 0. Each row is owed one of `kind`; all are checked.

        Estimates must be within tolerance of the float model, and, if `exact`, equal the integer reference.
        """
        result = Comparison(len(self._index), np.full(len(self._index), np.nan))
        main = next((each for each in self._estimators if each.field == "estimate"), None)
        intervals = [each for row in sorted(records) for each in records[row] if each["kind"] == INTERVAL]
        forecasts = expected_forecasts(self._compiled, intervals, self._utc_offset_s)
        for row in range(result.rows):
            published = records.get(row, [])
            faults = (each for record in published for each in self._check(row, record, forecasts, exact))
            if wrong := next(faults, None):
                result.mismatches.append(Mismatch(row + 1, self._index[row].isoformat(), *wrong))
            values = next((record["values"] for record in published if record["kind"] == kind), None)
            if values is None or self._lacks_served(row, values):
                result.lost_rows.append(row + 1)
            if values and values.get(self._main_field) is not None:
                result.estimates[row] = values[self._main_field]
                if main and abs(values["estimate"] - main.floats[row]) > result.max_error:
                    result.max_error = abs(values["estimate"] - main.floats[row])
        errors = [
            abs(record["values"][FORECAST] - forecasts[record["time"]].value)
            for record in intervals
            if record["time"] in forecasts and record["values"].get(FORECAST) is not None
        ]
        result.forecasts, result.max_forecast_error = len(errors), max(errors, default=0.0)
        if self._main_field == FORECAST:
            result.max_error = result.max_forecast_error
        return result

    def _lacks_served(self, row: int, values: Record) -> bool:
        return any(
            values.get(name) is None and held[row] is not None for name, held in self._channels.items()
        )

    def _check(self, row: int, record: Record, forecasts: Mapping[int, Forecast], exact: bool) -> Faults:
        values = record["values"]
        for name, counts in self._channels.items():
            if values.get(name) is not None:
                yield from self._differs(values, name, counts[row], "the logger")
            elif name not in record["quality"]:
                yield name, None, None, "a gap needs a reason, and the gateway"
        for each in self._estimators:
            if any(values.get(name) is None for name in each.inputs):
                yield from self._differs(values, each.field, None, "a missing input")
            else:
                references = each.counts[row], each.flags[row], each.floats[row]
                yield from self._check_score(values, each.field, references, each.tolerance, exact)
        if record["kind"] == INTERVAL and (forecaster := self._compiled.estimators.get(FORECAST)):
            if forecast := forecasts.get(record["time"]):
                yield from self._check_score(values, FORECAST, forecast, forecaster.tolerance, exact)
            else:
                yield from self._differs(values, FORECAST, None, "a gap in the lags")
        if "residual" in values:
            pair = values.get(self._target), values["estimate"]
            residual = None if None in pair else round((pair[0] - pair[1]) * self._scales["residual"])
            yield from self._differs(values, "residual", residual, "subtraction")

    def _check_score(
        self, values: Record, name: str, references: tuple[int, int, float], tolerance: float, exact: bool
    ) -> Faults:
        count, flags, value = references
        if exact:
            yield from self._differs(values, name, count, "the integer reference")
            yield from self._differs(values, f"{name}_flags", flags, "the integer reference")
        if values.get(name) is None or not abs(values[name] - value) <= tolerance:
            yield name, values.get(name), value, "the float model"

    def _differs(self, values: Record, name: str, count: int | None, source: str) -> Faults:
        """A decimal with no more places than its scale parses to the same float as count / scale."""
        expected = None if count is None else count / self._scales.get(name, 1)
        if values.get(name) != expected:
            yield name, values.get(name), expected, source
