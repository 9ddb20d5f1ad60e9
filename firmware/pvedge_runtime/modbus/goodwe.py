"""GoodWe's Wi-Fi sticks: Modbus RTU in UDP datagrams, with two more bytes in front of each reply."""

import socket

from pvedge_runtime.modbus.connection import Connection
from pvedge_runtime.modbus.frames import reply_length, with_crc
from pvedge_runtime.modbus.protocol import answers
from pvedge_runtime.modbus.tcp import TcpLink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_MARK = b"\xaa\x55"
_KEPT_BYTES = 520  # two of the longest replies


class GoodWeLink(TcpLink):
    def __init__(self, settings: "Settings", board: "Board") -> None:
        super().__init__(settings, board)
        self._connection = Connection(settings, board, socket.SOCK_DGRAM)
        self._has_answered = True  # so that a silence is not put down to the framing
        self._request = b""

    def _ask(self, request: bytes, timeout_ms: int) -> bytes:
        """Replies have no number, so a late or a doubled one must not be left for the next request."""
        while self._connection.receive(0):
            pass
        reply = TcpLink._ask(self, request, timeout_ms)
        if not reply:
            self.close()  # the next socket has another port
        return reply

    def _framed(self, request: bytes) -> bytes:
        self._request, self._data = request, b""
        return with_crc(request)

    def _take_reply(self) -> bytes:
        """A long one can come in two datagrams."""
        self._data = self._data[-_KEPT_BYTES:]
        for at in range(len(_MARK), len(self._data)):
            length = self._data[at - len(_MARK) : at] == _MARK and reply_length(self._data, at)
            if length and answers(self._request, self._data, at):
                return self._data[at : at + length - 2]
        return b""
