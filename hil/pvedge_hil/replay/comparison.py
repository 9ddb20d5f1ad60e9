"""Checks each value that a gateway published against the logger and the two references."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled, CompiledEstimator
from pvedge_codegen.fixed_point.learning import NOT_MEASURED, adapted
from pvedge_codegen.fixed_point.reference import Integers
from pvedge_gateway.bundle.device_config import channel_decimals
from pvedge_gateway.bundle.folder import Bundle
from pvedge_gateway.bundle.parts import MOST_ON_ESP32, part_channels
from pvedge_gateway.bundle.scaling import channel_unit
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.replay.forecast_check import Score, expected_forecasts
from pvedge_hil.replay.log_check import unserved
from pvedge_hil.replay.readings import Difference, Owed
from pvedge_hil.replay.transcript import Record
from pvedge_runtime.gateway import estimate_field
from pvedge_runtime.learner import DAY_S
from pvedge_runtime.record import INTERVAL
from pvedge_trainer.channels import TARGET
from pvedge_trainer.model.learning import Moments
from pvedge_trainer.model.past import FORECAST
from pvedge_trainer.schema import Floats

_JUDGED = ("fine", "losing", "learning")  # the verdicts of a monitor that could follow the plant


class Mismatch(NamedTuple):
    row: int  # the log's first row in time order is 1
    timestamp: str
    field: str
    got: Any
    expected: Any
    reference: str

    def __str__(self) -> str:
        got, expected = map(_text, (self.got, self.expected))
        return f"row {self.row} ({self.timestamp}): {self.field} is {got}; {self.reference} gives {expected}"


def _text(value: Any) -> str:
    return "missing" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


@dataclass
class Comparison:
    rows: int
    estimates: Floats  # the main estimate of each row, in its target's unit; NaN where there was none
    scored: int = 0  # rows with an estimate; with no estimators, those that the monitor judged
    unserved: list[Mismatch] = field(default_factory=list)  # values of the log that the registers lack
    lost_rows: list[int] = field(default_factory=list)  # served, but reported late, never or as missing
    mismatches: list[Mismatch] = field(default_factory=list)  # the first of each row
    max_error: float = 0.0  # of the main estimate against the float model
    forecasts: int = 0  # that were published and checked
    max_forecast_error: float = 0.0  # against the float model


class Reference:
    """With `lossless` registers, the float model reads the log itself for a row that was polled whole."""

    def __init__(
        self, compiled: Compiled, bundle: Bundle, recording: Recording, frame: pd.DataFrame, lossless: bool
    ) -> None:
        self._compiled, self._frame, self._lossless = compiled, frame, lossless
        self._model = model = bundle.model
        self._utc_offset_s = recording.site.plant.utc_offset_s
        decimals = _channel_decimals(bundle, recording)
        self.served = {name: recording.counts(name, places) for name, places in decimals.items()}
        self._scales = {name: 10**places for name, places in decimals.items()}
        self._fields = {name: estimate_field(model, name) for name in compiled.estimators}
        for name, part in compiled.estimators.items():
            self._scales[self._fields[name]] = 10 ** part.decimals[-1]
        self._main_field = self._fields.get(model.MAIN, "")
        self._unserved = self._first_by_row(unserved(frame, recording, self.served, self._scales, lossless))

    def compare(
        self, owed: Sequence[Owed], kind: str, exact: bool, others: Iterable[tuple[int, Difference]] = ()
    ) -> Comparison:
        """Each row is owed one whole record of `kind`. `others` are what further checks found, by row from 0.

        Estimates must be within tolerance of the float model, and, if `exact`, equal the integer reference.
        """
        rows = len(self._frame)
        result = Comparison(rows, np.full(rows, np.nan), unserved=self._unserved)
        intervals = [each.record for each in owed if each.record["kind"] == INTERVAL]
        forecasts = expected_forecasts(self._compiled, intervals, self._utc_offset_s)
        scores = {name: self._scores(name, owed, exact) for name in self._fields if name != FORECAST}
        found, whole, scored = [], set(), set()
        for at, each in enumerate(owed):
            values, references = each.record["values"], {name: scores[name][at] for name in scores}
            if each.record["kind"] == INTERVAL and FORECAST in self._fields:
                references[FORECAST] = forecasts.get(each.record["time"])
            found += [(each.row, difference) for difference in self._check(each, references, exact)]
            if each.record["kind"] != kind:
                continue
            if each.is_whole:
                whole.add(each.row)
            if self._is_scored(values):
                scored.add(each.row)
            if (main := references.get(self._model.MAIN)) and values.get(self._main_field) is not None:
                result.estimates[each.row] = estimate = values[self._main_field]
                result.max_error = max(result.max_error, abs(estimate - main.value))
        result.scored, result.lost_rows = len(scored), [row + 1 for row in range(rows) if row not in whole]
        result.mismatches = self._first_by_row([*found, *others])
        errors = list(_forecast_errors(intervals, forecasts))
        result.forecasts, result.max_forecast_error = len(errors), max(errors, default=0.0)
        return result

    def _is_scored(self, values: Record) -> bool:
        return values.get(self._main_field) is not None if self._fields else values.get("verdict") in _JUDGED

    def _first_by_row(self, found: Iterable[tuple[int, Difference]]) -> list[Mismatch]:
        first: dict[int, Difference] = {}
        for row, difference in found:
            first.setdefault(row, difference)
        return [Mismatch(row + 1, self._frame.index[row].isoformat(), *first[row]) for row in sorted(first)]

    def _scores(self, name: str, owed: Sequence[Owed], exact: bool) -> list[Score | None]:
        """An estimator's references for each record; None where an input is missing."""
        part = self._compiled.estimators[name]
        names = part.estimator.input_names
        inputs = np.array([[each.counts[name] for name in names] for each in owed], np.float64)
        inputs = inputs.reshape(len(owed), len(names))
        counts, flags = part.score(np.nan_to_num(inputs).astype(np.int64))
        values = inputs / [self._scales[name] for name in names]
        if self._lossless:
            logged = [at for at, each in enumerate(owed) if each.is_whole and each.record["kind"] == INTERVAL]
            values[logged] = self._frame[names].to_numpy()[[owed[at].row for at in logged]]
        gaps = [None in map(each.counts.get, names) for each in owed]
        floats = part.estimator.estimate(values).values
        if part.learner and exact:
            # A float learner could take a row that the integer one refuses, so only the rules are in float.
            changes = self._adapted(part, owed, np.where(gaps, 0, counts), flags) - counts
            counts, floats = counts + changes, floats + changes / 10 ** part.decimals[-1]
        scores = map(Score, counts.tolist(), flags.tolist(), floats.tolist())
        return [None if gap else score for score, gap in zip(scores, gaps, strict=True)]

    def _adapted(
        self, part: CompiledEstimator, owed: Sequence[Owed], trained: Integers, flags: Integers
    ) -> Integers:
        """Intervals teach and polls do not. While the clock is not set, the trained rules stand."""
        assert part.learner
        is_dated = np.array([bool(each.record["timestamp"]) for each in owed], dtype=bool)
        walls, measured = [], []
        for each in compress(owed, is_dated):
            is_interval = each.record["kind"] == INTERVAL
            wall = datetime.fromisoformat(each.record["timestamp"]).replace(tzinfo=UTC)
            walls.append(int(wall.timestamp()) + is_interval * (self._model.INTERVAL_S // 2))
            measured.append((is_interval and each.counts.get(part.estimator.target.name)) or NOT_MEASURED)
        moments = Moments(*np.divmod(np.array(walls, dtype=np.int64), DAY_S))
        estimates = trained.copy()
        estimates[is_dated] = adapted(
            part.learner, trained[is_dated], flags[is_dated], np.array(measured, dtype=np.int64), moments
        )
        return estimates

    def _check(self, owed: Owed, references: Mapping[str, Score | None], exact: bool) -> Iterator[Difference]:
        record, values = owed.record, owed.record["values"]
        yield from owed.differences
        source = "the mean of its polls" if record["kind"] == INTERVAL else "the logger"
        for name, count in owed.counts.items():
            yield from self._differs(values, name, count, source)
            reason = record["quality"].get(name)
            if (values.get(name) is None) != bool(reason):
                yield f"the reason for a gap in {name}", reason, None if reason else "one", "its value"
        for name, score in references.items():
            if score:
                yield from self._check_score(values, name, score, exact)
            else:
                gap = "a gap in the lags" if name == FORECAST else "a missing input"
                yield from self._differs(values, self._fields[name], None, gap)
        if self._main_field == "estimate":
            target = self._compiled.estimators[self._model.MAIN].estimator.target.name
            pair, scale = (values.get(target), values.get("estimate")), self._scales["estimate"]
            residual = None if None in pair else round((pair[0] - pair[1]) * scale) / scale
            if values.get("residual") != residual:
                yield "residual", values.get("residual"), residual, "subtraction"

    def _check_score(self, values: Record, estimator: str, score: Score, exact: bool) -> Iterator[Difference]:
        name, tolerance = self._fields[estimator], self._compiled.estimators[estimator].tolerance
        if exact:
            yield from self._differs(values, name, score.counts, "the integer reference")
            yield from self._differs(values, f"{name}_flags", score.flags, "the integer reference")
        if values.get(name) is None or not abs(values[name] - score.value) <= tolerance:
            yield name, values.get(name), score.value, "the float model"

    def _differs(self, values: Record, name: str, count: int | None, source: str) -> Iterator[Difference]:
        """A decimal with no more places than its scale parses to the same float as count / scale."""
        expected = None if count is None else count / self._scales.get(name, 1)
        if values.get(name) != expected:
            yield name, values.get(name), expected, source


def _channel_decimals(bundle: Bundle, recording: Recording) -> dict[str, int]:
    """The channels come from the site, so one that the bundle has lost is missed."""
    site = recording.site
    decimals = {
        name: channel_decimals(name, channel_unit(site, name), bundle.model) for name in site.channels
    }
    parts, configured = part_channels(site), {channel["name"] for channel in bundle.config["channels"]}
    return decimals | {
        name: decimals[TARGET] for name in parts if len(parts) <= MOST_ON_ESP32 or name in configured
    }


def _forecast_errors(intervals: Sequence[Record], forecasts: Mapping[int, Score]) -> Iterator[float]:
    for record in intervals:
        if record["time"] in forecasts and record["values"].get(FORECAST) is not None:
            yield abs(record["values"][FORECAST] - forecasts[record["time"]].value)
