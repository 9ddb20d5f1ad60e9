"""Numbers as text: decimal marks, thousands separators, units, and markers for a missing value."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.header import Heading
from pvedge_trainer.logs.formats.sheet import Cells, Sheet
from pvedge_trainer.phrases import count, listing, quoted, warning
from pvedge_trainer.schema import Floats
from pvedge_trainer.units import Unit, parse_unit

LARGEST_NUMBER = 1e30  # beyond it: infinities, and the largest float32 that loggers write for a fault
_BLANK = re.compile(
    r"[-–—.?*/]*|[-+]?nan|#?n[/.]?a\.?|#nv|null|none|nil|nd|missing|no data|unavailable|unknown",
    re.IGNORECASE,
)
_MARKERS = (-9999, -9999.9, -9999.99, -99999, -999999)
# A plant can also measure these, so they are markers only far beyond all other values.
_LOW_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -6999, -7999, -32768)
_HIGH_MARKERS = (999.9, 9999, 32767, 65535, 99999, 2**32 - 1)
_STYLES = {
    "point": re.compile(r"[-+]?(([1-9]\d{0,2}([, ']\d\d\d?)*[, ']\d{3}|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(([1-9]\d{0,2}([. ']\d{3})+|\d+)(,\d+)?|,\d+)([eE][-+]?\d+)?"),
}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}
_WITH_UNIT = re.compile(r"(.*?\d) ?([^\d\s.,].*)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


@dataclass
class _Readings:
    """A column's values under each decimal mark."""

    point: Floats
    comma: Floats
    votes: Counter[str]  # cells that are numbers under one mark only
    stray: NDArray[np.bool_]  # neither a number nor a blank
    unit: Unit | None = None


def read_numbers(table: Sheet, decimal: str | None, notes: list[str]) -> dict[Heading, Floats]:
    """The numeric ones among a table's columns, with NaN wherever there is no value."""
    columns = [_readings(cells, table.points_are_decimal and not decimal) for cells in table.columns]
    numeric = {at: column for at, column in enumerate(columns) if not _is_text(column)}
    votes = sum((column.votes for column in numeric.values()), Counter[str]())
    numbers = {}
    for at, column in numeric.items():
        heading = table.headings[at]
        mark = decimal or _winner(column.votes) or _winner(votes)
        if column.point is not column.comma and (np.abs(column.point - column.comma) > 0).any():
            table.used_flags.add("decimal")
        if mark is None:
            _require_agreement(table, at, column)
        first, second = (column.comma, column.point) if mark == "comma" else (column.point, column.comma)
        values = np.where(np.isnan(first), second, first)
        label = f"{table.name}, column {quoted(heading.name)}"
        if len(stray := np.flatnonzero(column.stray)):
            cells = (f"line {table.lines[row]}: {quoted(str(table.columns[at][row]), 20)}" for row in stray)
            what = f"{count(len(stray), 'cell')} without a number left blank"
            notes.append(warning(f"{label}: {what} ({listing(cells, 3)})."))
        _blank_markers(values, label, notes)
        numbers[heading._replace(unit=column.unit or heading.unit)] = values
    return numbers


def _is_text(column: _Readings) -> bool:
    return bool(column.stray.sum() > 4 * (np.isfinite(column.point) | np.isfinite(column.comma)).sum())


def _winner(votes: Counter[str]) -> str | None:
    return None if votes["point"] == votes["comma"] else max(votes, key=votes.__getitem__)


def _require_agreement(table: Sheet, at: int, column: _Readings) -> None:
    differs = np.abs(column.point - column.comma) > 0
    if table.points_are_decimal:
        differs &= np.abs(column.point) > np.abs(column.comma)  # only 1,234 is in doubt, not 1.234
    for row in np.flatnonzero(differs)[:1]:
        raise PvedgeError(
            f"{table.name}, line {table.lines[row]}: {quoted(str(table.columns[at][row]))} in column "
            f"{quoted(table.headings[at].name)} is {column.point[row]:g} with --decimal point, or "
            f"{column.comma[row]:g} with --decimal comma. Give one of the two."
        )


def _readings(cells: Cells, points_are_decimal: bool) -> _Readings:
    if cells.dtype == np.float64:
        return _plain(cells)
    try:
        values = np.where(cells == "", "nan", cells).astype(np.float64)
    except ValueError:
        return _spelled(cells)
    is_plain = points_are_decimal or shows_decimal_point(cells)
    # float() reads 1_000 as a number, and no logger means it so.
    return _plain(values) if is_plain and (np.strings.find(cells, "_") < 0).all() else _spelled(cells)


def shows_decimal_point(numbers: Iterable[str]) -> bool:
    return any("." in number and not _THOUSANDS_OR_DECIMALS.fullmatch(number) for number in numbers)


def _plain(values: Floats) -> _Readings:
    stray = np.abs(values) > LARGEST_NUMBER
    values[stray] = np.nan
    return _Readings(values, values, Counter(point=int((values > np.floor(values)).sum())), stray)


def _spelled(cells: Cells) -> _Readings:
    codes, texts = pd.factorize(cells.astype(object))
    parsed = [_parse(text) for text in texts]
    point, comma = (np.array([cell[style] for cell in parsed]) for style in (0, 1))
    units = Counter(cell[2] for cell in parsed if cell[2])
    unit = units.most_common(1)[0][0] if units else None
    if unit and len(units) > 1:  # portals switch between W and kW from row to row
        scales = np.array([_scale(cell[2] or unit, unit) for cell in parsed])
        point, comma = point * scales, comma * scales
    stray = np.isnan(point) & np.isnan(comma) & [not _BLANK.fullmatch(text) for text in texts]
    point, comma = point[codes], comma[codes]
    both = np.isfinite(point + comma).sum()
    votes = Counter(point=int(np.isfinite(point).sum() - both), comma=int(np.isfinite(comma).sum() - both))
    return _Readings(point, comma, votes, stray[codes], unit)


def _scale(unit: Unit, to: Unit) -> float:
    is_multiple = unit.base and unit._replace(name=to.name, scale=to.scale) == to
    return unit.scale / to.scale if is_multiple or unit == to else np.nan


def _parse(text: str) -> tuple[float, float, Unit | None]:
    """A cell's value with a decimal point and with a decimal comma, and the unit after it."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'").lstrip("'")
    unit = None
    if (match := _WITH_UNIT.fullmatch(text[:64])) and (unit := parse_unit(match[2])):
        text = match[1]
    point, comma = (
        float(text.translate(_PLAIN[style])) if pattern.fullmatch(text) else np.nan
        for style, pattern in _STYLES.items()
    )
    is_absurd = abs(point) > LARGEST_NUMBER or abs(comma) > LARGEST_NUMBER
    return (np.nan, np.nan, None) if is_absurd else (point, comma, unit)


def _blank_markers(values: Floats, label: str, notes: list[str]) -> None:
    markers = np.array(_MARKERS + _LOW_MARKERS + _HIGH_MARKERS)
    lowest, highest = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    suspect = np.isin(values, markers[(lowest <= markers) & (markers <= highest)])
    if not suspect.any():
        return
    others = values[~suspect & np.isfinite(values)]
    for marker in np.unique(values[suspect]):
        if marker in _MARKERS or not (others / marker > 0.5).any():
            rows = values == marker
            values[rows] = np.nan
            notes.append(f"{label}: {marker:.10g} marks a missing value in {count(rows.sum(), 'row')}.")
