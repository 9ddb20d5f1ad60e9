"""One TCP connection to a device, kept open, since many allow no more, and opened ever more slowly."""

import errno
import select
import socket

from pvedge_runtime.names import Lookup

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board, Settings

FIRST_RETRY_MS = 2000
_SILENCES = 3  # after so many unanswered requests in a row, the connection is taken for dead
_MOST_SILENCES = 96  # the count doubles while new connections do not help, as when all units sleep
_LOOKUP_STEP_MS = 20
_CONNECTING = (errno.EINPROGRESS, getattr(errno, "EWOULDBLOCK", None))  # the second is Windows's
_ONE_CLIENT = "; check the host and port, and whether another client holds the device's only connection"


class Connection:
    def __init__(self, settings: "Settings", board: "Board", kind: int = socket.SOCK_STREAM) -> None:
        self.socket: socket.socket | None = None
        self._settings = settings
        self._board = board
        self._kind = kind
        self._silences = self._retry_at = self._retry_ms = 0
        self._patience = _SILENCES
        self._failure = ""
        self._lookup: Lookup | None = None  # while one runs
        self._address: Any = None

    # linker: overlay
    def open(self, timeout_ms: int) -> None:
        """Raises OSError, for the caller to pass to `failed`."""
        if self._board.uptime_ms() < self._retry_at:
            raise OSError(self._failure)
        address = self._find_host(timeout_ms)
        self.socket, self._silences = socket.socket(socket.AF_INET, self._kind), 0
        self.socket.setblocking(False)  # not every MicroPython port bounds a blocking connect
        try:
            self.socket.connect(address)
        except OSError as error:
            if error.args[0] not in _CONNECTING:
                raise
        if not self._is_ready(timeout_ms, writing=True):
            raise OSError("no answer")
        self._board.sleep_ms(self._settings["connect_delay_ms"])

    def _find_host(self, timeout_ms: int) -> "Any":
        """Waits for a new look-up no longer than for a reply. The last address outlasts a failure."""
        waits = 0 if self._lookup else timeout_ms // _LOOKUP_STEP_MS
        lookup = self._lookup or Lookup(self._settings["host"], self._settings["tcp_port"])
        self._lookup = None
        try:
            while waits and not lookup.result():
                self._board.sleep_ms(_LOOKUP_STEP_MS)
                waits -= 1
            address = lookup.result()
        except OSError:
            if not self._address:
                raise
        else:
            self._address, self._lookup = address or self._address, None if address else lookup
        if not self._address:
            raise OSError("the name server has not answered yet")
        return self._address

    def close(self) -> None:
        connection, self.socket = self.socket, None
        if connection:
            connection.close()

    def failed(self, error: OSError) -> str:
        """Closes, puts off the next attempt, and returns what to tell the user."""
        self.close()
        if self._board.uptime_ms() >= self._retry_at:
            self._retry_ms = min(2 * self._retry_ms or FIRST_RETRY_MS, self._settings["backoff_max_ms"])
            self._retry_at = self._board.uptime_ms() + self._retry_ms
            self._failure = "no connection (%s)%s" % (error, _ONE_CLIENT)
        return self._failure

    def answered(self) -> None:
        self._silences, self._retry_ms, self._patience = 0, 0, _SILENCES

    def unanswered(self) -> None:
        self._silences += 1
        if self._silences >= self._patience:
            self._patience = min(2 * self._patience, _MOST_SILENCES)
            self.close()

    def send(self, data: bytes) -> None:
        assert self.socket
        self.socket.send(data)

    def receive(self, timeout_ms: int) -> bytes:
        """Up to one frame's bytes, or none if none come in time."""
        assert self.socket
        if not self._is_ready(timeout_ms, writing=False):
            return b""
        chunk = self.socket.recv(260)
        if not chunk:
            raise OSError("closed by the device")
        return chunk

    def _is_ready(self, timeout_ms: int, writing: bool) -> bool:
        assert self.socket
        if not hasattr(select, "poll"):
            from pvedge_runtime.modbus.host_select import is_ready

            return is_ready(self.socket, timeout_ms, writing)
        poll = select.poll()
        poll.register(self.socket, select.POLLOUT if writing else select.POLLIN)
        return bool(poll.poll(timeout_ms))
