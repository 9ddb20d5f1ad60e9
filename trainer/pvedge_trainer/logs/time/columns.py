"""Which columns hold a table's times, and each row's time as one text."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.header import Heading
from pvedge_trainer.logs.formats.sheet import TEXT, Cells, NoTableError, Sheet
from pvedge_trainer.logs.syntax import dates
from pvedge_trainer.logs.syntax.names import is_time_name, words
from pvedge_trainer.logs.time.splitting import for_each_distinct
from pvedge_trainer.phrases import listing, map_flag, quoted

STANDARD_TIMES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "HST": -10}  # as US stations name a column
_YEAR, _MONTH, _DAY = "year|yr|yyyy|jahr", "month|mo|monat", "day|dy|tag"
_DAY_OF_YEAR = "doy|day of year|julian day|jday"
_HOUR, _MINUTE, _SECOND = r"(hour|hr|hh|stunde|hora)( (utc|gmt|\w\w?t|ending))?", "minute|mn", "second"
# The column to take among several: ours, InfluxDB's, Home Assistant's, Solcast's and the DWD's.
_PREFERRED = ("timestamp", "_time", "last_changed", "periodstart", "mess_datum")
_SPREADSHEET_DAYS = (20_000, 80_000)  # since 1899-12-30: the years 1954 to 2119
_SPREADSHEET_EPOCH_DAY = 25_569  # 1970-01-01
_UNIX_SECONDS = (3e8, 4e9)  # the years 1979 to 2096
_DATE_AND_HOUR = re.compile(r"((?:19|20)\d\d(?:0\d|1[012])[0-3]\d)([01]\d|2[0-4])(?:\.0)?")  # 2024013113
_PACKED_CLOCK = re.compile(r"(\d{1,4})(?:\.0)?( ?(?:UTC|Z))?")  # 1305, or 5 for 00:05
_MOST_DAYS = 20_000
_MOST_OFFSETS = 2  # in one file: summer's and winter's


def time_columns(table: Sheet) -> list[int]:
    names = [heading.name for heading in table.headings]
    dated = _date_columns(table)
    timed = [[at] for at in dated if any(map(_has_time_of_day, _sample(table.columns[at])))]
    is_daily = len(dated) == 1 and len(set(table.columns[dated[0]][:_MOST_DAYS])) == len(table.lines) > 2
    if is_daily and not timed:
        return dated  # With a row for each date, a clock time is that of some event, such as the day's peak.
    days = [[at] for at in dated] or _calendar_columns(names)
    timed = timed or [day + clock for day in days for clock in _clock_columns(table, dated)]
    if not days:  # The date may be in the title.
        timed = [[at] for at, cells in enumerate(table.columns) if _mostly(dates.is_clock, cells)]
    choices = timed or [[at] for at in dated]
    ours = [choice for choice in choices if names[choice[0]].casefold() in _PREFERRED]
    ours = [choice for choice in choices if words(names[choice[0]]) == "timestamp"] or ours
    if len(ours) == 1 or len(choices) == 1:
        return (ours or choices)[0]
    if choices:
        flags = (map_flag("timestamp", "+".join(names[at] for at in choice)) for choice in choices)
        error = PvedgeError if timed else NoTableError  # such as a station's history, beside its data
        raise error(f"{table.name} has several time columns. Give one of:\n  " + "\n  ".join(flags))
    raise NoTableError(
        f"{table.name} has no column with dates and times, such as 2024-01-31 13:05. Its columns are "
        f"{listing(map(quoted, names), 12)}. If one of them is the time, give --map timestamp=COLUMN."
    )


def with_stated_date(table: Sheet, positions: list[int]) -> list[int]:
    """Gives a column of clock times the date that the title or the file's name states, as a new column."""
    if len(positions) > 1 or not _mostly(dates.is_clock, table.columns[positions[0]]):
        return positions
    titled, named = dates.days_in(table.facts.title), dates.days_in(PurePath(table.name).name)
    in_title = {day for each in titled.values() for day in each.readings.values()}
    agreed = [text for text, day in named.items() if in_title & set(day.readings.values())]
    if len(found := agreed or list(titled | named)) != 1:
        raise NoTableError(
            f"{table.name} has times but no dates; its title and name give {listing(found) or 'none'}. "
            "Put the date of its rows into its name, as in 2024-01-31.csv, and delete any title with another."
        )
    table.headings.append(Heading("date of the file", None, ""))
    table.columns.append(np.full(len(table.lines), found[0].replace("_", "-"), TEXT))
    return [len(table.columns) - 1, *positions]


