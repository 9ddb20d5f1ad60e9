"""Socket calls that never wait, alike on CPython and MicroPython, with or without TLS."""

import errno
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ON_MICROPYTHON = sys.implementation.name == "micropython"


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
