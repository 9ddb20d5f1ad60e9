"""The plants of a folder, and what its `plants.csv` says about them."""

import csv
import io
import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pvedge_gateway.site.plant import Plant
from pvedge_gateway.site.settings import validate
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.phrases import listing, quoted, warning

LIST_FILE = "plants.csv"
_NO_LOGS = (".html", ".json", ".toml", ".md", ".pdf", ".png", ".jpg", ".ini", ".db")
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "rated_w": (100, 1e10), "price": (0, 1e9)}
_COLUMNS = ("plant", *_RANGES, "timezone")
_THOUSANDS = re.compile(r"\d{1,3}[.,]\d{3}")  # 100.000 W is 100 W in England, and 100 kW in Germany


@dataclass(frozen=True)
class Member:
    """A plant of the fleet."""

    name: str
    paths: tuple[Path, ...] = ()
    position: tuple[float, float] | None = None
    timezone: str | None = None
    rated_w: float | None = None
    price: float | None = None  # of a kWh


def find_plants(folder: Path, state: Path | None, notes: list[str]) -> list[Member]:
    """By name. The folder of the `state` may lie among them, and is no plant."""
    try:
        entries = sorted(folder.resolve().iterdir())
    except OSError as error:
        raise PvedgeError(
            f"Cannot list {folder}: {error.strerror}. Name a folder with a file or subfolder for each plant."
        ) from error
    listed: dict[str, Member] = {}
    paths, others = defaultdict(list), []
    for path in entries:
        if path.name.lower() == LIST_FILE:
            listed = _read_list(path, notes)
        elif (path.suffix.lower() in _NO_LOGS or path.stem.lower() == "readme") and not path.is_dir():
            others.append(quoted(path.name))
        elif not path.name.startswith((".", "~$")) and not (state and state.resolve().is_relative_to(path)):
            paths[_plant_name(path)].append(path)
    if others:
        notes.append(f"Passed over files that are no logs: {listing(others)}.")
    if not paths:
        raise PvedgeError(f"{folder} has no log. Put a file or a subfolder for each plant into it.")
    names = sorted(paths.keys() | listed.keys())
    return [replace(listed.get(name, Member(name)), paths=tuple(paths[name])) for name in names]


def _plant_name(path: Path) -> str:
    is_packed = path.suffix.lower() == ".gz"
    name = path.name if path.is_dir() else Path(path.stem).stem if is_packed else path.stem
    return _composed(name.encode(errors="replace").decode())  # a file's name need not be valid UTF-8


def _composed(text: str) -> str:
    """macOS writes an accent in a file's name as a character of its own, and a spreadsheet does not."""
    return unicodedata.normalize("NFC", text)


def _read_list(path: Path, notes: list[str]) -> dict[str, Member]:
    text = _composed(_text_of(path))
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        lines = enumerate(csv.reader(io.StringIO(text, newline=None), delimiter=separator), start=1)
        if text.startswith("sep="):  # a hint for Excel
            next(lines)
        (_, header), *rows = [(line, [cell.strip() for cell in row]) for line, row in lines]
    except (csv.Error, ValueError) as error:
        raise PvedgeError(
            f"{path} is empty or no CSV file. Save it as CSV, with a column `plant`."
        ) from error
    header = [name.lower().replace(" ", "_") for name in header]
    if "plant" not in header:
        raise PvedgeError(
            f"{path} has no column `plant`. Its first line names some of {', '.join(_COLUMNS)}."
        )
    if unknown := [quoted(name) for name in header if name and name not in _COLUMNS]:
        notes.append(warning(f"{LIST_FILE} has columns that are not used: {listing(unknown)}."))
    members: dict[str, Member] = {}
    for line, row in rows:
        place = f"{path}, line {line}"
        if any(row[len(header) :]):
            raise PvedgeError(
                f"{place} has too many cells. Put quotes around a cell with {separator!r} in it."
            )
        if any(row):
            member = _member(dict(zip(header, row, strict=False)), place, has_decimal_comma=separator != ",")
            if members.setdefault(member.name, member) != member:
                raise PvedgeError(f"{place} lists {quoted(member.name)} again. Keep one line for each plant.")
    return members


def _text_of(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except OSError as error:
        raise PvedgeError(f"Cannot read {path}: {error.strerror}. Mend or remove it.") from error
    except UnicodeError as error:
        raise PvedgeError(f'{path} is not in UTF-8. Save it as "CSV UTF-8".') from error


def _member(cells: dict[str, str], place: str, has_decimal_comma: bool) -> Member:
    if not cells.get("plant"):
        raise PvedgeError(f"{place} names no plant. Give the name of its file or subfolder.")
    numbers: dict[str, Any] = {}
    for column, (least, most) in _RANGES.items():
        if text := cells.get(column):
            try:
                numbers[column] = float(text.replace(",", ".") if has_decimal_comma else text)
            except ValueError:
                numbers[column] = math.nan
            if not least <= numbers[column] <= most or (column == "rated_w" and _THOUSANDS.fullmatch(text)):
                raise PvedgeError(
                    f"{place}: {column} is {quoted(text)}. Give a plain number from {least:,.0f} to "
                    f"{most:,.0f}, or leave the cell empty."
                )
    north, east = numbers.pop("latitude", None), numbers.pop("longitude", None)
    if (north is None) != (east is None):
        raise PvedgeError(f"{place} has half a position. Give both latitude and longitude, or neither.")
    timezone = validate(Plant, {"timezone": cells.get("timezone") or None}, place).timezone
    return Member(cells["plant"], (), None if north is None else (north, east), timezone, **numbers)
