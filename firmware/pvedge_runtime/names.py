"""Looking up a host's name in a thread, since a name server that is away outlasts the watchdog."""

import _thread
import socket
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Lookup:
    running: "Lookup | None" = None  # on an ESP32, where each thread takes 5 kB from the network

    def __init__(self, host: str, port: int) -> None:
        self._answer: Any = None
        self._question: tuple[str, int] | None = None  # while it waits for its turn
        if host.replace(".", "").isdigit():
            self._look_up(host, port)
        else:
            self._question = (host, port)
            self._take_turn()

    def result(self) -> "Any":
        """The socket address, or None while the look-up runs. Raises OSError if it has failed."""
        self._take_turn()
        if isinstance(self._answer, OSError):
            raise self._answer
        return self._answer

    def _take_turn(self) -> None:
        if self._question and not (Lookup.running and Lookup.running._answer is None):
            _thread.start_new_thread(self._look_up, self._question)
            self._question = None
            if sys.implementation.name == "micropython":
                Lookup.running = self

    def _look_up(self, host: str, port: int) -> None:
        try:
            self._answer = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        except Exception as error:
            self._answer = OSError("cannot look up the host, %s" % error)
