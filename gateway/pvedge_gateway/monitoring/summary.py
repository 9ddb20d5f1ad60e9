"""The monitor's findings for programs and for the terminal."""

from typing import Any

import pandas as pd

from pvedge_gateway.monitoring.findings import Event, Findings
from pvedge_runtime.monitor.core import REGIMES, VERDICTS
from pvedge_runtime.wording import energy_text, evidence_text, verdict_text
from pvedge_trainer.logs import Log
from pvedge_trainer.phrases import count
from pvedge_trainer.quantities import number
from pvedge_trainer.report.monitor_text import limit_text
from pvedge_trainer.report.page import HtmlTable

_ENERGY_WORDS = ("produced", "curtailed", "lost to faults", "lost gradually")


def facts(findings: Findings, log: Log) -> dict[str, Any]:
    rows = findings.rows
    return {
        "events": [event.facts(log.iso) for event in findings.events],
        "limit": findings.limit.model_dump(),
        "rows": len(rows),
        "start": log.iso(rows.index[0]),
        "end": log.iso(rows.index[-1]),
        **_plain(findings.totals.round(3)),
        **_plain(rows[["health", "learnt"]].iloc[-1]),
        "verdict": verdict_of(findings),
        "expected_rmse_w": _plain(pd.Series({"rmse": expected_rmse(rows)}))["rmse"],
        "days": [
            {"date": f"{day:%Y-%m-%d}", **_plain(energies)} for day, energies in findings.days.iterrows()
        ],
        "notes": findings.notes,
    }


def verdict_of(findings: Findings) -> str:
    """At the end of the log."""
    return VERDICTS[int(findings.rows["verdict"].iloc[-1])]


def expected_rmse(rows: pd.DataFrame) -> float:
    """Over all rows, nights and faults included."""
    return float(((rows["expected"] - rows["pv_power"]) ** 2).mean() ** 0.5)


def as_text(findings: Findings, log: Log) -> str:
    events = event_table(findings.events, log).as_text() if findings.events else "No events."
    return "\n".join([*overview(findings), "", events])


def worded_rows(findings: Findings) -> pd.DataFrame:
    return findings.rows.assign(
        regime=findings.rows["regime"].map(dict(enumerate(REGIMES))),
        verdict=findings.rows["verdict"].map(dict(enumerate(VERDICTS))),
        alarms=findings.rows["alarms"].astype(int),
    )


def as_csv(findings: Findings, log: Log) -> str:
    rows = worded_rows(findings)
    times = pd.Index([log.iso(time) for time in rows.index], name="timestamp")
    return rows.set_axis(times).to_csv(lineterminator="\n")


def overview(findings: Findings) -> list[str]:
    days, last = findings.days, findings.rows.iloc[-1]
    energies = [
        f"{words} {energy_text(round(1000 * kwh))}"
        for words, kwh in zip(_ENERGY_WORDS, findings.totals, strict=True)
        if kwh == kwh
    ]
    health = "" if pd.isna(last["health"]) else f", at {100 * last['health']:.0f} % of its proven best"
    return [
        f"{count(len(days), 'day')} from {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}. "
        f"Limit: {limit_text(findings.limit)}.",
        ", ".join(energies or ["nothing was measured"]).replace("produced", "Produced") + ".",
        f"At the end: {verdict_text(verdict_of(findings), round(100 * last['learnt'])).lower()}{health}.",
    ]


def event_table(events: list[Event], log: Log) -> HtmlTable:
    rows = [
        (
            f"{event.kind} of {event.part}" if event.part else event.kind,
            short_time(event.start, log),
            "still open" if event.end is None else short_time(event.end, log),
            number(event.lost_kwh) if event.lost_kwh else "",
            evidence_text(event.evidence),
        )
        for event in events
    ]
    return HtmlTable(("Event", "Start", "End", "Lost (kWh)", "Evidence"), rows, text_columns=(0, 1, 2, 4))


def short_time(time: pd.Timestamp, log: Log) -> str:
    return log.iso(time, " ")[: len("YYYY-MM-DD hh:mm")]


def _plain(values: pd.Series) -> dict[str, float | None]:
    return {str(name): None if pd.isna(value) else float(value) for name, value in values.items()}
