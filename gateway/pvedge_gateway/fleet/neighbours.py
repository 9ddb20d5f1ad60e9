"""What each plant should have given on a day, going by its neighbours and by earlier days alone.

Two roofs under one sky keep a ratio that moves slowly with the season, and differs between clear and dull
days. So a pair's usual ratio is its median on recent days that were as bright as today. Each of the steadiest
neighbours then gives an estimate, and their median stands however wrong one of them is.

Energies are logarithms here, so a ratio is a difference, and -0.1 is about 10 % less. Arrays have a row for
each plant: a day's work is done for the whole fleet at once.
"""

from typing import NamedTuple

import numpy as np

from pvedge_gateway.fleet.candidates import NONE, find_candidates, no_candidates
from pvedge_trainer.schema import Floats

MOST_NEIGHBOURS = 5
_LEAST_NEIGHBOURS = 2  # with one, its repair could not be told from the plant's own fault
_REMEMBERED_DAYS = 60  # the plant's last sound ones, however long ago a loss began
_LEAST_SHARED_DAYS = 10
_MOST_UNSTEADY = 0.1  # a ratio that varies more, both from day to day and on like days, shows other weather
_RATIO_HALF_LIFE_DAYS = 4  # short, because the season moves unlike roofs by up to 10 % a month
_LIKE_BRIGHTNESS = 0.2  # a day that differs by this share of a good day counts for 1/e
_UNKNOWN_SKY_WEIGHT = 1e-3  # lets the first days count, which had no neighbours yet
_DOUBTED_SCATTER = 0.02  # added for a neighbour whose own loss is suspected, so that others are preferred
_SEARCH_EVERY_DAYS = 7
_SEARCHED_DAYS = 42
_ONE_SIGMA_QUANTILE = 0.68
# The noise comes from a high quantile of past errors, since a local cloud makes their tail long.
_TAIL_QUANTILE, _TAIL_SIGMAS = 0.9, 1.645
_DRIFT_BY_SEASON = 0.25  # for a change of 1 in `weather.season`, as from September to December at 55° north
_LEAST_NOISE = 0.015
# Until like days have been seen, the noise is taken to run between these. They weigh as half a day.
_CLEAR_DAY_NOISE, _DARK_DAY_NOISE, _ASSUMED_NOISE_DAYS = 0.02, 0.17, 0.5


class Estimate(NamedTuple):
    """For one day. Values are NaN where a plant has too few neighbours."""

    log_kwh: Floats
    noise: Floats  # the standard error of that
    drift: Floats  # how far the season may have moved it since the days that it rests on
    sky: Floats  # the neighbours' median output, as a share of their good days'
    neighbours: np.ndarray  # their numbers, steadiest first, filled up with NONE


