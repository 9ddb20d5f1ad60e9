"""What `monitor`, `fleet` and `evaluate` return."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvedge.api.given_log import GivenLog
from pvedge_gateway.fleet import summary as fleet_summary
from pvedge_gateway.fleet.run import Fleet
from pvedge_gateway.monitoring.findings import Event, Findings
from pvedge_gateway.monitoring.summary import as_text, facts, worded_rows
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.report.evaluation.facts import evaluation_facts
from pvedge_trainer.report.evaluation.text import evaluation_text

_EVENT_TIMES = ("start", "end", "raised")


@dataclass(frozen=True, eq=False, repr=False)
class MonitorResult:
    """What `monitor` found. Printing it gives the command's text, and then its notes.

    events   a row for each: `kind`, `start`, `end` (NaT while it is open), `raised` (when a gateway would
             have announced it), `lost_kwh`, `evidence`, and `part` (missing for the whole plant)
    days     each day's energies in kWh and its `health`, by the plant's date
    rows     each interval's channels, `expected` power in W, `regime`, `verdict` and running totals
    notes    what the monitor could not judge. Read them before taking no events for good health
    summary  the object that `pvedge monitor --json` prints
    """

    events: pd.DataFrame
    days: pd.DataFrame
    rows: pd.DataFrame
    notes: list[str]
    summary: dict[str, Any]
    _text: str

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, eq=False, repr=False)
class FleetResult:
    """What `fleet` found. Printing it gives the command's text.

    plants   the ranking, by each plant's name: `verdict`, `visit` (1 for the first to visit), `reason`,
             `losing_kwh_a_day`, `produced_kwh`, `lost_kwh`, `neighbours`, `error` and more
    events   a row for each, as in `monitor`, with its `plant`. Times are on that plant's wall clock
    summary  the object that `pvedge fleet --json` prints
    """

    plants: pd.DataFrame
    events: pd.DataFrame
    summary: dict[str, Any]
    _text: str

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationResult:
    """How the models compared in `evaluate`. Printing it gives the command's text.

    scores   `rmse`, `mae`, `bias`, `r2` and other metrics, in the target's unit, by split and model. The
             verdict rests on `scores.loc["S3"]`, the last days
    summary  the object that `pvedge evaluate --json` prints, with the `verdict` and confidence intervals
    """

    scores: pd.DataFrame
    summary: dict[str, Any]
    _text: str

    def __repr__(self) -> str:
        return self._text


def monitor_result(findings: Findings, given: GivenLog) -> MonitorResult:
    events = _event_table(findings.events)
    return MonitorResult(
        events.assign(**{name: given.own_times(events[name]) for name in _EVENT_TIMES}),
        findings.days.rename_axis("date"),
        worded_rows(findings).set_axis(given.own_times(findings.rows.index)),
        findings.notes,
        facts(findings, given.log),
        "\n".join([as_text(findings, given.log), *findings.notes]),
    )


def fleet_result(fleet: Fleet) -> FleetResult:
    events = _event_table([event for plant in fleet.plants for event in plant.events])
    events.insert(0, "plant", pd.array([plant.name for plant in fleet.plants for _ in plant.events], "str"))
    return FleetResult(
        pd.DataFrame(fleet_summary.ranking(fleet)).set_index("plant"),
        events.astype(dict.fromkeys(_EVENT_TIMES, "datetime64[us]")),
        fleet_summary.facts(fleet),
        fleet_summary.as_text(fleet),
    )


def _event_table(events: list[Event]) -> pd.DataFrame:
    table = pd.DataFrame(events, columns=Event._fields)
    return table.astype({"kind": "str", "lost_kwh": float, "evidence": "str", "part": "str"})


def evaluation_result(evaluation: Evaluation) -> EvaluationResult:
    metrics = {
        (split, name): each._asdict()
        for split, result in evaluation.results.items()
        for name, each in result.overall.metrics.items()
    }
    scores = pd.DataFrame.from_dict(metrics, orient="index").rename_axis(["split", "model"])
    return EvaluationResult(scores.sort_index(), evaluation_facts(evaluation), evaluation_text(evaluation))
