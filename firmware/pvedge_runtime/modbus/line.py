"""The way to a serial line: a port of the board's own, or a converter on the network."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pvedge_runtime.interfaces import Board, Port, Settings


def opener(bus: "Settings", board: "Board") -> "Callable[[], Port]":
    if "host" not in bus:
        return lambda: board.open_serial(bus)
    from pvedge_runtime.modbus.converter import Converter

    return Converter(bus, board).open


def failure(bus: "Settings", error: OSError) -> str:
    return "the %s failed: %s" % ("converter" if "host" in bus else "serial port", error)
