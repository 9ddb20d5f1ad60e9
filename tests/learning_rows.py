"""Rows for learning_driver.c, and what the integer reference makes of them."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge_codegen.fixed_point.learning import NOT_MEASURED, adapted
from pvedge_trainer.model.learning import Moments

DRIVER = Path(__file__).with_name("learning_driver.c")
BOOT, NEW_DAY, RESTART = 1, 2, 4


def adapting(model, **changes):
    estimators = {"delivered": model.main.model_copy(update={"adapts": True})}
    return model.model_copy(update={"estimators": estimators, "monitor": None, **changes})


def driver_rows(counts, measured, moments, restart_share=0.0):
    events = NEW_DAY * (np.diff(moments.days, prepend=moments.days[0]) != 0)
    events[1:] += RESTART * (np.random.default_rng(0).random(len(events) - 1) < restart_share)
    events[0] += BOOT
    return np.column_stack([events, moments.seconds, measured, counts])


def rows_of_log(compiled, frame, restart_share=0.0):
    frame = frame.dropna(subset=compiled.model.main.input_names)
    measured = compiled.to_counts(["pv_power"], frame["pv_power"].fillna(NOT_MEASURED).to_numpy())
    moments = Moments.of_intervals(frame.index, compiled.model.interval_s)
    counts = compiled.input_counts("delivered", frame).astype(np.int64)
    return driver_rows(counts, measured, moments, restart_share)


def reference(compiled, rows):
    """Each row's estimate and flags."""
    part = compiled.estimators["delivered"]
    trained, flags = part.score(rows[:, 3:])
    moments = Moments(np.cumsum(rows[:, 0] & NEW_DAY), rows[:, 1])
    return np.column_stack([adapted(part.learner, trained, flags, rows[:, 2], moments), flags])


@cache
def measured_plant():
    """NREL's system 50 in half hours, as pvanalytics ships it: measured power beside satellite weather."""
    import pvanalytics

    data = Path(pvanalytics.__file__).parent / "data"
    power = pd.read_parquet(data / "system_50_ac_power_2_full_DST.parquet").set_index("measured_on")
    weather = pd.read_parquet(data / "system_50_ac_power_2_full_DST_psm3.parquet").set_index("index")
    frame = weather[["ghi", "temp_air"]].set_axis(["irradiance", "ambient_temp"], axis=1).astype(float)
    # The power's times follow summer time, although they are marked as standard time.
    times = power.index.tz_localize(None).tz_localize("America/Denver", ambiguous="NaT", nonexistent="NaT")
    watts = power["ac_power_2"].astype(float).set_axis(times.tz_convert(frame.index.tz))
    frame["pv_power"] = watts[times.notna()].resample("30min").mean()
    return frame.tz_localize(None).rename_axis("timestamp").loc["2012":].round(1)
