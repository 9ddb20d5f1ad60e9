"""One list of events from the monitor's and the neighbours' findings, in which each fault has one cost."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_gateway.fleet.alone import Alone
from pvedge_gateway.fleet.candidates import NONE
from pvedge_gateway.fleet.comparison import Compared, deviation
from pvedge_gateway.fleet.daily import DAY
from pvedge_gateway.fleet.neighbours import MOST_NEIGHBOURS
from pvedge_gateway.fleet.spells import Spell
from pvedge_gateway.fleet.weather import DARK, NOTHING
from pvedge_gateway.monitoring.findings import FAULTS, Event
from pvedge_trainer.phrases import listing
from pvedge_trainer.schema import Floats

_OUTAGE_SHARE = 0.05  # of the expected energy
_SURE_SIGMAS = 2
_BLACK_SKY = 0.05  # of a good day; in less light, a sound inverter may not start at all
_LEAST_LOSS_ALONE = 0.15  # the monitor finds no smaller loss of a whole plant that has no sensor
_USUAL_DAYS = 14
_SAME_MOMENT = pd.Timedelta(hours=2)  # one logger may keep summer time, and another not


class Booked(NamedTuple):
    event: Event
    lost_kwh: Floats  # on each day of the fleet's calendar


def days_under(event: Event, alone: Alone, calendar: pd.DatetimeIndex) -> slice:
    """The days of the calendar that an event touches. An open one lasts as long as the plant's log."""
    end = event.end or alone.produced_kwh.index[-1] + DAY
    first = int(calendar.searchsorted(event.start - alone.day_start - DAY, side="right"))
    return slice(first, max(int(calendar.searchsorted(end - alone.day_start)), first + 1))


def is_monitors_own(event: Event, alone: Alone) -> bool:
    """Whether the monitor sees this loss better than whole days can: an outage, a part's, or by a sensor."""
    if event.kind not in FAULTS or (event.part and not event.lost_kwh):
        return False
    return event.kind == "outage" or event.part is not None or alone.has_sensor


