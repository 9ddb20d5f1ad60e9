"""Runs the device's own monitor over a log."""

from collections.abc import Callable
from copy import deepcopy
from operator import itemgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point.counts import choose_decimals
from pvedge_gateway.bundle.device_config import channel_decimals
from pvedge_gateway.bundle.scaling import CHANNEL_UNITS
from pvedge_gateway.monitoring.findings import Bookmark, Findings, events_of
from pvedge_gateway.monitoring.suitability import check_log, coverage_notes, size_notes
from pvedge_gateway.site.plant import Plant
from pvedge_runtime.monitor.core import REGIMES, Monitor
from pvedge_runtime.stages.monitor import monitor_fields, start_monitor
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.monitor.feeding import DECIMALS, Intervals
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model
from pvedge_trainer.model.definition import UNTRAINED_INTERVAL_S
from pvedge_trainer.model.monitor import AVAILABLE, Limit
from pvedge_trainer.model.monitor_settings import monitor_settings
from pvedge_trainer.report.monitor_text import why_not_monitored

Progress = Callable[[int, int], object]
_PROGRESS_ROWS = 5000


def monitor_log(
    model: Model | None,
    log: Log,
    limit: Limit | None = None,
    plant: Plant | None = None,
    progress: Progress | None = None,
    bookmark: Bookmark | None = None,
) -> Findings:
    """With no model, the monitor learns as it goes. `limit` overrides `plant`, and that the model.

    With the `bookmark` of a run over the start of this log, only the later intervals are judged and given
    as rows. The events are still those of the whole log.
    """
    model, plant = model or Model.untrained(max(log.interval_s, UNTRAINED_INTERVAL_S)), plant or Plant()
    if (settings := monitor_settings(model)) is None:
        raise PvedgeError(
            f"The model has no monitor, because {why_not_monitored(model)}. Leave the model out, and the "
            "monitor learns the plant from the log."
        )
    overrides = plant.monitor_settings(has_true_clock=log.utc_offsets_s is not None)
    overrides |= {"limit": (limit.kind, limit.watts)} if limit else {}
    check_log(log, (settings | overrides).get("limit"))
    intervals = Intervals.of(log, model.interval_s)
    intervals = intervals._replace(frame=_as_on_a_gateway(intervals.frame, model))
    frame = intervals.frame.assign(**{AVAILABLE: _available(model, intervals.frame)})
    notes = [] if plant.accept_from else size_notes(model, frame)
    channels = [{"name": name, "decimals": DECIMALS} for name in intervals.frame]
    monitor = start_monitor(settings, {"channels": channels, "monitor": overrides}, intervals.interval_s)
    fed = frame if AVAILABLE in model.estimators else intervals.frame
    fields, entries, bookmark = _run(monitor, intervals._replace(frame=fed), progress, bookmark)
    rows = frame.iloc[len(frame) - len(fields) :].join(fields)
    if model.origin and log.interval_s != model.interval_s:
        notes.append(
            f"The log has a row every {log.interval_s} s, and the model was calibrated for "
            f"{model.interval_s} s." + " The rows are averaged." * (intervals.interval_s != log.interval_s)
        )
    events = events_of(entries, monitor, _wall_clock(intervals), intervals.interval_s)
    found = Limit.model_validate({"kind": monitor.limit.kind, "watts": monitor.limit.watts})
    if "limit" not in monitor.settings and not (rows["regime"] == REGIMES.index("curtailed")).any():
        found = Limit()  # it was only assumed, and never held the plant back
    notes += coverage_notes(monitor, rows)
    return Findings(events, rows, intervals.interval_s, found, notes, bookmark)


def _as_on_a_gateway(frame: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Rounded to the gateway's counts, so that both raise the very same events."""
    try:
        decimals = choose_decimals(model)
    except PvedgeError:  # too large for any gateway
        return frame
    units = {name: CHANNEL_UNITS.get(name, "W") for name in [*frame, *decimals]}
    names = SimpleNamespace(
        DECIMALS={name: decimals[name] for name in decimals if name in CHANNEL_UNITS}, UNITS=units
    )
    return frame.round({name: channel_decimals(name, units[name], names) for name in frame})


def _available(model: Model, frame: pd.DataFrame) -> np.ndarray | float:
    if not (estimator := model.estimators.get(AVAILABLE)):
        return np.nan
    return estimator.estimate(frame.reindex(columns=estimator.input_names).to_numpy()).values


def _run(
    monitor: Monitor, intervals: Intervals, progress: Progress | None, bookmark: Bookmark | None
) -> tuple[pd.DataFrame, list[Any], Bookmark]:
    """The fields of each interval after the bookmark, all that was announced, and a new bookmark."""
    bookmark = bookmark or Bookmark(0, {}, [])
    monitor.restore(deepcopy(bookmark.monitor))
    first, entries, index = bookmark.intervals, list(bookmark.entries), intervals.frame.index
    last_day_row = int(index.searchsorted(index[-1].normalize()))
    fields = monitor_fields(DECIMALS)
    names = [field.name for field in fields]
    table, pick = np.empty((len(index), len(fields))), itemgetter(*names)
    for row, record in enumerate(intervals.records(first), first):
        if row == last_day_row:
            bookmark = Bookmark(row, deepcopy(monitor.saved()), list(entries))
        monitor.process(record)
        table[row] = pick(record.values)
        if record.events:
            entries += [(record.time, entry) for entry in record.events]
        if progress and not row % _PROGRESS_ROWS:
            progress(row, len(table))
    table = table[first:] / [10.0**field.decimals for field in fields]
    return pd.DataFrame(table, index[first:], names), entries, bookmark


def _wall_clock(intervals: Intervals) -> Callable[[int], pd.Timestamp]:
    def wall(time: int) -> pd.Timestamp:
        row = max(int(np.searchsorted(intervals.times, time, side="right")) - 1, 0)
        return intervals.frame.index[row] + pd.Timedelta(seconds=time - int(intervals.times[row]))

    return wall
