"""Sites for the replayer: a built-in one for any model, and a user's own moved onto an emulated line."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pvedge_gateway.site import Site, site_from

Document = dict[str, Any]


def generic_site(channels: Mapping[str, tuple[str, int]]) -> Site:
    """Holds channels, given as (unit, decimals), without loss. Its two units differ in all they can."""
    devices: Document = {
        "sensors": {"unit": 1, "function": 4, "word_order": "low_first", "missing": {"s32": [0x7FFFFFFF]}},
        "meters": {"unit": 2, "function": 3, "word_order": "high_first", "missing": {"s32": [0x80000000]}},
    }
    sums = {}
    for index, (channel, (unit, decimals)) in enumerate(channels.items()):
        device = "meters" if unit == "W" else "sensors"
        point = channel if channel.isidentifier() and channel.isascii() else f"column_{index}"
        points = devices[device].setdefault("points", {})
        scale = Decimal(1).scaleb(-decimals)
        points[point] = {"address": 100 + 2 * len(points), "type": "s32", "scale": scale, "unit": unit}
        sums[channel] = f"{device}.{point}"
    devices = {name: device for name, device in devices.items() if "points" in device}
    return site_from({"buses": {"main": {"port": "none"}}, "devices": devices, "channels": sums})


def on_one_bus(site: Site, bus: Document) -> Document:
    """The site's tables with every device on `bus`, and none of its outputs or secrets.

    Units that would clash there, or that a serial line does not allow, get a free number.
    """
    document = site.model_dump(exclude_unset=True, exclude={"wifi", "outputs"})
    free = [unit for unit in range(1, 248) if all(unit != each.unit for each in site.devices.values())]
    taken = set()
    for device in document["devices"].values():
        device.pop("bus", None)
        device.pop("profile", None)  # already laid under the device's own keys
        if device["unit"] in taken or not 1 <= device["unit"] <= 247:
            device["unit"] = free.pop(0)
        taken.add(device["unit"])
    outputs = {"csv_log": {"flush_s": 86_400}}  # a sync at every row would take most of a replay's time
    return {"version": site.version, **document, "buses": {"main": bus}, "outputs": outputs}
