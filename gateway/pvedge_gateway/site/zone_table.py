"""A time zone as the table that pvedge_runtime.summer_time reads."""

import bisect
import functools
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from pvedge_runtime.summer_time import ENTRY_DIGITS

# Fixed, so that the same site gives the same bundle on any day. A clock before 2005 counts as not set.
FIRST_YEAR, LAST_YEAR = 2005, 2060
_DAY_MINUTES = 1440  # no zone changes twice in a day


def _first_minute(year: int) -> int:
    return int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) // 60


def _offset_s(zone: ZoneInfo, minute: int) -> int:
    offset = datetime.fromtimestamp(60 * minute, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@functools.cache
def _changes(name: str) -> dict[int, int]:
    """Offsets in seconds, by the Unix minute from which they hold."""
    offset_at = functools.partial(_offset_s, ZoneInfo(name))
    first = _first_minute(FIRST_YEAR)
    changes = {first: (offset := offset_at(first))}
    for start in range(first, _first_minute(LAST_YEAR + 1), _DAY_MINUTES):
        if (later := offset_at(start + _DAY_MINUTES)) != offset:
            day = range(start, start + _DAY_MINUTES + 1)
            change = bisect.bisect_left(day, True, key=lambda minute: offset_at(minute) == later)
            changes[day[change]] = offset = later
    return changes


def zone_table(name: str) -> dict[str, Any]:
    changes = _changes(name)
    offsets = sorted(set(changes.values()))
    entries = (f"{minute:0{ENTRY_DIGITS - 1}x}{offsets.index(each):x}" for minute, each in changes.items())
    return {"offsets_s": offsets, "changes": "".join(entries)}


def winter_offset_s(name: str) -> int:
    """Under the zone's present rules."""
    zone, first = ZoneInfo(name), _first_minute(LAST_YEAR)
    return min(_offset_s(zone, first), _offset_s(zone, first + 182 * _DAY_MINUTES))
