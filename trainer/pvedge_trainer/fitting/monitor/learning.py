"""Runs the gateway's own monitor over the training log, so that a gateway starts with what it learnt."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pvedge_runtime.monitor.core import Monitor
from pvedge_trainer.fitting.monitor.feeding import Intervals
from pvedge_trainer.logs import Log

_REMEMBERED = pd.Timedelta(days=366)  # earlier days would leave no trace but in the proven best
_SUN_DAYS = pd.Timedelta(days=8)  # run first for the sun alone, so that a short log loses no day to that
_INTERVAL_S = 900  # finer rows teach no more, since the monitor learns from hours


def learn(settings: dict[str, Any], log: Log) -> dict[str, Any]:
    rows = log.frame[log.frame.index > log.frame.index[-1] - _REMEMBERED]
    learnt: dict[str, Any] = {}
    for frame in (rows[rows.index < rows.index[0] + _SUN_DAYS], rows):
        intervals = Intervals.of(replace(log, frame=frame), _INTERVAL_S)
        monitor = Monitor(settings, intervals.decimals, intervals.interval_s)
        monitor.adopt({"sun": learnt["sun"]} if learnt else {})
        for record in intervals.records():
            monitor.process(record)
        monitor.end_day()
        monitor.sun.noon_s += int(intervals.offsets_s[-1])  # a model's noon is on the wall clock
        learnt = monitor.saved(is_whole=False)
    return learnt
