"""What each record should hold, by plain arithmetic on what the logger served. It runs no gateway code."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from pvedge_hil.replay.schedule import Schedule
from pvedge_hil.replay.transcript import START, Record
from pvedge_runtime.record import INTERVAL, POLL

Counts = dict[str, int | None]
Served = Mapping[str, Sequence[int | None]]  # by channel, the count of each sample
Difference = tuple[str, Any, Any, str]  # field, published, expected, and by which reference

_FIRST_SET_YEAR = 2005  # a gateway takes an earlier clock for one that was never set


class Owed(NamedTuple):
    row: int  # from 0
    record: Record
    counts: Counts  # of each channel
    is_whole: bool  # no poll and no reading that the logger offered went missing
    differences: list[Difference]  # in its times


def owed_poll(record: Record, served: Served, polls_per_row: int = 1) -> Owed:
    """A poll may lack a reading, since a line can fail. It is then not whole."""
    sample, values = record["moment"].sample, record["values"]
    offered = {name: counts[sample] for name, counts in served.items()}
    counts = {name: None if values.get(name) is None else count for name, count in offered.items()}
    return Owed(sample // polls_per_row, record, counts, counts == offered, [])


def owed_records(records: Sequence[Record], served: Served, schedule: Schedule) -> Iterator[Owed]:
    """An interval is held to the polls that were published since the one before."""
    polls: list[Owed] = []
    row = 0
    for record in records:
        if record["kind"] == START:
            polls = []
        elif record["kind"] == INTERVAL:
            yield _owed_interval(record, polls, schedule) if polls else _made_up(record, row, served)
            polls = []
        elif record["kind"] == POLL and record["moment"].sample // schedule.polls_per_row < len(
            schedule.starts
        ):
            poll = owed_poll(record, served, schedule.polls_per_row)
            if abs(record["time"] - record["moment"].clock_s) > schedule.poll_s:
                poll.differences.append(("time", record["time"], record["moment"].clock_s, "the clock"))
            poll.differences.extend(_check_timestamp(record, schedule))
            polls.append(poll)
            row = poll.row
            yield poll


def _made_up(record: Record, row: int, served: Served) -> Owed:
    difference = ("time", record["time"], None, "an interval needs polls, and the gateway")
    return Owed(row, record, dict.fromkeys(served), False, [difference])


def _owed_interval(record: Record, polls: Sequence[Owed], schedule: Schedule) -> Owed:
    """A mean needs half of the interval to have been watched, and half of the polls to be good."""
    times = [poll.record["time"] for poll in polls]
    is_watched = 2 * (times[-1] - times[0] + schedule.poll_s) >= schedule.interval_s
    counts: Counts = {}
    for name in polls[0].counts:
        good = [count for poll in polls if (count := poll.counts[name]) is not None]
        counts[name] = mean(good) if is_watched and 2 * len(good) >= len(polls) else None
    differences = list(_check_timestamp(record, schedule))
    for time in (times[0], max(times)):  # a clock that is set back a little reopens no interval
        if record["time"] != schedule.interval_of(time):
            differences.append(("time", record["time"], schedule.interval_of(time), "the clock"))
    row, each = polls[len(polls) // 2].row, schedule.polls_per_row
    is_all = [poll.record["moment"].sample for poll in polls] == list(range(row * each, (row + 1) * each))
    return Owed(row, record, counts, is_all and all(poll.is_whole for poll in polls), differences)


def mean(counts: Sequence[int]) -> int:
    """The nearest count; halves go upward."""
    return math.floor(Fraction(sum(counts), len(counts)) + Fraction(1, 2))


def _check_timestamp(record: Record, schedule: Schedule) -> Iterator[Difference]:
    local = schedule.local(record["time"])
    if record["timestamp"] != local.isoformat() and (record["timestamp"] or local.year >= _FIRST_SET_YEAR):
        yield "timestamp", record["timestamp"], local.isoformat(), "the plant's time zone"
