"""Records and events to an MQTT broker, held in memory while it is away."""

import json

from pvedge_runtime.outputs.latest import Latest
from pvedge_runtime.outputs.mqtt.client import Client
from pvedge_runtime.outputs.mqtt.home_assistant import announcements, slug
from pvedge_runtime.outputs.sockets import ON_MICROPYTHON
from pvedge_runtime.record import INTERVAL, POLL
from pvedge_runtime.text import json_value, record_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

_BUFFER_KB = 12 if ON_MICROPYTHON else 4096
_FIRST_RETRY_MS, _LAST_RETRY_MS = 2000, 60000
_CLOSING_MS = 2000
_STEPS = 4  # in one idle call


class Output:
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._settings = settings
        self._gateway = gateway
        self._latest = Latest(gateway)
        self._node = settings.get("id") or slug(gateway.config["plant"]["name"].lower().replace(" ", "_"))
        self._topic = settings.get("topic") or "pvedge/" + self._node
        self._room = 1024 * settings.get("buffer_kb", _BUFFER_KB)
        self._held: dict[str, list[str]] = {"events": [], "interval": []}  # payloads, by subtopic
        self._unconfirmed: tuple[str, str] | None = None  # taken from those, and not yet acknowledged
        self._state_is_due = self._overflowing = False
        self._client: Client | None = None
        self._to_send = self._messages()
        self._retry_at = self._retry_ms = 0
        self._failure = ""

    def write(self, record: "Record") -> None:
        self._latest.add(record)
        self._state_is_due = True
        if record.kind == INTERVAL:
            self._hold("interval", record_json(record, self._gateway.fields, record.utc_offset_s))
        for event in record.events:
            self._hold("events", json.dumps(event))
        if self._failure:
            raise OSError(
                "broker %s:%d: %s" % (self._settings["host"], self._settings["port"], self._failure)
            )

    def idle(self) -> bool:
        """True while there is more to send, and hope of sending it."""
        now = self._gateway.board.uptime_ms()
        if now < self._retry_at:
            return False
        try:
            if not self._client:
                will = (self._topic + "/status", "offline")
                self._client = Client(self._settings, "pvedge-" + self._node, will, now)
                self._to_send = self._messages()
            for _ in range(_STEPS):
                if self._client.step(now):
                    message = next(self._to_send)
                    if not message:
                        return False
                    self._client.publish(message[0], message[1], message[2], now)
        except Exception as error:  # MicroPython's TLS raises more than OSError
            self._disconnect()
            self._failure = " ".join(str(error).split())
            self._retry_ms = min(2 * self._retry_ms or _FIRST_RETRY_MS, _LAST_RETRY_MS)
            self._retry_at = now + self._retry_ms
        return self._client is not None

    def close(self) -> None:
        board = self._gateway.board
        deadline = board.uptime_ms() + _CLOSING_MS
        while self.idle() and board.uptime_ms() < deadline:
            board.sleep_ms(5)
        self._disconnect()

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def _hold(self, subtopic: str, payload: str) -> None:
        self._held[subtopic].append(payload)
        self._room -= len(payload)
        if self._room < 0 and not self._overflowing:
            self._overflowing = True
            self._gateway.board.log("the MQTT buffer is full, so its oldest records are dropped")
        while self._room < 0:
            self._take("interval" if self._held["interval"] else "events")

    def _take(self, subtopic: str) -> str:
        payload = self._held[subtopic].pop(0)
        self._room += len(payload)
        return payload

    def _messages(self) -> "Iterator[tuple[str, str, bool] | None]":
        """What one connection sends, as topic, payload and retain, or None while there is nothing.

        It is resumed only once the broker has acknowledged the message before.
        """
        if self._settings["discovery"]:
            prefix = self._settings["discovery_prefix"]
            for topic, payload in announcements(prefix, self._node, self._topic, self._gateway, self._latest):
                yield topic, payload, True
        yield self._topic + "/status", "online", True
        while True:
            if self._state_is_due:
                self._state_is_due = False
                yield self._topic + "/state", self._state(), False
            subtopic = "events" if self._held["events"] else "interval"
            if self._held[subtopic] and not self._unconfirmed:
                self._unconfirmed = (subtopic, self._take(subtopic))
            if self._unconfirmed:
                yield self._topic + "/" + self._unconfirmed[0], self._unconfirmed[1], False
                self._unconfirmed = None
            elif not self._state_is_due:
                self._retry_ms, self._failure, self._overflowing = 0, "", False
                yield None

    def _state(self) -> str:
        values = self._latest.values(INTERVAL, POLL)
        pairs = [
            '"%s": %s' % (slug(field.name), json_value(field, values.get(field.name)))
            for field in self._gateway.fields
        ]
        return "{%s}" % ", ".join(pairs)
