"""Excel workbooks."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.limits import MAX_BYTES, require_within
from pvedge_trainer.logs.formats.sheet import Sheet, build_table, skipping_non_tables
from pvedge_trainer.phrases import listing, quoted


def read_workbook(name: str, data: bytes, sheet: str | None, notes: list[str]) -> list[Sheet]:
    """A table for each worksheet that holds a log, or for the one named."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's, about styles
            return _tables(name, data, sheet, notes)
    except PvedgeError:
        raise
    except Exception as error:  # openpyxl has no exception family of its own
        raise PvedgeError(
            f"{name} is damaged, or is an archive but not an xlsx workbook. Unpack it, or export it again."
        ) from error


def _tables(name: str, data: bytes, wanted: str | None, notes: list[str]) -> list[Sheet]:
    import openpyxl

    unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    require_within(MAX_BYTES, unpacked, "bytes", name)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if not wanted or sheet.title.casefold() == wanted.casefold()]
    if not sheets:
        raise PvedgeError(f"{name} has no such sheet. Give --sheet {listing(map(quoted, book.sheetnames))}.")

    def read(sheet: Any) -> list[Sheet]:
        sheet.reset_dimensions()  # portals often declare a wrong size
        rows = ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
        title = name if len(sheets) == 1 else f"{name}[{sheet.title}]"
        table = build_table(title, enumerate(rows, 1), notes, ragged=True)
        table.points_are_decimal = False
        return [table]

    tables = skipping_non_tables(read, sheets, notes)
    if len(sheets) > 1:
        notes.append(f"Read {listing(table.name for table in tables)}. To read one sheet, give --sheet.")
    return tables


def _text(value: object) -> str:
    if isinstance(value, time):
        value = timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    # A sheet stores times as fractions of a day, which miss whole seconds by a little.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, float):
        return f"{value:.17e}"  # exact, and never like text such as 1.234, whose point may mark thousands
    return "" if value is None else str(value)
