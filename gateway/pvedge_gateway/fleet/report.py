"""A fleet as one HTML page. Its lists need no script; sorting, searching and the pictures do."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvedge_gateway.fleet import summary
from pvedge_gateway.fleet.run import Fleet
from pvedge_gateway.fleet.standing import Standing
from pvedge_runtime.wording import evidence_text
from pvedge_trainer.quantities import number
from pvedge_trainer.report.page import render_page
from pvedge_trainer.schema import Floats

_DRAWN_DAYS = 1096  # three years
_STEPS = 250  # of a drawn energy, which is one byte; report.js takes any larger byte for "not known"
_VERDICTS = {"fine": "Fine", "losing": "Losing", "learning": "Learning", "cannot_tell": "Cannot tell"}


def report_html(fleet: Fleet, folder: str) -> str:
    first_day = max(fleet.calendar[0], fleet.today - pd.Timedelta(days=_DRAWN_DAYS - 1))
    days = pd.date_range(first_day, fleet.today)
    script = Path(__file__).with_name("report.js").read_text(encoding="utf-8")
    return render_page(
        Path(__file__).with_name("report.html.j2"),
        title="Which plants need a visit",
        subtitle=f"{folder}: {summary.overview(fleet)}",
        fleet=fleet,
        summary=summary,
        rows=summary.ranking(fleet),
        places={each.name: place for place, each in enumerate(fleet.plants)},
        status=_status,
        number=number,
        data={
            "firstDay": f"{first_day:%Y-%m-%d}",
            "days": len(days),
            "steps": _STEPS,
            "plants": [_plant_data(each, fleet.calendar, days) for each in fleet.plants],
        },
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _status(plant: Standing) -> str:
    if plant.alone.error or plant.silent_since:
        return "Not read" if plant.alone.error else "Silent"
    return _VERDICTS[plant.verdict]


def _plant_data(plant: Standing, calendar: pd.DatetimeIndex, days: pd.DatetimeIndex) -> dict[str, Any]:
    alone = plant.alone
    produced = alone.comparable_kwh.reindex(days).fillna(alone.produced_kwh.reindex(days)).to_numpy()
    expected, lost = (
        pd.Series(kwh, calendar).reindex(days).to_numpy()
        for kwh in (plant.expected_kwh, plant.lost_kwh_by_day)
    )
    most_kwh = float(np.nanmax([*produced, *expected, 0])) or 1
    is_compared = alone.comparable_kwh.reindex(days).notna().to_numpy() & np.isfinite(expected)
    lost_share = np.divide(lost, np.nan_to_num(produced) + lost, out=np.zeros(len(days)), where=lost > 0)
    events = [
        {
            "title": summary.event_title(event),
            "start": f"{event.start:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
            "end": "still open"
            if event.end is None
            else f"{event.end:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
            "lost": number(event.lost_kwh) if event.lost_kwh else "",
            "evidence": evidence_text(event.evidence),
        }
        for event in reversed(plant.events)
    ]
    return {
        "name": plant.name,
        "status": _status(plant),
        "reason": summary.reason(plant),
        "notes": plant.notes,
        "neighbours": plant.neighbours,
        "events": events,
        "mostKwh": most_kwh,
        "produced": _packed(produced / most_kwh),
        "expected": _packed(np.where(is_compared, expected / most_kwh, np.nan)),
        "lostShare": _packed(lost_share),
    }


def _packed(shares: Floats) -> str:
    """A byte for each day, so that a year of 1,000 plants still fits in an email."""
    steps = np.where(np.isnan(shares), 255, np.rint(_STEPS * shares.clip(0, 1)))
    return base64.b64encode(steps.astype(np.uint8).tobytes()).decode()
