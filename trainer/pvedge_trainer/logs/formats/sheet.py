"""The cells of one file or worksheet, under their headings."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.downloads import Facts, as_stated, stated_facts
from pvedge_trainer.logs.formats.header import HEAD_ROWS, Heading, Row, find_header, with_unique_names
from pvedge_trainer.logs.formats.limits import MAX_CELLS, MAX_COLUMNS, require_within
from pvedge_trainer.logs.syntax.dates import is_stamp
from pvedge_trainer.logs.syntax.expression import short_name
from pvedge_trainer.logs.syntax.names import words
from pvedge_trainer.phrases import count, listing, quoted, warning
from pvedge_trainer.units import split_unit

A = TypeVar("A")
B = TypeVar("B")
Cells = NDArray[Any]  # TEXT, or float64 where the file stores numbers as such
TEXT = np.dtypes.StringDType()  # 16 bytes a cell, a quarter of a Python string
NumberedRow = tuple[int, Row]
_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_CHUNK_CELLS = 20_000
_HABIT = 0.05  # with more short rows than this share, the writer omits trailing blanks


class NoTableError(PvedgeError):
    """A file holds no rows of a log. Among other files, it is skipped with a warning."""


def skipping_non_tables(read: Callable[[A], list[B]], items: Iterable[A], notes: list[str]) -> list[B]:
    """Read every item. Those that hold no log are an error only if all are such."""
    results: list[B] = []
    skipped = []
    for item in items:
        try:
            results += read(item)
        except NoTableError as error:
            skipped.append(error)
    if not results:
        raise skipped[0]
    notes += [warning(f"Skipped: {error}") for error in skipped]
    return results


@dataclass
class Sheet:
    name: str
    headings: list[Heading]
    columns: list[Cells]
    lines: NDArray[np.int64]  # where each row is in the file
    points_are_decimal: bool = True  # false where 1.234 may be a thousand and more
    facts: Facts = field(default_factory=Facts)
    used_flags: set[str] = field(default_factory=set)  # the options that had a bearing on it

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return replace(self, columns=[cells[chosen] for cells in self.columns], lines=self.lines[chosen])

    def without(self, positions: list[int]) -> Self:
        kept = [at for at in range(len(self.headings)) if at not in positions]
        headings, columns = [self.headings[at] for at in kept], [self.columns[at] for at in kept]
        return replace(self, headings=headings, columns=columns)

    def position(self, name: str) -> int | None:
        return next((at for at, each in enumerate(self.headings) if words(each.name) == words(name)), None)

    def labels(self, at: int) -> pd.Categorical:
        """A column as names, such as those of inverters."""
        cells = self.columns[at]
        codes, found = pd.factorize(cells if cells.dtype == np.float64 else cells.astype(object))
        first: dict[str, str] = {}  # A number keeps the form that it has where it first comes.
        texts = [short_name(str(cell)).removesuffix(".0") for cell in found]
        texts = [first.setdefault(label_key(text), text) if text.isdigit() else text for text in texts]
        return pd.Categorical([*texts, ""]).take(codes).remove_unused_categories()  # NaN has the code -1


def require_column(tables: list[Sheet], name: str, flag: str) -> None:
    if all(table.position(name) is None for table in tables):
        names = dict.fromkeys(quoted(heading.name) for table in tables for heading in table.headings)
        raise PvedgeError(f"{flag}: the log has no column {quoted(name)}. It has {listing(names, 30)}.")


def label_key(label: str) -> str:
    """The same for `01`, `1` and `1.0`, and in any letter case."""
    return re.sub(r"^0+(?=\d+$)", "", str(label).strip().casefold().removesuffix(".0"))


def sheet_of_frame(name: str, frame: pd.DataFrame) -> Sheet:
    if frame.empty:
        raise NoTableError(f"{name} has no rows. Export it again.")
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    headings = [Heading(text, split_unit(text)[1], text) for text in map(str, frame.columns)]
    columns = [_cells(column) for _, column in frame.items()]
    return Sheet(name, with_unique_names(headings), columns, np.arange(1, len(frame) + 1))


def _cells(column: pd.Series) -> Cells:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    return column.astype(str).fillna("").to_numpy(dtype=object).astype(TEXT)


def start_table(name: str, rows: Iterator[NumberedRow]) -> tuple[Sheet, list[NumberedRow]]:
    """A table without cells yet, and those rows of data that were taken from `rows` to find its header."""
    head = list(islice(rows, HEAD_ROWS))
    require_within(MAX_COLUMNS, max((len(row) for _, row in head), default=0), "columns", name)
    cells = [[] if _is_remark(row) else row for _, row in head]
    header = find_header(cells)
    if not any(cell.strip() for row in cells for cell in row):
        raise NoTableError(f"{name} is empty. Export it again.")
    if header is None:
        raise NoTableError(
            f"{name} has no rows of data under a header. A log needs a row of column names within its first "
            f"{HEAD_ROWS} lines, and below it rows with a date, a time and values."
        )
    above = [row for _, row in head[: header.data_start]]
    facts = stated_facts(above, [heading.name for heading in header.headings])
    headings = [as_stated(heading, above, facts) for heading in header.headings]
    return Sheet(name, headings, [], np.empty(0, np.int64), facts=facts), head[header.data_start :]


def _is_remark(row: Row) -> bool:
    return bool(row) and (row[0] in _INFLUX_ANNOTATIONS or (row[0].startswith("#") and len(row) == 1))


def build_table(name: str, rows: Iterator[NumberedRow], notes: list[str]) -> Sheet:
    """From a worksheet or the like, in which a row's length means nothing."""
    table, first_rows = start_table(name, rows)
    fill_table(table, chain(first_rows, rows), notes, ragged=True)
    table.points_are_decimal = False
    return table


