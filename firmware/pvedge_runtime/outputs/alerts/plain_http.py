"""One HTTP request in steps that hardly wait: an ESP32's messages, and every gateway's heartbeat."""

import json
import select

from pvedge_runtime.outputs.sockets import Connection, receive, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

QUOTA = 429
ABOUT_CONTENT = (400, 413, 415, 422)  # the statuses that blame the message
_PATIENCE_MS = 30000
_LINGER_MS = 3000  # for the rest of a reply whose status has come
_CHUNK_BYTES = 512
_STEP_MS = 5  # the longest wait for the reply in one step
_STATUS_BYTES = 12  # HTTP/1.1 200


class Request:
    # linker: overlay
    def __init__(self, target: "Settings", body: bytes, now: int) -> None:
        """`target` has `host`, `port`, `tls`, and `head`: the request's lines but for its length."""
        self.refusal: int | None = None  # the status, once the server has refused
        self.retry_after_s = 0  # what it then asks for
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
        has_status = len(self._incoming) >= _STATUS_BYTES
        if not has_ended and now - self._since < (_LINGER_MS if has_status else _PATIENCE_MS):
            return False
        self._check_reply()
        return True

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    # linker: overlay
    def _check_reply(self) -> None:
        if not self._incoming:
            raise OSError("no answer")
        status = self._incoming[_STATUS_BYTES - 3 : _STATUS_BYTES]
        if not (self._incoming.startswith(b"HTTP/") and status.isdigit()):
            raise OSError("the reply is not HTTP; check the port")
        if not status.startswith(b"2"):
            self.refusal = int(status)
            seconds = self._incoming.lower().partition(b"\nretry-after:")[2].partition(b"\r")[0].strip()
            self.retry_after_s = int(seconds) if seconds.isdigit() else 0
            raise OSError(refusal_text(self.refusal))

    def _exchange(self, socket: "Any", wait_ms: int) -> bool:
        """True once the server has closed. The reply is read to its end, or the server would see a reset."""
        if self._outgoing:
            self._outgoing = self._outgoing[send(socket, self._outgoing) :]
            return False
        reply = select.poll()
        reply.register(socket, select.POLLIN)
        reply.poll(wait_ms)
        try:
            self._incoming = (self._incoming + receive(socket, _CHUNK_BYTES))[:_CHUNK_BYTES]
        except OSError:
            return True
        return False


def refusal_text(status: int) -> str:
    if status == QUOTA:
        advice = "the service's quota is used up for now"
    elif status in ABOUT_CONTENT:
        advice = "the service does not take this message, or the URL is wrong"
    else:
        advice = "the service has a fault" if status >= 500 else "check the URL and its token"
    return "refused with HTTP status %d; %s" % (status, advice)


# linker: overlay
def post(target: "Settings", message: "Settings | None", now: int) -> "Request | None":
    """ntfy takes the text. A webhook gets the JSON that Apprise would send it from Linux."""
    if not message:
        return None
    body = message["text"]
    if target["is_json"]:
        keys = {"version": "1.0", "title": message["title"], "attachments": [], "type": message["type"]}
        body = json.dumps(dict(keys, message=body))
    return Request(target, body.encode(), now)
