"""Runs the offline monitor on the half-hourly plants of pvlib_plant."""

import functools

from pvlib_plant import weather

from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_gateway.site.plant import Plant
from pvedge_trainer.logs import Log

sky_of = functools.cache(weather)


def run(frame, model=None, limit=None, **plant):
    return monitor_log(model, Log.from_frame(frame), limit, Plant(**plant))


def told(findings):
    return [(event.kind, event.part) for event in findings.events]


def kwh(watts):
    return watts.sum() / 2000


def summed(frame):
    return frame.assign(pv_power=frame.filter(like="pv_power.").sum(axis=1, skipna=False))