def _date_columns(table: Sheet) -> list[int]:
    """Numbers count as dates only under a name that says so."""
    named = [at for at, heading in enumerate(table.headings) if is_time_name(heading.name)]
    return (
        [at for at, cells in enumerate(table.columns) if _mostly(dates.is_stamp, cells)]
        or [at for at in named if _mostly(lambda text: _from_number(text) != text, table.columns[at])]
        or [at for at in named if _mostly(dates.parse_day, table.columns[at])]
    )


def _named(names: list[str], *patterns: str) -> list[int]:
    """A column for each pattern, as far as there is one."""
    found = ([at for at, name in enumerate(names) if re.fullmatch(each, words(name))] for each in patterns)
    return [positions[0] for positions in takewhile(bool, found)]


def _calendar_columns(names: list[str]) -> list[list[int]]:
    for patterns in ((_YEAR, _MONTH, _DAY), (_YEAR, _DAY_OF_YEAR)):
        if len(found := _named(names, *patterns)) == len(patterns):
            return [found]
    return []


def _clock_columns(table: Sheet, dated: list[int]) -> list[list[int]]:
    """Each way to tell the time of day."""
    names = [heading.name for heading in table.headings]
    named = [at for at, name in enumerate(names) if is_time_name(name) or name in STANDARD_TIMES]
    written = [at for at, cells in enumerate(table.columns) if _mostly(dates.is_clock, cells)]
    if written:
        return [[at] for at in [at for at in written if at in named] or written]
    if counted := _named(names, _HOUR, _MINUTE, _SECOND):
        return [counted]
    return [[at] for at in named if at not in dated and _are_packed_clocks(table.columns[at])]


