"""Runs the offline monitor on the half-hourly plants of pvlib_plant."""

import functools

import numpy as np
from pvlib_plant import POSITION, weather

from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_gateway.site.plant import Plant
from pvedge_trainer.logs import Log

sky_of = functools.cache(weather)


def broken_sky_of(start, days, position=POSITION):
    """With broken cloud in place of days of even haze, which can pass for a loss where there is no sensor."""
    sky = sky_of(start, days, position)
    beam = sky["dni"].groupby(sky.index.date).transform("max")
    is_cloudy = sky["dni"].diff().diff().abs().groupby(sky.index.date).transform("mean") > 0.06 * beam
    gaps = np.random.default_rng(1).uniform(0.3, 1.3, len(sky))
    return sky.assign(dni=sky["dni"] * np.where(is_cloudy, gaps, 1))


def run(frame, model=None, limit=None, **plant):
    return monitor_log(model, Log.from_frame(frame), limit, Plant(**plant))


def told(findings):
    return [(event.kind, event.part) for event in findings.events]


def kwh(watts):
    return watts.sum() / 2000


def summed(frame):
    return frame.assign(pv_power=frame.filter(like="pv_power.").sum(axis=1, skipna=False))
