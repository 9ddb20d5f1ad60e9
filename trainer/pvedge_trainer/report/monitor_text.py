"""The monitor's settings in words."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pvedge_runtime.monitor.coverage import CALCULATED, blind_spots
from pvedge_runtime.monitor.reference.mounting import IN_PLANE
from pvedge_trainer.channels import TARGET
from pvedge_trainer.model import Model
from pvedge_trainer.model.monitor import NOT_MONITORED, Limit
from pvedge_trainer.model.monitor_settings import monitor_settings
from pvedge_trainer.phrases import count, listing

_WIDTH = 110
_LIMITS = {
    "none": "none",
    "zero_export": "export up to {:,} W",
    "constant_cap": "a cap of {:,} W",
    "fixed_reserve": "a reserve of {:,} W",
    "ramp_rate": "a rise of {:,} W a minute",
}


def limit_text(limit: Limit) -> str:
    return "zero export" if limit == Limit(kind="zero_export") else _LIMITS[limit.kind].format(limit.watts)


def why_not_monitored(model: Model) -> str:
    return str(model.main.training.get(NOT_MONITORED, "it was not made by a plain `pvedge train`"))


def monitor_lines(model: Model) -> list[str]:
    if not (monitor := model.monitor):
        is_explained = NOT_MONITORED in model.main.training
        return [f"There is no monitor, because {why_not_monitored(model)}."] * is_explained
    source = "inferred from the log; --limit overrides it" if monitor.limit_is_inferred else "as given"
    lines = [f"Limit: {limit_text(monitor.limit)} ({source})", *_learnt_lines(monitor.learnt or {})]
    if rows := monitor.rows:
        lines += [
            f"Inverter clipping: {f'at {monitor.clipping_w:,.0f} W' if monitor.clipping_w else 'not seen'}",
            f"available is fitted to {rows.fitted:,} rows. Left out: {rows.curtailed:,} curtailed, "
            f"{rows.dead:,} dead, {rows.outlying:,} outlying, {rows.dark:,} dark, "
            f"{rows.incomplete:,} incomplete",
        ]
    inputs = model.main.input_names if model.estimators else []
    if "irradiance" in inputs and not monitor.rows:
        lines.append("The log has too little sun to fit available. The monitor learns the rest as it runs.")
    lines += blind_spots(monitor_settings(model) or {}, [TARGET, *inputs, "battery_soc"])
    lines += [CALCULATED] * monitor.load_is_calculated
    return [
        "Monitor",
        *(textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines),
    ]


def mounting_text(mounting: str) -> str:
    if mounting == IN_PLANE:
        return "The irradiance sensor seems to lie in the array's plane"
    tilt, _, azimuth = mounting.partition(",")
    turn = {"-": ", turned east", "+": ", turned west"}.get(azimuth[:1], "")
    array = f"a {mounting.replace('_', '-')} tracker" if "axis" in mounting else f"a tilt of {tilt}°{turn}"
    return f"The irradiance sensor is taken to be horizontal, beside {array}"


def _learnt_lines(learnt: dict[str, Any]) -> Iterator[str]:
    production = learnt.get("production", {})
    if "layout" in (sensor := production.get("sensor", {})):
        yield f"Learnt from {count(sensor['change']['days'], 'day')} with enough sun"
        yield mounting_text(sensor["layout"]["mounting"])
    elif "sky" in production:
        yield f"Learnt from {count(production['sky']['days'], 'day')}, against the clear sky"
    if "peers" in learnt:
        yield f"Parts, each compared with its peers: {listing(learnt['peers'].get('parts', ()))}"
