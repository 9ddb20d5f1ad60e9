"""A simulated installer's fleet in the cloudy north: homes with unlike roofs, local cloud, and snow.

Each town has its own weather. All its figures are our assumptions, and none is fitted to a measured plant.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from pvedge_gateway.fleet.plants import LIST_FILE
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.schema import Floats

LAST_DAY = "2025-05-20"
_TOWN_PLANTS = 25
_FIRST_TOWN = (55.0, 10.0)  # degrees north and east; further towns lie on a grid beside it
_TOWN_RADIUS_DEG = 0.03
_ZONE = "Etc/GMT-1"
_ROWS_A_DAY = 96
_SNOW_MONTHS = (12, 1, 2, 3)
_SNOWFALL_CHANCE = 0.12  # on an overcast day of those months
_OVERCAST = 0.35  # of a clear day's light
_INVERTER_SHARE = 0.85  # of the array's rating
_PRICE = 0.25
_MARK = ".simulated"  # in a folder that may be written again


class Roof(NamedTuple):
    name: str
    latitude: float
    longitude: float
    rated_w: int
    power: pd.Series  # in W, by the wall time, with no fault


def simulate_fleet(plants: int, days: int, seed: int = 0, last_day: str = LAST_DAY) -> Iterator[Roof]:
    first_day = pd.Timestamp(last_day) - pd.Timedelta(days=days - 1)
    times = pd.date_range(first_day, periods=days * _ROWS_A_DAY, freq="15min", name="timestamp")
    for number in range(plants):
        if number % _TOWN_PLANTS == 0:
            town = _Town(times, number // _TOWN_PLANTS, seed)
        yield town.roof(f"home-{number + 1:02}")


class _Town:
    def __init__(self, times: pd.DatetimeIndex, number: int, seed: int) -> None:
        self._times, self._random = times, np.random.default_rng([seed, number])
        self._position = np.add(_FIRST_TOWN, (-0.5 * (number % 8), number // 8))
        zoned = times.tz_localize(_ZONE)
        sun = pvlib.solarposition.ephemeris(zoned, *self._position)
        self._zenith, self._azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        self._clear = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy()
        days = len(times) // _ROWS_A_DAY
        winter = np.cos(2 * np.pi * times.day_of_year.to_numpy()[::_ROWS_A_DAY] / 365)
        self._day_sky = np.clip(0.55 - 0.12 * winter + 0.3 * self._wander(days, 0.45), 0.08, 1)
        sky = np.repeat(self._day_sky, _ROWS_A_DAY)
        self._brokenness = 4 * sky * (1 - sky)  # clear and overcast days are even
        self._sky = sky + 0.2 * self._brokenness * self._wander(len(times), 0.9)
        may_snow = times.month[::_ROWS_A_DAY].isin(_SNOW_MONTHS) & (self._day_sky < _OVERCAST)
        self._snowfalls = np.flatnonzero(may_snow & (self._random.random(days) < _SNOWFALL_CHANCE))
        self._frost_days = self._random.integers(1, 7, len(self._snowfalls))

    def roof(self, name: str) -> Roof:
        random = self._random
        local_cloud = 0.08 * self._brokenness * self._wander(len(self._times), 0.7)
        ghi = self._clear * np.clip(self._sky * (1 + local_cloud), 0.02, 1.05)
        light = pvlib.irradiance.erbs(ghi, self._zenith, self._times.day_of_year.to_numpy())
        beam = light["dni"] * (90 - self._zenith > random.uniform(2, 12))  # trees and houses hide a low sun
        tilt, facing = random.uniform(10, 50), random.uniform(100, 260)
        faces = (facing - 90, facing + 90) if random.random() < 0.25 else (facing,)
        planes = [
            pvlib.irradiance.get_total_irradiance(
                tilt, face, self._zenith, self._azimuth, beam, ghi, light["dhi"]
            )
            for face in faces
        ]
        share = (
            0.88 * np.mean([plane["poa_global"] for plane in planes], axis=0) / 1000 * self._uncovered(tilt)
        )
        rated_w = 100 * int(random.integers(30, 150))
        own_use = random.uniform(0.002, 0.008)  # below this share, the inverter does not start
        watts = (rated_w * np.clip(share - own_use, 0, _INVERTER_SHARE)).round()
        north, east = (self._position + random.uniform(-_TOWN_RADIUS_DEG, _TOWN_RADIUS_DEG, 2)).round(3)
        return Roof(name, north, east, rated_w, pd.Series(watts, self._times, name="pv_power"))

    def _uncovered(self, tilt: float) -> Floats:
        """Snow lies on all roofs while it freezes, and then leaves steep roofs sooner than flat ones."""
        share = np.ones(len(self._day_sky))
        for day, frost_days in zip(self._snowfalls, self._frost_days, strict=True):
            melting_days = 1 + self._random.poisson(60 / tilt)
            cover = [self._random.uniform(0, 0.1)] * frost_days + list(np.arange(melting_days) / melting_days)
            share[day : day + len(cover)] = cover[: len(share) - day]
        return np.repeat(share, _ROWS_A_DAY)

    def _wander(self, length: int, memory: float) -> Floats:
        """Noise of unit variance, in which each value keeps that share of the one before."""
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], self._random.normal(size=length))


def write_fleet(folder: Path, plants: int = 21, days: int = 200) -> list[str]:
    """Writes logs in two forms, with faults in some. Returns a sentence for each fault."""
    if folder.exists() and not (folder / _MARK).exists():
        raise PvedgeError(f"{folder} exists, and may hold real logs. Give -o another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PvedgeError(f"Cannot make {folder}: {error.strerror}. Give -o another folder.") from error
    write_atomically(folder / _MARK, "")
    listed, faults = ["plant,latitude,longitude,rated_w,price\n"], []
    for number, roof in enumerate(simulate_fleet(plants, days)):
        power, fault = _with_fault(roof.power, number % _TOWN_PLANTS)
        faults += [f"{roof.name} {fault}."] if fault else []
        is_portal = number % 5 == 4
        table = (power.resample("D").mean() * 24 / 1000).rename("Yield (kWh)") if is_portal else power
        write_atomically(
            folder / f"{roof.name}.csv", table.to_csv(float_format="%.2f" if is_portal else "%.0f")
        )
        listed.append(f"{roof.name},{roof.latitude},{roof.longitude},{roof.rated_w},{_PRICE}\n")
    write_atomically(folder / LIST_FILE, "".join(listed))
    return faults


# By a plant's number in its town: the share that is left, from and until so many days before the end.
_FAULTS = {
    2: (0.0, 4, 0, "has been off since {start}"),
    6: (0.5, 40, 0, "has lost one of its two strings since {start}"),
    9: (0.85, 20, 0, "has given 15 % less since {start}"),
    12: (0.0, 30, 24, "was off for six days from {start}"),
    15: (np.nan, 9, 0, "has sent nothing since {start}"),
}


def _with_fault(power: pd.Series, number: int) -> tuple[pd.Series, str]:
    if number not in _FAULTS:
        return power, ""
    share, began, ended, sentence = _FAULTS[number]
    midnight = power.index[-1].ceil("D")
    start, end = midnight - pd.Timedelta(days=began), midnight - pd.Timedelta(days=ended)
    is_faulty = (power.index >= start) & (power.index < end)
    return power.mask(is_faulty, share * power).dropna(), sentence.format(start=f"{start:%Y-%m-%d}")
