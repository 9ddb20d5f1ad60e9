"""Adds `available` and the monitor's settings to a model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pvedge_runtime.monitor.reading import DARK_W_M2, SUNLIT_W_M2
from pvedge_runtime.monitor.watch.sensors import PLAUSIBLE
from pvedge_runtime.monitor.watch.sudden import PROOF_S
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.monitor import calibration, limits
from pvedge_trainer.fitting.monitor.calibration import daily_ratios, spread
from pvedge_trainer.fitting.monitor.curve import KNOTS, Curve, fit_curve, nearest_knot
from pvedge_trainer.fitting.monitor.learning import learn
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.checks.balance import load_is_calculated
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.model.monitor import (
    AVAILABLE,
    NOT_MONITORED,
    Geometry,
    Level,
    Limit,
    Monitor,
    RowCounts,
)
from pvedge_trainer.model.monitor_settings import monitor_settings

_DEAD = 0.05  # of what the sun would give
_FEWEST_ROWS, _FEWEST_DAYS = 15, 3
_DARK_DAYS = 7  # with fewer, the log is simply too short
_LEAST_CORRELATION = 0.5
_OUTLYING = 3.5  # robust standard deviations
_LEAST_OUTLYING = 0.1  # of `available`
_ROUNDS = 3
_SUNNY_DAY_H = 6  # at the peak


class _CannotMonitorError(Exception):
    """Its text completes "There is no monitor, because"."""


class _Fit(NamedTuple):
    curve: Curve
    fitted: pd.Series  # by row
    faulty: pd.Series  # rows of days that fell far short


def with_monitor(model: Model, log: Log, limit: Limit | None, geometry: Geometry) -> Model:
    """Where that cannot be done, the main estimator's record says why. `limit` None is inferred."""
    log, estimators = replace(log, frame=log.frame.where(np.isfinite(log.frame))), dict(model.estimators)
    try:
        if estimators and model.main.target.name != TARGET:
            raise _CannotMonitorError(f"the target is not {TARGET}")
        has_sensor = estimators and "irradiance" in model.main.input_names
        if has_sensor and _is_dark_season(log.frame):
            _require_meter(limit, log.frame)
            monitor = Monitor(limit=limit or Limit(), limit_is_inferred=limit is None)
        elif has_sensor:
            with threadpool_limits(limits=1):  # threads change the last bits
                estimators[AVAILABLE], monitor = _fit(model, log, limit)
        else:
            log = replace(log, frame=log.frame.drop(columns="irradiance", errors="ignore"))
            monitor = _without_sensor(log, limit)
    except (_CannotMonitorError, ValueError) as error:  # no numerical trouble here may cost the main fit
        reason = f"its fit failed ({error})" if isinstance(error, ValueError) else str(error)
        if not estimators:
            raise PvedgeError(f"There is nothing to learn from the log, because {reason}.") from error
        main = model.main.model_copy(update={"training": {**model.main.training, NOT_MONITORED: reason}})
        return model.model_copy(update={"estimators": {**estimators, model.main_name: main}})
    monitor = monitor.model_copy(update={"geometry": geometry, "learnt": {}})
    model = model.model_copy(update={"estimators": estimators, "monitor": monitor})
    learnt = learn(monitor_settings(model) or {}, log)
    return model.model_copy(update={"monitor": monitor.model_copy(update={"learnt": learnt})})


def _is_dark_season(frame: pd.DataFrame) -> bool:
    """Many days with light but hardly any with sun, as in a northern December. The monitor learns later."""
    lit, sunny = (frame[frame["irradiance"] > least] for least in (DARK_W_M2, SUNLIT_W_M2))
    return days_of(lit).nunique() >= _DARK_DAYS and not _is_enough(sunny)


def _without_sensor(log: Log, limit: Limit | None) -> Monitor:
    running = _require_enough(log.frame[log.frame[TARGET] > 0], "output")
    _require_meter(limit, log.frame)
    peak_w = float(running[TARGET].quantile(0.995, interpolation="lower"))
    return Monitor(limit=limit or Limit(), limit_is_inferred=limit is None, **_of_any_log(log, peak_w))


