"""The publishing half of MQTT 3.1.1, in steps that never wait.

The ESP32's firmware has umqtt.simple, but that waits without limit for a broker that has gone silent, and
the watchdog would then restart the gateway.
"""

import struct

from pvedge_runtime.outputs.sockets import Connection, receive, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

_CONNECT, _CONNACK, _PUBLISH, _PUBACK, _PINGREQ, _PINGRESP = 0x10, 0x20, 0x30, 0x40, 0xC0, 0xD0
_AT_LEAST_ONCE = 2
_CLEAN_SESSION, _RETAINED_WILL, _PASSWORD, _USERNAME = 0x02, 0x2C, 0x40, 0x80
_KEEP_ALIVE_S = 60
_PATIENCE_MS = 30000  # for any reply; also the silence after which the broker is pinged
_REFUSALS = {2: "check id", 4: "check username and password", 5: "check username and password"}


class Client:
    """One connection, with one exchange at a time. After an OSError from `step`, close it."""

    # linker: overlay
    def __init__(self, settings: "Settings", name: str, will: "tuple[str, str]", now: int) -> None:
        self._connection = Connection(settings)
        self._outgoing, self._incoming = _connect_packet(settings, name, will), b""
        self._awaited, self._since = _CONNACK, now
        self._packet_id = 0

    def step(self, now: int) -> bool:
        """Does what can be done at once. True if the broker has acknowledged everything."""
        is_open = self._connection.is_open()
        if self._connection.address is None:  # the wait for the name server is not the broker's
            self._since = now
        if is_open:
            sent = send(self._connection.socket, self._outgoing) if self._outgoing else 0
            if sent:
                self._outgoing, self._since = self._outgoing[sent:], now
            self._read()
        if now - self._since >= _PATIENCE_MS:
            if self._awaited:
                raise OSError("no answer")
            self._begin(bytes((_PINGREQ, 0)), _PINGRESP, now)
        return not self._awaited

    def publish(self, topic: str, payload: bytes, retain: bool, now: int) -> None:
        """Only after `step` has returned True."""
        self._packet_id = self._packet_id % 0xFFFF + 1
        body = _string(topic) + struct.pack(">H", self._packet_id) + payload
        self._begin(_packet(_PUBLISH | _AT_LEAST_ONCE | retain, body), _PUBACK, now)

    def close(self) -> None:
        """With no DISCONNECT, so that the broker publishes the will."""
        self._connection.close()

    def _begin(self, packet: bytes, reply: int, now: int) -> None:
        self._outgoing, self._awaited, self._since = packet, reply, now

    def _read(self) -> None:
        self._incoming += receive(self._connection.socket, 4)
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
