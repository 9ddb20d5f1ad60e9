"""A device's status, for programs and for people."""

from typing import Any

from pvedge_gateway.flash.release import Version
from pvedge_gateway.flash.steps import Status

_SHOWN = ("model", "scorer", "pvedge", "flashed")


def summary(status: Status) -> dict[str, Any]:
    current, *previous = map(_version, status.versions)
    activity, failed = status.activity, status.failed
    return {
        **current,
        "previous": previous[0] if previous else None,
        "failed": failed and {"version": failed["number"], "cause": failed["cause"]},
        "running": activity is not None,
        "running_version": activity and activity.number,
        "latest": activity and activity.record,
        "problems": activity.problems if activity else [],
    }


def _version(version: Version) -> dict[str, Any]:
    return {"version": version["number"], **{key: dict(version)[key] for key in _SHOWN}}


def describe(status: Status) -> str:
    facts = summary(status)
    rows = [
        ("Version", _version_text(facts)),
        ("Previous", _version_text(facts["previous"]) if facts["previous"] else "none"),
        ("Running", _running_text(facts)),
    ]
    if failed := facts["failed"]:
        rows.append(("Failed", f"version {failed['version']} did not start: {failed['cause']}"))
    if record := facts["latest"]:
        rows.append(("Latest", record["timestamp"] or "a poll with no date; the clock is not set"))
        for name, value in record["values"].items():
            missing = f"missing ({record['quality'][name]})" if name in record["quality"] else "missing"
            rows.append(("", f"{name}: {missing if value is None else value}"))
    rows += [("Problem", problem) for problem in facts["problems"]]
    return "\n".join(f"{label:<10}{text}" for label, text in rows)


def _version_text(facts: dict[str, Any]) -> str:
    return "{version}: model {model}, {scorer} scorer, pvedge {pvedge}, flashed {flashed}".format(**facts)


def _running_text(facts: dict[str, Any]) -> str:
    if not facts["running"]:
        return "no"
    if facts["running_version"] not in (None, facts["version"]):
        return f"still version {facts['running_version']}; restart the gateway"
    return "yes" if facts["latest"] else "yes, with no poll yet"
