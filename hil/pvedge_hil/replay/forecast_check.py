"""What a gateway should forecast, worked out apart from its code from the readings that it published."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_codegen.emit.forecast_stage import forecast_settings
from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX
from pvedge_trainer.model.past import FORECAST


class Score(NamedTuple):
    counts: int  # the integer reference
    flags: int
    value: float  # the float model


def expected_forecasts(
    compiled: Compiled, intervals: Sequence[Mapping[str, Any]], utc_offset_s: int
) -> dict[int, Score]:
    """By the time of each interval record that is owed one: the forecast from the last step to have ended."""
    if FORECAST not in compiled.estimators:
        return {}
    past, settings = compiled.model.past, forecast_settings(compiled)
    assert past
    assert settings
    intervals = [record for record in intervals if record["timestamp"] or not settings["needs_clock"]]
    if not intervals:
        return {}
    part, interval_s = compiled.estimators[FORECAST], compiled.model.interval_s
    times = np.array([record["time"] for record in intervals])
    walls = pd.to_datetime(times + utc_offset_s, unit="s")
    readings = pd.DataFrame([record["values"] for record in intervals], walls, list(past.channels)).astype(
        float
    )
    counts = (readings * [10 ** compiled.decimals[name] for name in readings]).round()
    ahead = (walls + pd.Timedelta(seconds=interval_s)).floor(past.step) + (past.horizon - 1) * past.step
    floats, whole = (
        past.inputs(past.steps(frame, interval_s, decimals), decimals).reindex(ahead).to_numpy()
        for frame, decimals in ((readings, None), (counts, compiled.decimals))
    )
    owed = ~np.isnan(whole).any(axis=1)
    estimates, flags = part.score(np.clip(whole[owed], -SMALL_INT_MAX, SMALL_INT_MAX).astype(np.int64))
    values = part.estimator.estimate(floats[owed]).values
    forecasts = map(Score, estimates.tolist(), flags.tolist(), values.tolist())
    return dict(zip(times[owed].tolist(), forecasts, strict=True))
