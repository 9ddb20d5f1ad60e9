"""Plants under a real sun, simulated with pvlib, which shares nothing with the monitor's geometry."""

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

POSITION = (47.4, 8.5)
STC_W = 10_000


def weather(start, days, position=POSITION, seed=0, step="30min", clear_from_day=None):
    """By UTC, stamped at each interval's start. Two days in five are clear, and one is overcast."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz="UTC")[:-1]
    random, middle = np.random.default_rng(seed), times + pd.Timedelta(step) / 2
    sun = pvlib.solarposition.ephemeris(middle, *position)
    clear = pvlib.clearsky.simplified_solis(sun["apparent_elevation"].clip(lower=0))
    cover = np.repeat(random.choice([0, 0, 0.3, 0.6, 1.2], days), len(times) // days)
    if clear_from_day is not None:
        cover[clear_from_day * len(times) // days :] = 0
    passing = lfilter([0.6], [1, -0.5], random.normal(0, 0.5, len(times)))
    beam = np.clip(1 - cover * (1 + passing), 0, 1)
    dni, dhi = clear["dni"] * beam, clear["dhi"] + clear["ghi"] * 0.15 * (1 - beam)
    ghi = dhi + dni * np.cos(np.radians(sun["apparent_zenith"])).clip(lower=0)
    summer = np.sign(position[0]) * np.sin((times.day_of_year - 110) / 365 * 2 * np.pi)
    air = 10 + 10 * summer + ghi / 150 + random.normal(0, 0.5, len(times))
    columns = {
        "zenith": sun["apparent_zenith"],
        "azimuth": sun["azimuth"],
        "dni": dni,
        "dhi": dhi,
        "ghi": ghi,
    }
    return pd.DataFrame({**columns, "air": air}).fillna(0).set_axis(times)


def on_array(sky, mounting):
    """`mounting` is (tilt, azimuth), "one_axis" or "two_axis"."""
    if mounting == "one_axis":
        angles = pvlib.tracking.singleaxis(sky["zenith"], sky["azimuth"], max_angle=55, gcr=0.3)
        mounting = angles["surface_tilt"].fillna(0), angles["surface_azimuth"].fillna(90)
    elif mounting == "two_axis":
        mounting = sky["zenith"].clip(upper=80), sky["azimuth"]
    parts = (sky[name] for name in ("zenith", "azimuth", "dni", "ghi", "dhi"))
    return pvlib.irradiance.get_total_irradiance(*mounting, *parts)["poa_global"].fillna(0)


def power(sky, mounting, stc_w=STC_W, seed=0):
    light = on_array(sky, mounting)
    watts = pvlib.pvsystem.pvwatts_dc(light, sky["air"] + light / 35, stc_w, -0.0037)
    return watts * np.random.default_rng(seed).normal(1, 0.01, len(sky))


def log_of(sky, mounting=(30, 180), sensor="in_plane", zone="Etc/GMT-1"):
    """In wall time with no offset, as most exports are. `sensor` may be None."""
    frame = pd.DataFrame({"pv_power": power(sky, mounting)})
    if sensor:
        light = on_array(sky, mounting) if sensor == "in_plane" else sky["ghi"]
        frame = frame.assign(irradiance=light, ambient_temp=sky["air"])
    return wall_time(frame, zone)


def wall_time(frame, zone="Etc/GMT-1"):
    frame = frame.tz_convert(zone).tz_localize(None).round(1).rename_axis("timestamp")
    return frame[~frame.index.duplicated()]


def with_battery(free, capacity_wh=9000, fastest_w=3000, full=100):
    """Under zero export, beside a house. `free` has the power that the array could give."""
    hours = (free.index[1] - free.index[0]) / pd.Timedelta(hours=1)
    loads = np.random.default_rng(1).uniform(400, 1500, len(free))
    stored, rows = capacity_wh / 2, []
    for could, load in zip(free["pv_power"], loads, strict=True):
        charge = np.clip(
            could - load, max(-fastest_w, -stored / hours), min(fastest_w, (capacity_wh - stored) / hours)
        )
        stored += charge * hours
        pv = min(could, load + max(charge, 0))
        rows.append((pv, load, load - pv + charge, -charge, full * stored / capacity_wh))
    names = ["pv_power", "load_power", "grid_power", "battery_power", "battery_soc"]
    frame = free.assign(**pd.DataFrame(rows, free.index, names))
    return frame.assign(
        grid_power=frame["grid_power"] + np.random.default_rng(2).normal(0, 15, len(free))
    ).round(1)
