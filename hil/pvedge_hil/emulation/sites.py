"""Sites for the replayer: a built-in one for any model, and a user's own moved onto an emulated line."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pvedge_gateway.site import Site, site_from
from pvedge_trainer.channels import PART_PREFIX, TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log

Document = dict[str, Any]

_SENSORS = {"function": 4, "word_order": "low_first", "missing": {"s32": [0x7FFFFFFF]}}
_METERS = {"function": 3, "word_order": "high_first", "missing": {"s32": [0x80000000]}}
_PART_UNITS = 245  # that a serial line has besides those two
_PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def channels_and_parts(log: Log) -> pd.DataFrame:
    return log.frame.join(log.parts.add_prefix(PART_PREFIX))


def generic_site(channels: Mapping[str, tuple[str, int]], frame: pd.DataFrame) -> Site:
    """Holds channels, given as (unit, decimals), without loss. Its first two units differ in all they can.

    Each of the frame's parts is a further device. Where it can be, pv_power is their sum, as on a real site.
    """
    devices: Document = {}

    def add_point(device: str, name: str, unit: str, decimals: int) -> str:
        layout = _METERS if unit == "W" else _SENSORS
        points = devices.setdefault(device, {"unit": len(devices) + 1, **layout, "points": {}})["points"]
        point = name if _PLAIN_NAME.fullmatch(name) else f"column_{len(points)}"
        scale = Decimal(1).scaleb(-decimals)
        points[point] = {"address": 100 + 2 * len(points), "type": "s32", "scale": scale, "unit": unit}
        return f"{device}.{point}"

    parts = [name for name in frame if name.startswith(PART_PREFIX) and TARGET in channels]
    is_summed = _can_be_summed(frame, parts)
    sums = {
        name: add_point("meters" if unit == "W" else "sensors", name, unit, decimals)
        for name, (unit, decimals) in channels.items()
        if name not in parts and not (is_summed and name == TARGET)
    }
    if is_summed:
        terms = [add_point(name.removeprefix(PART_PREFIX), "power", *channels[TARGET]) for name in parts]
        sums[TARGET] = " + ".join(terms)
    else:
        for index, name in enumerate(parts):
            sums[name] = add_point(f"part_{index % _PART_UNITS}", name, *channels[TARGET])
    return site_from({"buses": {"main": {"port": "none"}}, "devices": devices, "channels": sums})


def _can_be_summed(frame: pd.DataFrame, parts: list[str]) -> bool:
    """A gateway names a sum's parts after their devices, and has no total while a part is missing."""
    names = [name.removeprefix(PART_PREFIX) for name in parts]
    return (
        2 <= len(parts) <= _PART_UNITS
        and all(_PLAIN_NAME.fullmatch(name) and name not in ("sensors", "meters") for name in names)
        and np.allclose(frame[parts].sum(axis=1, skipna=False), frame[TARGET], rtol=1e-12, equal_nan=True)
    )


def on_one_bus(site: Site, bus: Document) -> Document:
    """The site's tables with every device on `bus`, and none of its outputs or secrets.

    Units that would clash there, or that a serial line does not allow, get a free number.
    """
    if others := [name for name, each in site.devices.items() if not each.is_modbus]:
        raise PvedgeError(
            f"devices.{others[0]} is read over HTTP or MQTT, and only Modbus devices can be emulated. "
            "Leave out --site, and a site is made from the log."
        )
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
