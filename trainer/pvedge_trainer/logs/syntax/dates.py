"""Dates and clock times as text, and the order of day and month."""

import re
from collections.abc import Collection
from datetime import date
from itertools import pairwise
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(z|utc|gmt)(?![a-z])|[a-z]{1,3}[sde]t\b|uhr\b)?\s*(?:([+-])(\d\d?):?(\d\d)?(?!\d))?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T_ :-]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?")
_COMPACT_TO_THE_HOUR = re.compile(r"((?:19|20)\d{6})(\d\d):(\d\d)()")
PERIOD = re.compile(
    r"(?P<start>.*?\d:\d\d(?: ?[ap]m|[.\dz+:-]*(?=/))?)(?: ?[-\u2013~/] ?| to )"
    r"(?P<end>(?<=/)\S+T\S+|(?:\S+ )?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)(?P<zone>.*)",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(\S+,? )(\d\d?)\.(\d\d)(?:\.(\d\d))?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})\s?([-/.年_])\s?(\d\d?)\s?[-/.月_]\s?(\d{1,4})[.日]?")
_DATE_WITHIN = re.compile(
    r"(?<!\d)(?:\d{1,4}[-/._]\d\d?[-/._]\d{1,4}|20\d{6}"
    r"|(?:\d\d?\.?[ -]\w{3,}|\w{3,} \d\d?,?)[ -]+\d{4})(?!\d)"
)
_MONTHS = (  # English, German, French, Spanish, Italian, Dutch and Portuguese
    "jan|ene|gen|jän",
    "fe[bv]|fév",
    "m[aä]r|mrz|mrt|maa",
    "a[pbv]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|ao[uû]",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d[eéi][cz]",
)
_LONGEST = 80  # characters
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")


class Clock(NamedTuple):
    seconds: float  # since midnight
    offset_s: int | None  # from UTC


class Day(NamedTuple):
    """A written date, with what it means in each order in which it is a date at all."""

    readings: dict[str, date]
    dotted: bool = False


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the clock time in a cell. Either may be empty."""
    compact = _COMPACT.fullmatch(text) or _COMPACT_TO_THE_HOUR.fullmatch(text)
    if match := compact or (":" not in text and _DOTTED_CLOCK.fullmatch(text)):
        day, hour, minute, second, *zone = match.groups("")
        return day, f"{hour}:{minute}:{second or '00'}{''.join(zone)}"
    if match := _CLOCK.search(text):
        return text[: match.start()] + text[match.end() :], match[0]
    return text, ""


def period_start(text: str) -> str:
    """Of `08:00 - 08:15`, with or without dates, or of ISO 8601's `START/END`; any other text as it is."""
    match = PERIOD.fullmatch(text)
    return match["start"] + match["zone"] if match else text


def without_zone_name(text: str) -> str:
    """A name in brackets, such as (CET/CEST), gives no offset. (UTC) does, and only loses its brackets."""
    return re.sub(r"(?i) \((?:(utc|gmt)([-+][\d:]+)?|[^\d()]+)\)$", r" \1\2", text).rstrip()


def parse_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds, half, utc, sign, offset_hours, offset_minutes = match.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    second = float(seconds.replace(",", ".") or 0)
    total = hour * 3600 + int(minutes) * 60 + second
    if int(minutes) > 59 or second >= 61 or total > 86400:  # 24:00 ends a day
        return None
    if not sign:
        return Clock(total, 0 if utc else None)
    offset_s = int(offset_hours) * 3600 + int(offset_minutes or 0) * 60
    return Clock(total, int(f"{sign}1") * offset_s) if offset_s <= 14 * 3600 else None


def parse_day(text: str) -> Day | None:
    text = _WEEKDAY.sub("", text.strip(" ,_'-").removesuffix("T").lower())
    if match := _NUMERIC_DATE.fullmatch(text):
        first, separator, second, third = match.groups()
        if len(first) == 4:
            return _unambiguous(_date(first, second, third))
        readings = {
            "dmy": _date(third, second, first),
            "mdy": _date(third, first, second),
            "ymd": _date(first, second, third),
        }
        valid = {order: day for order, day in readings.items() if day}
        return Day(valid, separator == ".") if valid else None
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _unambiguous(_date(text[:4], text[4:6], text[6:]))
    return _with_month_name(text)


def _with_month_name(text: str) -> Day | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|at)\b", "", text)
    names, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(names) != 1 or len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    months = (number for number, pattern in enumerate(_MONTHS, 1) if re.match(pattern, names[0]))
    return _unambiguous(_date(year, str(next(months, 0)), day))


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else (int(year) - 69) % 100 + 1969  # as POSIX: 1969 to 2068
    try:
        return date(full_year, int(month), int(day)) if 1900 <= full_year < 2200 else None
    except ValueError:
        return None


def _unambiguous(day: date | None) -> Day | None:
    return Day(dict.fromkeys(ORDERS, day)) if day else None


def is_stamp(text: str) -> bool:
    """Whether a cell holds a date, with or without a time. Bare digits are numbers until a name says more."""
    if len(text) > _LONGEST or text.isdigit():
        return False
    return parse_day(split_stamp(period_start(without_zone_name(text)))[0]) is not None


def days_in(text: str) -> dict[str, Day]:
    """The dates within a title or a file's name, by how they are written."""
    return {found: day for found in _DATE_WITHIN.findall(text) if (day := parse_day(found))}


def is_clock(text: str) -> bool:
    """Whether a cell holds a time of day, or a period between two."""
    return len(text) <= _LONGEST and parse_clock(period_start(text)) is not None


def possible_orders(days: Collection[Day]) -> list[str]:
    """The orders that the dates allow: one if they prove it, or if the order makes no difference."""
    series = {order: [day.readings[order] for day in days if order in day.readings] for order in ORDERS}
    most = max(map(len, series.values()))
    orders = [order for order in ORDERS if len(series[order]) == most]
    if all(series[order] == series[orders[0]] for order in orders):
        return orders[:1]
    continuous = [order for order in orders if _is_continuous(series[order])]
    return continuous if len(continuous) == 1 else orders


def _is_continuous(days: list[date]) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    return 2 * steps.count(1) >= len(steps) > 0


def declared_order(header: str) -> str | None:
    """The order in a header such as `DD.MM.YYYY hh:mm`."""
    match = re.search(r"\b([dmytj])\1*[-/.]([dm])\2*[-/.]([dytj])\3+", header.lower())
    order = "".join(match.groups()).replace("t", "d").replace("j", "y") if match else None
    return order if order in ORDERS else None
