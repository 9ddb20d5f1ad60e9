"""The text of messages. An ESP32 loads it only to write one."""

from pvedge_runtime import wording
from pvedge_runtime.points import divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.events import Event
    from pvedge_runtime.record import Record

MONITOR_STOPPED = "monitor_stopped"  # a kind of event that only alerts know
_MOST_SENTENCES = 3
_NAMES_PER_LINE = 10
_ENERGIES = (
    ("curtailed_kwh", "curtailed"),
    ("lost_kwh", "lost to faults"),
    ("gradual_kwh", "lost gradually"),
)


class Writer:
    def __init__(self, gateway: "Gateway", record: "Record") -> None:
        self._gateway, self._record = gateway, record
        self._fields = {field.name: field for field in gateway.fields}
        self._now = record.time + gateway.model.INTERVAL_S

    # linker: overlay
    def about(self, events: "list[Event]") -> "Settings":
        first = min(events, key=_weight)
        if first["state"] == "open":
            state, kind = "", "warning"
        elif wording.unmended_remark(first) or (
            first["state"] == "gone" and first["kind"] != MONITOR_STOPPED
        ):
            state, kind = " is closed", "info"
        else:
            state, kind = " is over", "success"
        return self._message(wording.kind_text(first["kind"]) + state, kind, self._sentences(events))

    # linker: overlay
    def summary(self, events: "list[Event]") -> "Settings":
        count = self._record.values.get("verdict")
        verdict = None if count is None else self._fields["verdict"].labels[count]
        produced = self._scaled("produced_kwh", 1000)
        amounts = ["production unknown" if produced is None else wording.energy_text(produced) + " produced"]
        for name, fate in _ENERGIES:
            if self._scaled(name, 1000):
                amounts.append("%s %s" % (wording.energy_text(self._scaled(name, 1000)), fate))
        headline = "%s. Today: %s" % (
            wording.verdict_text(verdict, self._scaled("learnt", 100)),
            ", ".join(amounts),
        )
        return self._message("Daily summary", "info", [headline] + self._sentences(events))

    def _sentences(self, events: "list[Event]") -> "list[str]":
        """Every event is named, the weightiest in a sentence of its own."""
        events = sorted(events, key=_weight)
        lines = [self._sentence(event) for event in events[:_MOST_SENTENCES]]
        rest: dict[str, list[str]] = {}
        for event in events[_MOST_SENTENCES:]:
            what = wording.kind_text(event["kind"]) + (
                " also at" if event["state"] == "open" else " also closed at"
            )
            rest.setdefault(what, []).append(event.get("part") or "the plant")
        for what in sorted(rest):
            for at in range(0, len(rest[what]), _NAMES_PER_LINE):
                lines.append("%s %s" % (what, ", ".join(rest[what][at : at + _NAMES_PER_LINE])))
        return lines

    def _sentence(self, event: "Event") -> str:
        offset_at = self._gateway.utc_offset_at
        since = wording.span_text(event, offset_at, self._now)
        if event["kind"] == MONITOR_STOPPED:
            if event["state"] == "gone":
                return "The gateway watches the plant again"
            return "The gateway has not watched the plant %s, because its monitor fails (%s)" % (
                since,
                event["evidence"],
            )
        if event["state"] == "gone":
            what = wording.kind_text(event["kind"]) + (" of " + event["part"] if event["part"] else "")
            return "%s %s is over, or is no longer watched; it closed while alerts were stopped" % (
                what,
                since,
            )
        return wording.event_text(event, offset_at, self._now)

    def _message(self, title: str, kind: str, lines: "list[str]") -> "Settings":
        """`kind` is one of Apprise's types."""
        plant = self._gateway.config["plant"]["name"]
        if not self._record.clock_set:
            lines.append("The gateway's clock is not set, so these times are wrong")
        written = "as of " + wording.time_text(self._now, self._gateway.utc_offset_at)
        return {
            "title": "%s: %s" % (plant, title),
            "text": "%s: %s" % (plant, "\n".join(lines)),
            "type": kind,
            "time": self._now,
            "written": written if self._record.clock_set else "delayed",
        }

    def _scaled(self, name: str, factor: int) -> "int | None":
        count = self._record.values.get(name)
        return None if count is None else divide(count * factor, 10 ** self._fields[name].decimals)


def _weight(event: "Event") -> "tuple[bool, bool, int, str]":
    """Open ones come first; among them the whole plant's, and then the costliest."""
    part = event.get("part") or ""
    return event["state"] != "open", bool(part), -(event.get("lost_wh") or 0), part
