"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.encoding import likely_code_page, marked_encoding
from pvedge_trainer.logs.formats.header import HEAD_ROWS, Row
from pvedge_trainer.logs.formats.limits import MAX_CELLS, require_within
from pvedge_trainer.logs.formats.sheet import NoTableError, Sheet, build_table
from pvedge_trainer.logs.syntax.dates import is_stamp
from pvedge_trainer.phrases import warning

_SEPARATORS = "\t;|,"  # of two that fit the first wins, because commas also appear within numbers
_GATEWAY_MARK = re.compile(r"# pvedge log (\d{1,9})")
_GATEWAY_VERSION = 1  # the newest that this reader knows


def read_delimited(name: str, data: bytes, encoding: str | None, notes: list[str]) -> Sheet:
    lines = _lines(name, data, encoding, notes)
    head = list(islice(lines, HEAD_ROWS))
    if sum(map(len, head)) < 100 * len(re.findall(r"[\x01-\x08\x0e-\x19]", "".join(head)[:10_000])):
        raise NoTableError(f"{name} is not a table. Export the log as CSV, TSV, xlsx or Parquet.")
    separator = _separator(head)
    require_within(MAX_CELLS, data.count(separator.encode()) + data.count(b"\n"), "cells", name)
    from_gateway = _is_from_gateway(name, head)
    lines = chain(head, lines)
    if from_gateway:
        lines = _without_torn_end(name, lines, notes)
    table = build_table(name, _rows(name, lines, separator), notes)
    table.points_are_decimal = separator == ","
    table.from_gateway = from_gateway
    return table


def _lines(name: str, data: bytes, encoding: str | None, notes: list[str]) -> Iterator[str]:
    encoding = encoding or marked_encoding(data)
    if encoding is None:
        encoding = likely_code_page(data)
        notes.append(f"{name} is not UTF-8, and is read as {encoding}. If names look wrong, give --encoding.")
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
        # A power cut leaves runs of NUL, and files joined with `cat` keep their byte-order marks.
        yield from (line.lstrip("\ufeff\0").replace("\0", "\ufffd") for line in text)
    except (LookupError, UnicodeError) as error:
        raise PvedgeError(
            f"Cannot read {name} as {encoding}: {error}. Give an --encoding such as cp1252, or none."
        ) from error


def _is_from_gateway(name: str, head: list[str]) -> bool:
    mark = _GATEWAY_MARK.match(head[0]) if head else None
    if mark and int(mark[1]) > _GATEWAY_VERSION:
        raise PvedgeError(f"{name} is from a newer gateway (log format {mark[1]}). Upgrade pvedge.")
    return mark is not None


def _without_torn_end(name: str, lines: Iterable[str], notes: list[str]) -> Iterator[str]:
    """The gateway ends every line, so one without an end was cut, perhaps within a number."""
    for number, line in enumerate(lines, 1):
        if line.endswith("\n"):
            yield line
        elif line:
            notes.append(warning(f"{name}: left out line {number}, which is truncated."))


def _separator(head: list[str]) -> str:
    if head and (declared := re.match(r'"?sep=(.)', head[0], re.IGNORECASE)):
        return declared[1]
    lines = [line for line in head if line.strip() and not line.startswith("#")]
    return max(_SEPARATORS, key=lambda separator: _fit([line.split(separator) for line in lines]))


def _fit(rows: list[Row]) -> tuple[bool, bool, bool]:
    """Whether a separator splits most rows, sets their times apart, and splits a header too."""
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if usual < 2:
        return False, False, False
    data = [row for row in rows if len(row) == usual][-20:]
    dated = sum(any(is_stamp(cell.strip(' "\n')) for cell in row) for row in data)
    first = next(row for row in rows if len(row) > 1 and abs(len(row) - usual) <= 1)
    return True, 2 * dated >= len(data), not any(re.fullmatch(r"\s*[-\d.,]+\s*", cell) for cell in first)


def _rows(name: str, lines: Iterable[str], separator: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            if row and not (row[0].startswith("#") and len(row) == 1):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise PvedgeError(
            f"{name}, line {line}: a quotation mark is never closed, or a cell is far too long. "
            "Mend or remove that line."
        ) from error


def _swallows_rows(row: Row, separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:] if separator in line or ":" in line)
    return any(is_stamp(part.strip()) for line in later_lines for part in line.split(separator))
