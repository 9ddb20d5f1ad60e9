"""Whether the plant is all right, from what its gateway last made of it."""

import csv
import json
import time
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pvedge_gateway.flash.logs import EVENTS, ROWS, log_sizes, read_log
from pvedge_gateway.flash.target import Activity, Target
from pvedge_runtime.wording import LOSSES, why_it_cannot_tell

Values = dict[str, Any]

_LINE_BYTES = 3072  # more than a header or a row of a plant with a hundred parts
_FRESH_S = 3600  # an ESP32 that restarts as its port opens has lost up to half an hour of its log


@dataclass(frozen=True)
class PlantState:
    verdict: str = "cannot_tell"  # a label of the field `verdict`
    reason: str | None = None  # why it cannot be told
    as_of: datetime | None = None  # the start of the last interval, on the plant's clock
    values: Values = field(default_factory=dict)  # of that interval
    open_events: list[Values] = field(default_factory=list)


def plant_state(target: Target, activity: Activity | None) -> PlantState:
    """The log stands in for a gateway that has only just started, or is too early a version to say."""
    told = (activity and activity.plant) or {}
    if interval := told.get("interval"):
        stamp, values = interval["timestamp"], interval["values"]
    else:
        stamp, values = _last_row(target)
    as_of = datetime.fromisoformat(stamp) if stamp else None
    events = told.get("open_events") or (_logged_open_events(target) if values.get("alarms") else [])
    if not activity:
        reason = "the gateway is not running"
    elif not values:
        reason = "no interval has ended yet"
    elif not interval and _is_stale(as_of, activity):
        reason = "the log has no recent interval"
    elif _has_just_gone(activity, values):
        reason = "PV power could not be read at the last poll"
    elif (verdict := _verdict(values, events)) != "cannot_tell":
        return PlantState(verdict, None, as_of, values, events)
    else:
        reason = why_it_cannot_tell(values, [event["kind"] for event in events])
    return PlantState("cannot_tell", reason, as_of, values, events)


def _is_stale(as_of: datetime | None, activity: Activity) -> bool:
    now = activity.record["time"] if activity.record and activity.record["timestamp"] else time.time()
    interval_s = activity.plant["interval_s"] if activity.plant else _FRESH_S
    return not (as_of and 0 <= now - as_of.timestamp() <= _FRESH_S + interval_s)


def _has_just_gone(activity: Activity, values: Values) -> bool:
    """Since the last interval, whose verdict then no longer stands. At night an inverter may sleep."""
    polled = activity.record["values"] if activity.record else {}
    was_running = (values.get("pv_power") or 0) > 0 and values.get("regime") != "night"
    return was_running and polled.get("pv_power", 0) is None


def _verdict(values: Values, events: list[Values]) -> str:
    """A monitor that publishes no verdict shows a plant to be fine by judging it and finding nothing."""
    if values.get("verdict"):
        return values["verdict"]
    if any(event["kind"] in LOSSES for event in events):
        return "losing"
    is_judged = None not in (values.get("pv_power"), values.get("expected"))
    return "fine" if is_judged and values.get("alarms") == 0 else "cannot_tell"


def _last_row(target: Target) -> tuple[str | None, Values]:
    for name, size in reversed(log_sizes(target, ROWS).items()):
        head = read_log(target, name, 0, min(size, _LINE_BYTES)).splitlines()
        tail = read_log(target, name, max(size - _LINE_BYTES, 0), size).splitlines()
        if len(head) < 2 or not tail:
            continue
        names, (stamp, *cells) = csv.reader(
            line.decode(errors="replace") for line in (head[1], tail[-1] or b",")
        )
        try:
            datetime.fromisoformat(stamp)
            return stamp, dict(zip(names[1:], map(_value, cells), strict=True))
        except ValueError:  # the file holds no row, or somebody has edited it
            continue
    return None, {}


def _value(cell: str) -> Any:
    try:
        return json.loads(cell or "null")
    except ValueError:  # a label
        return cell


def _logged_open_events(target: Target) -> list[Values]:
    """The log has the loss only as it was when the event opened, so that is left out."""
    latest = {}
    for name, size in log_sizes(target, EVENTS).items():
        for event in map(_value, read_log(target, name, 0, size).decode(errors="replace").splitlines()):
            if isinstance(event, dict) and {"kind", "state", "start"} <= set(event):
                latest[event["kind"], event.get("part")] = event
    return [{**event, "lost_wh": None} for event in latest.values() if event["state"] == "open"]
