"""Looking up a host's name in a thread, since a name server that is away outlasts the watchdog."""

import _thread
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Lookup:
    def __init__(self, host: str, port: int) -> None:
        self._answer: Any = None
        if host.replace(".", "").isdigit():
            self._look_up(host, port)
        else:
            _thread.start_new_thread(self._look_up, (host, port))

    def result(self) -> "Any":
        """The socket address, or None while the look-up runs. Raises OSError if it has failed."""
        if isinstance(self._answer, OSError):
            raise self._answer
        return self._answer

    def _look_up(self, host: str, port: int) -> None:
        try:
            self._answer = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        except Exception as error:
            self._answer = OSError("cannot look up the host, %s" % error)
