"""Checks a monitor's energies by plain arithmetic on the fields that the gateway published.

It shares no code with the monitor, and so finds what comparing a monitor with itself cannot. Produced energy
is a sum. The other energies rest on the monitor's judgement, so they are held between bounds.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pvedge_hil.replay.readings import Difference
from pvedge_hil.replay.transcript import START, Record
from pvedge_runtime.record import INTERVAL
from pvedge_trainer.channels import PART_PREFIX, TARGET

Found = Iterator[tuple[Record, Difference]]

_LOSS_KINDS = ("outage", "underperformance")
_REPEATED = "repeated_w"
_ROUNDING_KWH = 0.001  # energies are published in whole Wh
_ROUNDING_KWH_AN_INTERVAL = 1 / 3_600_000  # and added up in whole joules
_IMPLAUSIBLE = 1.5  # of the rated power: a monitor may leave out a reading beyond it
_HEALTH_SLACK = 0.01  # health is published rounded
_OUTAGE_COUNTED = 0.75  # of the shortfall at no output, at least; a monitor may discount a doubtful part


class _Range(NamedTuple):
    least: float
    most: float


class _EventKey(NamedTuple):
    kind: str
    part: str | None
    start: int


def check_energies(records: Sequence[Record], interval_s: int, rated_w: float | None) -> Found:
    """`records` are all that the gateway printed. Gives each interval record that is wrong, and how."""
    intervals = [record for record in records if record["kind"] == INTERVAL]
    powers = [abs(record["values"].get(TARGET) or 0) for record in intervals]
    plant = _Plant(interval_s / 3_600_000, _IMPLAUSIBLE * (rated_w or max(powers, default=0)))
    counters = {
        "produced_kwh": plant.produced,
        "curtailed_kwh": plant.curtailed,
        "gradual_kwh": plant.gradual,
    }
    rows = _with_repeats([record["values"] for record in intervals])
    for name, addition in counters.items():
        yield from _check_counter(records, name, [addition(values) for values in rows])
    yield from _check_events(records, plant)
    yield from _check_lost(records, plant)


def _with_repeats(rows: Sequence[Record]) -> list[Record]:
    """Adds the watts that only repeat the last reading, as a logger's do when it has lost a device."""
    last: Record = {}
    marked = []
    for values in rows:
        powers = {
            name: value for name, value in values.items() if name.startswith(TARGET) and value is not None
        }
        repeats = {name: max(value, 0) for name, value in powers.items() if value == last.get(name)}
        marked.append({**values, _REPEATED: max(repeats.pop(TARGET, 0), sum(repeats.values()))})
        last |= powers
    return marked


class _Plant(NamedTuple):
    """What one interval can add to each energy, in kWh."""

    kwh_per_w: float
    ceiling_w: float  # more than it can give

    def _kwh(self, least_w: float, most_w: float) -> _Range:
        return _Range(least_w * self.kwh_per_w, most_w * self.kwh_per_w)

    def produced(self, values: Record) -> _Range:
        """While a part is silent, the others still count. What inverters draw at night does not."""
        parts = [value or 0 for name, value in values.items() if name.startswith(PART_PREFIX)]
        power = max(sum(parts) if values.get(TARGET) is None else values[TARGET], 0)
        is_by_parts = values.get(TARGET) is None or values[_REPEATED] > 0
        rounding = len(parts) * is_by_parts  # the monitor takes parts in whole watts
        return self._kwh(0 if power > self.ceiling_w else power - values[_REPEATED] - rounding, power)

    def curtailed(self, values: Record) -> _Range:
        """What the sun offered beyond what the limit, or else the set-point, allowed."""
        expected, potential = values.get("expected"), values.get("potential")
        if expected is None or potential is None:
            return _Range(0, 0)
        withheld = potential - expected
        is_measured = values.get(TARGET) is not None and values[TARGET] <= self.ceiling_w
        is_measured = is_measured and not 0 < values[TARGET] == values[_REPEATED]
        # A battery that fills up all the same turns a shortfall into curtailment.
        turned = self.most_lost(values, None) / self.kwh_per_w if "battery_power" in values else 0
        return self._kwh(withheld * is_measured, withheld + turned)

    def gradual(self, values: Record) -> _Range:
        """At most what the plant would have given besides, at full health."""
        health, expected = values.get("health"), values.get("expected")
        if expected is None or (not health and values.get("verdict") not in ("cannot_tell", "losing")):
            return _Range(0, 0)
        if not health:  # it is withheld while a part is unseen, and 0 in an outage
            return self._kwh(0, expected)
        return self._kwh(0, expected * (max(1 / health - 1, 0) + _HEALTH_SLACK))

    def most_lost(self, values: Record, part: str | None) -> float:
        """A part is judged beside its fellows, so it can fall short while the whole does not."""
        power, expected = values.get(TARGET), values.get("expected")
        if part is not None:
            power, expected = values.get(PART_PREFIX + part), None
        elif power is None or (values.get("regime") == "night" and expected is None):
            return 0
        return max((self.ceiling_w if expected is None else expected) - (power or 0), 0) * self.kwh_per_w

    def least_lost(self, values: Record) -> float:
        """In an outage. Where there is a grid meter, the loss must show as import too."""
        power, expected, grid = (values.get(name) for name in (TARGET, "expected", "grid_power"))
        if power is None or expected is None or power > 0 or values.get("regime") in (None, "night"):
            return 0
        return _OUTAGE_COUNTED * max(expected if grid is None else min(expected, grid), 0) * self.kwh_per_w


