"""The publishing half of MQTT 3.1.1, in steps that never wait.

The ESP32's firmware has umqtt.simple, but that waits without limit for a broker that has gone silent, and
the watchdog would then restart the gateway.
"""

import struct

from pvedge_runtime.mqtt_packets import CONNACK, PINGREQ, PUBLISH, connect_packet, packet, refusal, string
from pvedge_runtime.outputs.sockets import Connection, receive, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

_PUBACK, _PINGRESP = 0x40, 0xD0
_AT_LEAST_ONCE = 2
_PATIENCE_MS = 30000  # for any reply; also the silence after which the broker is pinged


class Client:
    """One connection, with one exchange at a time. After an OSError from `step`, close it."""

    # linker: overlay
    def __init__(self, settings: "Settings", name: str, will: "tuple[str, str]", now: int) -> None:
        self._connection = Connection(settings)
        self._outgoing, self._incoming = connect_packet(settings, name, will), b""
        self._awaited, self._since = CONNACK, now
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
            self._begin(bytes((PINGREQ, 0)), _PINGRESP, now)
        return not self._awaited

    def publish(self, topic: str, payload: bytes, retain: bool, now: int) -> None:
        """Only after `step` has returned True."""
        self._packet_id = self._packet_id % 0xFFFF + 1
        body = string(topic) + struct.pack(">H", self._packet_id) + payload
        self._begin(packet(PUBLISH | _AT_LEAST_ONCE | retain, body), _PUBACK, now)

    def close(self) -> None:
        """With no DISCONNECT, so that the broker publishes the will."""
        self._connection.close()

    def _begin(self, request: bytes, reply: int, now: int) -> None:
        self._outgoing, self._awaited, self._since = request, reply, now

    def _read(self) -> None:
        self._incoming += receive(self._connection.socket, 4)
        data, length = self._incoming, 0 if self._awaited == _PINGRESP else 2
        if len(data) >= 2 and (data[0] != self._awaited or data[1] != length):
            raise OSError("the reply is not MQTT; check port and tls")
        if len(data) < 2 + length:
            return
        if self._awaited == CONNACK and data[3]:
            raise OSError(refusal(data[3]))
        self._incoming, self._awaited = data[2 + length :], 0
