"""Finding a table's time column and reading it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import TEXT, Cells, NoTableError, Sheet, skipping_non_tables
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax import dates
from pvedge_trainer.logs.syntax.expression import parse_expression
from pvedge_trainer.logs.syntax.names import is_time_name, words
from pvedge_trainer.logs.time.splitting import for_each_distinct, split_stamps
from pvedge_trainer.phrases import listing, map_flag, quoted
from pvedge_trainer.schema import Floats

Times = NDArray[np.datetime64]
_PARTS = ("year|yr|yyyy|jahr", "month|mo|monat", "day|dy|tag", "hour|hr|stunde", "minute|mn", "second")
# The column to take among several: ours, InfluxDB's, Home Assistant's and Solcast's.
_PREFERRED = ("timestamp", "_time", "last_changed", "periodstart")
_STANDARD_TIMES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "HST": -10}  # as NREL's stations name a column
_SPREADSHEET_DAYS = (20_000, 80_000)  # since 1899-12-30: the years 1954 to 2119
_SPREADSHEET_EPOCH_DAY = 25_569  # 1970-01-01
_UNIX_SECONDS = (3e8, 4e9)  # the years 1979 to 2096


class RowTimes(NamedTuple):
    wall: Times  # NaT where a row has no readable time
    offsets_s: Floats  # NaN where it states none


@dataclass
class Stamps:
    """A table's times, all but the order of day and month. Each distinct date is parsed once."""

    table: Sheet
    positions: list[int]  # of the columns that they came from
    day_texts: list[str]
    days: list[dates.Day | None]
    day_codes: NDArray[np.intp]
    seconds: Floats
    offsets_s: Floats

    @property
    def valid_days(self) -> list[dates.Day]:
        return [day for day in self.days if day]

    @property
    def header_text(self) -> str:
        return " ".join(self.table.headings[at].text for at in self.positions)

    def in_order(self, order: str) -> RowTimes:
        days = np.array([day.readings.get(order) if day else None for day in self.days], dtype="M8[us]")
        return RowTimes(days[self.day_codes] + np.round(self.seconds * 1e3).astype("m8[ms]"), self.offsets_s)


def read_stamps(tables: list[Sheet], options: ReadOptions, notes: list[str]) -> list[Stamps]:
    """The times of each table that has any. A mapped time column applies to the tables that have it."""
    given, remembered = options.mapping.get("timestamp"), options.remembered.get("timestamp")
    if given and not any(_mapped_columns(table, given) for table in tables):
        names = listing((quoted(heading.name) for heading in tables[0].headings), 30)
        raise PvedgeError(f"{map_flag('timestamp', given)}: there is no such column among {names}.")

    def read(table: Sheet) -> list[Stamps]:
        mapped = _mapped_columns(table, given) or _mapped_columns(table, remembered)
        return [_stamps(table, mapped or _time_columns(table))]

    return skipping_non_tables(read, tables, notes)


def _stamps(table: Sheet, positions: list[int]) -> Stamps:
    day_codes, clock_codes, codes = split_stamps(_stamp_texts(table, positions))
    clocks = [dates.parse_clock(text or "0:00") or (None, None) for text in clock_codes]
    seconds, offsets_s = (part[codes[:, 1]] for part in np.array(clocks, dtype=np.float64).T)
    if "" in clock_codes:
        seconds[_lost_their_clock(codes[:, 0], codes[:, 1] == clock_codes[""], seconds, list(day_codes))] = (
            np.nan
        )
    days = [dates.parse_day(text) for text in day_codes]
    stamps = Stamps(table, positions, list(day_codes), days, codes[:, 0], seconds, offsets_s)
    if zone := re.search(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-]\d\d?(:?\d\d)?)?", stamps.header_text.lower()):
        declared = dates.parse_clock(f"0:00 {zone[0]}")
        table.facts.utc_offset_s = declared and declared.offset_s
    elif (name := table.headings[positions[-1]].name) in _STANDARD_TIMES:
        table.facts.utc_offset_s = 3600 * _STANDARD_TIMES[name]
    if side := re.search(r"(?:period|interval|hour) ?(start|begin|end)", words(stamps.header_text)):
        table.facts.stamps = "end" if side[1] == "end" else "start"
    return stamps


def _lost_their_clock(
    day_codes: NDArray[np.intp], bare: NDArray[np.bool_], seconds: Floats, day_texts: list[str]
) -> NDArray[np.bool_]:
    """Spreadsheets write midnight as a bare date. Between two times of its own day, such a date is damage."""
    days = np.unique([text.strip(" ,T") for text in day_texts], return_inverse=True)[1][day_codes]
    amid = (days == np.roll(days, 1)) & (days == np.roll(days, -1))
    return bare & amid & (np.roll(seconds, 1) > 0) & (np.roll(seconds, -1) > 0)


