"""The forecast stage's settings as integers, for `STAGES` in the generated module."""

import math
from typing import Any

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_trainer.model.past import CLEAR_SKY


def forecast_settings(compiled: Compiled) -> dict[str, Any] | None:
    if not (past := compiled.model.past):
        return None
    interval_s, sky = compiled.model.interval_s, past.sky if past.clear_sky_index else None
    return {
        "lags": past.lags,
        "horizon": past.horizon,
        "step_s": past.step_s,
        "least_intervals": math.ceil(past.least_s / interval_s),
        "needs_clock": bool(sky) or past.step_s > interval_s,
        "wavelet": tuple(map(tuple, past.wavelet_limits(compiled.decimals))),
        "sky": sky and sky.content,
        "sky_scale": sky and 10 ** compiled.decimals[CLEAR_SKY],
    }