def _of_any_log(log: Log, peak_w: float) -> dict[str, Any]:
    return {
        "peak_w": peak_w,
        "meter_share": calibration.meter_share(log.frame, peak_w),
        "load_is_calculated": load_is_calculated(log.frame),
        "stuck_s": calibration.stuck_seconds(log.frame, peak_w, log.interval_s),
    }


def _require_meter(limit: Limit | None, rows: pd.DataFrame) -> None:
    if limit and limit.kind == "zero_export" and limits.net_import(rows) is None:
        raise _CannotMonitorError("an export limit needs grid_power or load_power, and the log has neither")


def _fit(model: Model, log: Log, given: Limit | None) -> tuple[Estimator, Monitor]:
    weather = _weather(model.main, log.frame)
    usable = _plausible(log.frame, weather)
    sunny = _require_enough(
        usable[(usable["irradiance"] > SUNLIT_W_M2) & (usable[TARGET] > 0)], "output in sun"
    )
    peak_w = float(sunny[TARGET].quantile(0.995, interpolation="lower"))
    limit = given or limits.infer_export_limit(sunny[~_is_dead(sunny)], peak_w) or Limit()
    usable = _under(limit, usable, log.interval_s)
    lit = usable[usable["irradiance"] > DARK_W_M2]
    if limit.kind == "fixed_reserve":
        peak_w += limit.watts
    held = limits.is_held_back(lit, peak_w)
    unclipped = _fit_healthy(lit[~held & (lit[TARGET] < 0.95 * peak_w)], weather).curve
    clipping_w = limits.find_plateau(lit[~held], unclipped, peak_w)
    if clipping_w and not given and limit.kind == "none" and limits.is_cap(clipping_w, unclipped, lit):
        available, monitor = _fit(model, log, Limit(kind="constant_cap", watts=round(clipping_w)))
        return available, monitor.model_copy(update={"limit_is_inferred": True})

    is_rated = model.rated_power > max(log.frame[TARGET].max(), peak_w)  # by the user, then
    free = lit[~held]
    fit = _fit_healthy(free, weather, clipping_w or (model.rated_power if is_rated else np.inf))
    _require_agreement(free[fit.fitted], fit.curve)
    healthy = lit.assign(available=fit.curve(lit))[~fit.faulty.reindex(lit.index, fill_value=False)]
    band = calibration.bands(healthy[~held[healthy.index]])
    margin_w, drift = calibration.margin_w(healthy, peak_w), calibration.drift(healthy)
    points = zip(KNOTS, fit.curve.at(KNOTS, lit), band, strict=True)
    return fit.curve.estimator(usable), Monitor(
        limit=limit,
        limit_is_inferred=given is None,
        clipping_w=clipping_w,
        margin_w=margin_w,
        levels=tuple(Level(irradiance=light, typical_w=power, band=share) for light, power, share in points),
        drift=drift,
        slow_h=drift * _SUNNY_DAY_H,
        sudden_h=PROOF_S / 3600,
        **_of_any_log(log, peak_w),
        rows=_row_counts(len(log.frame), len(usable), len(lit), free, fit.fitted),
    )


def _row_counts(rows: int, usable: int, lit: int, free: pd.DataFrame, fitted: pd.Series) -> RowCounts:
    """Each argument is what was left of the one before."""
    dead = (_is_dead(free) & ~fitted).sum()
    return RowCounts(
        fitted=fitted.sum(),
        curtailed=lit - len(free),
        dead=dead,
        outlying=(~fitted).sum() - dead,
        dark=usable - lit,
        incomplete=rows - usable,
    )


def _weather(main: Estimator, frame: pd.DataFrame) -> list[str]:
    """Among the main estimator's inputs, so that the monitor asks no more sensors of a site."""
    temperatures = [
        name
        for name in ("module_temp", "ambient_temp")
        if name in main.input_names and _plausible(frame, [name])[name].nunique() > 2
    ]
    return ["irradiance", *temperatures[:1]]


