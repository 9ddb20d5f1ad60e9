"""A simulated plant: the zero-export workshop roof of Boudouaoui et al. (2026), rebuilt with pvlib.

The array, inverters, season and logging interval follow the paper. The site, weather, load, controller
and meter errors are our assumptions, and nothing here is adjusted to match the paper's scores.
"""

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from pvedge_trainer.channels import PART_PREFIX
from pvedge_trainer.schema import Floats

RATED_POWER_W = 100_000.0  # two 50 kVA inverters

_ROOF_WP = 117_760 / 2
_TILT_DEG = 10
_AZIMUTHS_DEG = (96, 276)  # clockwise from north
_POWER_PER_KELVIN = -0.0035
_NOCT_C = 45
_SITE = pvlib.location.Location(latitude=36.5, longitude=3.0, tz="Etc/GMT-1", altitude=50)
_START = "2025-05-01"
_MINUTES_A_DAY = 1440  # the simulation's step is a minute
_LOG_INTERVAL = "5min"


def simulate_plant(days: int = 85, seed: int = 0, trip: tuple[str, str] | None = None) -> pd.DataFrame:
    """A log of all six channels as 5-minute means, in the plant's wall time.

    With `trip`, the west roof's inverter is off between those times, and each inverter has a column too.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range(_START, periods=days * _MINUTES_A_DAY, freq="min", tz=_SITE.tz)
    roofs = _roof_irradiances(times, random)
    ambient = _ambient_temp(times, random)
    # Modules take about seven minutes to follow the sun.
    modules = [pvlib.temperature.ross(_lagged(roof, 7), ambient, noct=_NOCT_C) for roof in roofs]
    east, west = (_inverter_power(roof, module) for roof, module in zip(roofs, modules, strict=True))
    if trip:
        west = np.where((times >= trip[0]) & (times < trip[1]), 0, west)
    available = east + west
    load = _workshop_load(times, random)
    # The controller acts on its last reading, so a falling load exports for a moment.
    delivered = np.minimum(available, 0.85 * load + 0.15 * np.roll(load, 1))
    truth = pd.DataFrame(
        {
            "irradiance": roofs[0],  # one sensor, on one of the two roofs
            "module_temp": modules[0],
            "ambient_temp": ambient,
            "grid_power": load - delivered,
            "load_power": load,
            "pv_power": delivered,
        },
        index=times.tz_localize(None).rename("timestamp"),
    )
    log = _as_metered(truth.resample(_LOG_INTERVAL).mean(), random)
    if trip:  # the controller holds both back alike
        both = truth[[]].assign(west=west, available=available).resample(_LOG_INTERVAL).sum()
        west_w = (log["pv_power"] * both["west"] / both["available"]).fillna(0).round()
        log[PART_PREFIX + "east"], log[PART_PREFIX + "west"] = log["pv_power"] - west_w, west_w
    return log


def _roof_irradiances(times: pd.DatetimeIndex, random: np.random.Generator) -> list[Floats]:
    sun = _SITE.get_solarposition(times, method="ephemeris")
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    clear = _SITE.get_clearsky(times, solar_position=sun, linke_turbidity=3.5)["ghi"].to_numpy()
    ghi = clear * _clear_sky_index(len(times), random)
    parts = pvlib.irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
    return [
        pvlib.irradiance.get_total_irradiance(
            _TILT_DEG, facing, zenith, azimuth, parts["dni"], ghi, parts["dhi"]
        )["poa_global"]
        for facing in _AZIMUTHS_DEG
    ]


def _clear_sky_index(minutes: int, random: np.random.Generator) -> Floats:
    """Clouds pass where a drifting noise rises above the day's own threshold."""
    threshold = np.repeat(random.normal(1.2, 1.2, minutes // _MINUTES_A_DAY), _MINUTES_A_DAY)
    cover = 1 / (1 + np.exp(-4 * (_drift(minutes, 25, random) - threshold)))
    return 1 - cover * np.clip(0.65 + 0.12 * _drift(minutes, 90, random), 0, 0.95)


def _ambient_temp(times: pd.DatetimeIndex, random: np.random.Generator) -> Floats:
    day = np.arange(len(times)) / _MINUTES_A_DAY
    season = 18 - 9 * np.cos(2 * np.pi * (times.day_of_year[0] + day - 25) / 365)
    return season + 4.5 * np.cos(2 * np.pi * (day - 15 / 24)) + 2 * _drift(len(times), 2000, random)


def _inverter_power(irradiance: Floats, module_temp: Floats) -> Floats:
    direct_current = 0.94 * pvlib.pvsystem.pvwatts_dc(irradiance, module_temp, _ROOF_WP, _POWER_PER_KELVIN)
    efficiency = 0.98
    return pvlib.inverter.pvwatts(direct_current, RATED_POWER_W / 2 / efficiency, efficiency)


def _workshop_load(times: pd.DatetimeIndex, random: np.random.Generator) -> Floats:
    """A standing load, a day shift five days a week with a lunch break, and machines that come and go."""
    minutes = len(times)
    hour = times.hour.to_numpy() + times.minute.to_numpy() / 60
    shift = (times.day_of_week < 5) * ((hour >= 7.5) & (hour < 16.5)) * np.where(hour // 1 == 12, 0.4, 1.0)
    workload = np.repeat(random.uniform(0.3, 1.3, minutes // _MINUTES_A_DAY), _MINUTES_A_DAY)
    machines = sum(size * (_drift(minutes, 40, random) > 0.3) for size in (15e3, 25e3, 45e3, 110e3))
    standing = 23e3 * np.exp(0.15 * _drift(minutes, 120, random))
    return standing + _lagged(shift, 5) * workload * (30e3 + machines)


def _as_metered(truth: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    errors = {  # gain error, relative noise, absolute noise, resolution
        "irradiance": (0.01, 0.01, 0.0, 1.0),
        "module_temp": (0.0, 0.0, 0.5, 0.1),
        "ambient_temp": (0.0, 0.0, 0.2, 0.1),
        "grid_power": (0.005, 0.01, 0.0, 50.0),
        "load_power": (-0.003, 0.01, 0.0, 1.0),
        "pv_power": (0.0, 0.005, 0.0, 1.0),
    }
    metered = {}
    for channel, (gain, relative, absolute, resolution) in errors.items():
        noise = random.standard_normal((2, len(truth)))
        reading = truth[channel] * (1 + gain + relative * noise[0]) + absolute * noise[1]
        metered[channel] = ((reading / resolution).round() * resolution).round(1) + 0.0  # no -0.0
    return pd.DataFrame(metered)


def _drift(minutes: int, time_constant: float, random: np.random.Generator) -> Floats:
    """Noise of unit variance that forgets over `time_constant` minutes."""
    return _lagged(random.standard_normal(minutes), time_constant) * np.sqrt(2 * time_constant - 1)


def _lagged(values: Floats, time_constant: float) -> Floats:
    return lfilter([1 / time_constant], [1, 1 / time_constant - 1], values)
