"""What kind of day each plant had, told from its own output and the calendar."""

import numpy as np
import pandas as pd

from pvedge_trainer.schema import Floats

_GOOD_DAY_SPAN = 30  # days with output
_GOOD_DAY_QUANTILE = 0.9
_SNOWLESS_LATITUDE = 35  # degrees
_ASSUMED_LATITUDE = 48  # of a plant with no position
_EARTH_TILT = 23.44  # degrees
_SHORTEST_DAY, _COLDEST_DAY = 355, 20  # of the northern year; the cold lags the sun by a month
_LOWEST_SUN = 5  # degrees
_SNOW_NOON_HEIGHT = 38  # degrees; at 48° north this gives November to early April
_SNOW_LINGERS_DAYS = 14  # on which the neighbours run well again
_COVERED = 0.12  # of a good day's energy; an overcast day with no snow mostly gives more
# Snow that lets light through soon goes. For these deviations, a bright day counts as so many of the wait.
_COVERS, _PACES = (0.3, 1.5), (4, 1)
NOTHING = 0.002  # of a good day's energy; an idle inverter's meter may count this much
DARK = 0.25  # of a good day's energy, as in a storm or a snowfall


def good_day_kwh(kwh: Floats) -> Floats:
    """What each plant (a row) has lately given on a good day, as known before each day (a column)."""
    good = np.full_like(kwh, np.nan)
    for plant, days in enumerate(kwh):
        best_yet = np.fmax.accumulate(days)
        running = pd.Series(days)[days > NOTHING * best_yet]
        recent = running.rolling(_GOOD_DAY_SPAN, min_periods=1).quantile(_GOOD_DAY_QUANTILE)
        good[plant] = recent.reindex(range(len(days))).ffill().shift()
    return good


def season(latitudes: Floats, days: pd.DatetimeIndex) -> Floats:
    """The logarithm of the noon sun's sine, for each plant and day. As it changes, roofs drift apart."""
    return np.log(np.sin(np.radians(_noon_height(latitudes, days, _SHORTEST_DAY).clip(min=_LOWEST_SUN))))


def may_snow(latitudes: Floats, days: pd.DatetimeIndex) -> np.ndarray:
    """Whether it is the cold season, for each plant and day."""
    is_snowless = np.abs(latitudes)[:, None] <= _SNOWLESS_LATITUDE
    return ~is_snowless & (_noon_height(latitudes, days, _COLDEST_DAY) < _SNOW_NOON_HEIGHT)


def _noon_height(latitudes: Floats, days: pd.DatetimeIndex, midwinter: int) -> Floats:
    """In degrees, if the sun were lowest in the north on that day of the year."""
    latitudes = np.nan_to_num(latitudes, nan=_ASSUMED_LATITUDE)[:, None]
    declination = -_EARTH_TILT * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - midwinter) / 365)
    return 90 - np.abs(latitudes - declination)


class SnowCover:
    """Snow falls on all roofs on one dark day, but leaves a flat or shaded roof days after the others."""

    CLEARED = 0.06  # a plant within this share of its neighbours' estimate is free of snow

    def __init__(self, plants: int) -> None:
        self._is_waiting = np.zeros(plants, bool)  # for the plant to run well again after a dark day
        self._bright_days = np.zeros(plants)  # that its neighbours have had in that wait
        self._level = np.zeros(plants)  # the deviation that a known fault explains

    def update(
        self, is_cold: np.ndarray, brightness: Floats, sky: Floats, deviations: Floats, is_faulty: np.ndarray
    ) -> np.ndarray:
        """Takes one day, and says which plants may be under snow on it."""
        is_dark = sky < DARK
        is_falling = is_cold & is_dark & (brightness < _COVERED)
        cover = self._level - deviations
        # A later dark day does not renew the wait, or a dull winter would hide a dead plant until spring.
        self._is_waiting = is_falling | (self._is_waiting & ~(cover < self.CLEARED))
        pace = np.where(is_dark, 0, np.interp(np.nan_to_num(cover, nan=np.inf), _COVERS, _PACES))
        self._bright_days = np.where(self._is_waiting, self._bright_days + pace, 0)
        is_covered = is_falling | (self._is_waiting & (self._bright_days <= _SNOW_LINGERS_DAYS))
        is_seen = ~is_covered & np.isfinite(deviations)
        self._level[is_seen] = np.where(is_faulty, deviations, 0)[is_seen]
        return is_covered
