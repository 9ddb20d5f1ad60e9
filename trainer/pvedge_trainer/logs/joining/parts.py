"""Each file's share of a log: its numeric columns by time, still under the file's names and units."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.downloads import Facts
from pvedge_trainer.logs.formats.header import NUMBER
from pvedge_trainer.logs.formats.numbers import read_numbers
from pvedge_trainer.logs.formats.sheet import TEXT, Cells, Sheet
from pvedge_trainer.logs.joining.devices import Divider, find_device_column, find_divider
from pvedge_trainer.logs.joining.periods import TO_MIDDLE
from pvedge_trainer.logs.joining.plants import require_one_plant
from pvedge_trainer.logs.joining.quantities import split_quantities
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.time import clock
from pvedge_trainer.logs.time.timestamps import RowTimes, read_stamps, settle_order
from pvedge_trainer.logs.time.zones import by_file, local_times
from pvedge_trainer.logs.wild import Mask
from pvedge_trainer.phrases import count, listing, quoted, warning
from pvedge_trainer.units import Unit, parse_unit

_PVGIS_COMPONENTS = ["Gb(i)", "Gd(i)", "Gr(i)"]  # beam, diffuse and reflected irradiance on the array
_MOST_HEADERS = 10_000  # of the rows without a time, those that are looked at


@dataclass
class Part:
    name: str
    frame: pd.DataFrame  # in the file's order, so a time may come more than once
    units: dict[str, Unit | None]
    offsets_s: pd.Series  # from UTC, for the rows that state it
    devices: NDArray[np.object_] | None  # which inverter each row is from
    text_columns: list[str]
    facts: Facts
    divider: Divider | None


def read_parts(tables: list[Sheet], options: ReadOptions, notes: list[str], *, daily: bool) -> list[Part]:
    all_stamps = read_stamps(tables, options, notes)
    siblings = defaultdict(list)
    for stamps in all_stamps:
        siblings[tuple(stamps.table.headings)].append(stamps)
    tables, written = [stamps.table for stamps in all_stamps], []
    for stamps in all_stamps:
        order = settle_order(stamps, siblings[tuple(stamps.table.headings)], options.date_order, notes)
        times = stamps.in_order(order)
        timed = ~np.isnat(times.wall)
        _drop_untimed_rows(stamps.table, timed, stamps.positions, notes)
        written.append(RowTimes(times.wall[timed], times.offsets_s[timed]))
    if not daily:  # The user hears this before any question about plants, numbers or columns.
        label = listing(table.name for table in tables)
        clock.require_times_of_day(np.concatenate([times.wall for times in written]), label)
    require_one_plant(tables, [times.wall for times in written], options, notes)
    for table, side in zip(tables, by_file("--stamps", options.stamps, tables), strict=True):
        if side and side not in TO_MIDDLE:
            raise PvedgeError(f"--stamps takes {listing(TO_MIDDLE, last=' or ')}, not {quoted(side)}.")
        table.facts.stamps = side or table.facts.stamps
    local, parts = local_times(tables, written, options, notes), []
    for stamps, times, repeated in zip(all_stamps, local, clock.second_pass_by_offset(local), strict=True):
        table = stamps.table.without(stamps.positions)
        for own, rows in split_quantities(table, times.wall, options) or [(table, np.arange(len(repeated)))]:
            own_times = RowTimes(times.wall[rows], times.offsets_s[rows])
            parts.append(_part(own, own_times, repeated[rows], options, notes))
    return parts


def _drop_untimed_rows(table: Sheet, timed: Mask, positions: list[int], notes: list[str]) -> None:
    if timed.all():
        return
    rows = np.flatnonzero(~timed)
    time_cells = table.columns[positions[0]].astype(TEXT, copy=False)
    texts = np.array([cells[rows].astype(TEXT) for cells in table.columns]).T
    texts[texts == "nan"] = ""
    _require_one_table(table, rows, texts)
    is_header = time_cells[rows] == table.headings[positions[0]].name
    rows = rows[(texts != "").any(axis=1) & ~is_header]
    if len(rows) and (not timed.any() or (rows < np.flatnonzero(timed)[-1]).sum() > timed.sum()):
        raise PvedgeError(
            f"{table.name}, line {table.lines[rows[0]]}: {quoted(str(time_cells[rows[0]]))} is not a "
            "date and time, and nor are most others. Export times like 2024-01-31 13:05, or give "
            "--map timestamp=COLUMN."
        )
    if len(rows):
        shown = (f"line {table.lines[row]}: {quoted(str(time_cells[row]), 30)}" for row in rows)
        message = f"{table.name}: left out {count(len(rows), 'row')} without a time ({listing(shown, 3)})."
        is_footer = rows[0] > np.flatnonzero(timed)[-1]
        notes.append(message if is_footer else warning(message))
    for at, cells in enumerate(table.columns):
        table.columns[at] = cells[timed]
    table.lines = table.lines[timed]


def _require_one_table(table: Sheet, rows: NDArray[np.intp], texts: Cells) -> None:
    """Under a second header with other names or units, each number would be read as something else."""
    names = {heading.name for heading in table.headings}
    for row, cells in zip(rows[:_MOST_HEADERS], texts, strict=False):
        has_names = any(cell in names or ((unit := parse_unit(cell)) and unit.base) for cell in cells)
        is_header = has_names and sum(map(bool, cells)) > 1 and not any(map(NUMBER.fullmatch, cells))
        strange = [cell for cell, own in zip(cells, table.headings, strict=True) if cell not in own.text]
        if is_header and strange and row < len(table.lines) - 1:
            raise PvedgeError(
                f"{table.name}, line {table.lines[row]}, begins a second table with other columns "
                f"({listing(map(quoted, strange), 3)}). Save each table as a file of its own, and name both."
            )


def _part(table: Sheet, times: RowTimes, repeated: Mask, options: ReadOptions, notes: list[str]) -> Part:
    device_at = find_device_column(table, times.wall, options.sum_by)
    devices = None if device_at is None else np.asarray(table.labels(device_at), dtype=object)
    stated = np.isfinite(times.offsets_s)
    if not stated.any():
        everything = {None: np.arange(len(stated))}
        for rows in (everything if devices is None else pd.Series(devices).groupby(devices).indices).values():
            repeated[rows] = clock.second_pass_by_pattern(times.wall[rows])
    index = pd.DatetimeIndex(times.wall + repeated * clock.SECOND_PASS, name="timestamp")
    table = table if device_at is None else table.without([device_at])
    numbers = read_numbers(table, options.decimal, notes)
    frame = pd.DataFrame({heading.name: values for heading, values in numbers.items()}, index, copy=False)
    units = {heading.name: heading.unit for heading in numbers}
    if set(_PVGIS_COMPONENTS) <= set(frame) and "G(i)" not in frame:
        frame["G(i)"], units["G(i)"] = frame[_PVGIS_COMPONENTS].sum(axis="columns", skipna=False), None
    texts = [heading.name for heading in table.headings if heading.name not in frame]
    divider = find_divider(table, texts, times.wall) if devices is None else None
    if divider and not divider.shares_times:  # Rows of one time raise a question of their own.
        notes.append(warning(f"{table.name} is read as one series. {divider.remedy()}"))
    offsets_s = pd.Series(times.offsets_s, index)[stated]
    return Part(table.name, frame, units, offsets_s, devices, texts, table.facts, divider)
