"""The monitor's findings for programs and for the terminal."""

from typing import Any

import pandas as pd

from pvedge_gateway.monitoring.findings import Event, Findings
from pvedge_runtime.monitor.core import REGIMES, VERDICTS
from pvedge_runtime.wording import energy_text, evidence_text, verdict_text, why_it_cannot_tell
from pvedge_trainer.logs import Log
from pvedge_trainer.phrases import count
from pvedge_trainer.quantities import number
from pvedge_trainer.report.monitor_text import limit_text
from pvedge_trainer.report.page import HtmlTable

_MIN_REPEATS_TO_GROUP = 3
_CAUSES = {"outage": "outages", "underperformance": "low output"}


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
        "parts": [
            {"part": name, **_plain(part), "events": int(part["events"])}
            for name, part in findings.parts.iterrows()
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
    events = event_table(grouped(findings.events), log).as_text() if findings.events else "No events."
    parts = [part_table(findings).as_text(), ""] if len(findings.parts) else []
    return "\n".join([*overview(findings), "", *parts, events])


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
    """What was lost and why comes first, and how the plant stood on its last day comes last."""
    days, totals = findings.days, findings.totals.dropna()
    energies = [
        f"{name.removesuffix('_kwh')} {_kwh_text(totals[name])}"
        for name in ("produced_kwh", "curtailed_kwh")
        if name in totals
    ]
    lines = [
        _loss_line(findings),
        ", ".join(energies or ["Nothing was measured"]).replace("produced", "Produced") + ".",
        f"{count(len(days), 'day')} from {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}. "
        f"Limit: {limit_text(findings.limit)}.",
        _last_day_line(findings),
    ]
    return [line for line in lines if line]


def _loss_line(findings: Findings) -> str:
    totals = findings.totals.fillna(0)
    causes = {
        words: sum(event.lost_kwh for event in findings.faults if event.kind == kind)
        for kind, words in _CAUSES.items()
    }
    causes["dirt and decay"] = totals["gradual_kwh"]
    if not (lost_kwh := sum(causes.values())):
        return "No lost energy was found." if totals["produced_kwh"] else ""
    ranked = sorted(causes.items(), key=lambda cause: -cause[1])
    by_cause = ", ".join(f"{_kwh_text(kwh)} to {words}" for words, kwh in ranked if kwh)
    share = lost_kwh / (lost_kwh + totals["produced_kwh"])
    bound = " The cost of dirt and decay is a lower bound, since the plant may never have been seen clean."
    return f"Lost {_kwh_text(lost_kwh)}, or {100 * share:.1f} % of the possible energy: {by_cause}." + (
        bound if totals["gradual_kwh"] else ""
    )


def _last_day_line(findings: Findings) -> str:
    last, verdict = findings.rows.iloc[-1], verdict_of(findings)
    text = verdict_text(verdict, round(100 * last["learnt"])).lower()
    if verdict == "cannot_tell":
        kinds = [event.kind for event in findings.events if event.end is None]
        text += f", because {why_it_cannot_tell(_plain(last), kinds)}"
    elif pd.notna(last["health"]):
        text += f", at {100 * last['health']:.0f} % of its proven best"
    return f"On the last day: {text}."


def _kwh_text(kwh: float) -> str:
    return energy_text(round(1000 * kwh))


def part_table(findings: Findings) -> HtmlTable:
    rows = [
        (
            str(name),
            number(produced_kwh),
            number(lost_kwh) if lost_kwh else "",
            f"{100 * lost_kwh / (lost_kwh + produced_kwh):.1f}" if lost_kwh else "",
            str(events),
        )
        for name, produced_kwh, lost_kwh, events in findings.parts.itertuples()
    ]
    return HtmlTable(("Part", "Produced (kWh)", "Lost (kWh)", "Lost (%)", "Events"), rows)


def grouped(events: list[Event]) -> list[list[Event]]:
    """Repeated outages of one part, or of the whole plant, are one group. An open one stands alone."""
    trips: dict[str | None, list[Event]] = {}
    for event in events:
        if event.kind == "outage" and event.end is not None:
            trips.setdefault(event.part, []).append(event)
    groups = [group for group in trips.values() if len(group) >= _MIN_REPEATS_TO_GROUP]
    in_groups = {event for group in groups for event in group}
    groups += [[event] for event in events if event not in in_groups]
    return sorted(groups, key=lambda group: group[0].start)


def cost_of(group: list[Event]) -> float:
    return sum(event.lost_kwh for event in group)


def event_table(groups: list[list[Event]], log: Log) -> HtmlTable:
    rows = [
        (
            f"{first.kind} of {first.part}" if first.part else first.kind,
            short_time(first.start, log),
            "still open" if last.end is None else short_time(last.end, log),
            number(cost_of(group)) if cost_of(group) else "",
            evidence_text(first.evidence) if first is last else _repeats_text(group, log),
        )
        for group in groups
        for first, last in [(group[0], group[-1])]
    ]
    return HtmlTable(("Event", "Start", "End", "Lost (kWh)", "Evidence"), rows, text_columns=(0, 1, 2, 4))


def _repeats_text(group: list[Event], log: Log) -> str:
    costliest = max(group, key=lambda event: event.lost_kwh)
    return f"{len(group)} times; the costliest began at {short_time(costliest.start, log)}"


def short_time(time: pd.Timestamp, log: Log) -> str:
    return log.iso(time, " ")[: len("YYYY-MM-DD hh:mm")]


def _plain(values: pd.Series) -> dict[str, float | None]:
    return {str(name): None if pd.isna(value) else float(value) for name, value in values.items()}
