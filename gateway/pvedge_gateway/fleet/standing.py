"""Where one plant stands once the monitor and its neighbours have judged it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvedge_gateway.fleet.alone import Alone
from pvedge_gateway.fleet.comparison import Compared
from pvedge_gateway.fleet.daily import DAY
from pvedge_gateway.fleet.events import Booked, Reconciler, days_under
from pvedge_gateway.fleet.plants import LIST_FILE
from pvedge_gateway.monitoring.findings import FAULTS, Event
from pvedge_runtime.wording import LOSSES
from pvedge_trainer.phrases import warning
from pvedge_trainer.schema import Floats

_SILENT_AFTER = 2 * DAY  # a portal's export is often a day behind
_RECENT_DAYS = 7
_FRESH_DAYS = 3  # a comparison of these last days still speaks for today
_REPEATED_LOSSES = 3  # in the recent days; a plant that trips so often needs a visit even while it runs
_LEARNING_DAYS = 21
_MOST_KWH_PER_KWP_A_DAY = 16  # a tracker in a desert gives 12


@dataclass(frozen=True)
class Standing:
    alone: Alone
    verdict: str
    events: list[Event]
    neighbours: list[str]
    notes: list[str]
    silent_since: pd.Timestamp | None
    reasons_to_visit: list[Event]  # the costliest first
    losing_kwh_a_day: float
    kwh_per_kwp: float | None
    # On each day of the fleet's calendar:
    expected_kwh: Floats
    lost_kwh_by_day: Floats

    @property
    def name(self) -> str:
        return self.alone.member.name

    @property
    def lost_kwh(self) -> float:
        return round(sum((event.lost_kwh for event in self.events if event.kind in FAULTS), 0.0), 3)

    def money(self, kwh: float) -> float | None:
        price = self.alone.member.price
        return None if price is None or self.alone.error else round(kwh * price, 2)


def standing_of(
    alone: Alone, compared: Compared, calendar: pd.DatetimeIndex, plants: list[Alone], today: pd.Timestamp
) -> Standing:
    """`today` is the fleet's newest day."""
    lost_by_day = np.zeros(len(calendar))
    if alone.error:
        return Standing(
            alone, "cannot_tell", [], [], [], None, [], 0.0, None, compared.expected_kwh, lost_by_day
        )
    reconciler = Reconciler(alone, compared, calendar, plants)
    booked = reconciler.booked()
    lost_by_day += sum(each.lost_kwh for each in booked)
    events = [each.event for each in booked]
    if silence := _silence(alone, events, today):
        events += [] if silence in events else [silence]
    stop = int(calendar.searchsorted(alone.produced_kwh.index[-1], side="right"))
    recent, fresh = (slice(max(stop - days, 0), stop) for days in (_RECENT_DAYS, _FRESH_DAYS))
    neighbours = reconciler.neighbours_on(recent)
    reasons = [] if silence else _reasons_to_visit(booked, calendar[recent.start])
    notes = alone.notes + _notes(alone, compared, neighbours, stop - 1)
    return Standing(
        alone,
        "cannot_tell" if silence else _verdict(alone, compared, events, fresh),
        events,
        neighbours,
        notes,
        silence.start if silence else None,
        [each.event for each in reasons],
        round(_kwh_a_day(reasons, alone, calendar, recent), 3),
        _kwh_per_kwp(alone, notes),
        compared.expected_kwh,
        lost_by_day,
    )


def _silence(alone: Alone, events: list[Event], today: pd.Timestamp) -> Event | None:
    """The monitor cannot know that a log has stopped. The other logs show it."""
    for event in events:
        if event.kind == "no_data" and event.end is None and not event.part:
            return event
    last_day = alone.produced_kwh.index[-1]
    if today - last_day < _SILENT_AFTER:
        return None
    evidence = f"its log ends on {last_day:%Y-%m-%d}, and others go on to {today:%Y-%m-%d}"
    return Event("no_data", last_day + DAY, None, last_day + DAY + _SILENT_AFTER, 0.0, evidence)


def _reasons_to_visit(booked: list[Booked], since: pd.Timestamp) -> list[Booked]:
    losses = [each for each in booked if each.event.kind in LOSSES]
    recent = [each for each in losses if each.event.end is None or each.event.start >= since]
    if len({each.event.start.date() for each in recent}) < _REPEATED_LOSSES:
        recent = [each for each in recent if each.event.end is None]
    return sorted(recent, key=lambda each: (each.event.end is not None, -each.event.lost_kwh))


def _kwh_a_day(reasons: list[Booked], alone: Alone, calendar: pd.DatetimeIndex, recent: slice) -> float:
    """The mean of the recent days since the first of these losses began."""
    if not reasons:
        return 0.0
    first = max(min(days_under(each.event, alone, calendar).start for each in reasons), recent.start)
    lost = np.sum([each.lost_kwh[first : recent.stop] for each in reasons], axis=0)
    if len(lost) > 1 and not lost[-1]:  # the last day is not over yet
        lost = lost[:-1]
    return max(float(lost.mean()), 0.0) if len(lost) else 0.0


def _verdict(alone: Alone, compared: Compared, events: list[Event], fresh: slice) -> str:
    """Not knowing is never shown as healthy."""
    still_open = [event.kind for event in events if event.end is None]
    if any(kind in LOSSES for kind in still_open):
        return "losing"
    if compared.is_doubted or compared.is_under_snow[fresh].all() or "no_data" in still_open:
        return "cannot_tell"
    if np.isfinite(compared.kwh[fresh] - compared.expected_kwh[fresh]).any():
        return "fine"
    if alone.verdict is None:
        return "learning" if len(alone.produced_kwh) < _LEARNING_DAYS else "cannot_tell"
    return "cannot_tell" if alone.verdict == "losing" else alone.verdict


def _notes(alone: Alone, compared: Compared, neighbours: list[str], last_day: int) -> list[str]:
    notes = []
    if not neighbours:
        finds = (
            "only days with no output are found" if alone.verdict is None else "a small loss can be missed"
        )
        notes.append(f"It is judged alone, because no two plants have proved to track it. So {finds}.")
    if compared.is_under_snow[last_day]:
        notes.append("It and its neighbours have had dark winter days, so low output may be snow.")
    if compared.is_doubted:
        notes.append("It has lately given less than its neighbours, but a loss is not proved yet.")
    return notes


def _kwh_per_kwp(alone: Alone, notes: list[str]) -> float | None:
    if not (rated_w := alone.member.rated_w):
        return None
    yields = 1000 * alone.produced_kwh / rated_w
    if yields.max() > _MOST_KWH_PER_KWP_A_DAY:
        notes.append(
            warning(f"It gives more than a plant of {rated_w:,g} W can. Give rated_w in {LIST_FILE} in W.")
        )
        return None
    return round(float(yields.sum()), 1)