def _intervals(records: Sequence[Record]) -> Iterator[tuple[Record, bool, bool]]:
    """Each interval, whether it begins a day, and whether it follows on from the one before.

    One that comes after a restart or a clock set back does not: the monitor may have lost part of its day.
    """
    before: Record | None = None
    is_restarted = False
    for record in records:
        if record["kind"] == START:
            is_restarted = before is not None
        elif record["kind"] == INTERVAL:
            days = [(each["timestamp"] or "")[:10] for each in (before or record, record)]
            follows = before is None or (all(days) and record["time"] > before["time"] and not is_restarted)
            yield record, days[0] != days[1], follows
            before, is_restarted = record, False


def _check_counter(records: Sequence[Record], name: str, additions: Sequence[_Range]) -> Found:
    least = most = highest = 0.0
    for (record, is_new_day, follows), added in zip(_intervals(records), additions, strict=True):
        if not follows:
            least, most = min(least, 0), highest
        elif is_new_day:
            least = most = 0.0
        least += added.least - _ROUNDING_KWH_AN_INTERVAL
        most += added.most + _ROUNDING_KWH_AN_INTERVAL
        highest = max(highest, most)
        value = record["values"].get(name)
        yield from _outside(record, name, value, _Range(least, most))
        if not follows:
            least, most = (value or 0) - _ROUNDING_KWH, (value or 0) + _ROUNDING_KWH


def _check_events(records: Sequence[Record], plant: _Plant) -> Found:
    """An event costs no more than its intervals fell short by, and an outage not much less."""
    seen, is_unbroken = [], True
    for record, _, follows in _intervals(records):
        seen.append(record)
        is_unbroken = is_unbroken and follows
        for event in _booked_events(record):
            cost = _cost(event, seen, plant)
            name, bounds = (
                f"the cost of the {event['kind']} in kWh",
                cost._replace(least=cost.least * is_unbroken),
            )
            yield from _outside(record, name, event["lost_wh"] / 1000, bounds)


def _check_lost(records: Sequence[Record], plant: _Plant) -> Found:
    """What all days have booked is what the events cost, with what the open ones may have added since."""
    told: dict[_EventKey, float] = {}  # each event's cost, as last announced
    since: dict[_EventKey, float] = {}  # the most that each open one can have cost besides
    seen: list[Record] = []
    earlier_days = today = rounding = 0.0
    for record, is_new_day, follows in _intervals(records):
        if not follows:
            return
        seen.append(record)
        value = record["values"].get("lost_kwh")
        earlier_days, today = earlier_days + today * is_new_day, value or 0
        rounding += _ROUNDING_KWH * (is_new_day + len(record["events"])) + _ROUNDING_KWH_AN_INTERVAL
        for key in since:
            since[key] += plant.most_lost(record["values"], key.part) * (key.kind in _LOSS_KINDS)
        for event in _booked_events(record):
            key = _EventKey(event["kind"], event.get("part"), event["start"])
            told[key] = event["lost_wh"] / 1000
            since[key] = max(_cost(event, seen, plant).most - told[key], 0)
            if event["end"] is not None:
                del since[key]
        least, most = max(told.values(), default=0), sum(told.values()) + sum(since.values())
        bounds = _Range(least - earlier_days - rounding, most - earlier_days + rounding)
        yield from _outside(record, "lost_kwh", value, bounds)


def _booked_events(record: Record) -> list[Record]:
    """A gradual loss has a counter of its own."""
    return [event for event in record["events"] if event["kind"] != "gradual_loss"]


def _cost(event: Record, intervals: Sequence[Record], plant: _Plant) -> _Range:
    """Of an event, up to the last of `intervals` if it is still open."""
    if event["kind"] not in _LOSS_KINDS:
        return _Range(0, 0)
    span = [
        each["values"] for each in intervals if event["start"] <= each["time"] < (event["end"] or math.inf)
    ]
    is_total = event["kind"] == "outage" and event.get("part") is None
    rounding = len(span) * _ROUNDING_KWH_AN_INTERVAL
    return _Range(
        sum(map(plant.least_lost, span)) if is_total else 0,
        sum(plant.most_lost(values, event.get("part")) for values in span) + rounding,
    )


def _outside(record: Record, name: str, value: float | None, bounds: _Range) -> Found:
    nearest = min(max(value or 0, bounds.least), bounds.most)
    if abs((value or 0) - nearest) > _ROUNDING_KWH:
        side = "at least" if nearest > (value or 0) else "at most"
        is_sum = bounds.most - bounds.least < _ROUNDING_KWH
        yield record, (name, value, round(nearest, 3), "plain arithmetic" + f", {side}," * (not is_sum))
