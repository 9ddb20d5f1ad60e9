"""Putting files together, one after another or side by side, and settling rows that share a time."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np
import pandas as pd

from pvedge_trainer.logs.joining.clocks import Frames, by_schedule, devices_in_step, with_changes_held
from pvedge_trainer.logs.joining.devices import (
    Divider,
    total_devices,
    without_subtotals,
)
from pvedge_trainer.logs.joining.parts import Part
from pvedge_trainer.logs.joining.periods import Stamped, on_the_same_periods
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import parse_expression
from pvedge_trainer.logs.syntax.names import Match, recognise
from pvedge_trainer.logs.time.alignment import Grid, Rows, common_grid, grid_of, leaders, snapped
from pvedge_trainer.logs.time.clock import interval_of
from pvedge_trainer.logs.wild import without_marks
from pvedge_trainer.phrases import count, listing, quoted
from pvedge_trainer.units import Unit


@dataclass
class Column:
    unit: Unit | None
    match: Match | None  # what it measures, by its name
    files: set[str] = field(default_factory=set)
    from_gateway: bool = False
    # The lowest and highest value at each time whose rows disagree.
    conflicts: list[pd.DataFrame] = field(default_factory=list)
    devices: dict[str, str] = field(default_factory=dict)  # each one's column, if this is their sum
    is_mean: bool = False  # over devices, as nothing says that it adds up


Columns = dict[str, Column]


@dataclass
class Joined:
    frame: pd.DataFrame  # the files' names and units, on sorted unique times
    columns: Columns
    text_columns: list[str]
    kinds: int  # of files, by their columns
    grid: Grid | None  # that finer rows are to be averaged onto, once energy has become power
    stamps: str | None  # the moment of its period that the first file's times mark, if that is known
    divider: Divider | None

    def on_grid(self, rows: Rows) -> Rows:
        return rows if self.grid is None else self.grid.means(rows.reindex(self.frame.index))


def join_parts(parts: list[Part], options: ReadOptions, notes: list[str]) -> Joined:
    text_columns = list(dict.fromkeys(name for part in parts for name in part.text_columns))
    _agree_on_names(parts, notes)
    _separate_namesakes(parts, notes)
    columns: Columns = {}
    for part in parts:
        for name, unit in part.units.items():
            if name not in columns:
                meaning = part.facts.meanings.get(name, name)
                match = recognise(meaning.split("@")[0], unit) or recognise(meaning, unit)
                columns[name] = Column(unit, match)
            columns[name].files.add(part.name)
            columns[name].from_gateway |= part.facts.from_gateway
    roles = _roles(list(columns), columns, options)
    alike = _kinds([each for part in parts for each in by_schedule(part, roles)], roles)
    frames = [_join_kind(kind, columns, options, notes) for kind in alike]
    frames, grid = _in_step(alike, frames, columns, options, notes)
    frame = _merge_rows(pd.concat(frames), columns, options.duplicates) if len(frames) > 1 else frames[0]
    divider = next((part.divider for part in parts if part.divider and part.divider.shares_times), None)
    return Joined(frame, columns, text_columns, len(frames), grid, parts[0].facts.stamps, divider)


def _kinds(parts: list[Part], roles: dict[str, str | None]) -> list[list[Part]]:
    """Files with the same columns. Inverters of unlike models need only share a column of PV power."""
    kinds = defaultdict(list)
    first_with: dict[str, frozenset[str]] = {}
    for part in parts:
        powers = [name for name in part.units if part.devices is not None and roles[name] == "pv_power"]
        names = next((first_with[name] for name in powers if name in first_with), frozenset(part.units))
        first_with = dict.fromkeys(powers, names) | first_with
        kinds[names, part.devices is None].append(part)
    # A quantity whose values are all words has no column.
    return [kind for kind in kinds.values() if kind[0].units] or list(kinds.values())


def _in_step(
    kinds: list[list[Part]], frames: Frames, columns: Columns, options: ReadOptions, notes: list[str]
) -> tuple[Frames, Grid | None]:
    """Puts kinds of files on the times of the coarsest. Those that are finer only get the grid to go onto."""
    stated = [kind[0].facts.on_change and kind[0].devices is None for kind in kinds]
    if len(frames) == 1 and not stated[0]:
        return frames, None
    labels = [listing(dict.fromkeys(part.name for part in kind), 2) for kind in kinds]
    roles = [_roles(list(frame), columns, options) for frame in frames]
    matters = [any(map(each.get, frame)) for each, frame in zip(roles, frames, strict=True)]
    # Only terms of a sum, and the quantities of one table, are suspected. Elsewhere a gap is just a gap.
    terms = [at for at, frame in enumerate(frames) if "pv_power" in map(roles[at].get, frame)]
    on_change = [
        says or (None if labels.count(labels[at]) > 1 or (at in terms and len(terms) > 1) else False)
        for at, says in enumerate(stated)
    ]
    filled = with_changes_held(frames, on_change, matters, labels, notes)
    stamped = [
        Stamped(labels[at], rows, kinds[at][0].facts.stamps, {name: roles[at][name] for name in rows})
        for at, rows in enumerate(filled)
    ]
    leading = sorted(leaders(filled, matters), key=lambda at: "pv_power" not in stamped[at].roles.values())
    base = max(leading, key=lambda at: interval_of(filled[at].index))
    moved = on_the_same_periods(stamped, stamped[base], notes)
    if grid := common_grid([rows.index for rows in moved], leading):
        notes.append(
            "The files' times do not coincide, so values are averaged into the nearest "
            f"{grid.step_ms // 1000} s step of the coarsest."
        )
        coarse = [at for at, rows in enumerate(moved) if not grid.is_coarser_than(rows.index)]
        for at, rows in zip(coarse, snapped([moved[at] for at in coarse], grid), strict=True):
            moved[at] = rows
    return moved, grid


def _rename(part: Part, names: dict[str, str]) -> None:
    part.frame = part.frame.rename(columns=names)
    part.units = {names.get(name, name): unit for name, unit in part.units.items()}


def _agree_on_names(parts: list[Part], notes: list[str]) -> None:
    """A name is one column in any letter case, but not in another unit."""
    first: dict[str, tuple[str, Unit | None]] = {}
    for part in parts:
        names = {}
        for name, unit in part.units.items():
            names[name], first_unit = first.setdefault(name.casefold(), (name, unit))
            if unit != first_unit:
                names[name] += f" [{unit.name if unit else 'no unit'}]"
                notes.append(f"The unit of {quoted(name)} changes, so it goes on as {quoted(names[name])}.")
        _rename(part, names)


def _separate_namesakes(parts: list[Part], notes: list[str]) -> None:
    """Files of the same period with different values under one name are from different instruments."""
    plain = sorted((part for part in parts if part.devices is None), key=lambda part: part.frame.index.min())
    spans = [(part.frame.index.min(), part.frame.index.max()) for part in plain]
    clashes: dict[str, set[int]] = defaultdict(set)
    for at, part in enumerate(plain):
        for later in range(at + 1, len(plain)):
            if spans[later][0] >= spans[at][1]:
                break
            if min(spans[at][1], spans[later][1]) - spans[later][0] > (spans[at][1] - spans[at][0]) / 2:
                for name in _differing(part.frame, plain[later].frame):
                    clashes[name] |= {at, later}
    for name, holders in clashes.items():
        labels = {at: plain[at].name for at in sorted(holders)}
        stems = {at: PurePath(label).stem for at, label in labels.items()}
        for at, label in (stems if len(set(stems.values())) == len(stems) else labels).items():
            _rename(plain[at], {name: f"{name}@{label}"})
        notes.append(f"{quoted(name)} differs between {listing(labels.values())}, so each keeps its own.")


def _differing(one: pd.DataFrame, other: pd.DataFrame) -> list[str]:
    if not (shared := list(one.columns.intersection(other.columns))):
        return []
    one, other = (rows.loc[~rows.index.duplicated(), shared].sort_index() for rows in (one, other))
    if len(one.index.intersection(other.index)) < min(len(one), len(other)) / 2:  # on their own clocks
        grid = grid_of(max(one.index, other.index, key=interval_of))
        one, other = grid.means(one), grid.means(other)
    one, other = one.align(other, join="inner")
    differs = (one - other).abs() > 0
    return [name for name in one if differs[name].sum() > max(2, 0.1 * len(one))]


def _join_kind(parts: list[Part], columns: Columns, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Files with the same columns, as one frame with a row per time."""
    label = listing(dict.fromkeys(part.name for part in parts), 2)
    frame = pd.concat([part.frame for part in parts])
    devices = [part.devices for part in parts if part.devices is not None]
    if devices:
        frame = frame.set_index(pd.Index(np.concatenate(devices), name="device"), append=True)
    if frame.index.has_duplicates:
        shared = frame[frame.index.duplicated(keep=False)]
        hashes = pd.util.hash_pandas_object(shared + 0.0)  # adding zero makes -0.0 equal to 0.0
        if exact := int(hashes.duplicated().sum()):
            notes.append(f"{label}: dropped {count(exact, 'duplicate row')}.")
        if others := int(frame.index.duplicated().sum()) - exact:
            notes.append(f"{label}: merged {count(others, 'row')} into others of the same time.")
    frame = _merge_rows(frame, columns, options.duplicates)
    roles = _roles(list(frame), columns, options)
    if devices or parts[0].facts.on_change:  # whose rows are averaged, which would hide a mark
        frame = without_marks(frame, [name for name in frame if roles[name]], label, notes)
    if not devices:
        return frame
    energies = [name for name in frame if roles[name] and (unit := columns[name].unit) and unit.is_energy]
    frame = without_subtotals(frame, label, notes)
    frame = devices_in_step(frame, parts[0].facts.on_change, energies, label, notes)
    totals, terms = total_devices(frame, roles, label, notes)
    for name in frame:  # A line end keeps the devices' columns apart from all others.
        columns[name].devices |= {device: f"{name}\n{device}" for device in terms.get(name, ())}
        columns[name].is_mean = not roles[name] and len(frame) > len(totals)
    shares = [by_device.rename(columns=columns[name].devices) for name, by_device in terms.items()]
    return pd.concat([totals, *shares], axis="columns", sort=True)