def settle_order(stamps: Stamps, siblings: list[Stamps], given: str | None, notes: list[str]) -> str:
    """The order of day and month: as given, or as proved by the file or by the files with its columns."""
    days = stamps.valid_days
    orders = dates.possible_orders(days)
    declared = dates.declared_order(stamps.header_text)
    if any(len(set(day.readings.values())) > 1 for day in days):
        stamps.table.used_flags.add("date_order")
    if given or (declared and all(declared in day.readings for day in days)):
        orders = [given or declared or ""]
    elif len(orders) > 1:
        pooled = dates.possible_orders([day for sibling in siblings for day in sibling.valid_days])
        orders = [order for order in orders if order in pooled] or orders
    written = [(text.strip(), day) for text, day in zip(stamps.day_texts, stamps.days, strict=True) if day]
    if len(orders) > 1 and "dmy" in orders and all(day.dotted for day in days):
        notes.append(
            f"Dates with dots are read day first. If {stamps.table.name} differs, give --date-order."
        )
        return "dmy"
    if len(orders) > 1:
        text, day = max(written, key=lambda pair: len(set(pair[1].readings.values())))
        choices = (
            f"{_spelled(day.readings[at])} with --date-order {at}" for at in orders if at in day.readings
        )
        raise PvedgeError(f"{stamps.table.name}: the date {text} is {', or '.join(choices)}. Give one.")
    misfits = [text for text, day in written if orders[0] not in day.readings]
    if len(misfits) > (0 if given else 1):
        remedy = "Leave out --date-order, or correct it" if given else "Export it with one date format"
        raise PvedgeError(
            f"{stamps.table.name}: {listing(misfits, 3)} cannot be read as {orders[0]}. {remedy}."
        )
    return orders[0]


def _spelled(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _mapped_columns(table: Sheet, text: str | None) -> list[int]:
    names = [heading.name for heading in table.headings]
    expression = parse_expression(text, names) if text else None
    return [names.index(column) for column in expression.columns] if expression else []


def _sample(cells: Cells) -> list[str]:
    picked = cells[:: len(cells) // 50 + 1]
    return [text for text in (str(cell).removesuffix(".0") for cell in picked) if text not in ("", "nan")]


def _mostly(test: Callable[[str], Any], cells: Cells) -> bool:
    sample = _sample(cells)
    return 2 * sum(bool(test(cell)) for cell in sample) >= len(sample) > 0


def _time_columns(table: Sheet) -> list[int]:
    names = [heading.name for heading in table.headings]
    dated = [at for at, cells in enumerate(table.columns) if _mostly(dates.is_stamp, cells)]
    if not dated:
        named = [at for at, name in enumerate(names) if is_time_name(name)]
        dated = [at for at in named if _mostly(lambda text: _from_number(text) != text, table.columns[at])]
        dated = dated or [at for at in named if _mostly(dates.parse_day, table.columns[at])]
    timed = [at for at in dated if any(map(_has_time_of_day, _sample(table.columns[at])))]
    clocks = [at for at, cells in enumerate(table.columns) if _mostly(dates.parse_clock, cells)]
    hours = [at for at, name in enumerate(names) if words(name) == "hour"]
    clocks = [at for at in clocks if is_time_name(names[at])] or clocks or hours
    choices = (
        [[at] for at in timed] or [[day, at] for day in dated for at in clocks] or [[at] for at in dated]
    )
    ours = [choice for choice in choices if names[choice[0]].casefold() in _PREFERRED]
    ours = [choice for choice in choices if words(names[choice[0]]) == "timestamp"] or ours
    if len(ours) == 1 or len(choices) == 1:
        return (ours or choices)[0]
    if choices:
        flags = (map_flag("timestamp", "+".join(names[at] for at in choice)) for choice in choices)
        raise PvedgeError(f"{table.name} has several time columns. Give one of:\n  " + "\n  ".join(flags))
    parts = [[at for at, name in enumerate(names) if re.fullmatch(part, words(name))] for part in _PARTS]
    if all(parts[:4]):
        return [found[0] for found in parts if found]
    raise NoTableError(
        f"{table.name} has no column with dates and times, such as 2024-01-31 13:05. Its columns are "
        f"{listing(map(quoted, names), 12)}. If one of them is the time, give --map timestamp=COLUMN."
    )


def _has_time_of_day(text: str) -> bool:
    clock = dates.parse_clock(dates.split_stamp(_from_number(text))[1])
    return bool(clock and clock.seconds)


def _stamp_texts(table: Sheet, positions: list[int]) -> Cells:
    """Each row's date and time as one text."""
    if len(positions) == 1 and (unix := _from_unix(table.columns[positions[0]])) is not None:
        return unix.astype(TEXT)
    columns = [table.columns[at].astype(TEXT, copy=False) for at in positions]
    if len(columns) > 2:
        return np.array(list(map(_from_parts, *columns)), TEXT)
    texts = columns[0] if _mostly(dates.is_stamp, columns[0]) else for_each_distinct(_from_number, columns[0])
    if len(columns) == 1:
        return texts
    days = for_each_distinct(lambda text: f"{dates.split_stamp(text)[0].strip(' T')} ", texts)
    clocks = for_each_distinct(_as_clock, columns[1])
    return np.where(clocks == "", clocks, days + clocks)


def _as_clock(text: str) -> str:
    if re.fullmatch(r"\d\d?(\.0)?", text):
        return f"{text.removesuffix('.0')}:00"
    return text if ":" in text or "." in text else ""


def _from_unix(cells: Cells) -> Cells | None:
    """What `_from_number` gives, for a whole column of Unix time in seconds or milliseconds."""
    for per_second in (1, 1e3) if cells.dtype == np.float64 else ():
        if _UNIX_SECONDS[0] < cells.min() / per_second and cells.max() / per_second < _UNIX_SECONDS[1]:
            times = np.round(cells / per_second * 1e3).astype("M8[ms]")
            is_calendar = dates.parse_day(dates.split_stamp(f"{cells[0]:.0f}")[0])  # as 202401311305 is
            return None if is_calendar else np.datetime_as_string(times, timezone="UTC")
    return None


def _from_parts(*cells: str) -> str:
    year, month, day, hour, minute, second, *_ = [cell.removesuffix(".0") for cell in cells] + ["0"] * 3
    return f"{year}-{month}-{day} {hour}:{minute:0>2}:{second:0>2}"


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