class Neighbourhood:
    def __init__(
        self,
        log_kwh: Floats,
        brightness: Floats,
        positions: Floats,
        season: Floats,
        estimates: list[Estimate],
    ) -> None:
        """`log_kwh` is NaN on days too dark to have a ratio, and `brightness` is a share of a good day.

        `estimates` has those of the first days, if an earlier run made them. The others are added to it.
        """
        self._log_kwh, self._brightness, self._positions = log_kwh, brightness, positions
        self._season, self._estimates = season, estimates
        self._plants = np.arange(len(log_kwh))[:, None]
        self._candidates = no_candidates(len(log_kwh))
        self._errors, self._skies = np.full_like(log_kwh, np.nan), np.full_like(log_kwh, np.nan)

    def estimate(
        self, day: int, is_sound: np.ndarray, is_losing: np.ndarray, is_doubted: np.ndarray
    ) -> Estimate:
        """Call it for each day in turn. `is_sound` says, by plant and day, which days may be learnt from."""
        if day % _SEARCH_EVERY_DAYS == 0:
            recent = slice(max(day - _SEARCHED_DAYS, 0), day)
            found = find_candidates(
                np.where(is_sound[:, recent], self._log_kwh[:, recent], np.nan), self._positions
            )
            # A plant with no sound days of late keeps the candidates that it had.
            self._candidates = np.where(is_losing[:, None] | (found[:, :1] == NONE), self._candidates, found)
        if day == len(self._estimates):
            self._estimates.append(self._estimate_anew(day, is_sound, is_losing, is_doubted))
        estimate = self._estimates[day]
        self._errors[:, day], self._skies[:, day] = self._log_kwh[:, day] - estimate.log_kwh, estimate.sky
        return estimate

    def _estimate_anew(
        self, day: int, is_sound: np.ndarray, is_losing: np.ndarray, is_doubted: np.ndarray
    ) -> Estimate:
        others = self._candidates
        past, is_past = _last_days(is_sound[:, :day])
        theirs = others[:, :, None], past[:, None, :]
        is_shared = is_sound[theirs] & is_past[:, None, :] & (others != NONE)[:, :, None]
        own = self._log_kwh[self._plants, past]
        ratios = np.where(is_shared, own[:, None, :] - self._log_kwh[theirs], np.nan)

        brightness = self._brightness[others, day]
        likeness = _likeness(self._brightness[theirs], brightness[:, :, None])
        recency = 0.5 ** ((past[:, -1:] - past) / _RATIO_HALF_LIFE_DAYS)
        usual = _quantile(ratios, 0.5, likeness * recency[:, None, :])
        scatter = _quantile(np.abs(ratios - usual[:, :, None]), _ONE_SIGMA_QUANTILE, likeness)
        daily_change = _quantile(np.abs(np.diff(ratios)), 0.5)

        is_steady = np.fmin(daily_change, scatter) < _MOST_UNSTEADY
        has_proved = is_steady & (is_shared.sum(axis=2) >= _LEAST_SHARED_DAYS)
        is_witness = has_proved & ~is_losing[others] & np.isfinite(brightness)
        unsteadiness = scatter + daily_change + _DOUBTED_SCATTER * is_doubted[others]
        is_usable = is_witness & is_sound[others, day]
        # On a day when too few are sound, as in a storm, the others still tell how dark it was.
        has_enough = is_usable.sum(axis=1) >= _LEAST_NEIGHBOURS
        is_asked = np.where(has_enough[:, None], is_usable, is_witness)
        best = np.argsort(np.where(is_asked, unsteadiness, np.inf), kind="stable")[:, :MOST_NEIGHBOURS]
        is_asked &= is_asked.sum(axis=1, keepdims=True) >= _LEAST_NEIGHBOURS

        def of_the_best(values: np.ndarray, filler: float = np.nan) -> np.ndarray:
            return np.where(is_asked, values, filler)[self._plants, best]

        log_kwh = np.where(
            has_enough, _quantile(of_the_best(self._log_kwh[others, day] + usual), 0.5), np.nan
        )
        sky = _quantile(of_the_best(brightness), 0.5)
        noise = self._noise(past, is_past, sky)
        moved = np.where(
            is_past, np.abs(self._season[self._plants, past] - self._season[:, day, None]), np.nan
        )
        like_days = _likeness(self._skies[self._plants, past], sky[:, None])
        drift = _DRIFT_BY_SEASON * _quantile(moved, 0.5, recency * (like_days + _UNKNOWN_SKY_WEIGHT))
        return Estimate(log_kwh, noise, drift, sky, of_the_best(others, NONE))

    def _noise(self, past: np.ndarray, is_past: np.ndarray, sky: Floats) -> Floats:
        """From how wrong the estimates were on like days."""
        errors = np.where(is_past, np.abs(self._errors[self._plants, past]), np.nan)
        weights = _likeness(self._skies[self._plants, past], sky[:, None]) * np.isfinite(errors)
        seen = np.nan_to_num(_quantile(errors, _TAIL_QUANTILE, weights)) / _TAIL_SIGMAS
        assumed = _DARK_DAY_NOISE + sky * (_CLEAR_DAY_NOISE - _DARK_DAY_NOISE)
        days = weights.sum(axis=1)
        variance = (days * seen**2 + _ASSUMED_NOISE_DAYS * assumed**2) / (days + _ASSUMED_NOISE_DAYS)
        return np.sqrt(variance + _LEAST_NOISE**2)


def _last_days(is_sound: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each plant's last sound days, in order, and which of the places hold one."""
    padded = np.pad(is_sound, ((0, 0), (_REMEMBERED_DAYS, 0)))
    days = np.argsort(padded, kind="stable")[:, -_REMEMBERED_DAYS:]
    is_real = np.take_along_axis(padded, days, axis=1)
    return np.where(is_real, days - _REMEMBERED_DAYS, 0), is_real


def _likeness(brightness: Floats, today: Floats) -> Floats:
    return np.nan_to_num(np.exp(-np.abs(brightness - today) / _LIKE_BRIGHTNESS))


def _quantile(values: Floats, share: float, weights: Floats | float = 1.0) -> Floats:
    """Along the last axis, leaving NaN out. Between two values it takes the lower, which accuses less."""
    order = np.argsort(values)
    passed = np.take_along_axis(np.where(np.isnan(values), 0, weights), order, axis=-1).cumsum(axis=-1)
    place = (passed >= share * passed[..., -1:]).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, place, axis=-1), axis=-1)[..., 0]
