"""Finding the column names, the units and the first row of data among titles and export details."""

import re
from collections import Counter
from typing import NamedTuple

from pvedge_trainer.logs.syntax.dates import is_clock, is_stamp
from pvedge_trainer.logs.syntax.expression import short_name
from pvedge_trainer.logs.syntax.names import is_time_name, may_measure, recognise
from pvedge_trainer.units import Unit, parse_unit, split_unit

HEAD_ROWS = 300  # the data must start within these
_SITE_WITHIN = 5
NUMBER = re.compile(r"[-+−]?[\d.,][\d.,'\s]*([eE][-+]?\d+)?")

Row = list[str]


class Heading(NamedTuple):
    name: str  # unique in its table
    unit: Unit | None  # from a units row or the name
    text: str  # all that the header says about the column


class Header(NamedTuple):
    headings: list[Heading]
    data_start: int


def find_header(head: list[Row]) -> Header | None:
    """The header of the table in a file's first rows; None unless names are followed by data."""
    head = [[cell.strip() for cell in row] for row in head]
    for at in site_rows(head):
        head[at] = []
    is_data = _data_rows(head)
    if not any(is_data):
        return None
    for at in range(_preface_rows(head, is_data)):
        head[at], is_data[at] = [], False
    width = max(_filled(row) for row, data in zip(head, is_data, strict=True) if data)
    wordy = [index for index, row in enumerate(head) if not is_data[index] and _is_wordy(row, width)]
    start = next((index for index, data in enumerate(is_data) if data and wordy and index > wordy[0]), None)
    if start is None:
        return None
    wordy = [index for index in wordy if index < start]
    plain = [index for index in wordy if not head[index][0].startswith("#")]
    if any(is_time_name(cell) for index in plain for cell in head[index]):  # else the header is a remark too
        wordy = plain
    names_at = max(wordy, key=lambda at: (_name_score(head[at]), at))
    while start - 1 > names_at and _is_numeric(head[start - 1], least=1):  # a damaged time, or no values
        start -= 1
    above = head[names_at - 1] if names_at else []
    return Header(_headings(head[names_at], above, head[names_at + 1 : start]), start)


def site_rows(head: list[Row]) -> range:
    """A small table about the site, above the real one: its row of names, and its rows of values."""
    for at, row in enumerate(head[:_SITE_WITHIN]):
        if {"latitude", "longitude"} <= {cell.strip().casefold() for cell in row}:
            for later, below in enumerate(head[at + 1 :], at + 1):
                if any(map(is_stamp, below)):
                    break
                if later > at + 1 and not any(map(NUMBER.fullmatch, below)) and _filled(below) > 1:
                    return range(at, later)
    return range(0)


def _preface_rows(head: list[Row], is_data: list[bool]) -> int:
    """Those up to the real header, if a table of one row comes first, such as the weather of the moment."""
    first = is_data.index(True)
    following = [at for at in range(first + 1, len(head)) if any(head[at])]
    if len(following) < 3 or not all(is_data[at] for at in following[1:3]):
        return 0
    names, values = (head[at] for at in following[:2])
    is_header = not any(NUMBER.fullmatch(cell) or is_stamp(cell) for cell in names)
    is_new = names not in head[:first] and any(map(is_time_name, names))
    return following[0] if is_header and is_new and _filled(names) >= _filled(values) else 0


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_numeric(row: Row, least: int = 2) -> bool:
    return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in row) >= _filled(row) >= least


def _data_rows(head: list[Row]) -> list[bool]:
    """Rows with a date in the usual column, or else a clock time; without either, rows of numbers."""
    numeric = [_is_numeric(row) for row in head]
    for is_time in (is_stamp, is_clock):
        timed = [next((at for at, cell in enumerate(row) if is_time(cell)), None) for row in head]
        for column, rows in Counter(at for at in timed if at is not None).most_common(1):
            if 2 * rows >= sum(numeric):
                return [at == column for at in timed]
    return numeric


def _is_wordy(row: Row, width: int) -> bool:
    texts = sum(bool(cell) and not NUMBER.fullmatch(cell) and not is_stamp(cell) for cell in row)
    lost_names = len(row) >= width and is_time_name(row[0]) and texts == _filled(row)
    return len(row) > 1 and (2 * texts >= width or lost_names) and not any(map(is_stamp, row))


def _name_score(row: Row) -> tuple[int, int]:
    names = [(cell, split_unit(cell)[1]) for cell in row if cell and not parse_unit(cell)]
    known = sum(bool(is_time_name(name) or recognise(name, unit)) for name, unit in names)
    return len(set(names)) + known, sum(bool(may_measure(name, unit)) for name, unit in names)


def _headings(names: Row, above: Row, below: list[Row]) -> list[Heading]:
    groups: Row = []
    for cell in (above + [""] * len(names))[: len(names)]:  # A merged cell stands for all of its columns.
        groups.append(cell or "".join(groups[-1:]))
    repeats = Counter(name.casefold() for name in names)
    # A lone "A" or "C" above the names is as likely to be a group as a unit.
    are_units_above = 2 * sum(bool(parse_unit(cell)) for cell in above) > _filled(above)
    unit_rows = [*below, above] if are_units_above else below
    headings = []
    for at, name in enumerate(names):
        details = [row[at] for row in unit_rows if at < len(row)]
        stated = [*map(parse_unit, details), *(split_unit(text)[1] for text in (name, *details))]
        unit = next(filter(None, stated), None)
        twins = {group for group, other in zip(groups, names, strict=True) if other == name}
        if not name or (repeats[name.casefold()] > 1 and len(twins) > 1):
            name = f"{groups[at] if name or (at < len(above) and above[at]) else ''} {name}"
        headings.append(Heading(name, unit, " ".join([name, *details])))
    return with_unique_names(headings)


def with_unique_names(headings: list[Heading]) -> list[Heading]:
    seen: Counter[str] = Counter()
    unique = []
    for number, heading in enumerate(headings, 1):
        printable = "".join(letter if letter.isprintable() else " " for letter in heading.name)
        name = short_name(" ".join(printable.split())) or f"column {number}"
        while seen[name.casefold()]:
            seen[name.casefold()] += 1
            name = f"{name} #{seen[name.casefold()]}"
        seen[name.casefold()] += 1
        unique.append(heading._replace(name=name))
    return unique
