"""The site's clear-sky irradiance, as a table that is small enough for a device."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from pvedge_trainer.logs.checks.sun import solar_noons
from pvedge_trainer.logs.log import Log
from pvedge_trainer.schema import Stored

SUNLIT = ("irradiance", "pv_power")  # the channels that follow the clear sky
_DATES, _SLOTS, _SLOT_S = 24, 48, 1800
_QUARTER_DAYS = 1461  # in a year
_STEP = 5  # W/m² for each step of a byte
_FLOOR = 30  # W/m²; a ratio to less than this is noise
_SAMPLE_S = 300
_YEAR_START = pd.Timestamp("2022-01-01")  # a whole number of such years after 1970


class ClearSky(Stored):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    clock_offset_s: int  # of the log's stamps from UTC, judged by its dawns and dusks
    # A row for each 24th of the year; in it a hexadecimal byte for the step that starts at each half hour.
    table: tuple[Annotated[str, Field(pattern=r"^[0-9a-f]{96}$")], ...] = Field(
        min_length=_DATES, max_length=_DATES, repr=False
    )

    @classmethod
    def at_site(cls, position: tuple[float, float], log: Log, channel: str, step_s: int) -> Self:
        """Global horizontal irradiance by Haurwitz's model, which needs only the sun's height."""
        import pvlib

        offset_s = _clock_offset_s(log, channel, position[1])
        days = np.rint(np.arange(_DATES) * _QUARTER_DAYS / 4 / _DATES)
        within = np.arange(0, 86_400 + step_s, _SAMPLE_S) + min(step_s, _SAMPLE_S) / 2
        seconds = (86_400 * days[:, None] + within - offset_s).ravel()
        times = (_YEAR_START + pd.to_timedelta(seconds, unit="s")).tz_localize("UTC")
        zenith = pvlib.solarposition.ephemeris(times, *position)["apparent_zenith"]
        samples = pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy().reshape(_DATES, -1)
        firsts, count = range(0, 86_400 // _SAMPLE_S, _SLOT_S // _SAMPLE_S), max(step_s // _SAMPLE_S, 1)
        means = np.column_stack([samples[:, first : first + count].mean(axis=1) for first in firsts])
        table = tuple(row.tobytes().hex() for row in np.rint(means / _STEP).astype(np.uint8))
        return cls(latitude=position[0], longitude=position[1], clock_offset_s=offset_s, table=table)

    @property
    def content(self) -> bytes:
        return bytes.fromhex("".join(self.table))

    def over(self, starts: pd.Index) -> NDArray[np.int64]:
        """The mean over each step that starts at these wall times, in whole W/m², just as a device has it."""
        table = np.frombuffer(self.content, np.uint8).reshape(_DATES, _SLOTS).astype(np.int64)
        days, seconds = np.divmod(pd.DatetimeIndex(starts).as_unit("s").asi8, 86_400)
        date, late = np.divmod(4 * days % _QUARTER_DAYS * _DATES, _QUARTER_DAYS)
        slot, past = np.divmod(seconds, _SLOT_S)
        total = sum(
            table[row, slot] * weight * (_SLOT_S - past) + table[row, (slot + 1) % _SLOTS] * weight * past
            for row, weight in ((date, _QUARTER_DAYS - late), ((date + 1) % _DATES, late))
        )
        return np.maximum(total // (_QUARTER_DAYS * _SLOT_S // _STEP), _FLOOR)


def _clock_offset_s(log: Log, channel: str, longitude: float) -> int:
    """A log seldom says which clock it is on, or which end of an interval it stamps. Its noons show both."""
    from pvlib.solarposition import equation_of_time_spencer71

    noons = solar_noons(log.frame[channel], log.interval_s)
    if noons.empty:
        return 3600 * round(longitude / 15)
    utc_noons = 720 - 4 * longitude - equation_of_time_spencer71(noons.index.day_of_year.to_numpy())
    return 60 * round((noons - utc_noons).median() + log.interval_s / 120)
