"""Logs with a row per inverter."""

import re
import shlex
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.channels import WEATHER
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.syntax.dates import is_clock
from pvedge_trainer.logs.syntax.names import TEMPERATURE, words
from pvedge_trainer.logs.time.timestamps import Times
from pvedge_trainer.phrases import count, listing, quoted, where_flag

_DEVICE_NAME = re.compile(
    r"((inverter|inv|device|equipment|unit|source|wechselrichter|wr|gerät|serial) ?"
    r"(id|key|name|no|nr|number|serial|serial number|sn)?)|id|name|sn|s n|seriennummer|manageobject"
)
_TOTAL = re.compile(r"|(plant |site )?total|sum|summe|gesamt|all|plant|site")
_SAMPLE, _FEWEST_TURNS = 2000, 10  # rows
_SHARED = 1.2  # rows for each time


def is_device_name(name: str) -> bool:
    return bool(_DEVICE_NAME.fullmatch(words(name)))


def side_by_side(labels: pd.Categorical, wall: Times) -> bool:
    """Whether the rows of different labels share their times, or take turns on clocks of their own."""
    rows = pd.DataFrame({"time": wall, "label": labels.codes}).sort_values("time")
    if len(rows.drop_duplicates()) > _SHARED * rows["time"].nunique():
        return True
    return bool(rows.groupby("label")["time"].diff().quantile(0.1) > rows["time"].diff().quantile(0.25))


def find_device_column(table: Sheet, wall: Times, given: str | None) -> int | None:
    """The column that tells apart the rows of one time, if its name says that they are from devices."""
    if given:
        return table.position(given)
    repeats = {}
    for at in (at for at, heading in enumerate(table.headings) if is_device_name(heading.name)):
        labels = table.labels(at)
        devices = len(labels.categories)
        is_shared = devices > 1 and len(wall) > 2 * devices and side_by_side(labels, wall)
        if is_shared or (devices == 1 and at != table.position("id")):  # perhaps a file per inverter
            repeats[at] = _repeats(labels, wall), devices
    return min(repeats, key=repeats.__getitem__, default=None)


def _repeats(labels: pd.Categorical, wall: Times) -> int:
    return int(pd.MultiIndex.from_arrays([wall, labels.codes]).duplicated().sum())


class Divider(NamedTuple):
    """A column that seems to say which inverter, plant or quantity a row is from."""

    name: str
    labels: list[str]
    shares_times: bool  # else its rows take turns

    def remedy(self, may_add: bool = True) -> str:
        return (
            f"The rows {'differ in' if self.shares_times else 'take turns by'} {quoted(self.name)} "
            f"({listing(map(quoted, self.labels), 3)}). "
            + f"If these are inverters, give --sum-by {shlex.quote(self.name)} to add them up. " * may_add
            + f"To read only one of them, give {where_flag(self.name, self.labels[0])}."
        )


def find_divider(table: Sheet, texts: list[str], wall: Times) -> Divider | None:
    """The first column with a few labels whose rows stand side by side, each time once."""
    earliest = np.argsort(wall, kind="stable")[:_SAMPLE]
    sample, times = table.rows(earliest), wall[earliest]
    shares_times = len(times) > _SHARED * len(np.unique(times))
    are_texts = np.isin([heading.name for heading in table.headings], texts)
    for at in np.argsort(~are_texts, kind="stable") if shares_times else np.flatnonzero(are_texts):
        labels = sample.labels(at)
        names = list(labels.categories)
        are_few = 1 < len(names) <= len(times) / (2 if shares_times else _FEWEST_TURNS)
        are_names = are_few and not any(map(is_clock, names))
        if are_names and side_by_side(labels, times) and _repeats(labels, times) < len(times) / 10:
            return Divider(table.headings[at].name, names, shares_times)
    return None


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
