"""Starting from what a model and an earlier run have learnt. It is needed only while a gateway starts."""

from pvedge_runtime.monitor.events import LOSSES
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.monitor.reference.steps import SUDDEN
from pvedge_runtime.monitor.shares import WHOLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.core import Monitor


# linker: overlay
def resume(monitor: "Monitor", state: "Settings", setup: str) -> None:
    """`monitor` has the model's knowledge. The gateway's own wins, unless it has learnt less."""
    state = _from_version_1(state) if state["version"] == 1 else state
    saved = state["monitor"]
    is_losing = any([event["kind"] in LOSSES for event in saved["events"]["open"].values()])
    if state["learnt"] < monitor.production.learnt() and not (is_losing and "production" in saved):
        for name in ("production", "peers") if state["learnt"] else monitor.LEARNT + ("is_sun_placed",):
            saved.pop(name, None)
    monitor.restore(saved)
    for key, event in list(monitor.events.open.items()):
        if event["kind"] == "out_of_range" or (state["setup"] != setup and not _is_watched(monitor, event)):
            monitor.events.close(key, "it is no longer watched")


def _is_watched(monitor: "Monitor", event: "Settings") -> bool:
    """After a change of channels or limit. Any other event opens again if its fault remains."""
    if event["part"]:
        return bool(monitor.peers) and event["part"] in [part.name for part in monitor.peers.parts]
    if event["kind"] in ("outage", "no_data"):
        return True
    return event["kind"] in LOSSES and bool(monitor.production.sensor or monitor.production.sky.falls)


def _from_version_1(state: "Settings") -> "Settings":
    """It held the day's energies and the open events, one of each kind, and had learnt nothing."""
    setup, memory, gauges, old_events = state["state"]
    events: Settings = {"open": {}, "gauges": {}}
    for kind, (start, end, lost, pending, evidence) in old_events.items():
        causes = [key.strip() for key, gauge in gauges.items() if key.startswith(kind) and gauge[-1]]
        key = SUDDEN if kind == "underperformance" else (sorted(causes) + [kind])[0]
        event = {"kind": kind, "part": None, "start": start, "end": end, "lost": lost, "evidence": evidence}
        events["open"][key] = event
        events["gauges"][key] = {"fill": WHOLE, "start": start, "shortfall": pending}
    today = {name: joules for name, joules in zip(ENERGIES, memory["today"]) if joules is not None}
    saved = {"events": events, "ledger": {"today": today}, "time": memory["time"]}
    return {"setup": setup.split(" ", 1)[1], "learnt": 0, "monitor": saved}
