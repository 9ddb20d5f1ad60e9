"""An HTTP and an SMTP server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        status = self.server.status_for(body)
        if status is None:  # the network is away
            return
        if status == 200:
            self.server.requests.append((self.command, self.path, self.headers, body))
        self.send_response(status)
        if self.server.retry_after_s:
            self.send_header("Retry-After", str(self.server.retry_after_s))
        self.send_header("Content-Length", "2")
        self.end_headers()
        self.wfile.write(b"{}")

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    retry_after_s = 0

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.requests, self.status, self.place = [], 200, f"127.0.0.1:{self.server_port}"

    def status_for(self, body):
        return self.status

    def texts(self):
        return [json.loads(body)["message"] if body[0] == "{" else body for *_, body in self.requests]


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def http_server():
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def smtp_server(port):
    controller = Controller(Mailbox(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    controller.start()
    try:
        yield controller.handler
    finally:
        controller.stop()
