"""What the live page remembers across restarts: today's curves, the last days' energies, and events."""

import json

from pvedge_runtime.outputs.counters import ENERGIES, Counters
from pvedge_runtime.outputs.events import identity, is_event, open_events
from pvedge_runtime.outputs.journal import Journal
from pvedge_runtime.outputs.state_file import load_state, save_state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.events import Event
    from pvedge_runtime.record import Record

VERSION = 1  # of each of its files
DAYS = 30
DAY_S = 86400
PART_PREFIX = "pv_power."
_PAST_FILE = "page_past.json"
_MOST_PAST_EVENTS = 50
_LINE_BYTES, _PART_BYTES = 1024, 256  # with several events open; and more for each part


class History:
    """Its collections are replaced, never changed, so the server's threads need no lock."""

    def __init__(self, gateway: "Gateway") -> None:
        model, fields = gateway.model, {field.name: field for field in gateway.fields}
        target = model.ESTIMATORS[model.MAIN]["target"] if model.MAIN else "pv_power"
        self.plant_curves = [fields[name] for name in ("pv_power", "expected") if name in fields]
        estimates = [fields[name] for name in (target, "estimate", "available", "forecast") if name in fields]
        self.model_curves = [field for field in estimates if model.MAIN and field.unit == estimates[0].unit]
        self.parts = [field for field in gateway.fields if field.name.startswith(PART_PREFIX)]
        self.points: dict[int, dict[str, float]] = {}  # by Unix time
        self.open_events: list[Event] = []
        past = load_state(gateway.board, _PAST_FILE, VERSION)
        # Wh by the name of the energy, by the day on the plant's clock, counted from 1970.
        self.days: dict[int, dict[str, int]] = dict(past.get("days", ()))
        self.past_events: list[Event] = past.get("events", [])  # the newest first
        self._gateway = gateway
        self._counters = Counters(gateway, "page_energy.json")
        header = json.dumps({"kind": "start", "version": VERSION}) + "\n"
        cap = (_LINE_BYTES + _PART_BYTES * len(self.parts)) * max(DAY_S // model.INTERVAL_S, 256)
        self._journal = Journal(gateway.board.state_directory + "/page", ".jsonl", header, cap)
        self._restore()

    def day_and_second(self, time: int) -> "tuple[int, int]":
        """On the plant's clock."""
        return divmod(time + self._gateway.utc_offset_at(time), DAY_S)

    def points_today(self) -> "list[tuple[int, dict[str, float]]]":
        """The second of the day, and the values."""
        today, _ = self.day_and_second(self._gateway.board.time_ms() // 1000)
        placed = [(self.day_and_second(time), values) for time, values in sorted(self.points.items())]
        return [(second, values) for (day, second), values in placed if day == today]

    def add(self, record: "Record") -> None:
        """Takes an interval record. It is shown even if saving raises OSError."""
        # An empty mask also ends an event whose closing was missed.
        before = [] if record.values.get("alarms") == 0 else self.open_events
        self.open_events = open_events(self._gateway, before, record.events)
        fields = self.plant_curves + self.model_curves + self.parts
        counts = [(field, record.values[field.name]) for field in fields]
        values = {field.name: count / 10**field.decimals for field, count in counts if count is not None}
        recent = {time: each for time, each in self.points.items() if abs(record.time - time) < 2 * DAY_S}
        self.points = {**recent, record.time: values}
        try:
            self._counters.add(record)
        finally:
            self._add_to_past(record)
        line = json.dumps({"time": record.time, "values": values, "open_events": self.open_events})
        self._journal.append(line.encode() + b"\n")

    def _add_to_past(self, record: "Record") -> None:
        before = (self.days, self.past_events)
        today, _ = self.day_and_second(record.time)
        energies = zip(ENERGIES, self._counters.today)
        known = {name: amount for name, amount in energies if record.values.get(name) is not None}
        if known and record.clock_set:
            days = {**self.days, today: {**self.days.get(today, {}), **known}}
            self.days = {day: days[day] for day in sorted(days)[-2 * DAYS :]}  # room for a wrong clock's
        for event in record.events:
            if is_event(event) and event["state"] == "closed":
                others = [each for each in self.past_events if identity(each) != identity(event)]
                self.past_events = [event, *others][:_MOST_PAST_EVENTS]
        if before != (self.days, self.past_events):
            past = {"days": list(self.days.items()), "events": self.past_events}
            save_state(self._gateway.board, _PAST_FILE, VERSION, past)

    def _restore(self) -> None:
        events = []
        for line in self._journal.lines():
            try:
                entry = json.loads(line)
                self.points[entry["time"]], events = entry["values"], entry["open_events"]
            except (ValueError, KeyError, TypeError):  # a header, or damage
                continue
        # With no stage, nothing could ever close them.
        self.open_events = open_events(self._gateway, events if self._gateway.stages else [], [])
