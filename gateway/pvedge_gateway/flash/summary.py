"""A device's status, for programs and for people."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from pvedge_gateway.flash.plant import PlantState, Values
from pvedge_gateway.flash.release import Version
from pvedge_gateway.flash.steps import Status
from pvedge_runtime import wording
from pvedge_runtime.record import POLL, Record

Rows = Iterator[tuple[str, str]]

_SHOWN = ("model", "scorer", "pvedge", "flashed")
_PART = "pv_power."
_ENERGIES = {
    "produced_kwh": "produced",
    "lost_kwh": "lost",
    "gradual_kwh": "lost gradually",
    "curtailed_kwh": "curtailed",
}
_UNLOADABLE = "the board's MicroPython has changed, and cannot load this version's .mpy files. Flash again"
_NO_DATE = (
    "a poll with no date. The clock is not set, so nothing is logged: give an ESP32 a wifi.time_server, "
    "and a Pi a time server, a clock module or gateway.trust_clock"
)


def summary(status: Status) -> dict[str, Any]:
    current, *previous = map(_version, status.versions)
    activity, failed = status.activity, status.failed
    return {
        **({"plant": _plant(status.plant)} if status.plant else {}),
        **current,
        "previous": previous[0] if previous else None,
        "failed": failed and {"version": failed["number"], "cause": failed["cause"]},
        "ended": [
            {"version": each["number"], "cause": each["cause"], "time": _utc_text(each["time"])}
            for each in status.endings
        ],
        "running": activity is not None,
        "running_version": activity and activity.number,
        "latest": activity and activity.record,
        "problems": [_UNLOADABLE] * (not status.loadable) + (activity.problems if activity else []),
    }


def _version(version: Version) -> dict[str, Any]:
    return {"version": version["number"], **{key: dict(version)[key] for key in _SHOWN}}


def _utc_text(time: int | None) -> str | None:
    is_known = time is not None and Record(POLL, time).clock_set
    return datetime.fromtimestamp(time or 0, UTC).isoformat() if is_known else None


def _plant(plant: PlantState) -> dict[str, Any]:
    values = plant.values
    return {
        "verdict": plant.verdict,
        "reason": plant.reason,
        "as_of": plant.as_of and plant.as_of.isoformat(),
        "open_events": plant.open_events,
        **{name: values.get(name) for name in ("learnt", "health", "pv_power", "expected", *_ENERGIES)},
        "parts": {name.removeprefix(_PART): values[name] for name in values if name.startswith(_PART)},
    }


def describe(status: Status) -> str:
    """The plant first, if it was asked after, and then the gateway."""
    gateway = _table(_gateway_rows(status))
    if not (plant := status.plant):
        return gateway
    learnt = plant.values.get("learnt")
    verdict = wording.verdict_text(plant.verdict, None if learnt is None else round(100 * learnt))
    answer = f"{verdict}: {plant.reason}." if plant.reason else f"{verdict}."
    return "\n".join(filter(None, (answer, _table(_plant_rows(plant))))) + f"\n\n{gateway}"


def _table(rows: Rows) -> str:
    return "\n".join(f"{label:<10}{text}" for label, text in rows)


def _plant_rows(plant: PlantState) -> Rows:
    facts, as_of = _plant(plant), plant.as_of
    offset = as_of and as_of.utcoffset()
    for event in plant.open_events:
        yield "Event", _event_text(event, int(offset.total_seconds()) if offset else 0, plant)
    if not plant.values:
        return
    if as_of:
        yield "As of", f"{as_of:%Y-%m-%d %H:%M}"
    expected = "" if facts["expected"] is None else f", with {_power_text(facts['expected'])} expected"
    yield "Power", _power_text(facts["pv_power"]) + expected
    energies = [
        f"{wording.energy_text(round(1000 * facts[name]))} {words}"
        for name, words in _ENERGIES.items()
        if facts[name] or (facts[name] == 0 and name == "produced_kwh")
    ]
    if energies:
        yield "That day" if plant.reason else "Today", ", ".join(energies)
    if facts["health"] is not None:
        yield "Health", f"{facts['health']:.0%} of the plant's proven best".replace("%", " %")
    for at, (name, watts) in enumerate(facts["parts"].items()):
        yield "" if at else "Parts", f"{name}: {_power_text(watts)}"


def _event_text(event: Values, offset_s: int, plant: PlantState) -> str:
    now = int(plant.as_of.timestamp()) if plant.as_of and not plant.reason else None
    return wording.event_text(event, lambda _: event.get("utc_offset_s", offset_s), now)


def _power_text(watts: float | None) -> str:
    return wording.power_text(None if watts is None else round(watts))


def _gateway_rows(status: Status) -> Rows:
    facts = summary(status)
    yield "Version", _version_text(facts)
    yield "Previous", _version_text(facts["previous"]) if facts["previous"] else "none"
    yield "Running", _running_text(facts)
    if failed := facts["failed"]:
        yield "Failed", f"version {failed['version']} did not start: {failed['cause']}"
    for at, ending in enumerate(facts["ended"]):
        when = f", {ending['time']}" if ending["time"] else ""
        yield "Before" if at else "Last stop", f"version {ending['version']}{when}: {ending['cause']}"
    yield from (("Problem", problem) for problem in facts["problems"])
    if record := facts["latest"]:
        powers = ((status.activity and status.activity.plant) or {}).get("powers", ())
        yield "Latest", record["timestamp"] or _NO_DATE
        for name, value in record["values"].items():
            if value is None:
                value = f"missing ({record['quality'][name]})" if name in record["quality"] else "missing"
            elif name in powers:
                value = _power_text(value)
            yield "", f"{name}: {value}"


def _version_text(facts: dict[str, Any]) -> str:
    return "{version}: model {model}, {scorer} scorer, pvedge {pvedge}, flashed {flashed}".format(**facts)


def _running_text(facts: dict[str, Any]) -> str:
    if not facts["running"]:
        return "no"
    if facts["running_version"] not in (None, facts["version"]):
        return f"still version {facts['running_version']}; restart the gateway"
    return "yes" if facts["latest"] else "yes, with no poll yet"
