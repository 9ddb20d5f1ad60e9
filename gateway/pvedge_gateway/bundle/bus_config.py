"""The buses and devices of config.json."""

import math
from collections.abc import Collection
from typing import Any, Literal

from pvedge_gateway.site import Bus, Site
from pvedge_gateway.site.gateway import Timing
from pvedge_gateway.site.profiles import STATE, Profile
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
            _check_platform(site, bus_name, platform)
            link = link_config(bus, platform, devices.values(), site.gateway.backoff_max_s)
            settings = [device_settings(name, devices[name], points[name], site.gateway) for name in devices]
            for each in settings if platform == "esp32" else ():
                each.pop("state_names", None)  # for want of memory, its messages give the code alone
            buses.append({**link, "devices": settings})
    return buses


def link_config(bus: Bus, platform: Platform, devices: Collection[Profile], backoff_max_s: int) -> Config:
    if not bus.is_modbus:
        return source_config(bus)
    config: Config = {"pause_ms": bus.pause_ms}
    if bus.is_stick:
        config.update(stick=bus.framing, **bus.model_dump(include={"logger_serial"}, exclude_none=True))
    if bus.host:
        config.update(
            host=bus.host,
            tcp_port=bus.tcp_port,
            connect_delay_ms=max(device.connect_delay_ms for device in devices),
            backoff_max_ms=1000 * backoff_max_s,
        )
    else:
        config.update(
            bus.model_dump(include={"parity", "stop_bits", *_LINE_KEYS[platform]}, exclude_none=True)
        )
    if bus.is_rtu:
        frame_gap_ms = max(math.ceil(3.5 * 11_000 / bus.baud), 2)
        config.update(
            baud=bus.baud,
            listen_only=bus.listen_only,
            pause_ms=max(bus.pause_ms, frame_gap_ms),
            listen_ms=1000 * bus.listen_s,
            **({"max_age_ms": 1000 * bus.max_age_s} if bus.listen_only else {"quiet_ms": 1000 * bus.quiet_s}),
        )
    if bus.host and bus.is_rtu:
        config["connect_timeout_ms"] = max(device.timeout_ms for device in devices)
    return config


def source_config(bus: Bus) -> Config:
    """Of a web server or a broker. It holds the token and the password in the clear."""
    secrets = {
        key: secret.get_secret_value() for key in ("token", "password") if (secret := getattr(bus, key))
    }
    config = (
        bus.model_dump(include={"url", "broker", "username", "ca_certificate"}, exclude_none=True) | secrets
    )
    if bus.broker:
        config.update(tcp_port=bus.tcp_port, tls=bus.tls, listen_ms=1000 * bus.listen_s)
    return config


def _check_platform(site: Site, name: str, platform: Platform) -> None:
    bus = site.buses[name]
    if not bus.is_modbus:
        if platform == "esp32":
            raise PvedgeError(f"buses.{name} has a url or a broker, which needs Linux. Use a Raspberry Pi.")
        return
    if bus.host and platform == "esp32" and not site.wifi:
        raise PvedgeError(f"buses.{name} has a host, so an ESP32 needs a [wifi] table in the site file.")
    if not bus.host and platform == "linux" and not bus.port:
        raise PvedgeError(f'buses.{name}.port is missing. On Linux, add port = "/dev/serial/by-id/NAME".')
    if not bus.host and platform == "esp32" and not bus.uart:
        raise PvedgeError(f"buses.{name}.uart is missing. For an ESP32, add uart, tx_pin and rx_pin.")


def device_settings(name: str, device: Profile, points: Collection[str], timing: Timing) -> Config:
    config = {
        "name": name,
        **device.model_dump(include={"unit", "timeout_ms", "max_registers"}),
        "poll_ms": 1000 * timing.poll_s,
        "backoff_max_ms": 1000 * timing.backoff_max_s,
        "points": {point: device.spec(point) for point in points},
    }
    if device.identity and getattr(device, "check_identity", True):
        config["identity"] = {**device.spec(device.identity.point), "ranges": device.identity.ranges}
    if any(device.points[point].places for point in points):
        config["sunspec"] = True
    if any(each.sleeps or each.optional or each.otherwise for each in map(device.points.__getitem__, points)):
        config["stand_ins"] = True
    if STATE in device.points:
        config["state"] = device.spec(STATE)
        config["state_names"] = device.points[STATE].names
    return config
