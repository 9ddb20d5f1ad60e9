"""Reading a table's times."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet, skipping_non_tables
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax import dates
from pvedge_trainer.logs.syntax.expression import parse_expression
from pvedge_trainer.logs.syntax.names import words
from pvedge_trainer.logs.time.columns import STANDARD_TIMES, stamp_texts, time_columns, with_stated_date
from pvedge_trainer.logs.time.splitting import split_stamps
from pvedge_trainer.phrases import listing, map_flag, quoted
from pvedge_trainer.schema import Floats

Times = NDArray[np.datetime64]
_DAY_S = 86_400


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
        return [_stamps(table, with_stated_date(table, mapped or time_columns(table)))]

    return skipping_non_tables(read, tables, notes)


def _stamps(table: Sheet, positions: list[int]) -> Stamps:
    day_codes, clock_codes, codes = split_stamps(stamp_texts(table, positions))
    clocks = [dates.parse_clock(text or "0:00") or (None, None) for text in clock_codes]
    seconds, offsets_s = (part[codes[:, 1]] for part in np.array(clocks, dtype=np.float64).T)
    if "" in clock_codes:
        is_bare = codes[:, 1] == clock_codes[""]
        seconds[_lost_their_clock(codes[:, 0], is_bare, seconds, list(day_codes))] = np.nan
    days = [dates.parse_day(text) for text in day_codes]
    stamps = Stamps(table, positions, list(day_codes), days, codes[:, 0], seconds, offsets_s)
    if zone := re.search(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-]\d\d?(:?\d\d)?)?", stamps.header_text.lower()):
        declared = dates.parse_clock(f"0:00 {zone[0]}")
        table.facts.utc_offset_s = declared and declared.offset_s
    elif (name := words(table.headings[positions[-1]].name).removeprefix("hour ").upper()) in STANDARD_TIMES:
        table.facts.utc_offset_s = 3600 * STANDARD_TIMES[name]
    table.facts.on_change = words(stamps.header_text) in ("last changed", "last updated")
    if side := re.search(r"(?:period|interval|hour) ?(start|begin|end)", words(stamps.header_text)):
        table.facts.stamps = "end" if side[1] == "end" else "start"
    elif (seconds == _DAY_S).any() and not (seconds == 0).any():  # days that run to 24:00
        table.facts.stamps = table.facts.stamps or "end"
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
    days, name = stamps.valid_days, stamps.table.name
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
        notes.append(f"Dates with dots are read day first. If {name} differs, give --date-order.")
        return "dmy"
    if len(orders) > 1:
        text, day = max(written, key=lambda pair: len(set(pair[1].readings.values())))
        readings = {order: read for order, read in day.readings.items() if order in orders}
        choices = (f"{read.day} {read:%B %Y} with --date-order {order}" for order, read in readings.items())
        raise PvedgeError(f"{name}: the date {text} is {', or '.join(choices)}. Give one.")
    misfits = [text for text, day in written if orders[0] not in day.readings]
    if len(misfits) > (0 if given else 1):
        remedy = "Leave out --date-order, or correct it" if given else "Export it with one date format"
        raise PvedgeError(f"{name}: {listing(misfits, 3)} cannot be read as {orders[0]}. {remedy}.")
    return orders[0]


def _mapped_columns(table: Sheet, text: str | None) -> list[int]:
    names = [heading.name for heading in table.headings]
    expression = parse_expression(text, names) if text else None
    return [names.index(column) for column in expression.columns] if expression else []