def _sample(cells: Cells) -> list[str]:
    picked = cells[:: len(cells) // 50 + 1]
    return [text for text in (str(cell).removesuffix(".0") for cell in picked) if text not in ("", "nan")]


def _mostly(test: Callable[[str], Any], cells: Cells) -> bool:
    sample = _sample(cells)
    return 2 * sum(bool(test(cell)) for cell in sample) >= len(sample) > 0


def _has_time_of_day(text: str) -> bool:
    clock = dates.parse_clock(dates.split_stamp(_from_number(dates.period_start(text)))[1])
    return bool(clock and clock.seconds)


def stamp_texts(table: Sheet, positions: list[int]) -> Cells:
    """Each row's date and time as one text. Periods become their starts, as the table's facts then say."""
    cells = table.columns[positions[0]]
    if len(positions) == 1 and (sample := _sample(cells)) and all(map(_DATE_AND_HOUR.fullmatch, sample)):
        return for_each_distinct(lambda text: _DATE_AND_HOUR.sub(r"\1 \2:00", text), cells.astype(TEXT))
    if len(positions) == 1 and (unix := _from_unix(cells)) is not None:
        return unix.astype(TEXT)
    columns = [_plain_times(table.columns[at].astype(TEXT, copy=False), table) for at in positions]
    if len(columns) > 2 and not _mostly(dates.parse_day, cells):
        if re.fullmatch(_DAY_OF_YEAR, words(table.headings[positions[1]].name)):
            days, clock = for_each_distinct(_from_day_of_year, _together(columns[:2], " ")), columns[2:]
        else:
            days, clock = _together(columns[:3], "-"), columns[3:]
    else:
        days, *clock = columns
        days = days if _mostly(dates.is_stamp, days) else for_each_distinct(_from_number, days)
    if not clock:
        return days
    days = for_each_distinct(lambda text: f"{dates.split_stamp(text)[0].strip(' T')} ", days)
    clocks = _clock_texts(clock)
    return np.where(clocks == "", clocks, days + clocks)


def _plain_times(texts: Cells, table: Sheet) -> Cells:
    """In 08:00-09:00, only the other rows tell an end from a UTC offset."""
    if _mostly(lambda text: text.endswith(")"), texts):
        texts = for_each_distinct(dates.without_zone_name, texts)
    periods = filter(None, map(dates.PERIOD.fullmatch, [*texts[:50], *_sample(texts)]))
    if len({period["end"] for period in periods}) <= _MOST_OFFSETS:
        return texts
    table.facts.stamps = "start"
    return for_each_distinct(dates.period_start, texts)


def _together(columns: list[Cells], separator: str, digits: int = 1) -> Cells:
    first, *others = (
        for_each_distinct(lambda text: text.removesuffix(".0").zfill(digits) if text else "?", cells)
        for cells in columns
    )
    for cells in others:
        first = first + separator + cells
    return first


def _clock_texts(columns: list[Cells]) -> Cells:
    if len(columns) > 1:
        return _together(columns, ":", digits=2)
    return for_each_distinct(_unpacked_clock if _are_packed_clocks(columns[0]) else _as_clock, columns[0])


def _as_clock(text: str) -> str:
    if re.fullmatch(r"\d\d?(\.0)?", text):
        return f"{text.removesuffix('.0')}:00"
    return text if ":" in text or "." in text else ""


def _are_packed_clocks(cells: Cells) -> bool:
    """As opposed to hours, or to minutes since midnight."""
    matches = map(_PACKED_CLOCK.fullmatch, [*map(str, cells[:200]), *_sample(cells)])
    numbers = [int(match[1]) for match in matches if match]
    return 100 <= max(numbers, default=0) <= 2400 and all(number % 100 < 60 for number in numbers)


def _unpacked_clock(text: str) -> str:
    match = _PACKED_CLOCK.fullmatch(text)
    return "{}:{:02}{}".format(*divmod(int(match[1]), 100), match[2] or "") if match else ""


def _from_day_of_year(text: str) -> str:
    if not (match := re.fullmatch(r"((?:19|20)\d\d) (\d{1,3})", text)):
        return text
    day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
    return day.isoformat() if day.year == int(match[1]) else text


def _from_unix(cells: Cells) -> Cells | None:
    """What `_from_number` gives, for a whole column of Unix time in seconds or milliseconds."""
    for per_second in (1, 1e3) if cells.dtype == np.float64 else ():
        if _UNIX_SECONDS[0] < cells.min() / per_second and cells.max() / per_second < _UNIX_SECONDS[1]:
            times = np.round(cells / per_second * 1e3).astype("M8[ms]")
            is_calendar = dates.parse_day(dates.split_stamp(f"{cells[0]:.0f}")[0])  # as 202401311305 is
            return None if is_calendar else np.datetime_as_string(times, timezone="UTC")
    return None


def _from_number(text: str) -> str:
    """A spreadsheet's day number, Unix time or 202401311305 as a written time; other text as it is."""
    digits = text.removesuffix(".0")
    day, clock = dates.split_stamp(digits)
    if digits.isdigit() and dates.parse_day(day):
        return f"{day} {clock}"
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
        return str(np.datetime64(round((number - _SPREADSHEET_EPOCH_DAY) * 86400), "s"))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < number / per_second < _UNIX_SECONDS[1]:
            return f"{np.datetime64(round(number / per_second * 1e3), 'ms')}Z"
    return text
