"""Socket calls that never wait, alike on CPython and MicroPython, with or without TLS."""

import errno
import select
import socket

from pvedge_runtime.names import Lookup
from pvedge_runtime.outputs import ON_MICROPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings


def attempt(call: "Any", *arguments: "Any") -> "Any":
    """The call's result, or None if it would have had to wait."""
    try:
        return call(*arguments)
    except OSError as error:
        if error.args[0] in (errno.EAGAIN, errno.EINPROGRESS) or type(error).__name__.startswith("SSLWant"):
            return None
        raise


def receive(connection: "Any", most: int) -> bytes:
    """What has arrived. Raises OSError if the other end has closed."""
    data = attempt(connection.read if ON_MICROPYTHON else connection.recv, most)
    if data == b"":
        raise OSError("the other end closed the connection")
    return data or b""


def send(connection: "Any", data: bytes) -> int:
    """Returns the number of bytes taken."""
    return attempt(connection.write if ON_MICROPYTHON else connection.send, data) or 0


class Connection:
    """To the `host` and `port` of its settings, with `tls` if they say so."""

    def __init__(self, settings: "Settings") -> None:
        self.address: Any = None  # once it has been looked up
        self.socket: Any = None
        self._settings = settings
        self._opening: Any = None  # a poll object, until TCP has connected
        self._lookup = Lookup(settings["host"], settings["port"])

    def is_open(self) -> bool:
        """Takes the next step towards that, or raises OSError."""
        self.address = self._lookup.result()
        if self.address is None:
            return False
        if not self.socket:
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
            self.socket.setblocking(False)
            attempt(self.socket.connect, self.address)
            self._opening = select.poll()
            self._opening.register(self.socket, select.POLLOUT)
        if self._opening:
            ready = self._opening.poll(0)
            if not ready:
                return False
            if ready[0][1] != select.POLLOUT:
                raise OSError("no connection; check host and port")
            self._opening = None
            if self._settings["tls"]:
                from pvedge_runtime.outputs.tls import with_tls

                self.socket = with_tls(self.socket, self._settings)
        return True

    def close(self) -> None:
        if self.socket:
            self.socket.close()
