"""All that a board talks to in a soak test: the plant's logger, an MQTT broker and a receiver of alerts."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from io import BufferedIOBase

from pymodbus.framer import FramerSocket

from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.registers import Recording
from pvedge_runtime.mqtt_packets import CONNACK, PINGREQ, PUBLISH, packet
from pvedge_trainer.errors import PvedgeError

_PUBACK, _PINGRESP = 0x40, 0xD0
_KIND_BITS = 0xF0  # of an MQTT packet's first byte
_HTTP_REPLY = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"

Talk = Callable[[BufferedIOBase], None]  # with one client, until it leaves


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, address: str, talk: Talk) -> None:
        super().__init__((address, 0), socketserver.BaseRequestHandler)
        self._talk = talk

    def finish_request(self, request: socket.socket, _: object) -> None:  # type: ignore[override]
        with suppress(OSError, EOFError), request.makefile("rwb") as stream:
            self._talk(stream)


class Servers(ExitStack):
    """They listen on free ports of `address`, until the end of the `with` block."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = address
        self.row = 0  # that the logger serves
        self.are_away = False  # the broker and the receiver of alerts then hang up
        self.intervals: set[int] = set()  # the times of those that the broker has got
        self.alerts = 0

    def start_logger(self, recording: Recording) -> int:
        """Gives its port, as do the next two."""
        return self._start(partial(self._be_logger, recording))

    def start_broker(self) -> int:
        return self._start(self._be_broker)

    def start_alert_receiver(self) -> int:
        return self._start(self._receive_alert)

    def _start(self, talk: Talk) -> int:
        try:
            server = self.enter_context(_Server(self.address, talk))
        except OSError as error:
            raise PvedgeError(
                f"Cannot listen on {self.address} ({error.strerror}). Give --address the IPv4 address that "
                "this computer has on the board's Wi-Fi network."
            ) from error
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        self.callback(server.shutdown)
        return server.server_address[1]

    def _be_logger(self, recording: Recording, stream: BufferedIOBase) -> None:
        logger = EmulatedLogger(recording, FramerSocket)
        while request := stream.read1():
            logger.row = self.row
            _send(stream, logger.answer(request))

    def _be_broker(self, stream: BufferedIOBase) -> None:
        """As much of MQTT 3.1.1 as a gateway uses: it connects, pings, and publishes at least once."""
        while True:
            kind, body = _mqtt_packet(stream)
            if self.are_away:
                return
            if kind == PUBLISH:
                topic_end = 2 + int.from_bytes(body[:2])
                if body[:topic_end].endswith(b"/interval"):
                    self.intervals.add(json.loads(body[topic_end + 2 :])["time"])
                _send(stream, packet(_PUBACK, body[topic_end : topic_end + 2]))
            else:
                _send(stream, packet(_PINGRESP, b"") if kind == PINGREQ else packet(CONNACK, bytes(2)))

    def _receive_alert(self, stream: BufferedIOBase) -> None:
        """A request with no body is a heartbeat."""
        length = 0
        while line := stream.readline().strip():
            if line.startswith(b"Content-Length:"):
                length = int(line.split()[-1])
        body = _exactly(stream, length)
        if not self.are_away:
            self.alerts += bool(body)
            _send(stream, _HTTP_REPLY)


def _mqtt_packet(stream: BufferedIOBase) -> tuple[int, bytes]:
    kind, length, shift = _exactly(stream, 1)[0] & _KIND_BITS, 0, 0
    while True:  # the length has seven bits in each byte, and the eighth says that more follow
        has_more, bits = divmod(_exactly(stream, 1)[0], 0x80)
        length, shift = length | bits << shift, shift + 7
        if not has_more:
            return kind, _exactly(stream, length)


def _exactly(stream: BufferedIOBase, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise EOFError
    return data


def _send(stream: BufferedIOBase, data: bytes) -> None:
    stream.write(data)
    stream.flush()
