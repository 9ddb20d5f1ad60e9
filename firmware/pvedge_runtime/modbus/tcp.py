"""A Modbus TCP client."""

import struct

from pvedge_runtime.modbus.connection import Connection
from pvedge_runtime.modbus.protocol import EXCEPTION, ReadError, answers, read_request, registers_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_HEADER = 6  # transaction, protocol and length
_EXCEPTION_LENGTH = 3  # unit, function and code
NOT_MODBUS_TCP = "the reply is not Modbus TCP"
_NO_REPLY = "no reply; the device is asleep, or check the unit and timeout_ms"
_NEVER_A_REPLY = '; a serial converter in transparent mode needs framing = "rtu"'


class TcpLink:
    def __init__(self, settings: "Settings", board: "Board") -> None:
        self._settings = settings
        self._board = board
        self._connection = Connection(settings, board)
        self._data = b""
        self._transaction = 0
        self._has_answered = False

    def open(self) -> int:
        return 0  # the first read connects

    def connect(self, timeout_ms: int) -> None:
        """For those who time their reads, which would otherwise connect by themselves."""
        if not self._connection.socket:
            try:
                self._connection.open(timeout_ms)
            except OSError as error:
                raise ReadError("no_link", self._connection.failed(error))
            self._data = b""

    def close(self) -> None:
        self._connection.close()

    def read(self, unit: int, function: int, address: int, count: int, timeout_ms: int) -> bytes:
        request = read_request(unit, function, address, count)
        try:
            reply = self._exchange(request, timeout_ms)
        except OSError as error:
            raise ReadError("no_link", self._connection.failed(error))
        if not reply:
            self._connection.unanswered()
            raise ReadError("timeout", _NO_REPLY if self._has_answered else _NO_REPLY + _NEVER_A_REPLY)
        self._connection.answered()
        self._has_answered = True
        whole = len(reply) >= 3 and len(reply) == 3 + (0 if reply[1] & EXCEPTION else reply[2])
        if not (whole and answers(request, reply, 0)):
            self.close()  # what follows on this connection cannot be framed
            raise ReadError("device_error", "the reply does not fit the request")
        return registers_of(reply)

    def _exchange(self, request: bytes, timeout_ms: int) -> bytes:
        if self._connection.socket:
            self._board.sleep_ms(self._settings["pause_ms"])
            try:
                return self._ask(request, timeout_ms)
            except OSError:  # devices drop idle connections, which is worth no gap
                self.close()
        self._connection.open(timeout_ms)
        self._data = b""
        return self._ask(request, timeout_ms)

    def _ask(self, request: bytes, timeout_ms: int) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        self._connection.send(self._framed(request))
        deadline = self._board.uptime_ms() + timeout_ms
        while True:
            left = deadline - self._board.uptime_ms()
            chunk = self._connection.receive(max(left, 0))
            self._data += chunk
            reply = self._take_reply()
            if reply or not chunk or left <= 0:
                return reply

    # A Wi-Fi stick has its own of the next two.

    def _framed(self, request: bytes) -> bytes:
        return struct.pack(">HHH", self._transaction, 0, len(request)) + request

    def _take_reply(self) -> bytes:
        """Skips late replies to earlier requests."""
        while len(self._data) >= _HEADER + 2:
            transaction, protocol, length, _, function = struct.unpack(">HHHBB", self._data[: _HEADER + 2])
            if protocol or length > 254:
                raise OSError(NOT_MODBUS_TCP)
            if function & EXCEPTION:  # whatever the header says: Sungrow's WiNet-S gives 2
                length = _EXCEPTION_LENGTH
            if len(self._data) < _HEADER + length:
                break
            reply, self._data = self._data[_HEADER : _HEADER + length], self._data[_HEADER + length :]
            if transaction == self._transaction:
                if function & EXCEPTION:
                    self._data = b""  # any padding
                return reply
        return b""
