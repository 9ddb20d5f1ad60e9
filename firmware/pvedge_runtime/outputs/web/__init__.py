"""The live page and Prometheus's metrics, on Linux. Threads serve them, so no client can delay a poll."""

import base64
import hashlib
import socketserver
import threading
from http.server import BaseHTTPRequestHandler

from pvedge_runtime.outputs.latest import Latest
from pvedge_runtime.outputs.web.history import History
from pvedge_runtime.outputs.web.metrics import render_metrics
from pvedge_runtime.outputs.web.page import TEMPLATE, render_page
from pvedge_runtime.record import INTERVAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

_PATHS = {
    "/": (render_page, "text/html; charset=utf-8"),
    "/metrics": (render_metrics, "text/plain; version=0.0.4; charset=utf-8"),
}
_SCRIPT = TEMPLATE.template.split("<script>")[1].split("</script>")[0]
_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'"
    % (base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode())
)
_CLIENTS = 32


class _Server(socketserver.ThreadingTCPServer):
    """Not HTTPServer, which asks a name server when it starts."""

    allow_reuse_address = daemon_threads = True
    sources: "tuple[Gateway, Latest, History]"

    def verify_request(self, request: "Any", client_address: "Any") -> bool:
        return threading.active_count() < _CLIENTS


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    server_version, sys_version = "pvedge", ""
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except OSError:  # the client has gone
            pass

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path not in _PATHS:
            self.send_error(404, "Try / or /metrics")
            return
        render, content_type = _PATHS[path]
        body = render(*self.server.sources).encode()
        self.send_response(200)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *arguments: "Any") -> None:
        """Only changes of state are logged."""


class Output:
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._latest, self._history = Latest(gateway), History(gateway)
        self._failure = ""
        address = (settings["host"], settings["port"])
        try:
            self._server = _Server(address, _Handler)
        except OSError as error:
            raise OSError("cannot listen on %s:%d, %s; check host and port" % (address + (error,)))
        self._server.sources = (gateway, self._latest, self._history)
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()

    def write(self, record: "Record") -> None:
        self._latest.add(record)
        if record.kind == INTERVAL:
            try:
                self._history.add(record)
                self._failure = ""
            except OSError as error:
                self._failure = str(error)
        if self._failure:
            raise OSError("cannot save the page's history, %s; is the disk full?" % self._failure)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
