"""Seeded random plants, simulated with pvlib: any place, season, size, mounting and set of sensors."""

from functools import cache

import numpy as np
import pandas as pd
from pvlib_plant import on_array, wall_time, weather

TRAINING_DAYS = 45
KINDS = ("weather", "meters", "battery", "one_meter")


@cache
def any_plant(seed, kind="weather", days=365):
    """Its first 45 days, and the rest. After those the load doubles. Meters are 1 % off, at random."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    latitude = random.choice([-1, 1]) * random.uniform(5, 58)
    start = pd.Timestamp("2023-01-01") + pd.Timedelta(days=random.integers(365))
    sky = weather(start, days, (latitude, 15), seed, random.choice(["30min", "1h"]))
    mountings = [(random.uniform(5, 45), 180 * (latitude > 0) + random.uniform(-60, 60)), "one_axis"]
    light = on_array(sky, mountings[random.random() < 0.25])
    air = sky["air"] + random.uniform(-8, 15)
    module = air + light * random.uniform(0.02, 0.035)
    size = 10 ** random.uniform(3.5, 7.5)
    free = size * light / 1000 * (1 + random.uniform(-0.0045, -0.003) * (module - 25))
    free = free.clip(upper=size * random.uniform(0.75, 1.2)) - size * random.choice([0, 0.002])

    def metered(values):
        return values * random.normal(random.normal(1, 0.003), 0.01, len(sky))

    frame = pd.DataFrame({"irradiance": metered(light), "module_temp": module, "ambient_temp": air})
    is_later = sky.index >= sky.index[0] + pd.Timedelta(days=TRAINING_DAYS)
    if kind == "weather":
        frame = frame.drop(columns=random.choice(frame.columns[1:], random.integers(3), replace=False))
        frame["pv_power"] = metered(free)
    else:
        load = size * random.uniform(0.2, 0.6) * random.uniform(0.3, 1.2, len(sky)) * (1 + is_later)
        battery = (kind == "battery") * np.clip(load - free, -0.2 * size, 0.1 * size)
        power = np.minimum(free, load - battery) if random.random() < 0.6 else free
        frame = frame.assign(grid_power=metered(load - power - battery), load_power=metered(load))
        if kind == "battery":
            frame["battery_power"] = metered(battery)
        if kind == "one_meter":
            frame = frame.drop(columns=random.choice(["grid_power", "load_power"]))
        frame["pv_power"] = metered(power)
    return wall_time(frame[~is_later]), wall_time(frame[is_later])
