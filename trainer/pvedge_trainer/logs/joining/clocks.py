"""Files, quantities or devices that each keep their own time."""

from collections.abc import Sequence

import pandas as pd

from pvedge_trainer.logs.time.alignment import common_grid, leaders, overlap, snapped
from pvedge_trainer.logs.time.changes import held, is_written_on_change, step_for
from pvedge_trainer.phrases import listing, warning


def with_changes_held(
    frames: Sequence[pd.DataFrame],
    stated: Sequence[bool | None],
    matters: Sequence[bool],
    labels: Sequence[str],
    notes: list[str],
) -> list[pd.DataFrame]:
    """Gives a row a step to those that are written on change. Where `stated` is None, the rows tell."""
    on_change = [
        _seems_on_change(rows, frames) if says is None else says
        for rows, says in zip(frames, stated, strict=True)
    ]
    if not any(on_change):
        return list(frames)
    step_s = step_for([frames[at].index for at in leaders(frames, matters)])
    names = dict.fromkeys(label for label, is_so in zip(labels, on_change, strict=True) if is_so)
    notes.append(
        f"Rows are written on change in {listing(names, 3)}, so each value counts until the next, "
        f"and is averaged over steps of {step_s} s."
    )
    until = max(rows.index[-1] for rows, is_so in zip(frames, on_change, strict=True) if is_so)
    filled = [
        held(rows, step_s, until) if is_so else rows for rows, is_so in zip(frames, on_change, strict=True)
    ]
    return [new if len(new) else old for new, old in zip(filled, frames, strict=True)]


def _seems_on_change(rows: pd.DataFrame, frames: Sequence[pd.DataFrame]) -> bool:
    return is_written_on_change(rows) and any(
        rows is not other and overlap(rows.index, other.index) for other in frames
    )


def devices_in_step(
    frame: pd.DataFrame, on_change: bool, energies: list[str], label: str, notes: list[str]
) -> pd.DataFrame:
    """A frame by time and device, with the devices on the same times so that they can be added up."""
    devices = {device: rows.droplevel("device") for device, rows in frame.groupby(level="device")}
    frames, everyone = list(devices.values()), [True] * len(devices)
    frames = with_changes_held(
        frames, [on_change or None] * len(frames), everyone, [label] * len(frames), notes
    )
    if grid := common_grid([rows.index for rows in frames], leaders(frames, everyone)):
        notes.append(
            f"{label}: the devices keep their own times, and are put on steps of {grid.step_ms // 1000} s."
        )
        if energies and any(grid.is_coarser_than(rows.index) for rows in frames):
            notes.append(
                warning(f"{label}: left {listing(energies)} blank, as the devices' intervals differ.")
            )
            frames = [rows.assign(**dict.fromkeys(energies, float("nan"))) for rows in frames]
        frames = snapped(frames, grid)
    return pd.concat(dict(zip(devices, frames, strict=True)), names=["device"]).swaplevel().sort_index()
