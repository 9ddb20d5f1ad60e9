"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.encoding import likely_code_page, marked_encoding
from pvedge_trainer.logs.formats.header import HEAD_ROWS, Row
from pvedge_trainer.logs.formats.limits import MAX_CELLS, MAX_ROWS, require_within
from pvedge_trainer.logs.formats.markup import MarkupCells, is_markup
from pvedge_trainer.logs.formats.regular import Body, fill_regular
from pvedge_trainer.logs.formats.sheet import NoTableError, Sheet, build_table, fill_table, start_table
from pvedge_trainer.logs.options import Progress, ReadOptions
from pvedge_trainer.logs.syntax.dates import is_stamp
from pvedge_trainer.phrases import count, listing, warning

_SEPARATORS = "\t;|,"  # of two that fit the first wins, because commas also appear within numbers
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"])')
_DAMAGE = re.compile(r"[\0-\x06\x0e-\x19]")
_PADDING = re.compile(r'(?<=[^\d\0.,;|\t])\0{1,64}(?=[,;|\t"\n])')  # after a text of fixed width
_DECIMALS = re.compile(r'"?-?\d+([.,]\d*"?|"?)')
_FEWEST_ROWS = 20  # from which to tell how many decimals a column has
_STRIDE = 2**18  # characters between reports of progress
_GATEWAY_MARK = re.compile(r"# pvedge log (\d{1,9})")
_GATEWAY_VERSION = 1  # the newest that this reader knows


def read_delimited(
    name: str, data: bytes, options: ReadOptions, notes: list[str], progress: Progress
) -> Sheet:
    if b"\xff" * 4 in data:  # Flash that was never written reads so, as a disk's reads as zeros.
        data = re.sub(rb"\xff{4,}", lambda run: bytes(len(run[0])), data)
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
        return build_table(name, enumerate(MarkupCells().rows(chain(head, lines)), 1), notes)
    separator, line_count = _separator(head), data.count(b"\n") or data.count(b"\r")
    require_within(MAX_ROWS, line_count, "rows", name)
    if len(data) > MAX_CELLS:
        require_within(MAX_CELLS, data.count(separator.encode()) + line_count, "cells", name)
    from_gateway = _is_from_gateway(name, head)
    is_cut = partial(_is_cut, head=head, separator=separator, from_gateway=from_gateway)
    rows = _rows(name, _undamaged(name, chain(head, lines), is_cut, notes), separator)
    table, first_rows = start_table(name, rows)
    table.points_are_decimal = separator == "," and not options.decimal
    table.facts.from_gateway = from_gateway
    table.used_flags.add("encoding")
    body = Body(data, first_rows[0][0], separator, encoding)
    is_whole = not table.facts.is_download and not is_cut(data[data.rfind(b"\n") + 1 :].decode("latin-1"))
    if not (is_whole and fill_regular(table, body, [row for _, row in first_rows], advance)):
        fill_table(table, chain(first_rows, rows), notes)
    return table


def _require_table(name: str, start: str) -> None:
    if _JSON.match(start):
        raise NoTableError(f"{name} is JSON, which pvedge does not read as a log. Export it as CSV.")
    if len(start) < 100 * len(re.findall(r"[\x01-\x08\x0e-\x19]", start[:10_000])):
        raise NoTableError(f"{name} is not a table. Export the log as CSV, TSV, xlsx or Parquet.")


def _lines(name: str, data: bytes, encoding: str, advance: Callable[[int], None]) -> Iterator[str]:
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
        while lines := text.readlines(_STRIDE):
            yield from (line.lstrip("\ufeff") for line in lines)  # Files joined with `cat` keep their marks.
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


def _is_cut(line: str, head: list[str], separator: str, from_gateway: bool) -> bool:
    """A gateway ends every line. In other files, a last number with fewer decimals than all others is cut."""
    if not line or line.endswith("\n"):
        return False
    ends = [_DECIMALS.fullmatch(each.rpartition(separator)[2].strip()) for each in (*head[:-1], line)]
    decimals = [len(end[1]) for end in ends if end]
    is_short = bool(ends[-1]) and len(decimals) > _FEWEST_ROWS and decimals[-1] < min(decimals[:-1])
    return from_gateway or is_short


def _undamaged(
    name: str, lines: Iterable[str], is_cut: Callable[[str], bool], notes: list[str]
) -> Iterator[str]:
    """A power cut can splice two rows, or end one within a number. An empty line keeps the count."""
    damaged = []
    for number, line in enumerate(lines, 1):
        line = _PADDING.sub("", line) if "\0" in line else line
        if _DAMAGE.search(line) or is_cut(line):
            damaged.append(number)
            line = "\n"
        yield line
    if damaged:
        what = f"{count(len(damaged), 'damaged or truncated line')}, as a power cut leaves"
        notes.append(warning(f"{name}: left out {what} (line {listing(damaged)})."))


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
