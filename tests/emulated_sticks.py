"""Wi-Fi sticks on loopback, in front of emulated devices. Those protocols' own clients check them."""

import socketserver
import struct
import threading
from contextlib import contextmanager

SERIAL = 2_712_345_678


@contextmanager
def serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def v5_frame(kind, count, payload):
    body = struct.pack("<HHBBI", len(payload), kind, count, 7, SERIAL) + payload
    return b"\xa5" + body + bytes([sum(body) % 256, 0x15])


@contextmanager
def solarman_stick(units, before=b"", padding=b""):
    """`before` is sent ahead of each reply. It turns down other serial numbers, and silent units."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while header := self.rfile.read(11):
                length, kind, count, _, serial = struct.unpack("<xHHBBI", header)
                rest = self.rfile.read(length + 2)
                if (kind, rest[0], rest[-2]) == (0x4510, 2, sum(header[1:] + rest[:-2]) % 256):
                    reply = units.answer(rest[15:-2]) if serial == SERIAL else b"\x06\0"
                    payload = b"\x02\x01" + bytes(12) + (reply + padding if reply else b"\x05\0")
                    self.wfile.write(before + v5_frame(0x1510, count, payload))

    with serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)) as server:
        yield {"host": "127.0.0.1", "tcp_port": server.server_address[1], "framing": "solarman"}


@contextmanager
def goodwe_stick(units, datagrams=lambda reply: [reply]):
    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            request, line = self.request
            if reply := units.answer(request):
                for datagram in datagrams(b"\xaa\x55" + reply):
                    line.sendto(datagram, self.client_address)

    with serving(socketserver.UDPServer(("127.0.0.1", 0), Handler)) as server:
        yield {"host": "127.0.0.1", "tcp_port": server.server_address[1], "framing": "goodwe"}
