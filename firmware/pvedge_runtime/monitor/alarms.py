"""Events with hysteresis.

Each cause of each kind of event has a gauge, which evidence fills and health drains. An event opens when
a gauge is full, and closes when all that were full are empty. It started when that gauge left empty, and
ended when one was last full. Night and gaps give no evidence, so they change nothing.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.record import Record

# In the order of their bits in the field `alarms`.
KINDS = (
    "outage",
    "underperformance",
    "meter_mismatch",
    "export_above_limit",
    "stuck_sensor",
    "implausible_sensor",
    "out_of_range",
    "setpoint_mismatch",
)
FULL = 65536


class Alarms:
    """`gauges` and `events` are plain JSON values. Energy is in joules, which no change of model alters."""

    def __init__(self, interval_s: int) -> None:
        self.gauges: dict[str, list[Any]] = {}  # by "kind cause": level, start, shortfall, has been full
        self.events: dict[str, list[Any]] = {}  # by kind: start, end, lost, shortfall since end, evidence
        self._interval_s = interval_s

    def begin(self, record: "Record", time: int) -> None:
        self.lost = 0  # confirmed in this interval
        self._record, self._time = record, time
        self._shortfall = ("", 0)

    def fall_short(self, kind: str, energy: int) -> None:
        """This interval's shortfall, which is lost if an event of that kind turns out to span it."""
        self._shortfall = (kind, energy)
        for key, gauge in self.gauges.items():
            if key.startswith(kind):
                gauge[2] += energy
        if kind in self.events:
            self.events[kind][3] += energy

    def step(self, duration_s: int) -> int:
        """The amount that fills a gauge in that time."""
        return -(-FULL * self._interval_s // duration_s)

    def level(self, kind: str, cause: str) -> int:
        return self.gauges.get(kind + " " + cause, (0,))[0]

    def push(self, kind: str, cause: str, amount: int, evidence: str = "", *values: "Any") -> None:
        """No one interval can open an event. `evidence` is a format for `values`."""
        if amount <= 0 and not self.gauges:
            return
        key = kind + " " + cause
        if amount > 0 and key not in self.gauges:
            self.gauges[key] = [0, self._time, self._shortfall[1] * (self._shortfall[0] == kind), False]
        gauge = self.gauges.get(key)
        if not gauge:
            return
        gauge[0] = min(gauge[0] + min(amount, FULL // 2), FULL)
        if gauge[0] == FULL:
            self._confirm(kind, gauge, "" if gauge[3] else evidence % values)
        elif gauge[0] <= 0:
            del self.gauges[key]
            if gauge[3] and not [
                1 for name, each in self.gauges.items() if each[3] and name.startswith(kind)
            ]:
                self.close(kind)

    def _confirm(self, kind: str, gauge: "list[Any]", evidence: str) -> None:
        gauge[3] = True
        is_news = kind not in self.events
        if is_news:
            self.events[kind] = [gauge[1], 0, 0, gauge[2], evidence]
        event = self.events[kind]
        if kind != "underperformance" and evidence and evidence.split()[0] not in event[4]:  # another sensor
            event[4] += "; " + evidence
            is_news = True
        event[1] = max(self._time, event[0]) + self._interval_s  # the clock may have been set back
        if event[3] > 0:
            self.lost += event[3]
            event[2], event[3] = event[2] + event[3], 0
        if is_news:
            self._record.events.append(self.entry(kind, "open"))

    def close(self, kind: str) -> None:
        """Empties the kind's other gauges too, or a later event could count the same loss again."""
        self._record.events.append(self.entry(kind, "closed"))
        del self.events[kind]
        for key in list(self.gauges):
            if key.startswith(kind):
                del self.gauges[key]

    def new_day(self) -> None:
        """Yesterday's doubts do not add to today's, except in the tests that take that long."""
        for key in list(self.gauges):
            if not (self.gauges[key][3] or key.endswith("slow") or key.startswith("stuck")):
                del self.gauges[key]

    def entry(self, kind: str, state: str) -> "dict[str, Any]":
        start, end, lost, _, evidence = self.events[kind]
        return {
            "kind": kind,
            "state": state,
            "start": start,
            "end": None if state == "open" else end,
            "lost_wh": (lost + 1800) // 3600,
            "evidence": evidence,
        }

    def mask(self) -> int:
        return sum([1 << KINDS.index(kind) for kind in self.events])
