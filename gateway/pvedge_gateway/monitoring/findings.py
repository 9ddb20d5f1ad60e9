"""What the monitor found in a log."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pvedge_runtime.monitor.core import REGIMES, Monitor
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.monitor.reading import PART
from pvedge_runtime.monitor.watch.silence import NO_ROWS_S
from pvedge_runtime.wording import FALSE_ALARMS, unmended_remark
from pvedge_trainer.model.monitor import Limit

FAULTS = ("outage", "underperformance")  # The kinds whose costs add up to `lost_kwh`.
_JOULES_A_KWH = 3_600_000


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

    @cached_property
    def days(self) -> pd.DataFrame:
        """Each day's energies in kWh, and its `health`; NaN where nothing was measured.

        A gateway books a loss when it is confirmed. Here it stands on the days on which it happened.
        """
        days = self.by_day(self.rows[[*ENERGIES, "health"]]).last()
        lost = 0 * days["lost_kwh"]
        for event in self.faults:
            lost = lost.add(self._cost_by_day(event), fill_value=0)
        return days.assign(lost_kwh=lost.round(3))

    @property
    def faults(self) -> list[Event]:
        return [event for event in self.events if event.kind in FAULTS]

    @property
    def part_powers(self) -> pd.DataFrame:
        """A column of watts for each inverter or string, by its name."""
        return self.rows.filter(like=PART).rename(columns=lambda name: name.removeprefix(PART))

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each part's `produced_kwh`, `lost_kwh` and number of `events`, from the most lost down."""
        produced = self.part_powers.clip(lower=0).sum(min_count=1) * self.interval_s / _JOULES_A_KWH
        parts = pd.DataFrame({"produced_kwh": produced, "lost_kwh": 0.0, "events": 0})
        for event in self.events:
            if event.part in parts.index:
                parts.loc[event.part, "lost_kwh"] += event.lost_kwh
                parts.loc[event.part, "events"] += 1
        return parts.round(3).sort_values("lost_kwh", ascending=False, kind="stable")

    @staticmethod
    def by_day(rows: Any) -> Any:
        return rows.groupby(pd.DatetimeIndex(rows.index).normalize())

    def _cost_by_day(self, event: Event) -> pd.Series:
        """The event's cost, shared among its days by what there was to lose on each."""
        last = None if event.end is None else event.end - pd.Timedelta(seconds=1)
        rows = self.rows.loc[event.start : last]
        power = rows["pv_power"].clip(lower=0)
        if event.part is None and rows["expected"].notna().any():
            weights = (rows["expected"] - power).clip(lower=0)
        elif event.part is None and event.kind == "outage":
            weights = (power.notna() & (rows["regime"] != REGIMES.index("night"))).astype(float)
        else:
            weights = power
        sums = self.by_day(weights).sum()
        sums = sums if sums.sum() > 0 else sums + 1
        return (event.lost_kwh * sums / sums.sum())[sums > 0]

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
        lost_kwh, part = (
            0.0 if unmended_remark(dict(entry)) in FALSE_ALARMS else entry["lost_wh"] / 1000,
            entry.get("part"),
        )
        events[key] = Event(
            entry["kind"], wall(entry["start"]), end, raised, lost_kwh, entry["evidence"], part
        )
    for entry in monitor.events.entries():
        if (key := _identity(entry)) in events:
            events[key] = events[key]._replace(lost_kwh=entry["lost_wh"] / 1000)
    return [events[key] for key in sorted(events)]


def _identity(entry: Mapping[str, Any]) -> tuple[int, str, str]:
    return entry["start"], entry["kind"], entry.get("part") or ""
