"""One HTTP request in steps that hardly wait: an ESP32's messages, and every gateway's heartbeat."""

import json
import select

from pvedge_runtime.outputs.sockets import Connection, receive, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

_PATIENCE_MS = 30000
_LINGER_MS = 3000  # for the rest of a reply whose status has come
_CHUNK_BYTES = 512
_STEP_MS = 5  # the longest wait for the reply in one step
_STATUS_BYTES = 12  # HTTP/1.1 200


class Request:
    def __init__(self, target: "Settings", body: bytes, now: int) -> None:
        """`target` has `host`, `port`, `tls`, and `head`: the request's lines but for its length."""
        self._target = target
        self._connection: Connection | None = None
        self._outgoing = ("%sContent-Length: %d\r\n\r\n" % (target["head"], len(body))).encode() + body
        self._incoming = b""
        self._since = now

    def is_done(self, now: int, wait_ms: int) -> bool:
        """Raises OSError if it has failed."""
        self._connection = connection = self._connection or Connection(self._target)
        if connection.address is None:  # a look-up ends by itself
            self._since = now
        has_ended = connection.is_open() and self._exchange(connection.socket, wait_ms or _STEP_MS)
        has_status = len(self._incoming) == _STATUS_BYTES
        if not has_ended and now - self._since < (_LINGER_MS if has_status else _PATIENCE_MS):
            return False
        if not self._incoming:
            raise OSError("no answer")
        status = self._incoming[-3:]
        if not (self._incoming.startswith(b"HTTP/") and status.isdigit()):
            raise OSError("the reply is not HTTP; check the port")
        if not status.startswith(b"2"):
            raise OSError("refused with HTTP status %s; check the URL and its token" % status.decode())
        return True

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _exchange(self, socket: "Any", wait_ms: int) -> bool:
        """True once the server has closed. The reply is read to its end, or the server would see a reset."""
        if self._outgoing:
            self._outgoing = self._outgoing[send(socket, self._outgoing) :]
            return False
        reply = select.poll()
        reply.register(socket, select.POLLIN)
        reply.poll(wait_ms)
        try:
            self._incoming = (self._incoming + receive(socket, _CHUNK_BYTES))[:_STATUS_BYTES]
        except OSError:
            return True
        return False


def post(target: "Settings", message: "Settings | None", now: int) -> "Request | None":
    """ntfy takes the text. A webhook gets the JSON that Apprise would send it from Linux."""
    if not message:
        return None
    body = message["text"]
    if target["is_json"]:
        keys = {"version": "1.0", "title": message["title"], "attachments": [], "type": message["type"]}
        body = json.dumps(dict(keys, message=body))
    return Request(target, body.encode(), now)
