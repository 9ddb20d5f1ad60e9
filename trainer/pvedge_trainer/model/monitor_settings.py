"""A model's monitor in the terms of the runtime: whole watts, shares of WHOLE, and what it has learnt."""

import json
from typing import Any

import numpy as np

from pvedge_runtime.monitor.shares import WHOLE
from pvedge_trainer.model.definition import Model
from pvedge_trainer.model.monitor import AVAILABLE, Geometry, Limit, Monitor

# A model of version 1 has learnt nothing, so its `available` is read here: in good light, modules at 25 °C.
_PROBE = {"irradiance": 600.0, "module_temp": 25.0, "ambient_temp": 7.0}
_PROBE_DAYS = 7  # that such a level counts for


def monitor_settings(model: Model) -> dict[str, Any] | None:
    if not (monitor := model.monitor):
        return None
    settings = {**(monitor.geometry or Geometry()).settings(), "stuck_s": monitor.stuck_s}
    if not (monitor.limit_is_inferred and monitor.limit == Limit()):  # which another season may yet show
        settings["limit"] = (monitor.limit.kind, monitor.limit.watts)
    for name, watts in monitor.model_dump(include={"margin_w", "clipping_w"}, exclude_none=True).items():
        settings[name] = round(watts)
    if monitor.meter_share is not None:
        settings["meter_share"] = round(WHOLE * monitor.meter_share)
    learnt = _from_available(model, monitor) if monitor.learnt is None else monitor.learnt
    return settings | {"learnt": json.dumps(learnt, separators=(",", ":"))}


def _from_available(model: Model, monitor: Monitor) -> dict[str, Any]:
    if not (monitor.levels and monitor.peak_w):
        return {}
    available = model.estimators[AVAILABLE]
    probe = np.array([[_PROBE[name] for name in available.input_names]])
    watts = available.fuzzy.predict(probe)[0] * 1000 / _PROBE["irradiance"]
    change = {"level": round(100 * watts), "days": _PROBE_DAYS}
    return {"production": {"peak": round(monitor.peak_w), "sensor": {"change": change}}}
