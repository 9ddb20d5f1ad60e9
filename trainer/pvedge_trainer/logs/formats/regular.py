"""The fast way through a text file in which every line has one cell for each name: pandas' parser."""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.logs.formats.header import Row
from pvedge_trainer.logs.formats.numbers import LARGEST_NUMBER, shows_decimal_point
from pvedge_trainer.logs.formats.sheet import TEXT, Cells, Sheet

_BLOCK_BYTES = 2**22
# Before 3.1, pandas rounds long numbers as float() does only when it is told to.
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}
_BLANKS = ["", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "null", "NULL", "None", "-", "--"]
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?")  # not 007, nor a long serial number
_SHORT = 40  # characters
_NEWLINE = ord("\n")


class Body(NamedTuple):
    data: bytes  # the whole file
    first_line: int
    separator: str
    encoding: str


class _IrregularError(Exception):
    pass


def fill_regular(table: Sheet, body: Body, sample: list[Row], advance: Callable[[int], None]) -> bool:
    """Gives the table the cells that `fill_table` would, but plain numbers as floats. False if it cannot."""
    width = len(table.headings)
    if width < 2 or any(len(row) != width for row in sample) or not _has_plain_lines(body):
        return False
    numeric = {at for at, cells in enumerate(zip(*sample, strict=True)) if _is_plain(cells, table)}
    try:
        columns, table.lines = _read(body, width, list(range(width)), numeric, advance)
        if with_text := [at for at in range(width) if at not in columns]:
            columns |= _read(body, width, with_text, set(), advance)[0]
    except (_IrregularError, ValueError):  # pandas' errors are ValueErrors
        return False
    table.columns = [columns[at] for at in range(width)]
    return True


def _has_plain_lines(body: Body) -> bool:
    """Whether lines and cells can be told apart by their bytes."""
    data = body.data
    is_bytewise = re.fullmatch(r"utf-8(-sig)?|cp125\d", body.encoding) and body.separator in ",;|\t"
    has_lone_return = b"\r" in data and data.count(b"\r") > data.count(b"\r\n")
    return bool(is_bytewise) and b"\0" not in data and not has_lone_return


def _is_plain(cells: tuple[str, ...], table: Sheet) -> bool:
    numbers = [cell.strip() for cell in cells if cell.strip() not in _BLANKS]
    is_decimal = table.points_are_decimal or shows_decimal_point(numbers)
    return is_decimal and all(map(_PLAIN_NUMBER.fullmatch, numbers))


def _read(
    body: Body, width: int, wanted: list[int], numeric: set[int], advance: Callable[[int], None]
) -> tuple[dict[int, Cells], NDArray[np.int64]]:
    """The columns and each row's line. Those of `numeric` that turn out to hold text are left out."""
    pieces: dict[int, list[Cells]] = {at: [] for at in wanted}
    lines, line = [], body.first_line
    for block in _blocks(body, advance):
        filled = _filled_lines(block, body.separator, width)
        if not filled.any():
            line += len(filled)
            continue
        frame = _parse(block, body, width, list(pieces), numeric)
        if len(frame) != filled.sum():  # a quotation mark has joined lines
            raise _IrregularError
        for at in list(pieces):
            if at not in numeric:
                pieces[at].append(_stripped(np.asarray(frame[at])))
            elif frame[at].dtype.kind in "if" and not (frame[at].abs() > LARGEST_NUMBER).any():
                pieces[at].append(frame[at].to_numpy(np.float64))
            else:
                del pieces[at]
        lines.append(line + np.flatnonzero(filled))
        line += len(filled)
    types = {at: np.float64 if at in numeric else TEXT for at in pieces}
    columns = {at: np.concatenate(pieces.pop(at), dtype=types[at], casting="unsafe") for at in types}
    return columns, np.concatenate(lines)


def _stripped(texts: Cells) -> Cells:
    texts = np.strings.strip(texts if texts.dtype.kind == "S" else texts.astype(TEXT))
    return texts.astype(f"S{np.strings.str_len(texts).max(initial=1)}") if texts.dtype.kind == "S" else texts


def _parse(block: bytes, body: Body, width: int, wanted: list[int], numeric: set[int]) -> pd.DataFrame:
    """Text is read as bytes where it is short and ASCII, which spares making a Python object of each cell."""
    texts = [at for at in wanted if at not in numeric]
    parse = partial(
        pd.read_csv,
        sep=body.separator,
        names=range(width),
        usecols=wanted,
        na_values=dict.fromkeys(numeric, _BLANKS),
        keep_default_na=False,
        skipinitialspace=True,
        encoding=body.encoding,
        encoding_errors="replace",
        low_memory=False,
        **_EXACT,
    )
    if block.isascii():
        frame = parse(io.BytesIO(block), dtype=dict.fromkeys(texts, f"S{_SHORT}"))
        if all(np.strings.str_len(np.asarray(frame[at], bytes)).max() < _SHORT for at in texts):
            return frame
    return parse(io.BytesIO(block), dtype=dict.fromkeys(texts, object))


def _blocks(body: Body, advance: Callable[[int], None]) -> Iterator[bytes]:
    data, start = body.data, 0
    for _ in range(body.first_line - 1):
        start = data.index(b"\n", start) + 1
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block = data[start:end].replace(b"\r", b"") + (b"" if data[end - 1] == _NEWLINE else b"\n")
        has_remark = b"#" in block and (block.startswith(b"#") or b"\n#" in block)
        if has_remark or (not block.isascii() and "\ufeff".encode() in block):
            raise _IrregularError
        yield block
        advance(start := end)


def _filled_lines(block: bytes, separator: str, width: int) -> NDArray[np.bool_]:
    """Which lines are not empty. Each of those must have `width` cells."""
    codes = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == _NEWLINE))
    line_ends = np.flatnonzero(codes[ends] == _NEWLINE)
    filled = np.diff(ends[line_ends], prepend=-1) > 1
    if (np.diff(line_ends, prepend=-1)[filled] != width).any():
        raise _IrregularError
    if b'"' in block and (np.searchsorted(np.flatnonzero(codes == ord('"')), ends) % 2).any():
        raise _IrregularError  # some of those ends are within quotes
    return filled