class Reconciler:
    def __init__(
        self, alone: Alone, compared: Compared, calendar: pd.DatetimeIndex, plants: list[Alone]
    ) -> None:
        self._alone, self._compared, self._calendar, self._plants = alone, compared, calendar, plants
        self._deviations = deviation(compared.kwh, compared.expected_kwh)
        self._is_compared = np.isfinite(self._deviations) & ~compared.is_under_snow
        self._shortfall = np.where(self._is_compared, compared.expected_kwh - compared.kwh, 0)
        self._is_low = self._is_compared & (self._deviations < -_SURE_SIGMAS * compared.noise)
        self._is_low &= compared.sky > _BLACK_SKY
        # Where the neighbours gave exactly nothing too, the cause is the grid and not the sky.
        is_stormy = (compared.sky > NOTHING) & (compared.sky < DARK)
        self._is_weather = compared.is_under_snow | ((is_stormy | self._is_compared) & ~self._is_low)

    def booked(self) -> list[Booked]:
        """All of the plant's events, in order."""
        events = [event for event in self._alone.events if not self._is_refuted(event)]
        own = [event for event in events if is_monitors_own(event, self._alone)]
        outages_a_day = self._events_a_day([each for each in own if each.kind == "outage" and not each.part])
        is_taken = self._events_a_day(own) > 0
        spells = [self._from_spell(spell, is_taken) for spell in self._compared.spells]
        booked = []
        for event in events:
            spell = next((number for number, each in enumerate(spells) if self._is_one(event, each)), None)
            if spell is None:
                booked.append(self._from_monitor(event, outages_a_day))
            else:
                spells[spell] = self._joined(spells[spell], event, outages_a_day)
        booked += spells
        booked += self._dead_days([each.event for each in booked if each.event.kind in FAULTS])
        return sorted(booked, key=lambda each: (each.event.start, each.event.kind, each.event.part or ""))

    def neighbours_on(self, days: slice) -> list[str]:
        return [each.member.name for each in self._most_asked(days)]

    def _most_asked(self, days: slice) -> list[Alone]:
        asked = Counter(
            number for number in self._compared.neighbours[days].ravel().tolist() if number != NONE
        )
        return [self._plants[number] for number, _ in asked.most_common(MOST_NEIGHBOURS)]

    def _days(self, event: Event) -> slice:
        return days_under(event, self._alone, self._calendar)

    def _time(self, day: int) -> pd.Timestamp:
        return self._calendar[day] + self._alone.day_start

    def _events_a_day(self, events: list[Event]) -> Floats:
        count = np.zeros(len(self._calendar))
        for event in events:
            count[self._days(event)] += 1
        return count

    def _is_refuted(self, event: Event) -> bool:
        """Whether the neighbours show that a loss which the monitor found was the weather."""
        if event.kind not in FAULTS or event.start in self._alone.switched_at:
            return False
        days = self._days(event)
        if self._compared.is_under_snow[days].all():
            return True
        if event.part or self._alone.has_sensor:
            return False
        if event.kind == "outage":
            return event.end not in self._alone.switched_at and bool(self._is_weather[days].all())
        days = self._days(event._replace(end=event.raised))
        is_compared = self._is_compared[days]
        if not is_compared.any():
            return bool(self._is_weather[days].all())
        weights = self._compared.noise[days][is_compared] ** -2
        mean = np.average(self._deviations[days][is_compared], weights=weights)
        # Noisy neighbours prove nothing, but they still refute a loss if no loss at all fits them better.
        margin = min(_SURE_SIGMAS * weights.sum() ** -0.5, _LEAST_LOSS_ALONE / 2)
        return bool(mean - margin > -_LEAST_LOSS_ALONE)

    def _from_monitor(self, event: Event, outages_a_day: Floats) -> Booked:
        """Its cost is spread over its days. The neighbours correct that of an outage, if they can."""
        days, lost = self._days(event), np.zeros(len(self._calendar))
        lost[days] = event.lost_kwh / (days.stop - days.start)
        if event.kind not in FAULTS:
            return Booked(event, lost)
        if event.kind == "outage" and not event.part and self._is_low[days].any():
            shared = self._shortfall[days].clip(min=0) / outages_a_day[days]
            is_known = self._is_compared[days] | self._compared.is_under_snow[days]
            lost[days] = np.where(is_known, shared, lost[days])
            return _costed(event._replace(evidence=self._evidence(days)), lost)
        remark = self._evidence(days) if self._is_low[days].any() else self._shared_outage(event)
        return _costed(event._replace(evidence="; ".join(filter(None, (remark, event.evidence)))), lost)

    def _shared_outage(self, event: Event) -> str:
        """Names the neighbours that went out at about the same time, on whatever clock."""
        days, start = self._days(event), event.start - self._alone.day_start
        also_out = [
            each.member.name
            for each in self._most_asked(slice(max(days.start - 1, 0), days.stop))
            if any(
                other.kind == event.kind == "outage"
                and abs(other.start - each.day_start - start) <= _SAME_MOMENT
                for other in each.events
            )
        ]
        return _grid_remark(also_out)

    def _from_spell(self, spell: Spell, is_taken: np.ndarray) -> Booked:
        days, lost = slice(spell.first_day, spell.end_day), np.zeros(len(self._calendar))
        lost[days] = np.where(is_taken[days], 0, self._shortfall[days])
        shares = np.exp(self._deviations[days][self._is_compared[days] & ~is_taken[days]])
        is_out = np.mean(shares < _OUTAGE_SHARE) >= 1 / 3  # its first and last days are seldom whole
        event = Event(
            kind="outage" if is_out else "underperformance",
            start=self._time(spell.first_day),
            end=None if spell.end_day is None else self._time(spell.end_day),
            raised=self._time(spell.raised_day) + DAY,
            lost_kwh=0,
            evidence="; ".join(filter(None, (self._evidence(days), spell.remark))),
        )
        return _costed(event, lost)

    def _is_one(self, event: Event, spell: Booked) -> bool:
        """Whether a slow loss that the monitor found is the fault behind a spell."""
        if event.kind not in ("underperformance", "gradual_loss") or event.part:
            return False
        ours, theirs = self._days(event), self._days(spell.event)
        if event.kind == "gradual_loss":
            return theirs.start <= ours.start < theirs.stop
        return ours.start <= theirs.stop and theirs.start <= ours.stop

    def _joined(self, spell: Booked, event: Event, outages_a_day: Floats) -> Booked:
        first = spell.event
        if not is_monitors_own(event, self._alone):  # the neighbours date and cost it better
            raised = min(first.raised, event.raised) if event.raised > first.start else first.raised
            return spell._replace(event=first._replace(raised=raised))
        joined = first._replace(
            start=min(first.start, event.start),
            end=first.end and event.end and max(first.end, event.end),
            raised=min(first.raised, event.raised),
        )
        return _costed(joined, spell.lost_kwh + self._from_monitor(event, outages_a_day).lost_kwh)

    def _dead_days(self, losses: list[Event]) -> list[Booked]:
        """Outages of whole days that no running neighbour can show: all were out, or there are none."""
        compared = self._compared
        is_dead = (compared.brightness <= NOTHING) & ~(compared.sky > NOTHING) & ~compared.may_snow
        is_dead &= self._events_a_day([event for event in losses if not event.part]) == 0
        booked = []
        for first, stop in np.flatnonzero(np.diff(is_dead, prepend=False, append=False)).reshape(-1, 2):
            lost = np.zeros(len(self._calendar))
            earlier = compared.kwh[:first][compared.brightness[:first] > NOTHING]
            lost[first:stop] = np.median(earlier[-_USUAL_DAYS:]) if len(earlier) else 0
            evidence = _grid_remark(self.neighbours_on(slice(first, stop))) or "nothing all day"
            end = self._time(stop - 1) + DAY if np.isfinite(compared.kwh[stop:]).any() else None
            event = Event("outage", self._time(first), end, self._time(first) + DAY, 0, evidence)
            booked.append(_costed(event, lost))
        return booked

    def _evidence(self, days: slice) -> str:
        expected_kwh = self._compared.expected_kwh[days][self._is_compared[days]].sum()
        share = max(self._shortfall[days].sum() / expected_kwh, 0)
        neighbours = listing(self.neighbours_on(days), last=" and ")
        if (percent := round(100 * share)) == 100:
            return f"no output, unlike its neighbours {neighbours}"
        return f"{percent} % less energy than expected from its neighbours {neighbours}"


def _grid_remark(neighbours: list[str]) -> str:
    return f"nothing from {listing(neighbours, last=' and ')} either, so check the grid" if neighbours else ""


def _costed(event: Event, lost_kwh: Floats) -> Booked:
    return Booked(event._replace(lost_kwh=round(max(float(lost_kwh.sum()), 0), 3)), lost_kwh)
