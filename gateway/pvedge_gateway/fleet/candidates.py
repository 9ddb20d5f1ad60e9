"""A short list of each plant's likely neighbours, so that not every pair need be compared each day."""

import numpy as np

from pvedge_trainer.schema import Floats

NONE = -1  # fills a short list
_LIST_LENGTH = 20
_FARTHEST_KM = 40  # beyond this, a week of the same weather is luck
_EARTH_RADIUS_KM = 6371
_LEAST_SHARED_DAYS = 7
_PLANTS_AT_ONCE = 256  # bounds the memory of the search


def no_candidates(plants: int) -> np.ndarray:
    return np.full((plants, min(_LIST_LENGTH, plants)), NONE)


def find_candidates(log_kwh: Floats, positions: Floats) -> np.ndarray:
    """For each plant, the numbers of those near it whose output rose and fell most like its own.

    `log_kwh` has a row for each plant and a column for each recent day. `positions` has degrees north and
    east, and a plant whose position is NaN may be near any other.
    """
    is_known = np.isfinite(log_kwh).astype(float)
    values = np.nan_to_num(log_kwh)
    candidates = no_candidates(len(values))
    places = _unit_vectors(positions)
    for first in range(0, len(values), _PLANTS_AT_ONCE):
        own = slice(first, first + _PLANTS_AT_ONCE)
        # The variance of each pair's difference over the days that both know, by matrix products.
        shared = is_known[own] @ is_known.T
        total = values[own] @ is_known.T - is_known[own] @ values.T
        squares = values[own] ** 2 @ is_known.T - 2 * values[own] @ values.T + is_known[own] @ values.T**2
        variance = (squares - total**2 / shared.clip(min=1)) / (shared - 1).clip(min=1)
        is_far = places[own] @ places.T < np.cos(_FARTHEST_KM / _EARTH_RADIUS_KM)
        variance[is_far | (shared < _LEAST_SHARED_DAYS)] = np.inf
        np.fill_diagonal(variance[:, first:], np.inf)
        best = np.argsort(variance.round(9), axis=1, kind="stable")[:, : candidates.shape[1]]
        candidates[own] = np.where(np.isfinite(np.take_along_axis(variance, best, axis=1)), best, NONE)
    return candidates


def _unit_vectors(positions: Floats) -> Floats:
    north, east = np.radians(positions).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
