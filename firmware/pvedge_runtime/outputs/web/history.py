"""What the live page remembers across restarts: today's curves and the events that are open."""

import json

from pvedge_runtime.outputs.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Record

VERSION = 1
_DAY_S = 86400
_LINE_BYTES = 1024  # with several events open


class History:
    """`points` and `open_events` are replaced, never changed, so the server's threads need no lock."""

    def __init__(self, gateway: "Gateway") -> None:
        model, fields = gateway.model, {field.name: field for field in gateway.fields}
        target = model.ESTIMATORS[model.MAIN]["target"] if model.MAIN else "pv_power"
        names = (target, "estimate", "expected", "available", "forecast")
        self.curves = [fields[name] for name in names if name in fields]
        self.curves = [field for field in self.curves if field.unit == self.curves[0].unit]
        self.points: dict[int, dict[str, float]] = {}  # by Unix time
        self.open_events: list[dict[str, Any]] = []
        self._gateway = gateway
        header = json.dumps({"kind": "start", "version": VERSION}) + "\n"
        cap = _LINE_BYTES * max(_DAY_S // model.INTERVAL_S, 256)
        self._journal = Journal(gateway.board.state_directory + "/page", ".jsonl", header, cap)
        self._restore()

    def midnight(self, time: int) -> int:
        return time - (time + self._gateway.utc_offset_s) % _DAY_S

    def add(self, record: "Record") -> None:
        """Takes an interval record."""
        # An empty mask also ends an event whose closing was missed.
        events = [] if record.values.get("alarms") == 0 else self.open_events
        for event in record.events:
            events = [each for each in events if _identity(each) != _identity(event)]
            events += [event] if event.get("state") == "open" else []
        counts = [(field, record.values[field.name]) for field in self.curves]
        values = {field.name: count / 10**field.decimals for field, count in counts if count is not None}
        since = self.midnight(record.time)
        points = {time: each for time, each in self.points.items() if time >= since}
        points[record.time] = values
        self.points, self.open_events = points, events
        line = json.dumps({"time": record.time, "values": values, "open_events": events})
        self._journal.append(line.encode() + b"\n")

    def _restore(self) -> None:
        since = self.midnight(self._gateway.board.time_ms() // 1000)
        for line in self._journal.lines():
            try:
                entry = json.loads(line)
                time, values, events = entry["time"], entry["values"], entry["open_events"]
            except (ValueError, KeyError, TypeError):  # a header, or damage
                continue
            if time >= since:
                self.points[time] = values
            if self._gateway.stages:  # or nothing could ever close them
                self.open_events = events


def _identity(event: "dict[str, Any]") -> "tuple[Any, Any, Any]":
    return event.get("kind"), event.get("part"), event.get("start")
