"""The logs that `collect` writes: a subfolder for each gateway, with a CSV file for each month.

The files are the only record of what has been collected, so no crash can set them at odds with another.
"""

import csv
import io
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pvedge_runtime.outputs.csv_log import VERSION
from pvedge_runtime.outputs.mqtt import slug
from pvedge_trainer.files import write_atomically

_LONGEST_NAME = 100
_FORMULA_MARKS = ("=", "+", "-", "@")


class Interval(NamedTuple):
    time: datetime  # with the plant's UTC offset
    values: dict[str, float | str | None]


def parse_interval(payload: bytes) -> Interval:
    """Raises ValueError, with the reason, for a message that cannot go into a log."""
    try:
        record = json.loads(payload, parse_constant=lambda _: None)
        stamp, values = record["timestamp"], dict(record["values"].items())
        time = None if stamp is None else datetime.fromisoformat(stamp)
        is_plain = all(value is None or type(value) in (int, float, str) for value in values.values())
        if not is_plain or (time and not (time.tzinfo and time.timestamp() > 0 and time.astimezone(UTC))):
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError("it is not a pvedge gateway's interval") from None
    if time is None:
        raise ValueError("the gateway's clock is not set")
    return Interval(time, values)


def folder_name(gateway: str) -> str:
    """Only a to z, digits, _ and -, so it can never be a path. A checksum keeps altered names apart."""
    return slug(gateway if len(gateway) <= _LONGEST_NAME else gateway + ".")


class GatewayLog:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._newest: dict[Path, datetime] = {}  # of each file; a later interval cannot be in it yet

    def add(self, interval: Interval) -> bool:
        """Returns once the row is on disk, or False if it already was."""
        time = interval.time.astimezone(UTC)
        path = self._folder / f"{time:%Y-%m}.csv"
        if path not in self._newest or time <= self._newest[path]:
            times = _times_in(path)
            if time in times:
                return False
            self._newest[path] = max(times, default=time)
        cells: dict[str, float | str | None] = {"timestamp": interval.time.isoformat()}
        cells |= {_as_text(name): value for name, value in interval.values.items() if name != "timestamp"}
        columns = _columns_of(path)
        if new := [name for name in cells if name not in columns]:
            _widen(path, columns, new)
        with path.open("ab") as file:
            file.write(_line([cells.get(name) for name in columns + new]))
            file.flush()
            os.fsync(file.fileno())
        self._newest[path] = max(self._newest[path], time)
        return True


def _times_in(path: Path) -> list[datetime]:
    """It also cuts off a row that a crash tore. That was never acknowledged, so the broker sends it again."""
    data = path.read_bytes() if path.exists() else b""
    whole = data[: data.rfind(b"\n") + 1]
    if whole != data:
        os.truncate(path, len(whole))
    times = []
    for line in whole.splitlines():
        with suppress(ValueError):  # the header
            times.append(datetime.fromisoformat(line.partition(b",")[0].decode()))
    return times


def _columns_of(path: Path) -> list[str]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        file.readline()
        return next(csv.reader(file), [])


def _widen(path: Path, columns: list[str], new: list[str]) -> None:
    """Starts a month's file, or adds the columns that a gateway has gained, empty in its earlier rows."""
    rows = path.read_bytes().splitlines()[2:] if columns else []
    header = f"# pvedge log {VERSION}\n".encode() + _line(columns + new)
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, header + b"".join(row + b"," * len(new) + b"\n" for row in rows))
    _sync(path.parent, path.parent.parent)


def _line(cells: Sequence[float | str | None]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(
        _as_text(cell) if isinstance(cell, str) else cell for cell in cells
    )
    return text.getvalue().encode()


def _as_text(cell: str) -> str:
    """As in a gateway's own log: on one line, and with a tab before what a spreadsheet would run."""
    text = " ".join(cell.encode(errors="replace").decode().split())
    return "\t" + text if text.startswith(_FORMULA_MARKS) else text


def _sync(*folders: Path) -> None:
    """A new file outlasts a power cut only once its folder is on disk too. Windows sees to that itself."""
    for folder in folders if os.name == "posix" else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
