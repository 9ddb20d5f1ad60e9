"""Which events are open, for outputs that follow them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway

    Event = dict[str, Any]


def identity(event: "Event") -> str:
    return "%s %s %s" % (event.get("kind"), event.get("start"), event.get("part") or "")


def is_event(entry: "Event") -> bool:
    """A user's stage may put any dictionary among a record's events."""
    return "kind" in entry and "start" in entry and entry.get("state") in ("open", "closed")


def open_events(gateway: "Gateway", before: "list[Event]", news: "list[Event]") -> "list[Event]":
    """Those open `before`, as a record's `news` leaves them, oldest first.

    Where a stage lists its own, they stand in for `before`: they have the loss so far, and miss no closing.
    """
    stages = [stage.instance for stage in gateway.stages if hasattr(stage.instance, "open_events")]
    listed = [event for stage in stages for event in stage.open_events()]
    found: dict[str, Event] = {}
    for event in ([] if stages else before) + news:
        if is_event(event) and event["state"] == "open":
            found[identity(event)] = event
        else:
            found.pop(identity(event), None)
    found.update({identity(event): event for event in listed})
    return sorted(found.values(), key=lambda event: (event["start"], identity(event)))
