"""The monitor's findings for programs and for the terminal."""

from typing import Any

import pandas as pd

from pvedge_gateway.monitoring.offline import Findings
from pvedge_runtime.monitor.checks import REGIMES
from pvedge_trainer.logs import Log
from pvedge_trainer.quantities import Scale, number
from pvedge_trainer.report.monitor_text import limit_text
from pvedge_trainer.report.page import HtmlTable


def facts(findings: Findings, log: Log) -> dict[str, Any]:
    rows = findings.rows
    return {
        "events": [event.facts(log.iso) for event in findings.events],
        "limit": findings.limit.model_dump(),
        "rows": len(rows),
        "start": log.iso(rows.index[0]),
        "end": log.iso(rows.index[-1]),
        **_plain(findings.days.sum(min_count=1).round(3)),
        "expected_rmse_w": _plain(pd.Series({"rmse": expected_rmse(rows)}))["rmse"],
        "days": [
            {"date": f"{day:%Y-%m-%d}", **_plain(energies)} for day, energies in findings.days.iterrows()
        ],
        "notes": findings.notes,
    }


def expected_rmse(rows: pd.DataFrame) -> float:
    """Over all rows, nights and faults included."""
    return float(((rows["expected"] - rows["pv_power"]) ** 2).mean() ** 0.5)


def as_text(findings: Findings, log: Log) -> str:
    events = event_table(findings, log).as_text() if findings.events else "No events."
    return "\n".join([*overview(findings), "", events])


def as_csv(findings: Findings, log: Log) -> str:
    rows = findings.rows.assign(
        regime=findings.rows["regime"].map(dict(enumerate(REGIMES))),
        alarms=findings.rows["alarms"].astype(int),
    )
    times = pd.Index([log.iso(time) for time in rows.index], name="timestamp")
    return rows.set_axis(times).to_csv(lineterminator="\n")


def overview(findings: Findings) -> list[str]:
    days = findings.days
    produced, curtailed, lost = (
        Scale.suiting(watt_hours, "Wh").quantity(watt_hours) for watt_hours in 1000 * days.sum(min_count=1)
    )
    return [
        f"{len(days):,} day(s) from {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}. "
        f"Limit: {limit_text(findings.limit)}.",
        f"Produced {produced}, curtailed {curtailed}, lost {lost}.",
    ]


def event_table(findings: Findings, log: Log) -> HtmlTable:
    rows = [
        (
            event.kind,
            short_time(event.start, log),
            "still open" if event.end is None else short_time(event.end, log),
            number(event.lost_kwh) if event.lost_kwh else "",
            event.evidence,
        )
        for event in findings.events
    ]
    return HtmlTable(("Event", "Start", "End", "Lost (kWh)", "Evidence"), rows, text_columns=(0, 1, 2, 4))


def short_time(time: pd.Timestamp, log: Log) -> str:
    return log.iso(time, " ")[: len("YYYY-MM-DD hh:mm")]


def _plain(values: pd.Series) -> dict[str, float | None]:
    return {str(name): None if pd.isna(value) else float(value) for name, value in values.items()}
