"""Runs the device's own monitor over a log."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX
from pvedge_gateway.bundle import model_names
from pvedge_gateway.device_config import channel_decimals
from pvedge_gateway.scaling import CHANNEL_UNITS
from pvedge_gateway.site_plant import Plant
from pvedge_runtime.monitor.checks import ENERGIES, Monitor
from pvedge_runtime.record import INTERVAL, Record
from pvedge_runtime.stages.monitor import monitor_fields
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.monitor.limits import net_import
from pvedge_trainer.fitting.rows import require_columns
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.checks.balance import load_is_calculated
from pvedge_trainer.model import Model
from pvedge_trainer.model.monitor import AVAILABLE, Limit
from pvedge_trainer.report.monitor_text import CALCULATED_LOAD, why_not_monitored

LOSSES = ("outage", "underperformance")
_LONGEST_INTERVAL_S = 3 * 3600
_MANY_UNJUDGED = 0.1

Counts = dict[str, int | None]


class Event(NamedTuple):
    kind: str
    start: pd.Timestamp
    end: pd.Timestamp | None  # None while it is open
    raised: pd.Timestamp  # when a gateway would have announced it
    lost_kwh: float
    evidence: str

    def facts(self, iso: Callable[[pd.Timestamp], str]) -> dict[str, Any]:
        return {
            name: iso(value) if isinstance(value, pd.Timestamp) else value
            for name, value in self._asdict().items()
        }


@dataclass(frozen=True)
class Findings:
    events: list[Event]
    rows: pd.DataFrame  # the log's channels and the monitor's fields, for each interval
    interval_s: int
    limit: Limit
    notes: list[str]

    @property
    def days(self) -> pd.DataFrame:
        """Each day's energies; NaN where nothing was measured."""
        return self.rows[list(ENERGIES)].groupby(pd.DatetimeIndex(self.rows.index).normalize()).last()


def monitor_log(model: Model, log: Log, limit: Limit | None = None) -> Findings:
    """`limit` overrides the model's."""
    if model.monitor is None:
        raise PvedgeError(f"The model has no monitor, because {why_not_monitored(model)}.")
    limit = limit or model.monitor.limit
    _check_log(model, log, limit)
    frame, interval_s, notes = _in_intervals(log, model.interval_s)
    compiled = compile_model(model)
    names = model_names(compiled)
    names.INTERVAL_S = interval_s
    settings = {**dict(names.STAGES)["monitor"], "limit": (limit.kind, limit.watts)}
    monitor = Monitor(settings, names, {"utc_offset_s": 0})  # times are the plant's wall time
    fields = monitor_fields(names)
    table, entries = np.empty((len(frame), 1 + len(fields))), []
    times = pd.DatetimeIndex(frame.index).as_unit("s").asi8.tolist()
    for row, record in enumerate(
        run_monitor(monitor, zip(times, _counts(compiled, names, frame), strict=True))
    ):
        table[row] = [record.values[AVAILABLE], *(record.values[field.name] for field in fields)]
        entries += [(record.time, entry) for entry in record.events]
    table /= [10.0**decimals for decimals in (names.DECIMALS[TARGET], *(field.decimals for field in fields))]
    rows = frame.join(pd.DataFrame(table, frame.index, [AVAILABLE, *(field.name for field in fields)]))
    notes += [CALCULATED_LOAD] * load_is_calculated(frame) + _coverage(rows)
    events = events_of(entries, monitor, lambda time: pd.Timestamp(time, unit="s"), interval_s)
    return Findings(events, rows, interval_s, limit, notes)


def run_monitor(monitor: Monitor, intervals: Iterable[tuple[int, Counts]]) -> Iterator[Record]:
    """`intervals` are times, with the counts of the channels and of `available`."""
    for time, counts in intervals:
        record = Record(INTERVAL, time)
        record.values = counts
        monitor.process(record)
        yield record


def site_limit(plant: Plant) -> Limit | None:
    watts = plant.export_allowance_w or plant.cap_w or plant.reserve_w or plant.ramp_w_per_min or 0
    return Limit(kind=plant.limit, watts=watts) if plant.limit else None


