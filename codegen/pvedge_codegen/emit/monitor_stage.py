"""The monitor's settings as integers, for `STAGES` in the generated module."""

from typing import Any

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_runtime.monitor.checks import WHOLE
from pvedge_trainer.channels import TARGET, UNITS
from pvedge_trainer.model.monitor import (
    AVAILABLE,
    DARK,
    DIM,
    LEAST_SUDDEN,
    PLAUSIBLE,
    QUIET,
    SLOW_REACH,
    Monitor,
)

_RANGE_SLACK = 0.2  # of the training span; a record hot day is not yet another climate
_PLAUSIBLE_OUTPUT = (-0.25, 2.0)  # of the most that can be available


def monitor_settings(compiled: Compiled) -> dict[str, Any] | None:
    """Powers and readings are in counts, and shares in parts of WHOLE."""
    if not (monitor := compiled.model.monitor):
        return None
    return {
        "limit": (monitor.limit.kind, monitor.limit.watts),
        "peak": _count(compiled, TARGET, monitor.peak_w),
        "margin": _count(compiled, TARGET, monitor.margin_w),
        "dark": _count(compiled, "irradiance", DARK),
        "levels": tuple(
            (
                _count(compiled, "irradiance", level.irradiance),
                _count(compiled, TARGET, level.typical_w),
                _share(level.band),
            )
            for level in monitor.levels
        ),
        "sudden": (_share(LEAST_SUDDEN), _share(DIM), round(3600 * monitor.sudden_h)),
        "slow": (_share(monitor.drift), _share(SLOW_REACH * monitor.drift), round(3600 * monitor.slow_h)),
        "meters": _share(monitor.meter_share),
        "sensors": tuple(
            _sensor(compiled, monitor, name) for name in monitor.stuck_s if name in compiled.decimals
        ),
    }


def _sensor(compiled: Compiled, monitor: Monitor, name: str) -> tuple[Any, ...]:
    """Name, seconds until stuck, the least reading that can be; then the plausible and the trained range."""
    estimators = compiled.model.estimators
    quiet = DARK if name == "irradiance" else QUIET * monitor.peak_w if UNITS.get(name) == "W" else 0
    plausible: tuple[float, ...] = PLAUSIBLE.get(name, ())
    if name == TARGET:
        plausible = tuple(share * estimators[AVAILABLE].target.limits[1] for share in _PLAUSIBLE_OUTPUT)
    trained = [
        (channel.range[0] - slack, channel.range[1] + slack)
        for channel in compiled.model.main.inputs
        if channel.name == name and (slack := _RANGE_SLACK * (channel.range[1] - channel.range[0]))
    ]
    ranges = (
        tuple(_count(compiled, name, bound) for bound in bounds) or None
        for bounds in (plausible, trained[0] if trained else ())
    )
    return name, monitor.stuck_s[name], _count(compiled, name, quiet), *ranges


def _count(compiled: Compiled, channel: str, value: float) -> int:
    return round(value * 10 ** compiled.decimals[channel])


def _share(value: float) -> int:
    return max(round(value * WHOLE), 1)
