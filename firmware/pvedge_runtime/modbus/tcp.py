"""A Modbus TCP client that keeps one connection, since many loggers allow no more."""

import errno
import select
import socket
import struct

from pvedge_runtime.modbus.protocol import EXCEPTION, ReadError, answers, read_request, registers_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_HEADER = 6  # transaction, protocol and length
_FIRST_RETRY_MS = 2000
_SILENCES = 3  # after so many in a row, the connection is taken for dead
_ONE_CLIENT = "; check the host and port, and whether another client holds the device's only connection"


class TcpLink:
    def __init__(self, settings: "Settings", board: "Board") -> None:
        self._settings = settings
        self._board = board
        self._socket: socket.socket | None = None
        self._poll = select.poll()
        self._data = b""
        self._transaction = self._silences = self._retry_at = self._retry_ms = 0
        self._failure = ""

    def open(self) -> int:
        return 0  # the first read connects

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection:
            self._poll = select.poll()
            connection.close()

    def read(self, unit: int, function: int, address: int, count: int, timeout_ms: int) -> bytes:
        request = read_request(unit, function, address, count)
        if self._board.uptime_ms() < self._retry_at:
            raise ReadError("no_link", self._failure)
        try:
            reply = self._exchange(request, timeout_ms)
        except OSError as error:
            self.close()
            self._retry_ms = min(2 * self._retry_ms or _FIRST_RETRY_MS, self._settings["backoff_max_ms"])
            self._retry_at = self._board.uptime_ms() + self._retry_ms
            self._failure = "no connection (%s)%s" % (error, _ONE_CLIENT)
            raise ReadError("no_link", self._failure)
        if not reply:
            self._silences += 1
            if self._silences >= _SILENCES:
                self.close()
            raise ReadError("timeout", "no reply; the device is asleep, or check the unit and timeout_ms")
        self._silences = self._retry_ms = 0
        whole = len(reply) >= 3 and len(reply) == 3 + (0 if reply[1] & EXCEPTION else reply[2])
        if not (whole and answers(request, reply, 0)):
            raise ReadError("device_error", "the reply does not fit the request")
        return registers_of(reply)

    def _exchange(self, request: bytes, timeout_ms: int) -> bytes:
        self._board.sleep_ms(self._settings["pause_ms"])
        if self._socket:
            try:
                return self._ask(self._socket, request, timeout_ms)
            except OSError:  # devices drop idle connections, which is worth no gap
                self.close()
        return self._ask(self._connect(timeout_ms), request, timeout_ms)

    def _connect(self, timeout_ms: int) -> "socket.socket":
        host, port = self._settings["host"], self._settings["tcp_port"]
        family, kind, _, _, address = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0]
        self._socket = connection = socket.socket(family, kind)
        self._data, self._silences = b"", 0
        connection.setblocking(False)  # not every MicroPython port bounds a blocking connect
        try:
            connection.connect(address)
        except OSError as error:
            if error.args[0] != errno.EINPROGRESS:
                raise
        self._poll.register(connection, select.POLLOUT)
        if not self._poll.poll(timeout_ms):
            raise OSError("no answer")
        self._poll.modify(connection, select.POLLIN)
        self._board.sleep_ms(self._settings["connect_delay_ms"])
        return connection

    def _ask(self, connection: "socket.socket", request: bytes, timeout_ms: int) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        connection.send(struct.pack(">HHH", self._transaction, 0, len(request)) + request)
        deadline = self._board.uptime_ms() + timeout_ms
        while True:
            left = deadline - self._board.uptime_ms()
            if not self._poll.poll(max(left, 0)):
                return b""
            chunk = connection.recv(260)
            if not chunk:
                raise OSError("closed by the device")
            self._data += chunk
            reply = self._take_reply()
            if reply or left <= 0:
                return reply

    def _take_reply(self) -> bytes:
        """Skips late replies to earlier requests."""
        while len(self._data) >= _HEADER:
            transaction, protocol, length = struct.unpack(">HHH", self._data[:_HEADER])
            if protocol or length > 254:
                raise OSError("the reply is not Modbus TCP")
            if len(self._data) < _HEADER + length:
                break
            reply, self._data = self._data[_HEADER : _HEADER + length], self._data[_HEADER + length :]
            if transaction == self._transaction:
                return reply
        return b""
