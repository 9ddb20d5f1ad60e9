"""Takes the fleet through its days in order, so that no day is judged with knowledge of a later one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvedge_gateway.fleet.candidates import NONE
from pvedge_gateway.fleet.neighbours import MOST_NEIGHBOURS, Estimate, Neighbourhood
from pvedge_gateway.fleet.spells import Spell, SpellFinder
from pvedge_gateway.fleet.weather import DARK, SnowCover, good_day_kwh, may_snow, season
from pvedge_trainer.schema import Floats

_DIMMEST_RATIO = 0.01  # of a good day; below it, inverters' own thresholds decide the ratio


@dataclass(frozen=True)
class Compared:
    """One plant on each day of the fleet's calendar. What is not known is NaN."""

    kwh: Floats
    brightness: Floats  # that, as a share of its recent good days
    expected_kwh: Floats  # going by its neighbours
    noise: Floats  # the standard error of that, as a share
    sky: Floats  # the neighbours' brightness
    neighbours: np.ndarray  # a row of their numbers for each day, filled up with NONE
    may_snow: np.ndarray
    is_under_snow: np.ndarray
    spells: list[Spell]
    is_doubted: bool  # its last days speak for a loss that is not proved yet


def compare(
    kwh: Floats,
    is_explained: np.ndarray,
    positions: Floats,
    days: pd.DatetimeIndex,
    estimates: list[Estimate],
    progress: Callable[[int], object],
) -> list[Compared]:
    """Arrays have a row for each plant. On a day that `is_explained`, its own monitor has found a loss.

    `estimates` has those of the first days, if an earlier run made them. The others are added to it.
    """
    brightness = np.clip(kwh / good_day_kwh(kwh), 0, 1)
    log_kwh = np.log(np.where(brightness > _DIMMEST_RATIO, kwh, np.nan))
    is_cold = may_snow(positions[:, 0], days)
    neighbourhood = Neighbourhood(log_kwh, brightness, positions, season(positions[:, 0], days), estimates)
    snow = SnowCover(len(kwh))
    finders = [SpellFinder() for _ in kwh]

    expected, noise, sky = (np.full_like(kwh, np.nan) for _ in range(3))
    neighbours = np.full((*kwh.shape, MOST_NEIGHBOURS), NONE, np.int32)
    is_under_snow = np.zeros(kwh.shape, bool)
    is_readable = np.isfinite(log_kwh) & ~is_explained
    is_sound = is_readable.copy()
    is_losing, is_doubted = np.zeros(len(kwh), bool), np.zeros(len(kwh), bool)
    for day in range(len(days)):
        estimate = neighbourhood.estimate(day, is_sound, is_losing, is_doubted)
        expected[:, day], noise[:, day], sky[:, day] = np.exp(estimate.log_kwh), estimate.noise, estimate.sky
        neighbours[:, day, : estimate.neighbours.shape[1]] = estimate.neighbours
        deviations = deviation(kwh[:, day], expected[:, day])
        is_faulty = is_losing | is_explained[:, day]
        is_under_snow[:, day] = snow.update(
            is_cold[:, day], brightness[:, day], estimate.sky, deviations, is_faulty
        )
        is_readable[:, day] &= ~(is_under_snow[:, day] & (np.abs(deviations) > SnowCover.CLEARED))
        is_judged = ~is_explained[:, day] & ~is_under_snow[:, day]
        for plant, finder in enumerate(finders):
            since = day if finder.changing_since is None else finder.changing_since
            if is_judged[plant] and np.isfinite(deviations[plant]):
                finder.add(day, deviations[plant], estimate.noise[plant], estimate.drift[plant])
            elif brightness[plant, day] > DARK and np.isnan(estimate.sky[plant]):
                finder.miss(day)
            is_losing[plant] = finder.is_losing
            is_doubted[plant] = finder.changing_since is not None and not finder.is_losing
            # Days in doubt are not learnt from until they prove sound.
            is_trusted = not (is_losing[plant] or is_doubted[plant])
            is_sound[plant, since : day + 1] = is_readable[plant, since : day + 1] & is_trusted
        progress(day + 1)
    return [
        Compared(
            kwh=kwh[plant],
            brightness=brightness[plant],
            expected_kwh=expected[plant],
            noise=noise[plant],
            sky=sky[plant],
            neighbours=neighbours[plant],
            may_snow=is_cold[plant],
            is_under_snow=is_under_snow[plant],
            spells=finder.spells,
            is_doubted=bool(is_doubted[plant]),
        )
        for plant, finder in enumerate(finders)
    ]


def deviation(kwh: Floats, expected_kwh: Floats) -> Floats:
    """The logarithm of their ratio. A plant that gave nothing gets a large one, not an infinite one."""
    return np.log(np.maximum(kwh / expected_kwh, _DIMMEST_RATIO))
