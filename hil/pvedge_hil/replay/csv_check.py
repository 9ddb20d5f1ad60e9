"""Checks a gateway's CSV log against the interval records that it printed."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pvedge_hil.replay.readings import Difference, Owed

_REFERENCE = "the interval's record"


def check_csv_log(
    folder: Path, intervals: Sequence[Owed], may_skip: bool
) -> Iterator[tuple[int, Difference]]:
    """With rows from 0. Only a full log may lack its oldest rows, and only with `may_skip` any others."""
    files = sorted(folder.glob("*.csv"))
    dated = (each for each in reversed(intervals) if each.record["timestamp"])
    unlogged = []
    for line in reversed([line for file in files for line in _lines(file)]):
        for each in dated:
            differences = list(_differences(line, each))
            if each.record["timestamp"] == line["timestamp"] and not (may_skip and differences):
                yield from ((each.row, difference) for difference in differences)
                break
            unlogged.append(each)
        else:
            yield _row_of(line, intervals)
            return
    if not files or int(files[0].stem) == 1:
        unlogged += dated
    for each in () if may_skip else unlogged:
        yield each.row, ("timestamp in the CSV log", None, each.record["timestamp"], _REFERENCE)


def _lines(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(line for line in text if not line.startswith("#")))


def _row_of(line: dict[str, str], intervals: Sequence[Owed]) -> tuple[int, Difference]:
    """For a line that no record accounts for: one that is wrong, repeated or out of order."""
    stamp = line["timestamp"]
    twin = next((each for each in intervals if each.record["timestamp"] == stamp), None)
    stray = ("timestamp in the CSV log", stamp, None, "the order of the records")
    return (twin.row, next(_differences(line, twin), stray)) if twin else (0, stray)


def _differences(line: dict[str, str], interval: Owed) -> Iterator[Difference]:
    cells = {_plain(name): cell for name, cell in line.items() if name}
    for name, value in interval.record["values"].items():
        if (logged := _value(cells.get(_plain(name)))) != value:
            yield f"{name} in the CSV log", logged, value, _REFERENCE


def _plain(name: str) -> str:
    return " ".join(name.split())


def _value(cell: str | None) -> Any:
    try:
        return float(cell) if cell else None
    except ValueError:
        return cell
