"""Starting from what a model and an earlier run have learnt. It is needed only while a gateway starts."""

from pvedge_runtime.monitor.events import LOSSES, NOT_WATCHED, OUTAGE, SOURCE_CHANGED, SUDDEN
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.monitor.shares import WHOLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.core import Monitor

_SCALED_CHANNELS = ("pv_power", "irradiance")  # All that is learnt about the plant rests on these two.


# linker: overlay
def setup_of(monitor: "Monitor", config: "Settings") -> "Settings":
    """What a saved state must know of the site, to tell at the next start whether it has changed.

    A source is the register and the scale of each term. Names are left out, so a device may be renamed.
    """
    limit = monitor.settings.get("limit") or ("none", 0)
    names = sorted([channel["name"] for channel in config["channels"]])
    points = {device["name"]: device["points"] for bus in config["buses"] for device in bus["devices"]}
    sources = {}
    for channel in config["channels"]:
        if channel["name"] in _SCALED_CHANNELS:
            terms = []
            for device, point, gain, _, divisor in channel.get("terms", ()):
                address = points.get(device, {}).get(point, {}).get("address")
                terms.append("%s*%d" % (address, gain * 1000000 // (divisor * 10 ** channel["decimals"])))
            sources[channel["name"]] = " ".join(sorted(terms))
    return {"setup": "%s %d %s" % (limit[0], limit[1], " ".join(names)), "sources": sources}


# linker: overlay
def resume(monitor: "Monitor", state: "Settings", site: "Settings") -> None:
    """`monitor` has the model's knowledge. The gateway's own wins, unless it has learnt less.

    `site` is from `setup_of`.
    """
    state = _from_version_1(state) if state["version"] == 1 else state
    saved = state["monitor"]
    is_losing = any([event["kind"] in LOSSES for event in saved["events"]["open"].values()])
    if state["learnt"] < monitor.production.learnt() and not (is_losing and "production" in saved):
        for name in ("production", "peers") if state["learnt"] else monitor.LEARNT + ("is_sun_placed",):
            saved.pop(name, None)
    monitor.events.restore(saved.pop("events"))  # They come first, since restoring a reference may close one.
    monitor.restore(saved)
    sources = state.get("sources", {})
    is_changed = any([sources.get(name, source) != source for name, source in site["sources"].items()])
    if is_changed and "production" in saved:
        monitor.relearn(SOURCE_CHANGED)
    for key in sorted(monitor.events.open):
        if not _has_owner(monitor, key, state["setup"] == site["setup"]):
            monitor.events.close(key, NOT_WATCHED)


def _has_owner(monitor: "Monitor", key: str, is_same_site: bool) -> bool:
    """Whether some test can still close the event. If not, it opens again should its fault remain."""
    event, sensor = monitor.events.open[key], monitor.production.sensor
    parts = monitor.peers.parts if monitor.peers else []
    if key == SUDDEN or event["kind"] == "gradual_loss":
        return bool(sensor)
    if event["kind"] == "underperformance":
        levels = [monitor.production.sky] + ([sensor.change] if sensor else []) + parts
        return key in [fall["key"] for level in levels for fall in level.falls]
    if event["part"]:
        return event["part"] in [part.name for part in parts]
    return key in (OUTAGE, "no_data") or (is_same_site and event["kind"] != "out_of_range")


# linker: overlay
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
