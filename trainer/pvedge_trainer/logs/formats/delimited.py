"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.encoding import likely_code_page, marked_encoding
from pvedge_trainer.logs.formats.header import HEAD_ROWS, Row
from pvedge_trainer.logs.formats.limits import MAX_CELLS, MAX_ROWS, require_within
from pvedge_trainer.logs.formats.markup import is_markup, read_markup
from pvedge_trainer.logs.formats.regular import Body, fill_regular
from pvedge_trainer.logs.formats.sheet import NoTableError, Sheet, fill_table, start_table
from pvedge_trainer.logs.options import Progress, ReadOptions
from pvedge_trainer.logs.syntax.dates import is_stamp
from pvedge_trainer.phrases import warning

_SEPARATORS = "\t;|,"  # of two that fit the first wins, because commas also appear within numbers
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"])')
_STRIDE = 2**18  # characters between reports of progress
_GATEWAY_MARK = re.compile(r"# pvedge log (\d{1,9})")
_GATEWAY_VERSION = 1  # the newest that this reader knows


def read_delimited(
    name: str, data: bytes, options: ReadOptions, notes: list[str], progress: Progress
) -> Sheet:
    encoding = options.encoding or marked_encoding(data)
    if encoding is None:
        encoding = likely_code_page(data)
        notes.append(f"{name} is not UTF-8, and is read as {encoding}. If names look wrong, give --encoding.")

    def advance(done: int) -> None:
        progress(done, len(data), f"Reading {name}")

    lines = _lines(name, data, encoding, advance)
    head = list(islice(lines, HEAD_ROWS))
    _require_table(name, "".join(head))
    if is_markup("".join(head)):
        return read_markup(name, chain(head, lines), notes)
    separator, line_count = _separator(head), data.count(b"\n") or data.count(b"\r")
    require_within(MAX_ROWS, line_count, "rows", name)
    if len(data) > MAX_CELLS:
        require_within(MAX_CELLS, data.count(separator.encode()) + line_count, "cells", name)
    from_gateway = _is_from_gateway(name, head)
    lines = chain(head, lines)
    if from_gateway:
        lines = _without_torn_end(name, lines, notes)
    rows = _rows(name, lines, separator)
    table, first_rows = start_table(name, rows)
    table.points_are_decimal = separator == "," and not options.decimal
    table.from_gateway = from_gateway
    table.used_flags.add("encoding")
    body = Body(data, first_rows[0][0], separator, encoding)
    may_be_torn = from_gateway and not data.endswith(b"\n")
    is_whole = not may_be_torn and not table.facts.is_download
    if not (is_whole and fill_regular(table, body, [row for _, row in first_rows], advance)):
        fill_table(table, chain(first_rows, rows), notes)
    return table


def _require_table(name: str, start: str) -> None:
    if _JSON.match(start):
        raise NoTableError(
            f"{name} is JSON, which pvedge does not read as a log. Export or download it as CSV."
        )
    if len(start) < 100 * len(re.findall(r"[\x01-\x08\x0e-\x19]", start[:10_000])):
        raise NoTableError(f"{name} is not a table. Export the log as CSV, TSV, xlsx or Parquet.")


def _lines(name: str, data: bytes, encoding: str, advance: Callable[[int], None]) -> Iterator[str]:
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
        while lines := text.readlines(_STRIDE):
            # A power cut leaves runs of NUL, and files joined with `cat` keep their byte-order marks.
            yield from (line.lstrip("\ufeff\0").replace("\0", "\ufffd") for line in lines)
            advance(text.buffer.tell())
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
    fits = {separator: _fit([line.split(separator) for line in lines]) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    is_spaced = not any(fits[best]) and all(_fit([line.split() for line in lines]))
    return " " if is_spaced else best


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
    lines = (line.strip(" \n") for line in lines) if separator == " " else lines
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            if row:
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
