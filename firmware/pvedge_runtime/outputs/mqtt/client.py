"""The publishing half of MQTT 3.1.1, in steps that never wait.

The ESP32's firmware has umqtt.simple, but that waits without limit for a broker that has gone silent, and
the watchdog would then restart the gateway.
"""

import _thread
import binascii
import select
import socket
import struct

from pvedge_runtime.outputs.sockets import ON_MICROPYTHON, attempt, receive, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

_CONNECT, _CONNACK, _PUBLISH, _PUBACK, _PINGREQ, _PINGRESP = 0x10, 0x20, 0x30, 0x40, 0xC0, 0xD0
_AT_LEAST_ONCE = 2
_CLEAN_SESSION, _RETAINED_WILL, _PASSWORD, _USERNAME = 0x02, 0x2C, 0x40, 0x80
_KEEP_ALIVE_S = 60
_PATIENCE_MS = 30000  # for any reply; also the silence after which the broker is pinged
_REFUSALS = {2: "check id", 4: "check username and password", 5: "check username and password"}


class Client:
    """One connection, with one exchange at a time. After an OSError from `step`, close it."""

    def __init__(self, settings: "Settings", name: str, will: "tuple[str, str]", now: int) -> None:
        self._settings = settings
        self._address: Any = None  # or the error from looking it up
        self._socket: Any = None
        self._opening: Any = None  # a poll object, until TCP has connected
        self._outgoing, self._incoming = _connect_packet(settings, name, will), b""
        self._awaited, self._since = _CONNACK, now
        self._packet_id = 0
        if settings["host"].replace(".", "").isdigit():
            self._look_up()
        else:  # a name server that is away takes longer than the watchdog allows
            _thread.start_new_thread(self._look_up, ())

    def step(self, now: int) -> bool:
        """Does what can be done at once. True if the broker has acknowledged everything."""
        if self._address is None:
            self._since = now
            return False
        if self._is_open():
            sent = send(self._socket, self._outgoing) if self._outgoing else 0
            if sent:
                self._outgoing, self._since = self._outgoing[sent:], now
            self._read()
        if now - self._since >= _PATIENCE_MS:
            if self._awaited:
                raise OSError("no answer")
            self._begin(bytes((_PINGREQ, 0)), _PINGRESP, now)
        return not self._awaited

    def publish(self, topic: str, payload: str, retain: bool, now: int) -> None:
        """Only after `step` has returned True."""
        self._packet_id = self._packet_id % 0xFFFF + 1
        body = _string(topic) + struct.pack(">H", self._packet_id) + payload.encode()
        self._begin(_packet(_PUBLISH | _AT_LEAST_ONCE | retain, body), _PUBACK, now)

    def close(self) -> None:
        """With no DISCONNECT, so that the broker publishes the will."""
        if self._socket:
            self._socket.close()

    def _begin(self, packet: bytes, reply: int, now: int) -> None:
        self._outgoing, self._awaited, self._since = packet, reply, now

    def _look_up(self) -> None:
        host, port = self._settings["host"], self._settings["port"]
        try:
            self._address = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        except Exception as error:
            self._address = OSError("cannot look up the host, %s" % error)

    def _is_open(self) -> bool:
        if isinstance(self._address, OSError):
            raise self._address
        if not self._socket:
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
            self._socket.setblocking(False)
            attempt(self._socket.connect, self._address)
            self._opening = select.poll()
            self._opening.register(self._socket, select.POLLOUT)
        if self._opening:
            ready = self._opening.poll(0)
            if not ready:
                return False
            if ready[0][1] != select.POLLOUT:
                raise OSError("no connection; check host and port")
            self._opening = None
            if self._settings["tls"]:
                self._socket = _with_tls(self._socket, self._settings)
        return True

    def _read(self) -> None:
        self._incoming += receive(self._socket, 4)
        data, length = self._incoming, 0 if self._awaited == _PINGRESP else 2
        if len(data) >= 2 and (data[0] != self._awaited or data[1] != length):
            raise OSError("the reply is not MQTT; check port and tls")
        if len(data) < 2 + length:
            return
        if self._awaited == _CONNACK and data[3]:
            raise OSError("refused with code %d; %s" % (data[3], _REFUSALS.get(data[3], "see its log")))
        self._incoming, self._awaited = data[2 + length :], 0


def _string(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def _packet(first: int, body: bytes) -> bytes:
    head, length = [first], len(body)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes(head + [length]) + body


def _connect_packet(settings: "Settings", name: str, will: "tuple[str, str]") -> bytes:
    flags, texts = _CLEAN_SESSION | _RETAINED_WILL, [name, will[0], will[1]]
    for key, flag in (("username", _USERNAME), ("password", _PASSWORD)):
        if key in settings:
            flags |= flag
            texts.append(settings[key])
    head = _string("MQTT") + struct.pack(">BBH", 4, flags, _KEEP_ALIVE_S)
    return _packet(_CONNECT, head + b"".join([_string(text) for text in texts]))


def _with_tls(connection: "Any", settings: "Settings") -> "Any":
    """The broker's certificate and name are always verified. The first write starts the handshake."""
    import ssl

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED  # type: ignore[attr-defined]
    if "ca_certificate" in settings:
        for certificate in settings["ca_certificate"].split("-----BEGIN CERTIFICATE-----")[1:]:
            # As DER, since not every MicroPython build reads PEM.
            context.load_verify_locations(cadata=binascii.a2b_base64(certificate.split("-----")[0]))
    elif not ON_MICROPYTHON:
        context.load_default_certs()  # type: ignore[attr-defined]
    return context.wrap_socket(connection, server_hostname=settings["host"], do_handshake_on_connect=False)