def _plausible(frame: pd.DataFrame, weather: list[str]) -> pd.DataFrame:
    keep = frame[TARGET].notna()
    for name in weather:
        keep &= frame[name].between(*PLAUSIBLE[name])
    return frame[keep]


def _under(limit: Limit, rows: pd.DataFrame, interval_s: int) -> pd.DataFrame:
    """Adds the column `ceiling`, and gives a reserve back to the output."""
    _require_meter(limit, rows)
    rows = rows.assign(ceiling=limits.ceiling(rows, limit, interval_s)).dropna(subset="ceiling")
    if limit.kind == "fixed_reserve":  # no output then says only that the reserve was not reached
        is_running = rows[TARGET] > 0
        rows[TARGET] += limit.watts * is_running
        rows["ceiling"] = rows["ceiling"].add(limit.watts).where(is_running, 0)
    return _require_enough(rows, "all of the channels")


def _usual_yield(rows: pd.DataFrame) -> float:
    """W per W/m²; from above the middle, since faults only lower it."""
    sunny = rows[(rows["irradiance"] > SUNLIT_W_M2) & (rows[TARGET] > 0)]
    return float((sunny[TARGET] / sunny["irradiance"]).quantile(0.75))


def _is_dead(rows: pd.DataFrame) -> pd.Series:
    return (rows["irradiance"] > SUNLIT_W_M2) & (
        rows[TARGET] < _DEAD * _usual_yield(rows) * rows["irradiance"]
    )


def _fit_healthy(rows: pd.DataFrame, weather: list[str], top: float = np.inf) -> _Fit:
    """Fits, sets aside the days and rows that stand out, and fits again."""
    power, days = rows[TARGET], days_of(rows)
    _require_enough(
        rows[(rows["irradiance"] > SUNLIT_W_M2) & (power > 0)], "sun and output that is not held back"
    )
    curve = Curve(KNOTS * _usual_yield(rows), temperature=weather[1] if weather[1:] else None, top=top)
    is_alive = ~_is_dead(rows)
    for _ in range(_ROUNDS):
        available = curve(rows)
        ratios = daily_ratios(power, available)
        running = ratios[ratios >= _DEAD * ratios.max()] if ratios.max() > 0 else ratios
        least = running.median() * (1 - _LEAST_OUTLYING)
        bad_days = ratios.index[ratios < min(least, running.median() - _OUTLYING * spread(running))]
        faulty = pd.Series(days.isin(bad_days), rows.index)
        errors = (power - available)[is_alive & ~faulty]
        by_knot = errors.groupby(nearest_knot(rows.loc[errors.index]))
        reach = np.maximum(
            _OUTLYING * by_knot.transform(spread), _LEAST_OUTLYING * (power - errors)[errors.index]
        )
        fitted = ((errors - by_knot.transform("median")).abs() <= reach).reindex(rows.index, fill_value=False)
        curve = fit_curve(_require_enough(rows[fitted], "healthy output"), curve)
    return _Fit(curve, fitted, faulty)


def _is_enough(rows: pd.DataFrame) -> bool:
    return len(rows) >= _FEWEST_ROWS and days_of(rows).nunique() >= _FEWEST_DAYS


def _require_enough(rows: pd.DataFrame, what: str) -> pd.DataFrame:
    if not _is_enough(rows):
        days = days_of(rows).nunique()
        raise _CannotMonitorError(
            f"only {len(rows)} row(s) on {days} day(s) have {what}, and it needs {_FEWEST_ROWS} on "
            f"{_FEWEST_DAYS}. Give a longer log, and check its units with `pvedge check`"
        )
    return rows


def _require_agreement(rows: pd.DataFrame, curve: Curve) -> None:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(curve(rows), rows[TARGET])[0, 1]
    if not correlation >= _LEAST_CORRELATION:
        raise _CannotMonitorError(
            f"{TARGET} does not follow irradiance. Check their columns and clocks with `pvedge check`, "
            "or name what holds the plant back with --limit"
        )
