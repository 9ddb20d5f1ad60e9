"""Open events, and the gauges that give them hysteresis.

Evidence fills a gauge and health drains it. Its event opens when it is full and closes when it is empty. The
event started when the gauge left empty, and ended when it was last full. Nights and gaps change nothing.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Event = dict[str, Any]

# In the order of their bits in the field `alarms`.
KINDS = (
    "outage",
    "underperformance",
    "meter_mismatch",
    "export_above_limit",
    "stuck_sensor",
    "implausible_sensor",
    "out_of_range",  # It is no longer raised, since a new season is no fault.
    "setpoint_mismatch",
    "no_data",
    "gradual_loss",
)
LOSSES = ("outage", "underperformance", "gradual_loss")
LOSS_BITS = sum([1 << KINDS.index(kind) for kind in LOSSES])
NO_DATA_BIT = 1 << KINDS.index("no_data")

# The keys of the events that more than one module deals with.
OUTAGE = "outage"
SUDDEN = "underperformance sudden"
LOW_LIGHT = "implausible_sensor light"
NO_LIGHT = "implausible_sensor silent"
NIGHT_LIGHT = "implausible_sensor night"

# Why an event closed although its fault was not seen to end. wording.py has a sentence for each.
ACCEPTED = "accepted"
NOT_RECOVERED = "it has not recovered, and is now the usual level"
NOT_WATCHED = "it is no longer watched"
SOURCE_CHANGED = "the readings now come from another source"
RESCALED = "the earlier readings were misleading"
SENSOR_AT_FAULT = "the irradiance sensor was at fault"
GEOMETRY_EXPLAINS = "the sun's geometry explains it"


class Events(Memory):
    """An event and its gauge share a key: the kind, then perhaps a space and a cause. Energy is joules."""

    RUNNING = ("open", "gauges")

    def __init__(self, interval_s: int) -> None:
        self.open: dict[str, Event] = {}
        self.gauges: dict[str, dict[str, int]] = {}
        self.interval_s = interval_s
        self.time = 0  # The start of the present interval.
        self.news: list[Event] = []  # What was announced in this interval.
        self.lost = 0  # The joules of loss that were confirmed in this interval.
        self.is_suspicious = False  # Whether this interval spoke for an outage, or a silent part.

    def step(self, duration_s: int) -> int:
        """The amount that fills a gauge in that time."""
        return -(-WHOLE * self.interval_s // duration_s)

    def fill(self, key: str) -> int:
        return self.gauges[key]["fill"] if key in self.gauges else 0

    def push(self, key: str, amount: int, shortfall: int = 0) -> bool:
        """Moves a gauge. Returns whether its event is due, which no one interval can bring about."""
        if amount > 0 and (key.startswith(OUTAGE) or key.startswith("no_data of")):
            self.is_suspicious = True
        gauge = self.gauges.get(key)
        if not gauge:
            if amount <= 0:
                return False
            gauge = self.gauges[key] = {"fill": 0, "start": self.time, "shortfall": 0}
        gauge["fill"] = min(gauge["fill"] + min(amount, WHOLE // 2), WHOLE)
        gauge["shortfall"] += shortfall
        if gauge["fill"] <= 0:
            self.close(key)
        elif gauge["fill"] == WHOLE and amount > 0:
            if key not in self.open:
                return True
            self.confirm(key, gauge["shortfall"])
            gauge["shortfall"] = 0
        return False

    def flag(self, key: str, is_wrong: bool, proof_s: int, shortfall: int = 0) -> bool:
        """Pushes so that an event is due after `proof_s` of being wrong, and closes after twice that."""
        if is_wrong:
            return self.push(key, self.step(proof_s), shortfall)
        return key in self.gauges and self.push(key, -min(self.step(proof_s), WHOLE // 2) // 2)

    def announce(self, key: str, evidence: str, part: "str | None" = None) -> int:
        """Opens the event of a full gauge. Returns the energy that it had lost by now."""
        gauge = self.gauges[key]
        lost, gauge["shortfall"] = gauge["shortfall"], 0
        self.begin(key, gauge["start"], lost, evidence, part)
        return lost

    def begin(self, key: str, start: int, lost: int, evidence: str, part: "str | None" = None) -> None:
        kind = key.split()[0]
        while (kind, part, start) in [(e["kind"], e["part"], e["start"]) for e in self.open.values()]:
            start += self.interval_s  # Outputs tell events apart by these three.
        self.open[key] = {"kind": kind, "part": part, "start": start, "lost": 0, "evidence": evidence}
        self.confirm(key, lost)
        self.news.append(_entry(self.open[key], "open"))

    def confirm(self, key: str, lost: int) -> None:
        """The event lasts through the present interval, and has cost that much more."""
        event = self.open[key]
        event["end"] = max(self.time, event["start"]) + self.interval_s  # The clock may be set back.
        if lost > 0:
            event["lost"] += lost
            self.lost += 0 if event["kind"] == "gradual_loss" else lost

    def close(self, key: str, remark: str = "") -> None:
        self.gauges.pop(key, None)
        if key in self.open:
            event = self.open.pop(key)
            event["evidence"] += remark and "; " + remark
            self.news.append(_entry(event, "closed"))

    def new_day(self) -> None:
        """Yesterday's doubts do not add to today's, except that sensors stay stuck and loggers silent."""
        for key in list(self.gauges):
            if not (key in self.open or key.startswith("stuck") or key == "no_data"):
                del self.gauges[key]

    def plant_loss(self) -> "str | None":
        """The key of an open outage or underperformance of the whole plant."""
        for key in sorted(self.open):
            if self.open[key]["part"] is None and self.open[key]["kind"] in (OUTAGE, "underperformance"):
                return key
        return None

    def entries(self) -> "list[Event]":
        return [_entry(self.open[key], "open") for key in sorted(self.open)]

    def mask(self) -> int:
        mask = 0
        for event in self.open.values():
            mask |= 1 << KINDS.index(event["kind"])
        return mask


def _entry(event: "Event", state: str) -> "Event":
    return {
        "kind": event["kind"],
        "state": state,
        "start": event["start"],
        "end": None if state == "open" else event["end"],
        "lost_wh": (event["lost"] + 1800) // 3600,
        "evidence": event["evidence"],
        "part": event["part"],
    }
