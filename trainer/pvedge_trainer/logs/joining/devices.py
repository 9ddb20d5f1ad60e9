"""Logs with a row per inverter."""

import re
import shlex
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvedge_trainer.channels import WEATHER
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.syntax.dates import is_clock
from pvedge_trainer.logs.syntax.names import TEMPERATURE, words
from pvedge_trainer.logs.time.timestamps import Times
from pvedge_trainer.phrases import count, listing, quoted, warning

_DEVICE_NAME = re.compile(
    r"((inverter|inv|device|equipment|unit|source|wechselrichter|wr|gerät|serial) ?"
    r"(id|key|name|no|nr|number|serial|serial number|sn)?)|id|name|sn|s n|seriennummer|manageobject"
)
_TOTAL = re.compile(r"|(plant |site )?total|sum|summe|gesamt|all|plant|site")
_SAMPLE, _FEWEST_TURNS = 2000, 10  # rows
_IN_TURN = 0.7  # of the rows


def is_device_name(name: str) -> bool:
    return bool(_DEVICE_NAME.fullmatch(words(name)))


def find_device_column(table: Sheet, positions: list[int], wall: Times, given: str | None) -> int | None:
    """The column that tells apart the rows of one time, if its name says that they are from devices."""
    names = {at: words(table.headings[at].name) for at in positions}
    if given:
        return next((at for at in positions if names[at] == words(given)), None)
    named = [at for at in positions if is_device_name(names[at])]
    if not named:
        return None
    times = pd.Index(wall).nunique()
    repeats = {}
    for at in named:
        rows = pd.DataFrame({"time": wall, "device": table.labels(at)})
        devices = rows["device"].nunique()
        in_order = rows.sort_values("time")["device"]  # on their own clocks, devices take turns
        at_once = len(rows) > 1.2 * times or (in_order != in_order.shift()).mean() > 0.75
        is_shared = devices > 1 and at_once and len(rows) > 2 * devices
        if is_shared or (devices == 1 and names[at] != "id"):  # perhaps a file per inverter
            repeats[at] = (rows.duplicated().sum(), devices)
    return min(repeats, key=repeats.__getitem__, default=None)


def turn_warnings(table: Sheet, positions: list[int], wall: Times) -> list[str]:
    """For columns of text whose few values come round in turn, as the names of devices or plants do."""
    if not positions or len(wall) < _FEWEST_TURNS:
        return []
    earliest = np.argsort(wall, kind="stable")[:_SAMPLE]
    if len(np.unique(wall[earliest])) < len(earliest) / 1.2:  # rows of one time raise a question of their own
        return []
    sample, warnings = table.rows(earliest), []
    for at in positions:
        labels, name = sample.labels(at), table.headings[at].name
        kinds = len(labels.categories)
        if not 1 < kinds <= len(labels) / _FEWEST_TURNS or any(map(is_clock, labels.categories)):
            continue
        comes_round, changes = labels.codes[kinds:] == labels.codes[:-kinds], np.diff(labels.codes) != 0
        if min(comes_round.mean(), changes.mean()) > _IN_TURN:
            warnings.append(
                warning(
                    f"{table.name}: the rows take turns by {quoted(name)} "
                    f"({listing(map(quoted, labels.categories), 3)}), but are read as one series. "
                    f"If these are inverters, give --sum-by {shlex.quote(name)}. "
                    "To read one, give --where COLUMN=VALUE."
                )
            )
    return warnings


def total_devices(
    frame: pd.DataFrame, roles: Mapping[str, str | None], label: str, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """One row per time, from one per time and device; and for each sum of PV power, its terms.

    Power adds up, and all else is averaged. A sum needs as many devices as ever report at once.
    """
    by_time = frame.groupby(level="timestamp")
    reporting = by_time.count().max()  # not the number of names, since an inverter may be replaced
    totals = by_time.mean()
    for name in frame:
        if roles[name] in (None, TEMPERATURE, "battery_soc", *WEATHER):
            continue
        is_site_meter = roles[name] != "pv_power" and (by_time[name].nunique() <= 1).all()
        if not is_site_meter:
            totals[name] = by_time[name].sum(min_count=max(reporting[name], 1))
    devices = frame.index.unique("device")
    if (most := by_time.size().max()) > 1:
        incomplete = int((by_time.size() < most).sum())
        notes.append(
            f"{label}: summed the power of {count(most, 'device')} ({listing(map(str, devices), 2)})"
            + (f"; it is blank in {count(incomplete, 'row')} where one is missing." if incomplete else ".")
        )
    powers = [name for name in frame if roles[name] == "pv_power"]
    return totals, {name: frame[name].unstack("device").dropna(axis="columns", how="all") for name in powers}


def without_subtotals(frame: pd.DataFrame, label: str, notes: list[str]) -> pd.DataFrame:
    """Drop rows for the whole plant, or for no named device: they would count the same power twice."""
    devices = frame.index.unique("device")
    totals = [device for device in devices if _TOTAL.fullmatch(words(str(device)))]
    if not 0 < len(totals) < len(devices):
        return frame
    is_total = frame.index.isin(totals, level="device")
    names = listing(quoted(str(device)) for device in totals)
    notes.append(f"{label}: left out {count(is_total.sum(), 'row')} whose device is {names}.")
    return frame[~is_total]


def require_device_column(given: str | None, found: bool, text_columns: list[str]) -> None:
    if given and not found:
        raise PvedgeError(
            f"The log has no column {quoted(given)} for --sum-by. "
            f"Its columns of text are: {listing(map(quoted, text_columns), 12) or 'none'}."
        )
