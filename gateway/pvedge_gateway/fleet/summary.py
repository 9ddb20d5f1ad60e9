"""A fleet's result for programs, for a spreadsheet and for the terminal."""

import csv
import io
from typing import Any

from pvedge_gateway.fleet.run import Fleet
from pvedge_gateway.fleet.standing import Standing
from pvedge_gateway.monitoring.findings import Event
from pvedge_runtime.wording import LOSSES, energy_text, evidence_text, kind_text
from pvedge_trainer.phrases import count
from pvedge_trainer.quantities import number
from pvedge_trainer.report.page import HtmlTable

_MOST_LINES = 15  # of each list on a terminal
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def to_visit(fleet: Fleet) -> list[Standing]:
    """By what they lose a day: in money if all have a price, and otherwise in energy."""
    plants = [each for each in fleet.plants if each.reasons_to_visit]
    is_priced = all(each.alone.member.price for each in plants)
    return sorted(
        plants, key=lambda each: -each.losing_kwh_a_day * ((is_priced and each.alone.member.price) or 1)
    )


def silent(fleet: Fleet) -> list[Standing]:
    """The latest to fall silent comes first, since one that left long ago is no news."""
    plants = [each for each in fleet.plants if each.silent_since]
    return sorted(plants, key=lambda each: str(each.silent_since), reverse=True)


def unread(fleet: Fleet) -> list[Standing]:
    return [each for each in fleet.plants if each.alone.error]


def reason(plant: Standing) -> str:
    """Why it needs attention, in one or two sentences; empty if it needs none."""
    if plant.alone.error:
        return " ".join(plant.alone.error.split())
    if plant.silent_since:
        was_losing = any(each.kind in LOSSES and each.end is None for each in plant.events)
        return f"No readings since {plant.silent_since:%Y-%m-%d}." + " It was losing until then." * was_losing
    if not plant.reasons_to_visit:
        return ""
    first, *others = plant.reasons_to_visit
    when = f"{'since' if first.end is None else 'on'} {first.start:%Y-%m-%d}"
    more = f" It has {count(len(others), 'more recent loss event')}." if others else ""
    return f"{event_title(first)} {when}: {evidence_text(first.evidence)}.{more}"


def event_title(event: Event) -> str:
    return kind_text(event.kind) + (f" of {event.part}" if event.part else "")


def overview(fleet: Fleet) -> str:
    produced_kwh = sum(each.alone.produced_kwh.sum() for each in fleet.plants)
    lost_kwh = sum(each.lost_kwh for each in fleet.plants)
    return (
        f"{count(len(fleet.plants), 'plant')}, from {fleet.calendar[0]:%Y-%m-%d} to {fleet.today:%Y-%m-%d}. "
        f"Produced {energy_text(round(1000 * produced_kwh))}, and lost {energy_text(round(1000 * lost_kwh))} "
        "to faults."
    )


def ranking(fleet: Fleet) -> list[dict[str, Any]]:
    """A row for each plant, by `lost_kwh`. What is not known is None."""
    places = {each.name: place for place, each in enumerate(to_visit(fleet), start=1)}
    rows = []
    for plant in fleet.plants:
        produced = plant.alone.produced_kwh
        is_read, is_heard = not produced.empty, not (produced.empty or plant.silent_since)
        rows.append(
            {
                "plant": plant.name,
                "verdict": plant.verdict,
                "visit": places.get(plant.name),
                "reason": reason(plant) or None,
                "losing_kwh_a_day": plant.losing_kwh_a_day if is_heard else None,
                "losing_money_a_day": plant.money(plant.losing_kwh_a_day) if is_heard else None,
                "produced_kwh": round(float(produced.sum()), 3) if is_read else None,
                "kwh_per_kwp": plant.kwh_per_kwp,
                "lost_kwh": plant.lost_kwh if is_read else None,
                "lost_money": plant.money(plant.lost_kwh),
                "first_day": f"{produced.index[0]:%Y-%m-%d}" if is_read else None,
                "last_day": f"{produced.index[-1]:%Y-%m-%d}" if is_read else None,
                "neighbours": plant.neighbours,
                "error": plant.alone.error,
            }
        )
    return rows


def facts(fleet: Fleet) -> dict[str, Any]:
    plants = [
        row | {"events": [event.facts(plant.alone.iso) for event in plant.events], "notes": plant.notes}
        for row, plant in zip(ranking(fleet), fleet.plants, strict=True)
    ]
    return {"last_day": f"{fleet.today:%Y-%m-%d}", "plants": plants}


def as_csv(fleet: Fleet) -> str:
    """With a byte order mark, without which Excel garbles names that are not ASCII."""
    rows, text = ranking(fleet), io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return "\ufeff" + text.getvalue()


def _cell(value: Any) -> Any:
    """A leading tab keeps a spreadsheet from running a name as a formula, or reading 007 as a number."""
    text = ", ".join(value) if isinstance(value, list) else value
    if isinstance(text, str) and (text.lstrip().startswith(_FORMULA_MARKS) or text.isdigit()):
        return "\t" + text
    return text


def as_text(fleet: Fleet) -> str:
    lines = [overview(fleet), ""]
    if visits := to_visit(fleet):
        lines.append(f"Visit now ({len(visits)}):")
        lines += _shortened([f"{each.name} loses {cost_a_day(each)}. {reason(each)}" for each in visits])
    else:
        lines.append("No plant is known to need a visit.")
    for title, plants in (("Silent", silent(fleet)), ("Not read", unread(fleet))):
        if plants:
            lines += ["", f"{title} ({len(plants)}):"]
            lines += _shortened([f"{each.name}: {reason(each)}" for each in plants])
    if losers := [each for each in fleet.plants if each.lost_kwh][:_MOST_LINES]:
        rows = [
            (
                _printable(each.name),
                each.verdict,
                number(each.alone.produced_kwh.sum()),
                number(each.lost_kwh),
            )
            for each in losers
        ]
        lines += [
            "",
            HtmlTable(("Most lost", "Verdict", "Produced (kWh)", "Lost (kWh)"), rows, (0, 1)).as_text(),
        ]
    if remark := coverage(fleet):
        lines += ["", remark]
    return "\n".join(lines)


def cost_a_day(plant: Standing) -> str:
    money = plant.money(plant.losing_kwh_a_day)
    return f"{number(plant.losing_kwh_a_day)} kWh a day" + ("" if money is None else f", worth {money:,.2f}")


def coverage(fleet: Fleet) -> str:
    """An empty list of visits must not be taken for good health where little could be judged."""
    heard = [each for each in fleet.plants if not (each.alone.error or each.silent_since)]
    cases = {
        "judged alone, for lack of good neighbours": sum(not each.neighbours for each in heard),
        "with no verdict yet": sum(each.verdict in ("learning", "cannot_tell") for each in heard),
        "with a warning about the log": sum(bool(each.alone.notes) for each in heard),
    }
    return " ".join(f"Plants {case}: {plants:,}." for case, plants in cases.items() if plants)


def _shortened(lines: list[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES:,} more; see --report or -o."] * (len(lines) > _MOST_LINES)
    return [f"  {_printable(line)}" for line in lines[:_MOST_LINES] + more]


def _printable(text: str) -> str:
    """A file's name must not drive the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)
