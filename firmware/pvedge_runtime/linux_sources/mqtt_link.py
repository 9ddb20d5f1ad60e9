"""Values from an MQTT broker. It only subscribes, and publishes nothing."""

from __future__ import annotations

import contextlib
import os
import socket
import ssl
import threading
import time
from typing import TYPE_CHECKING

from pvedge_runtime.linux_sources.device import MOST_BYTES, Answer, JsonDevice, parsed
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.mqtt_packets import (
    CONNACK,
    KEEP_ALIVE_S,
    PINGREQ,
    PUBLISH,
    connect_packet,
    packet,
    refusal,
    string,
)

if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_SUBSCRIBE, _SUBACK, _DISCONNECT = 0x82, 0x90, 0xE0
_RETAINED, _NOT_ALLOWED = 0x01, 0x80
_PACKET_ID, _AT_MOST_ONCE = b"\0\1", b"\0"
_REPLY_S = 10
_PING_EVERY_S = KEEP_ALIVE_S // 3
_FIRST_RETRY_S, _LAST_RETRY_S = 1, 30
_CHUNK_BYTES = 1 << 16
_STEP_S = 0.05
_NOT_MQTT = "the reply is not MQTT; check the port and tls"


class LoginRefusedError(OSError):
    """The broker is there, and turns this client away."""


class Session:
    """One connection that the broker has accepted. Everything here waits, and raises OSError."""

    def __init__(self, host: str, port: int, login: Settings) -> None:
        """`login` has `tls`, and may have `ca_certificate`, `username` and `password`."""
        self._socket = socket.create_connection((host, port), _REPLY_S)
        try:
            if login["tls"]:
                context = ssl.create_default_context(cadata=login.get("ca_certificate"))
                self._socket = context.wrap_socket(self._socket, server_hostname=host)
            # A name of its own, since a broker drops the older of two clients that share one.
            self.send(connect_packet(login, "pvedge-in-" + os.urandom(6).hex(), ()))
            reply = self._read(4)
            if reply[0] != CONNACK:
                raise OSError(_NOT_MQTT)
            if reply[3]:
                raise LoginRefusedError(refusal(reply[3]))
        except OSError:
            self._socket.close()
            raise
        self._pinged_at = time.monotonic()

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def receive(self) -> tuple[int, bytes]:
        """The next packet's first byte, and its body, cut off soon after the longest that is allowed."""
        first, length = self._await_packet(), 0
        for shift in range(0, 28, 7):
            byte = self._read(1)[0]
            length |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        body = self._read(min(length, MOST_BYTES + _CHUNK_BYTES))
        for left in range(length - len(body), 0, -_CHUNK_BYTES):
            self._read(min(left, _CHUNK_BYTES))
        return first, body

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.send(packet(_DISCONNECT, b""))
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _await_packet(self) -> int:
        deadline = time.monotonic() + KEEP_ALIVE_S
        while time.monotonic() < deadline:
            if time.monotonic() - self._pinged_at >= _PING_EVERY_S:
                self.send(packet(PINGREQ, b""))
                self._pinged_at = time.monotonic()
            with contextlib.suppress(socket.timeout):
                return self._read(1)[0]
        raise OSError("no answer")

    def _read(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            chunk = self._socket.recv(min(count - len(data), _CHUNK_BYTES))
            if not chunk:
                raise OSError("the broker closed the connection")
            data += chunk
        return bytes(data)


class MqttLink:
    def __init__(self, settings: Settings, board: Board) -> None:
        self._settings = settings
        self._board = board
        self._max_ages_ms: dict[str, int] = {}  # by topic
        self._answers: dict[str, Answer] = {}
        self._failure = ""  # of the connection
        self._session: Session | None = None
        self._stop: threading.Event | None = None  # of the latest thread

    def overhear(self, settings: Settings) -> JsonDevice:
        specs = [*settings["points"].values(), *filter(None, [settings.get("state")])]
        self._max_ages_ms.update({spec["key"]: 1000 * spec["max_age_s"] for spec in specs})
        return JsonDevice(settings, self, self._board)

    def open(self) -> int:
        """Before the first poll, and only then, it waits up to listen_s for a message on every topic."""
        deadline = 0 if self._stop else time.monotonic() + self._settings["listen_ms"] / 1000
        self._stop = threading.Event()
        threading.Thread(target=self._stay_connected, args=(self._stop,), daemon=True).start()
        while time.monotonic() < deadline and not self._failure:
            if not any(self.answer(topic).fault for topic in self._max_ages_ms):
                break
            self._board.feed()
            time.sleep(_STEP_S)
        return 0

    def close(self) -> None:
        if self._stop:
            self._stop.set()
        if self._session:
            self._session.close()

    def answer(self, key: str) -> Answer:
        if self._failure:
            return Answer(fault=("no_link", "broker %s: %s" % (self._settings["broker"], self._failure)))
        answer = self._answers.get(key)
        if not answer:
            return Answer(fault=("stale", "nothing has been published on %s; check the topic" % key))
        if not answer.fault and self._board.uptime_ms() - answer.received_at > self._max_ages_ms[key]:
            return Answer(fault=("stale", "nothing new has been published on %s within max_age_s" % key))
        return answer

    def _stay_connected(self, stop: threading.Event) -> None:
        retry_s = _FIRST_RETRY_S
        while not stop.is_set():
            try:
                session = Session(self._settings["broker"], self._settings["tcp_port"], self._settings)
                self._session, retry_s = session, _FIRST_RETRY_S
                with contextlib.closing(session):
                    self._listen(session, stop)
            except OSError as error:
                if not stop.is_set():
                    self._failure = str(error)
            stop.wait(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _listen(self, session: Session, stop: threading.Event) -> None:
        topics = list(self._max_ages_ms)
        self._answers, self._failure = {}, ""
        session.send(
            packet(_SUBSCRIBE, _PACKET_ID + b"".join(string(each) + _AT_MOST_ONCE for each in topics))
        )
        while not stop.is_set():
            first, body = session.receive()
            if first == _SUBACK:
                for topic, code in zip(topics, body[len(_PACKET_ID) :]):
                    if code == _NOT_ALLOWED:
                        self._answers[topic] = Answer(fault=("refused", "the broker does not allow " + topic))
            elif first & 0xF0 == PUBLISH:
                end = 2 + int.from_bytes(body[:2], "big")
                topic = body[2:end].decode(errors="replace")
                if topic in self._max_ages_ms:
                    self._answers[topic] = self._message(topic, body[end:], bool(first & _RETAINED))

    def _message(self, topic: str, payload: bytes, is_retained: bool) -> Answer:
        if is_retained:
            return Answer(fault=("stale", "%s has only a retained message, which may be of any age" % topic))
        if len(payload) > MOST_BYTES:
            return Answer(fault=("device_error", "the message on %s is too large" % topic))
        try:
            document = parsed(payload)
        except ReadError as error:
            if payload.lstrip().startswith((b"{", b"[")):
                return Answer(fault=error.args)
            document = payload.decode(errors="replace")  # a word, such as "unavailable"
        return Answer(document, self._board.uptime_ms(), time.time())
