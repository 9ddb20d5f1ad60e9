"""One plant by itself: its log is read, and the monitor judges it. This is the work that workers share."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_gateway.fleet.daily import comparable_kwh, day_start, is_strong_near
from pvedge_gateway.fleet.plants import LIST_FILE, Member
from pvedge_gateway.fleet.state import PlantState, code_digest
from pvedge_gateway.monitoring.findings import Bookmark, Event, Findings
from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_gateway.monitoring.summary import verdict_of
from pvedge_gateway.site.plant import Plant
from pvedge_runtime.monitor.core import REGIMES
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.monitor.feeding import Intervals
from pvedge_trainer.logs import DailyTotalsError, Log, ReadOptions, read_daily_totals, read_log
from pvedge_trainer.logs.checks.doubts import doubts
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.model.definition import UNTRAINED_INTERVAL_S
from pvedge_trainer.phrases import warning


class Job(NamedTuple):
    member: Member
    options: ReadOptions
    state: PlantState | None


def _no_days() -> pd.Series:
    return pd.Series(index=pd.DatetimeIndex([]), dtype=float)


@dataclass(frozen=True)
class Alone:
    """What is known of a plant before its neighbours are asked. It is small, whatever the log's size."""

    member: Member
    error: str | None = None
    produced_kwh: pd.Series = field(default_factory=_no_days)  # by date, as far as it was measured
    comparable_kwh: pd.Series = field(default_factory=_no_days)  # of whole days that were not curtailed
    day_start: pd.Timedelta = field(default_factory=lambda: pd.Timedelta(0))
    position: tuple[float, float] | None = None
    has_sensor: bool = False
    verdict: str | None = None  # the monitor's; None for daily totals, which it cannot judge
    events: list[Event] = field(default_factory=list)
    switched_at: frozenset[pd.Timestamp] = frozenset()  # the starts and ends of outages that were abrupt
    iso: Callable[[pd.Timestamp], str] = pd.Timestamp.isoformat
    notes: list[str] = field(default_factory=list)
    days_monitored: int = 0  # in this run


def judge_alone(job: Job) -> tuple[Alone, PlantState | None]:
    """Raises nothing, so that one log cannot stop a fleet's run."""
    try:
        return _judge(job)
    except PvedgeError as error:
        return Alone(job.member, str(error)), None
    except Exception as error:
        return Alone(job.member, f"pvedge failed on this log with {error!r}. Please report it."), None


def _judge(job: Job) -> tuple[Alone, PlantState | None]:
    member = job.member
    if not member.paths:
        raise PvedgeError(f"{LIST_FILE} lists it, but no file or subfolder has its name. Add its log.")
    options = replace(job.options, timezone=member.timezone or job.options.timezone)
    try:
        log = read_log(member.paths, options)
    except DailyTotalsError:
        notes: list[str] = []
        kwh = read_daily_totals(member.paths, options, notes)
        alone = Alone(member, None, kwh, kwh, position=member.position, notes=_warnings(notes))
        state = None
    else:
        alone, state = _monitored(member, log, job.state)
    if alone.produced_kwh.empty:
        raise PvedgeError("Its log has no reading of PV power or energy. Export it again.")
    return alone, state


def _monitored(member: Member, log: Log, earlier: PlantState | None) -> tuple[Alone, PlantState]:
    position = member.position or log.position
    fed = Intervals.of(log, max(log.interval_s, UNTRAINED_INTERVAL_S))
    setup = (position, log.interval_s, log.utc_offsets_s is None)
    until = f"{fed.frame.index[-1]:%Y-%m-%d}"
    if earlier and (until < earlier.until or earlier.digest != _digest(fed, setup, earlier.until)):
        earlier = None  # rows were added, changed or removed in the past
    bookmark = Bookmark(*earlier.bookmark) if earlier else None
    findings = monitor_log(None, log, plant=Plant(position=position), bookmark=bookmark)
    produced = (earlier.produced_kwh if earlier else {}) | _produced_kwh(findings)
    held_hours = (earlier.held_hours if earlier else []) + _held_hours(findings)

    power = log.frame[TARGET]
    start = day_start(power)
    held = pd.DatetimeIndex(np.array(held_hours, "datetime64[h]"))
    edges = [time for event in findings.events if event.kind == "outage" for time in (event.start, event.end)]
    alone = Alone(
        member,
        produced_kwh=pd.Series(produced.values(), pd.DatetimeIndex(list(produced)), float),
        comparable_kwh=comparable_kwh(power, log.interval_s, held, start),
        day_start=start,
        position=position,
        has_sensor="irradiance" in log.frame and bool(log.frame["irradiance"].notna().any()),
        verdict=verdict_of(findings),
        events=findings.events,
        switched_at=frozenset(time for time in edges if time and is_strong_near(power, log.interval_s, time)),
        iso=_clock_of(log).iso,
        notes=_warnings(log.notes + doubts(log)),
        days_monitored=days_of(findings.rows).nunique(),
    )
    until_hour = np.datetime64(until, "h").astype(int)
    return alone, PlantState(
        until,
        _digest(fed, setup, until),
        list(findings.bookmark),
        {date: kwh for date, kwh in produced.items() if date < until},
        [hour for hour in held_hours if hour < until_hour],
    )


def _produced_kwh(findings: Findings) -> dict[str, float]:
    kwh = findings.by_day(findings.rows["produced_kwh"]).last().dropna()
    return dict(zip(kwh.index.strftime("%Y-%m-%d"), kwh.tolist(), strict=True))


def _held_hours(findings: Findings) -> list[int]:
    times = findings.rows.index[findings.rows["regime"] == REGIMES.index("curtailed")]
    return np.unique(times.to_numpy().astype("datetime64[h]")).astype(int).tolist()


def _digest(fed: Intervals, setup: tuple[object, ...], until: str) -> str:
    """Of all that the monitor was told before `until`. A later row can change how earlier ones are read."""
    rows = fed.frame.index.searchsorted(until)
    digest = hashlib.sha256(repr((code_digest(), setup, fed.interval_s, list(fed.frame))).encode())
    for values in (fed.frame.index.to_numpy(), fed.times, fed.offsets_s, fed.frame.to_numpy()):
        digest.update(values[:rows].tobytes())
    return digest.hexdigest()


def _clock_of(log: Log) -> Log:
    """A log with no rows, which still words times as `log` does."""
    offsets = log.utc_offsets_s
    changes = None if offsets is None else offsets[offsets.diff() != 0]
    return Log(pd.DataFrame(), log.interval_s, utc_offsets_s=changes, repeated=log.repeated)


def _warnings(notes: list[str]) -> list[str]:
    """A flag that holds for a whole fleet is idle on many of its plants, which is no cause for doubt."""
    return [note for note in notes if note.startswith(warning("")) and " has no effect: " not in note]
