"""Files side by side whose times mark different moments of the period that a row stands for."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.logs.time.alignment import grid_of, overlap
from pvedge_trainer.logs.time.clock import interval_of
from pvedge_trainer.logs.wild import without_absurd

TO_MIDDLE = {"start": 0.5, "end": -0.5, "middle": 0.0}  # in steps
_COMPARED = {"irradiance", "pv_power"}
_CLEARLY_BETTER = 0.95  # of the variance of power that irradiance leaves unexplained


class Stamped(NamedTuple):
    label: str
    frame: pd.DataFrame
    stamps: str | None  # a key of TO_MIDDLE, if the file or the user says
    roles: dict[str, str | None]


class _Assumed(NamedTuple):
    """What the times mark in files that do not say."""

    base: str
    others: str


def on_the_same_periods(kinds: Sequence[Stamped], base: Stamped, notes: list[str]) -> list[pd.DataFrame]:
    """Moves times to mark what those of `base` mark. Where a file does not say, the sun decides."""
    beside = [kind for kind in kinds if kind is base or overlap(kind.frame.index, base.frame.index)]
    stated, silent = [kind for kind in beside if kind.stamps], [kind for kind in beside if not kind.stamps]
    if len(beside) < 2 or not (stated or _has_finer_counterpart(base, beside)):
        return [kind.frame for kind in kinds]
    assumed = usual = _Assumed(*[str(stated[0].stamps) if stated else "middle"] * 2)
    if silent:
        alike = [_Assumed(side, side) for side in TO_MIDDLE]
        assumed = _best(usual, alike, beside, base)
    if not stated:
        assumed = _best(assumed, [_Assumed(*sides) for sides in permutations(TO_MIDDLE, 2)], beside, base)
    if not silent:
        notes.append(f"{_said(stated[0])}, and the files are joined by the periods that their rows cover.")
    elif stated or assumed != usual:
        first, side = (silent[0], assumed.others) if stated else (base, assumed.base)
        opening = f"{_said(stated[0])}, and those" if stated else "For the best fit to the sun, the times"
        notes.append(
            f"{opening} of {first.label} are taken to mark the {side}. "
            "If they do not, give --stamps FILE=start, middle or end."
        )
    return [
        _moved(kind, base, assumed) if any(kind is each for each in beside) else kind.frame for kind in kinds
    ]


def _said(kind: Stamped) -> str:
    return f"The times of {kind.label} mark the {kind.stamps} of each period"


def _has_finer_counterpart(base: Stamped, beside: list[Stamped]) -> bool:
    """Whether irradiance is to be averaged into the periods of power, or power into those of irradiance."""
    lacking, grid = _COMPARED - set(base.roles.values()), grid_of(base.frame.index)
    return len(lacking) == 1 and any(
        lacking <= set(kind.roles.values()) and grid.is_coarser_than(kind.frame.index) for kind in beside
    )


def _moved(kind: Stamped, base: Stamped, assumed: _Assumed) -> pd.DataFrame:
    if kind is base:
        return kind.frame
    own_s = TO_MIDDLE[kind.stamps or assumed.others] * interval_of(kind.frame.index)
    base_s = TO_MIDDLE[base.stamps or assumed.base] * interval_of(base.frame.index)
    return kind.frame.set_axis(kind.frame.index + np.timedelta64(round(1e3 * (own_s - base_s)), "ms"))


def _best(usual: _Assumed, rivals: list[_Assumed], beside: list[Stamped], base: Stamped) -> _Assumed:
    misfits = {assumed: _misfit(assumed, beside, base) for assumed in dict.fromkeys([usual, *rivals])}
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < _CLEARLY_BETTER * misfits[usual] else usual


def _misfit(assumed: _Assumed, beside: list[Stamped], base: Stamped) -> float:
    grid, series = grid_of(base.frame.index), {}
    for kind in beside:
        for name, role in kind.roles.items():
            if role in _COMPARED and role not in series:
                series[role] = grid.means(without_absurd(_moved(kind, base, assumed)[name]))
    if len(series) < len(_COMPARED):
        return np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(1 - series["irradiance"].corr(series["pv_power"], min_periods=3) ** 2)
