"""A plant whose true available power is known, for testing the monitor."""

import functools

import numpy as np
import pandas as pd

from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log

STC_W = 50_000
COEFFICIENT = -0.0035


def true_power(irradiance, module_temp, stc_w=STC_W):
    return stc_w * irradiance / 1000 * (1 + COEFFICIENT * (module_temp - 25))


def plant(days=8, start="2024-06-11", interval_s=900, stc_w=STC_W, sun=1000, air=20):
    """Unhindered, with passing clouds and 1.5 % of noise."""
    times = pd.date_range(start, periods=days * 86_400 // interval_s, freq=f"{interval_s}s", name="timestamp")
    random = np.random.default_rng(times[0].toordinal())
    height = np.sin((times.hour + times.minute / 60 - 6).to_numpy() / 12 * np.pi)
    irradiance = sun * height.clip(0) * random.uniform(0.7, 1, len(times))
    ambient = air + 4 * height + random.normal(0, 1, len(times))
    module = ambient + 0.03 * irradiance
    power = true_power(irradiance, module, stc_w) * random.normal(1, 0.015, len(times))
    columns = {"irradiance": irradiance, "module_temp": module, "ambient_temp": ambient, "pv_power": power}
    return pd.DataFrame(columns, times).round(1)


def earlier(**changes):
    return plant(days=10, start="2024-06-01", **changes)


def with_meters(frame, allowance_w=0):
    """Beside a varying load, with export limited. `allowance_w` may be infinite."""
    random = np.random.default_rng(len(frame))
    load = STC_W * random.uniform(0.15, 0.9, len(frame))
    power = np.minimum(frame["pv_power"], load + allowance_w)
    grid = load - power + random.normal(0, 40, len(frame))
    return frame.assign(pv_power=power, load_power=load, grid_power=grid).round(1)


def with_loss(frame, start, end, share):
    """Also returns the lost kWh. The grid makes up for it."""
    lost = share * frame["pv_power"] * (frame.index >= start) * (frame.index < end)
    frame = frame.assign(pv_power=frame["pv_power"] - lost)
    if "grid_power" in frame:
        frame["grid_power"] += lost
    return frame, lost.sum() * (np.diff(frame.index).min() / np.timedelta64(1, "h")) / 1000


def trained(frame, **settings):
    return train(Log.from_frame(frame, "known"), TrainSettings(budget=8, **settings))


@functools.cache
def open_model():
    return trained(earlier())


@functools.cache
def zero_export_model():
    return trained(with_meters(earlier()))
