"""Files, columns, quantities or devices that each keep their own time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pvedge_trainer.logs.joining.parts import Part
from pvedge_trainer.logs.time.alignment import common_grid, leaders, overlap, snapped
from pvedge_trainer.logs.time.changes import held, is_written_on_change, step_for
from pvedge_trainer.logs.wild import Mask
from pvedge_trainer.phrases import listing, warning

_FEWEST_ROWS = 10

Frames = list[pd.DataFrame]


def with_changes_held(
    frames: Frames, stated: list[bool | None], matters: list[bool], labels: list[str], notes: list[str]
) -> Frames:
    """Gives a row a step to those that are written on change. Where `stated` is None, the rows tell."""
    on_change = [_is_on_change(rows, says, frames) for rows, says in zip(frames, stated, strict=True)]
    if not any(on_change):
        return frames
    step_s = step_for([frames[at].index for at in leaders(frames, matters)])
    names = dict.fromkeys(label for label, is_so in zip(labels, on_change, strict=True) if is_so)
    notes.append(
        f"Rows are written on change in {listing(names, 3)}, so each value counts until the next, "
        f"and is averaged over steps of {step_s} s."
    )
    until = max(rows.index[-1] for rows, is_so in zip(frames, on_change, strict=True) if is_so)
    filled = (held(rows, step_s, until) if on_change[at] else rows for at, rows in enumerate(frames))
    return [new if len(new) else old for new, old in zip(filled, frames, strict=True)]


def _is_on_change(rows: pd.DataFrame, stated: bool | None, frames: Frames) -> bool:
    is_beside = (rows is not other and overlap(rows.index, other.index) for other in frames)
    return is_written_on_change(rows) and any(is_beside) if stated is None else stated


def devices_in_step(
    frame: pd.DataFrame, on_change: bool, energies: list[str], label: str, notes: list[str]
) -> pd.DataFrame:
    """A frame by time and device, with the devices on the same times so that they can be added up."""
    devices = {device: rows.droplevel("device") for device, rows in frame.groupby(level="device")}
    frames, everyone, labels = list(devices.values()), [True] * len(devices), [label] * len(devices)
    frames = with_changes_held(frames, [on_change or None] * len(frames), everyone, labels, notes)
    if grid := common_grid([rows.index for rows in frames], leaders(frames, everyone)):
        step_s = grid.step_ms // 1000
        notes.append(f"{label}: the devices keep their own times, and are put on steps of {step_s} s.")
        if energies and any(grid.is_coarser_than(rows.index) for rows in frames):
            notes.append(warning(f"{label}: left {listing(energies)} blank, as the intervals differ."))
            frames = [rows.assign(**dict.fromkeys(energies, float("nan"))) for rows in frames]
        frames = snapped(frames, grid)
    return pd.concat(dict(zip(devices, frames, strict=True)), names=["device"]).swaplevel().sort_index()


def by_schedule(part: Part, roles: Mapping[str, str | None]) -> list[Part]:
    """A part for each set of columns that are written together. Only channels can set one apart."""
    channels = [name for name in part.frame if roles[name]]
    if part.devices is not None or not any(part.frame[name].hasnans for name in channels):
        return [part]
    written = {name: rows.to_numpy() for name, rows in part.frame.notna().sort_index().items()}
    groups: dict[str, list[str]] = {}
    for name in [*channels, *(name for name in part.frame if not roles[name])]:
        together = (first for first in groups if not _take_turns(written[first], written[name]))
        groups.setdefault(next(together, name if roles[name] else channels[0]), []).append(name)
    if len(groups) == 1:
        return [part]
    frames = [part.frame[names].dropna(how="all") for names in groups.values()]
    return [replace(part, frame=rows, units={name: part.units[name] for name in rows}) for rows in frames]


def _take_turns(one: Mask, other: Mask) -> bool:
    """As opposed to sharing rows, or to one being blank for as long as the other runs."""
    fewer = min(one.sum(), other.sum())
    turns = np.count_nonzero(np.diff(one[one != other]))
    return bool(fewer >= _FEWEST_ROWS and (one & other).sum() < fewer / 2 < turns)
