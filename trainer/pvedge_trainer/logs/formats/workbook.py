"""Excel workbooks."""

import io
import re
import shlex
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.limits import MAX_BYTES, MAX_WORKBOOK_CELLS, require_within
from pvedge_trainer.logs.formats.sheet import NumberedRow, Sheet, build_table, skipping_non_tables
from pvedge_trainer.logs.options import Progress
from pvedge_trainer.phrases import listing

XLS_MARK = b"\xd0\xcf\x11\xe0"
_CELL_END = re.compile(rb"</(\w+:)?c>")
_CHUNK_BYTES = 2**22
_STRIDE = 200  # rows between reports of progress

Values = Iterable[Iterable[object]]  # of a worksheet, by row


def read_workbook(
    name: str, data: bytes, sheet: str | None, notes: list[str], progress: Progress
) -> list[Sheet]:
    """A table for each worksheet that holds a log, or for the one named."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's, about styles
            sheets, cells = _xls(data) if data.startswith(XLS_MARK) else _xlsx(name, data)
            return _tables(name, sheets, sheet, notes, lambda done: progress(done, cells, f"Reading {name}"))
    except PvedgeError:
        raise
    except Exception as error:  # openpyxl has no exception family, and xlrd does not keep to its own
        raise PvedgeError(
            f"{name} is a damaged or password-protected workbook. Save it as xlsx or CSV, or export it again."
        ) from error


def _xlsx(name: str, data: bytes) -> tuple[dict[str, Values], int]:
    """The worksheets by title, and the number of their cells."""
    import openpyxl

    archive, cells = zipfile.ZipFile(io.BytesIO(data)), 0
    require_within(MAX_BYTES, sum(member.file_size for member in archive.infolist()), "bytes", name)
    for member in (member for member in archive.namelist() if "worksheets/" in member):
        for chunk in iter(partial(archive.open(member).read, _CHUNK_BYTES), b""):
            cells += chunk.count(end[0]) if (end := _CELL_END.search(chunk)) else 0
            require_within(MAX_WORKBOOK_CELLS, cells, "cells in a workbook (CSV may have more)", name)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # portals often declare a wrong size
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}, cells


def _xls(data: bytes) -> tuple[dict[str, Values], int]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = cell.value <= 1
            return timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # whose value is a number
            return xlrd.error_text_from_code[cell.value]
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    sheets: dict[str, Values] = {each.name: (map(value, row) for row in each.get_rows()) for each in book}
    return sheets, sum(sheet.nrows * sheet.ncols for sheet in book.sheets())


def _tables(
    name: str, sheets: dict[str, Values], wanted: str | None, notes: list[str], advance: Callable[[int], None]
) -> list[Sheet]:
    titles = [title for title in sheets if not wanted or title.casefold() == wanted.casefold()]
    if not titles:
        flags = (f"--sheet {shlex.quote(title)}" for title in sheets if title.isprintable())
        raise PvedgeError(f"{name} has no such sheet. Give {listing(flags, last=' or ')}.")
    cells_read = 0

    def rows(title: str) -> Iterator[NumberedRow]:
        nonlocal cells_read
        for number, values in enumerate(sheets[title], 1):
            yield number, (row := [_text(value) for value in values])
            cells_read += len(row)
            if number % _STRIDE == 0:
                advance(cells_read)

    def read(title: str) -> list[Sheet]:
        table = build_table(name if len(titles) == 1 else f"{name}[{title}]", rows(title), notes)
        table.used_flags.add("sheet")
        return [table]

    tables = skipping_non_tables(read, titles, notes)
    if len(titles) > 1:
        notes.append(f"Read {listing(table.name for table in tables)}. To read one sheet, give --sheet.")
    return tables


def _text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    # A sheet stores times as fractions of a day, which miss whole seconds by a little.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, float):
        return f"{value:.17e}"  # exact, and never like text such as 1.234, whose point may mark thousands
    return "" if value is None else str(value)