def fill_table(table: Sheet, rows: Iterator[NumberedRow], notes: list[str], *, ragged: bool = False) -> None:
    name, width = table.name, len(table.headings)
    body: Iterator[NumberedRow] = (each for each in rows if not _is_remark(each[1]))
    if table.facts.is_download:  # a legend or daily values may follow
        body = takewhile(lambda each: not "".join(each[1][:2]).strip()[:1].isalpha(), body)
    blocks, lines, lengths = [], [], []
    while chunk := list(islice(body, _CHUNK_CELLS // width + 1)):
        lines.append(np.array([line for line, _ in chunk]))
        lengths.append(np.array([len(row) if len(row) <= width else _length(row, width) for _, row in chunk]))
        even = [row if len(row) == width else (row + [""] * width)[:width] for _, row in chunk]
        blocks.append([np.strings.strip(np.array(cells, dtype=TEXT)) for cells in zip(*even, strict=True)])
        require_within(MAX_CELLS, len(blocks) * _CHUNK_CELLS, "cells", name)
    if later := next((line for line, row in rows if any(map(is_stamp, row[:2]))), None):
        notes.append(f"{name}: only its first table is read, and not the rows from line {later}.")
    if not blocks:
        raise NoTableError(f"{name} has no rows of data under its header. Export it again.")
    table.columns = [np.concatenate([block.pop(0) for block in blocks]) for _ in range(width)]
    table.lines = np.concatenate(lines)
    if not ragged:
        _blank_uneven_rows(table, np.concatenate(lengths), notes)


def _length(row: Row, width: int) -> int:
    return len(row) if any(map(str.strip, row[width:])) else width


def _blank_uneven_rows(table: Sheet, lengths: NDArray[np.int64], notes: list[str]) -> None:
    """In a row with too few or too many cells, any number may be cut or under the wrong name."""
    width = len(table.columns)
    named = max(number for number, heading in enumerate(table.headings, 1) if heading.text.strip())
    long, short = lengths > width, lengths < named
    lone = np.flatnonzero(lengths == 1)
    short[lone] &= np.array([is_stamp(cell) for cell in table.columns[0][lone]], dtype=bool)  # else a remark
    if long.mean() > 0.5:
        raise PvedgeError(
            f"{table.name} has {width} column names, but line {table.lines[long][0]} and most others have "
            "more cells. Export it with a name for each column, and with semicolons if numbers hold commas."
        )
    if short.sum() > max(5, _HABIT * len(lengths)):
        notes.append(f"{table.name}: {count(short.sum(), 'row')} end early; their last columns are blank.")
        short[:-1] &= lengths[:-1] == 1
    uneven = np.flatnonzero(long | short)
    if not len(uneven):
        return
    for cells in table.columns:
        is_time = np.strings.find(cells[uneven], ":") >= 0
        cells[uneven[~is_time]] = ""
    for row in np.flatnonzero(short):
        table.columns[lengths[row] - 1][row] = ""
    rows = f"{count(len(uneven), 'row')} that are truncated or have too many cells"
    lines = listing(table.lines[uneven])
    notes.append(warning(f"{table.name}: left out the values of {rows} (line {lines})."))
