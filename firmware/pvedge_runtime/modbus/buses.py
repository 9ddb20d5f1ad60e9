"""Building the links and devices of a configuration. Only the kinds in use are imported."""

from pvedge_runtime.modbus.turns import Turns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board, Settings


def make_link(bus: "Settings", board: "Board") -> "Any":
    if "url" in bus:
        from pvedge_runtime.linux_sources.http_link import HttpLink

        return HttpLink(bus, board)
    if "broker" in bus:
        from pvedge_runtime.linux_sources.mqtt_link import MqttLink

        return MqttLink(bus, board)
    if bus.get("stick") == "solarman":
        from pvedge_runtime.modbus.solarman import SolarmanLink

        return SolarmanLink(bus, board)
    if "stick" in bus:
        from pvedge_runtime.modbus.goodwe import GoodWeLink

        return GoodWeLink(bus, board)
    if "baud" not in bus:
        from pvedge_runtime.modbus.tcp import TcpLink

        return TcpLink(bus, board)
    converter = None
    if "host" in bus:
        from pvedge_runtime.modbus.converter import Converter

        converter = Converter(bus, board)
    if bus["listen_only"]:
        from pvedge_runtime.modbus.listener import Listener

        return Listener(bus, board, converter)
    from pvedge_runtime.modbus.rtu import RtuLink

    return RtuLink(bus, board, converter)


def _make_device(settings: "Settings", link: "Any", board: "Board", turns: Turns) -> "Any":
    if hasattr(link, "overhear"):  # it gathers values by itself
        return link.overhear(settings)
    if settings.get("sunspec"):
        from pvedge_runtime.modbus.sunspec import SunSpecDevice

        return SunSpecDevice(settings, link, board, turns)
    from pvedge_runtime.modbus.device import Device

    return Device(settings, link, board, turns)


# linker: overlay
def connect(buses: "list[Settings]", board: "Board") -> "tuple[list[Any], list[Any]]":
    """Returns the links, not yet open, and the devices on them, each to be polled once a poll."""
    links, devices, turns = [], [], Turns()
    for bus in buses:
        links.append(make_link(bus, board))
        for settings in bus["devices"]:
            devices.append(_make_device(settings, links[-1], board, turns))
    return links, devices
