"""One way of asking on the host or port being scanned, with the gateway's own Modbus code."""

from collections.abc import Iterable
from contextlib import closing, suppress

from pvedge_gateway.bundle.bus_config import link_config
from pvedge_gateway.site import Bus
from pvedge_gateway.site.profiles import Profile
from pvedge_runtime.interfaces import Board
from pvedge_runtime.modbus.buses import make_link
from pvedge_runtime.modbus.converter import Converter
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.modbus.sunspec import BASES
from pvedge_runtime.modbus.tcp import NOT_MODBUS_TCP, TcpLink
from pvedge_trainer.errors import PvedgeError

_CONVERTER = Profile(timeout_ms=5000)
_TCP_DEVICE = Profile(connect_delay_ms=2100)  # Huawei loses a request that comes sooner
_RECONNECT_S = 1
_REPLY_MARGIN = 4  # times the slowest reply so far
LONGEST_WAIT_MS = 12_000  # Huawei's dongles can take 10 s
_STRAY_BYTES = 3  # as a line makes when the adapter is opened
_STEP_MS = 50
_INSTEAD = (
    "Nothing was sent, because a second master can corrupt the readings on which export control depends. "
    "Scan the logger over Modbus TCP or on a spare port, or use `pvedge init` and listen_only."
)


def serial_port_error(error: object, where: str) -> PvedgeError:
    return PvedgeError(
        f"Cannot use the serial port: {error}. Check {where}, that no gateway or other program has it open, "
        "and on Linux that you are in the group dialout."
    )


def hear_out(bus: Bus, board: Board) -> None:
    """Listens for `listen_s`, and raises if anything speaks. At a wrong baud, a master is a few bytes."""
    config = link_config(bus.model_copy(update={"framing": "rtu"}), "linux", [_CONVERTER], _RECONNECT_S)
    heard, deadline = 0, board.uptime_ms() + 1000 * bus.listen_s
    try:
        port = (Converter(config, board) if bus.host else board).open_serial(config)
        try:
            while True:
                heard += len(port.read())
                if heard > _STRAY_BYTES:
                    raise PvedgeError(f"Something else is speaking on this line. {_INSTEAD}")
                if board.uptime_ms() >= deadline:
                    return
                board.sleep_ms(_STEP_MS)
        finally:
            port.close()
    except OSError as error:
        if not bus.host:
            raise serial_port_error(error, "its name") from error
        raise PvedgeError(
            f"Cannot reach {bus.host} on port {bus.tcp_port}: {error}. Modbus TCP is often off until it is "
            "enabled on the device. Give another port with --tcp-port, or a Wi-Fi stick's protocol with "
            "--framing."
        ) from error


class Line:
    """A link for any unit, which stops the scan if another master turns up."""

    def __init__(self, bus: Bus, board: Board) -> None:
        self.bus = bus
        self.board = board
        self.replies = 0  # exceptions count, since they show that the framing and the baud are right
        self.slowest_ms = 0  # of the replies
        self.failure = ""  # of the link, at the last read
        config = link_config(
            bus, "linux", [_CONVERTER if bus.ends_in_serial_line else _TCP_DEVICE], _RECONNECT_S
        )
        self._pause_ms = config["pause_ms"]
        self._link = make_link({**config, "listen_ms": 0}, board)  # hear_out has listened

    @property
    def is_wrong_way(self) -> bool:
        """Whether the adapter lacks this baud or parity, or the host speaks in another framing."""
        return NOT_MODBUS_TCP in self.failure if self.bus.host else bool(self.failure)

    def patience_ms(self, least_ms: int) -> int:
        """How long to wait for a reply, on a line that may have shown itself to be slow."""
        return max(least_ms, min(_REPLY_MARGIN * self.slowest_ms, LONGEST_WAIT_MS))

    def open(self) -> int:
        return 0

    def read(self, unit: int, function: int, address: int, count: int, timeout_ms: int) -> bytes:
        if self.failure:
            self.board.sleep_ms(1000 * _RECONNECT_S)
        self.failure = ""
        try:
            self._connect(timeout_ms)
            began = self.board.uptime_ms()
            data = self._link.read(unit, function, address, count, timeout_ms)
        except ReadError as error:
            quality, detail = error.args
            if quality == "bus_busy":
                raise PvedgeError(f"The scan stopped, and sends nothing more: {detail}.") from error
            if quality == "no_link" and self.replies and not self.bus.host:
                raise serial_port_error(detail, "its cable") from error
            if NOT_MODBUS_TCP in detail:  # it may be a master's traffic, through a converter
                hear_out(self.bus, self.board)
            self.replies += detail.startswith("exception")
            if quality == "refused":
                self._time_reply(began)
            self.failure = detail if quality == "no_link" else ""
            raise
        self.replies += 1
        self._time_reply(began)
        return data

    def _connect(self, timeout_ms: int) -> None:
        """Apart from the request, so that the wait after connecting does not pass for a slow reply."""
        if isinstance(self._link, TcpLink):
            self._link.connect(timeout_ms)

    def _time_reply(self, began: int) -> None:
        self.slowest_ms = max(self.slowest_ms, self.board.uptime_ms() - began - self._pause_ms)

    def close(self) -> None:
        self._link.close()


def any_answers(bus: Bus, devices: Iterable[Profile], board: Board) -> bool:
    """Whether one of the devices replies on `bus`. None is asked beside another master."""
    with closing(Line(bus, board)) as line, suppress(PvedgeError):
        hear_out(bus, board)
        for device in devices:
            spec = device.spec(next(iter(device.points)))
            if (device.unit or not bus.is_rtu) and not line.replies:
                with suppress(ReadError):
                    request = spec.get("function", 3), spec.get("address", BASES[0]), 1
                    line.read(device.unit or 0, *request, device.timeout_ms)
    return bool(line.replies)
