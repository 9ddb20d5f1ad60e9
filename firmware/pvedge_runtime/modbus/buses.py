"""Building the links and devices of a configuration. Only the kinds in use are imported."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board, Settings


def _classes(bus: "Settings") -> "tuple[Any, Any]":
    if bus.get("listen_only"):
        from pvedge_runtime.modbus.listener import Listener, OverheardDevice

        return Listener, OverheardDevice
    from pvedge_runtime.modbus.device import Device

    if "host" in bus:
        from pvedge_runtime.modbus.tcp import TcpLink

        return TcpLink, Device
    from pvedge_runtime.modbus.rtu import RtuLink

    return RtuLink, Device


def connect(buses: "list[Settings]", board: "Board") -> "tuple[list[Any], list[Any]]":
    """Returns the links, not yet open, and the devices on them."""
    links, devices = [], []
    for bus in buses:
        link_class, device_class = _classes(bus)
        links.append(link_class(bus, board))
        for settings in bus["devices"]:
            devices.append(device_class(settings, links[-1], board))
    return links, devices