def _merge_rows(frame: pd.DataFrame, columns: Columns, keep: str | None) -> pd.DataFrame:
    """One row per index value. Disagreements are recorded, and blank unless `keep` picks a side."""
    is_shared = frame.index.duplicated(keep=False)
    if not is_shared.any():
        return frame.sort_index()
    groups = frame[is_shared].groupby(level=frame.index.names)
    low, high = groups.min(), groups.max()
    differs = high > low
    for name in frame.columns[differs.any()].intersection(list(columns)):
        conflicts = pd.DataFrame({"low": low[name], "high": high[name]})[differs[name]]
        columns[name].conflicts.append(conflicts.set_axis(conflicts.index.get_level_values("timestamp")))
    merged = groups.first() if keep == "first" else groups.last() if keep == "last" else low.mask(differs)
    return pd.concat([frame[~is_shared], merged]).sort_index()


def _roles(names: list[str], columns: Columns, options: ReadOptions) -> dict[str, str | None]:
    """What each column will be read as, which decides whether it adds up over devices."""
    roles: dict[str, str | None] = {}
    for name in names:
        unit, match = (columns[name].unit, columns[name].match) if name in columns else (None, None)
        roles[name] = match.role if match else "pv_power" if unit and unit.base == "W" else None
    for channel, text in (*options.remembered.items(), *options.mapping.items()):
        if expression := parse_expression(text, list(columns)):
            roles |= dict.fromkeys(expression.columns, channel)
    return roles
