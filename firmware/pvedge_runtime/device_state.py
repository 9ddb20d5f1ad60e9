"""What the inverters themselves say about an outage."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway

_MOST_DEVICES = 3  # each costs a request, and a message has little room
_LARGEST_PLAIN_CODE = 999  # manuals list larger ones in hexadecimal


# linker: overlay
def add_device_states(gateway: "Gateway", events: "list[dict[str, Any]]") -> None:
    """Gives each outage that opens a `device_state`, if a device behind it tells its state."""
    terms = {channel["name"]: channel["terms"] for channel in gateway.config["channels"]}
    for event in events:
        if event.get("kind") != "outage" or event.get("state") != "open":
            continue
        channel = "pv_power." + event["part"] if event.get("part") else "pv_power"
        points = {term[0]: term[1] for term in reversed(terms.get(channel, ()))}
        devices = [each for each in gateway.devices if each.name in points][:_MOST_DEVICES]
        clauses = [_clause(each, each.own_state(each.points[points[each.name]])) for each in devices]
        if any(clauses):
            event["device_state"] = ", ".join([clause for clause in clauses if clause])


def _clause(device: "Any", code: "int | None") -> str:
    if code is None:
        return ""
    state = ("state 0x%04X" if code > _LARGEST_PLAIN_CODE else "state %d") % code
    name = device.settings.get("state_names", {}).get(str(code))
    return "%s reports %s" % (device.name, '"%s" (%s)' % (name, state) if name else state)
