"""A Modbus RTU master that listens before it speaks, and keeps silent beside another master."""

from pvedge_runtime.modbus.frames import find_reply, survey, with_crc
from pvedge_runtime.modbus.protocol import ReadError, read_request, registers_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Port, Settings
    from pvedge_runtime.modbus.converter import Converter

_STEP_MS = 5
_KEPT_BYTES = 320  # an echo, the longest reply and some noise
_TRAFFIC_BYTES = 16  # more unreadable bytes than a line makes by itself as drivers switch
_OTHER_MASTER = "another master is on this bus; use listen_only, Modbus TCP or a port of its own"
_UNREADABLE = "unreadable traffic; check baud, parity and bias, and that no other master is on the bus"


class RtuLink:
    def __init__(self, settings: "Settings", board: "Board", converter: "Converter | None" = None) -> None:
        self._settings = settings
        self._board = board
        self._ports = converter or board
        self._port: Port | None = None
        self._silent_until = 0
        self._reason = ""

    def open(self) -> int:
        self._port = self._ports.open_serial(self._settings)
        self._keep_silent("listen_ms", "listening for another master")
        return self._settings["listen_ms"]

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def read(self, unit: int, function: int, address: int, count: int, timeout_ms: int) -> bytes:
        request = with_crc(read_request(unit, function, address, count))
        wire_ms = (13 + 2 * count) * 11000 // self._settings["baud"]  # request and reply, 11 bits a byte
        try:
            if not self._port:
                self.open()
            assert self._port
            self._drain(self._port)
            self._check_turn()
            self._port.write(request)
            reply, rest = self._receive(self._port, request, timeout_ms + wire_ms)
        except OSError as error:
            self.close()  # an unplugged USB adapter gets its name back only if no handle is left open
            raise ReadError("no_link", "the serial port failed: %s" % error)
        if survey(rest)[0]:
            self._keep_silent("quiet_ms", _OTHER_MASTER)
            self._check_turn()  # the reply may be the other master's
        if reply:
            return registers_of(reply)
        if rest:
            raise ReadError("timeout", "no intact reply; check baud, parity, termination and bias")
        raise ReadError("timeout", "no reply; the device is asleep, or check the unit, baud and wiring")

    def _keep_silent(self, duration: str, reason: str) -> None:
        until = self._board.uptime_ms() + self._settings[duration]
        if until > self._silent_until:
            self._silent_until, self._reason = until, reason

    def _check_turn(self) -> None:
        if self._board.uptime_ms() < self._silent_until:
            raise ReadError("bus_busy", self._reason)

    def _drain(self, port: "Port") -> None:
        """Takes in what came since the last reply, until the line has been quiet for one pause."""
        heard = b""
        for _ in range(32):  # enough to empty a full driver buffer
            self._board.sleep_ms(self._settings["pause_ms"])
            chunk = port.read()
            if not chunk:
                break
            heard = heard[-_KEPT_BYTES:] + chunk
        master, stray = survey(heard)
        if master:
            self._keep_silent("quiet_ms", _OTHER_MASTER)
        elif chunk or stray >= _TRAFFIC_BYTES:
            self._keep_silent("listen_ms", _UNREADABLE)
            raise ReadError("bus_busy", self._reason)

    def _receive(self, port: "Port", request: bytes, timeout_ms: int) -> "tuple[bytes, bytes]":
        deadline = self._board.uptime_ms() + timeout_ms
        data = reply = rest = b""
        while True:
            late = self._board.uptime_ms() > deadline  # judged first, so a stalled process loses no reply
            chunk = port.read()
            if chunk:
                data = data[-_KEPT_BYTES:] + chunk
                reply, rest = find_reply(data, request)
            if reply or late:
                return reply, rest
            self._board.sleep_ms(_STEP_MS)
