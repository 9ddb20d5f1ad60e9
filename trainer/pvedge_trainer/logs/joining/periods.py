"""Files side by side whose times mark different moments of the period that a row stands for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.logs.time.alignment import grid_of, overlap
from pvedge_trainer.logs.time.clock import interval_of

TO_MIDDLE = {"start": 0.5, "end": -0.5, "middle": 0.0}  # in steps
_CLEARLY_BETTER = 0.95  # of the variance of power that irradiance leaves unexplained


class Stamped(NamedTuple):
    label: str
    frame: pd.DataFrame
    stamps: str | None  # a key of TO_MIDDLE, if the file or the user says
    roles: dict[str, str | None]


def on_the_same_periods(kinds: Sequence[Stamped], base: Stamped, notes: list[str]) -> list[pd.DataFrame]:
    """Moves times to mark what those of `base` mark. Where a file does not say, the sun decides."""
    beside = [kind for kind in kinds if kind is base or overlap(kind.frame.index, base.frame.index)]
    stated = [kind for kind in beside if kind.stamps]
    if not stated or len(beside) < 2:
        return [kind.frame for kind in kinds]

    def moved(kind: Stamped, assumed: str) -> pd.DataFrame:
        if not any(kind is each for each in beside):
            return kind.frame
        own_s, base_s = (
            TO_MIDDLE[each.stamps or assumed] * interval_of(each.frame.index) for each in (kind, base)
        )
        return kind.frame.set_axis(kind.frame.index + np.timedelta64(round(1e3 * (own_s - base_s)), "ms"))

    def misfit(assumed: str) -> float:
        grid, series = grid_of(base.frame.index), {}
        for kind in beside:
            for name, role in kind.roles.items():
                if role in ("irradiance", "pv_power") and role not in series:
                    series[role] = grid.means(moved(kind, assumed)[name])
        with np.errstate(invalid="ignore", divide="ignore"):
            return (
                1 - series["irradiance"].corr(series["pv_power"], min_periods=3) ** 2
                if len(series) == 2
                else np.nan
            )

    assumed = str(stated[0].stamps)
    silent = [kind for kind in beside if not kind.stamps]
    if silent:
        misfits = {side: misfit(side) for side in TO_MIDDLE}
        best = min(misfits, key=misfits.__getitem__)
        assumed = best if misfits[best] < _CLEARLY_BETTER * misfits[assumed] else assumed
    said = f"The times of {stated[0].label} mark the {stated[0].stamps} of each period"
    notes.append(
        f"{said}, and those of {silent[0].label} are taken to mark the {assumed}. "
        "If they do not, give --stamps FILE=start, middle or end."
        if silent
        else f"{said}, and the files are joined by the periods that their rows cover."
    )
    return [moved(kind, assumed) for kind in kinds]