def _check_log(model: Model, log: Log, limit: Limit) -> None:
    require_columns(log.frame, [TARGET, "irradiance"])
    if log.interval_s > max(_LONGEST_INTERVAL_S, model.interval_s):
        raise PvedgeError(
            f"The log has a row every {log.interval_s / 3600:g} hours, too few to compare output with sun. "
            "Export it again with a row every 1 to 60 minutes."
        )
    if log.frame[[TARGET, "irradiance"]].dropna().empty:
        raise PvedgeError(
            f"No row of the log has both irradiance and {TARGET}. Look at it with `pvedge check`."
        )
    if limit.kind == "zero_export" and net_import(log.frame) is None:
        raise PvedgeError(
            "Under an export limit the monitor needs load_power or grid_power, and the log has neither. "
            "Name one with --map grid_power=COLUMN, or give --limit none."
        )


def _in_intervals(log: Log, interval_s: int) -> tuple[pd.DataFrame, int, list[str]]:
    """A finer log is averaged as a gateway averages its polls."""
    frame = log.frame[[name for name in CHANNEL_UNITS if name in log.frame]]
    if log.interval_s == interval_s:
        return frame, interval_s, []
    note = f"The log has a row every {log.interval_s} s, and the model was calibrated for {interval_s} s."
    if 2 * log.interval_s > interval_s:
        return frame, log.interval_s, [note]
    groups = frame.groupby(pd.DatetimeIndex(frame.index).floor(f"{interval_s}s"))
    means = groups.mean().where(2 * groups.count() * log.interval_s >= interval_s)
    return means, interval_s, [f"{note} The rows are averaged."]


def _counts(compiled: Compiled, names: SimpleNamespace, frame: pd.DataFrame) -> Iterator[Counts]:
    inputs = compiled.model.estimators[AVAILABLE].input_names
    frame = frame.reindex(columns=list(dict.fromkeys([*frame, *inputs])))
    scales = [10.0 ** channel_decimals(name, CHANNEL_UNITS[name], names) for name in frame]
    counts = (frame * scales).round()
    counts = counts.where(counts.abs() <= SMALL_INT_MAX)  # as on a gateway
    estimates, _ = compiled.estimators[AVAILABLE].score(counts[inputs].fillna(0).to_numpy(np.int64))
    counts[AVAILABLE] = np.where(counts[inputs].isna().any(axis=1), np.nan, estimates)
    columns = list(counts)
    for row in counts.itertuples(index=False):
        yield {name: int(count) if count == count else None for name, count in zip(columns, row, strict=True)}


def events_of(
    entries: Iterable[tuple[int, Mapping[str, Any]]],
    monitor: Monitor,
    wall: Callable[[int], pd.Timestamp],
    interval_s: int,
) -> list[Event]:
    """Joins what was announced, by interval, into events. `monitor` has the loss so far of those still open.

    `wall` gives the log's time for the start of an interval.
    """
    step = pd.Timedelta(seconds=interval_s)
    events: dict[tuple[int, str], Event] = {}
    for time, entry in entries:
        start, kind = key = entry["start"], entry["kind"]
        raised = events[key].raised if key in events else wall(time) + step
        end = None if entry["end"] is None else wall(entry["end"] - interval_s) + step
        events[key] = Event(kind, wall(start), end, raised, entry["lost_wh"] / 1000, entry["evidence"])
    for entry in (monitor.alarms.entry(kind, "open") for kind in monitor.alarms.events):
        if (key := (entry["start"], entry["kind"])) in events:
            events[key] = events[key]._replace(lost_kwh=entry["lost_wh"] / 1000)
    return [events[key] for key in sorted(events)]


def _coverage(rows: pd.DataFrame) -> list[str]:
    """No event must not be mistaken for good health."""
    daytime = rows[rows["regime"] != 0]
    daytime = daytime[daytime["irradiance"].notna() | (daytime[TARGET] > 0)]
    unjudged = int(daytime[["expected", TARGET]].isna().any(axis=1).sum())
    if unjudged <= _MANY_UNJUDGED * len(daytime):
        return []
    return [
        f"{unjudged:,} of {len(daytime):,} daytime rows lack a reading or have a doubtful one, "
        "so a loss in them may be missed."
    ]
