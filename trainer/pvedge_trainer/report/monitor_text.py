"""The monitor's settings in words."""

from pvedge_trainer.model import Model
from pvedge_trainer.model.monitor import NOT_MONITORED, Limit

CALCULATED_LOAD = (
    "Load is only PV plus grid power, so the meters cannot disagree and their check means nothing."
)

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
    rows = monitor.rows
    source = "inferred from the log; --limit overrides it" if monitor.limit_is_inferred else "as given"
    clipping = f"at {monitor.clipping_w:,.0f} W" if monitor.clipping_w else "not seen"
    bands = ", ".join(f"{100 * level.band:.0f} % at {level.irradiance:.0f}" for level in monitor.levels[2:-1])
    return [
        "Monitor",
        f"  Limit: {limit_text(monitor.limit)} ({source})",
        f"  Inverter clipping: {clipping}",
        f"  available is fitted to {rows.fitted:,} rows. Left out: {rows.curtailed:,} curtailed, "
        f"{rows.dead:,} dead, {rows.outlying:,} outlying, {rows.dark:,} dark, {rows.incomplete:,} incomplete",
        f"  Healthy output falls short by up to {bands} W/m²",
        f"  A lasting loss of more than {100 * monitor.drift:.0f} % opens an event",
        *[f"  {CALCULATED_LOAD}"] * monitor.load_is_calculated,
    ]
