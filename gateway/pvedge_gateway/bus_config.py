"""The buses and devices of config.json."""

import math
from collections.abc import Collection, Mapping
from typing import Any, Literal

from pvedge_gateway.site import Bus, Site, SiteDevice
from pvedge_trainer.errors import PvedgeError

Platform = Literal["linux", "esp32"]
Config = dict[str, Any]

_LINE_KEYS = {"linux": {"port", "rts_direction"}, "esp32": {"uart", "tx_pin", "rx_pin", "direction_pin"}}


def bus_configs(site: Site, platform: Platform, used: Collection[tuple[str, str]]) -> list[Config]:
    """Only what leads to a point in `used`, as (device, point), is kept."""
    buses = []
    for bus_name, bus in site.buses.items():
        points = {
            name: [point for point in device.points if (name, point) in used]
            for name, device in site.devices.items()
            if site.bus_of(name) == bus_name
        }
        devices = {name: site.devices[name] for name in points if points[name]}
        if devices:
            link = _tcp(site, bus_name, devices, platform) if bus.host else _serial(bus_name, bus, platform)
            buses.append({**link, "devices": [_device(site, name, points[name]) for name in devices]})
    return buses


def _tcp(site: Site, name: str, devices: Mapping[str, SiteDevice], platform: Platform) -> Config:
    if platform == "esp32" and not site.wifi:
        raise PvedgeError(f"buses.{name} is Modbus TCP, so an ESP32 needs a [wifi] table in the site file.")
    return {
        **site.buses[name].model_dump(include={"host", "tcp_port", "pause_ms"}),
        "connect_delay_ms": max(device.connect_delay_ms for device in devices.values()),
        "backoff_max_ms": 1000 * site.gateway.backoff_max_s,
    }


def _serial(name: str, bus: Bus, platform: Platform) -> Config:
    if platform == "linux" and not bus.port:
        raise PvedgeError(f'buses.{name}.port is missing. On Linux, add port = "/dev/serial/by-id/NAME".')
    if platform == "esp32" and not bus.uart:
        raise PvedgeError(f"buses.{name}.uart is missing. For an ESP32, add uart, tx_pin and rx_pin.")
    keys = {"baud", "parity", "stop_bits", "listen_only", *_LINE_KEYS[platform]}
    frame_gap_ms = max(math.ceil(3.5 * 11_000 / bus.baud), 2)
    return {
        **bus.model_dump(include=keys, exclude_none=True),
        "pause_ms": max(bus.pause_ms, frame_gap_ms),
        "listen_ms": 1000 * bus.listen_s,
        **({"max_age_ms": 1000 * bus.max_age_s} if bus.listen_only else {"quiet_ms": 1000 * bus.quiet_s}),
    }


def _device(site: Site, name: str, points: list[str]) -> Config:
    device = site.devices[name]
    config = {
        "name": name,
        **device.model_dump(include={"unit", "timeout_ms", "max_registers"}),
        "poll_ms": 1000 * site.gateway.poll_s,
        "backoff_max_ms": 1000 * site.gateway.backoff_max_s,
        "points": {point: device.spec(point) for point in points},
    }
    if device.identity and device.check_identity:
        config["identity"] = {**device.spec(device.identity.point), "ranges": device.identity.ranges}
    if any(device.points[point].places for point in points):
        config["sunspec"] = True
    return config
