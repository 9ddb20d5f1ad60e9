"""What the monitor found in a log."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from pvedge_runtime.monitor.core import Monitor
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.monitor.watch.silence import NO_ROWS_S
from pvedge_trainer.model.monitor import Limit


class Event(NamedTuple):
    kind: str
    start: pd.Timestamp
    end: pd.Timestamp | None  # None while it is open
    raised: pd.Timestamp  # when a gateway would have announced it
    lost_kwh: float
    evidence: str
    part: str | None = None  # the inverter or string; None for the whole plant

    def facts(self, iso: Callable[[pd.Timestamp], str]) -> dict[str, Any]:
        return {
            name: iso(value) if isinstance(value, pd.Timestamp) else value
            for name, value in self._asdict().items()
        }


class Bookmark(NamedTuple):
    """The monitor before the last day of a log, from which a run over a longer log can go on. Plain JSON."""

    intervals: int  # how many it had judged
    monitor: dict[str, Any]  # its state
    entries: list[Any]  # what it had announced, and when


@dataclass(frozen=True)
class Findings:
    events: list[Event]
    rows: pd.DataFrame  # the log's channels and the monitor's fields, for each interval
    interval_s: int
    limit: Limit
    notes: list[str]
    bookmark: Bookmark

    @property
    def days(self) -> pd.DataFrame:
        """Each day's energies in kWh, and its `health`; NaN where nothing was measured."""
        return self.rows[[*ENERGIES, "health"]].groupby(pd.DatetimeIndex(self.rows.index).normalize()).last()

    @property
    def totals(self) -> pd.Series:
        return self.days[list(ENERGIES)].sum(min_count=1)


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
    events: dict[tuple[int, str, str], Event] = {}
    for time, entry in entries:
        key = _identity(entry)
        raised = events[key].raised if key in events else wall(time) + step
        if entry["kind"] == "no_data" and entry["end"] and raised > wall(entry["end"] - interval_s) + step:
            raised = wall(entry["start"] + NO_ROWS_S)  # a gap in the rows, which only the next row shows
        end = None if entry["end"] is None else wall(entry["end"] - interval_s) + step
        lost_kwh, part = entry["lost_wh"] / 1000, entry.get("part")
        events[key] = Event(
            entry["kind"], wall(entry["start"]), end, raised, lost_kwh, entry["evidence"], part
        )
    for entry in monitor.events.entries():
        if (key := _identity(entry)) in events:
            events[key] = events[key]._replace(lost_kwh=entry["lost_wh"] / 1000)
    return [events[key] for key in sorted(events)]


def _identity(entry: Mapping[str, Any]) -> tuple[int, str, str]:
    return entry["start"], entry["kind"], entry.get("part") or ""
