"""Means over steps that are longer than a log's interval."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.log import Log

_LEAST_SHARE = 0.75  # of the rows of a usual step
_JITTER = 0.1  # of an interval: a row stamped 11:59:58 belongs to noon


def step_starts(times: pd.Index, interval_s: int, step_s: int) -> pd.DatetimeIndex:
    """The start of the step that each row lies in."""
    return (pd.DatetimeIndex(times) + pd.Timedelta(seconds=_JITTER * interval_s)).floor(f"{step_s}s")


def step_means(frame: pd.DataFrame, interval_s: int, step_s: int, least_s: int) -> pd.DataFrame:
    """Indexed by each step's start. A mean is missing unless its rows cover `least_s`."""
    steps = frame.where(np.isfinite(frame)).groupby(step_starts(frame.index, interval_s, step_s))
    counts = steps.count()
    return (steps.sum() / counts).where(counts * interval_s >= least_s)


def usual_rows(log: Log, step_s: int) -> int:
    """In a step. A log without night rows has fewer than would fit."""
    rows = step_starts(log.frame.index, log.interval_s, step_s).value_counts().median()
    return min(round(rows), step_s // log.interval_s)


def least_seconds(log: Log, step_s: int) -> int:
    return math.ceil(_LEAST_SHARE * usual_rows(log, step_s) * log.interval_s)


def step_seconds(log: Log, resample_s: int) -> int:
    if resample_s % log.interval_s:
        raise PvedgeError(
            f"The log has a row every {log.interval_s} s, which does not add up to steps of {resample_s} s. "
            "Give --resample a whole number of rows, or none."
        )
    return resample_s or log.interval_s


def resampled(log: Log, resample_s: int) -> Log:
    step_s = step_seconds(log, resample_s)
    if step_s == log.interval_s:
        return log
    least_s = least_seconds(log, step_s)
    means, parts = (step_means(rows, log.interval_s, step_s, least_s) for rows in (log.frame, log.parts))
    return replace(log, frame=means, parts=parts, interval_s=step_s, repeated={})
