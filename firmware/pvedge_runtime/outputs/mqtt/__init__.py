"""Records and events to an MQTT broker. They wait in files while it is away."""

import binascii
import json

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.outputs.counters import ENERGIES, Counters
from pvedge_runtime.outputs.latest import Latest
from pvedge_runtime.outputs.mqtt.backlog import Backlog
from pvedge_runtime.outputs.mqtt.client import Client
from pvedge_runtime.record import INTERVAL, POLL, Field
from pvedge_runtime.text import decimal_text, json_value, record_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

_BUFFER_KB = 256 if ON_MICROPYTHON else 4096
_FIRST_RETRY_MS, _LAST_RETRY_MS = 2000, 60000
_CLOSING_MS = 2000
_STEPS = 4  # in one idle call


def slug(name: str) -> str:
    """`name` as it can stand in a topic or a template. A checksum keeps altered names distinct."""
    plain = "".join([each if each in "abcdefghijklmnopqrstuvwxyz0123456789_-" else "_" for each in name])
    if plain == name and name:
        return name
    return "%s_%s" % (plain[:40], binascii.hexlify(binascii.crc32(name.encode()).to_bytes(4, "big")).decode())


def total_key(energy: str) -> str:
    """The key in `state` of a daily energy's total."""
    return energy.replace("_kwh", "_total_kwh")


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._settings = settings
        self._gateway = gateway
        self._latest = Latest(gateway)
        self._counters = Counters(gateway, "mqtt_energy.json")
        self._flows: Any = None
        if settings.get("energy_totals"):
            from pvedge_runtime.outputs.mqtt.flows import Flows

            self._flows = Flows(gateway)
        self._node = settings.get("id") or slug(gateway.config["plant"]["name"].lower().replace(" ", "_"))
        self._topic = settings.get("topic") or "pvedge/" + self._node
        folder, cap = gateway.board.state_directory + "/mqtt", 1024 * settings.get("buffer_kb", _BUFFER_KB)
        self._events = Backlog(folder, "events", cap // 4)
        self._intervals = Backlog(folder, "interval", cap - cap // 4)
        self._direct = b""  # an interval that spares the flash, since the broker is there to take it
        self._state_is_due = self._is_caught_up = self._has_overflowed = False
        self._client: Client | None = None
        self._to_send: Any = None
        self._retry_at = self._retry_ms = 0
        self._failure = self._disk_failure = ""

    def write(self, record: "Record") -> None:
        self._latest.add(record)
        self._state_is_due = True
        if record.kind == INTERVAL:
            self._disk_failure = ""
            self._store(self._counters.add, record)
            payload = record_json(record, self._gateway.fields, record.utc_offset_s).encode()
            if self._is_caught_up:
                self._direct = payload
            else:
                self._store(self._intervals.add, payload)
            self._is_caught_up = False
        elif self._flows:
            self._store(self._flows.add, record)
        for event in record.events:
            self._store(self._events.add, json.dumps(event).encode())
        if self._failure:
            raise OSError(
                "broker %s:%d: %s" % (self._settings["host"], self._settings["port"], self._failure)
            )
        if self._disk_failure:
            raise OSError("cannot save what waits for the broker, %s; is the disk full?" % self._disk_failure)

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
        if self._flows:
            self._store(lambda flows: flows.save(), self._flows)
        board = self._gateway.board
        deadline = board.uptime_ms() + _CLOSING_MS
        while self.idle() and board.uptime_ms() < deadline:
            board.sleep_ms(5)
        self._disconnect()

    def _disconnect(self) -> None:
        client, self._client, self._to_send = self._client, None, None
        if self._direct:
            self._store(self._intervals.add, self._direct)
        self._direct, self._is_caught_up = b"", False
        if client:
            client.close()

    def _store(self, save: "Any", what: "Any") -> None:
        """A full disk must not keep the rest from a broker that is there."""
        try:
            save(what)
        except OSError as error:
            self._disk_failure = str(error)
        if (self._intervals.has_dropped or self._events.has_dropped) and not self._has_overflowed:
            self._has_overflowed = True
            self._gateway.board.log("the MQTT buffer is full, so its oldest records are dropped")

    def _messages(self) -> "Iterator[tuple[str, bytes, bool] | None]":
        """What one connection sends, as topic, payload and retain, or None while there is nothing.

        It is resumed only once the broker has acknowledged the message before.
        """
        topic = self._topic + "/"
        if self._settings["discovery"]:
            from pvedge_runtime.outputs.mqtt.home_assistant import announcements  # it imports this module

            prefix, gateway = self._settings["discovery_prefix"], self._gateway
            totals = [Field(key, "kWh") for key in self._flows.keys] if self._flows else []
            for field in gateway.fields + totals:
                yield from announcements(prefix, self._node, self._topic, gateway, self._latest, field)
        yield topic + "status", b"online", True
        while True:
            if self._state_is_due:
                self._state_is_due = False
                yield topic + "state", self._state().encode(), False
            if self._direct:
                yield topic + "interval", self._direct, False
                self._direct = b""
            backlog = self._intervals if self._events.is_empty else self._events
            payload = backlog.oldest()
            if payload:
                yield topic + backlog.subtopic, payload, False
                backlog.confirm(payload)
            elif self._intervals.is_empty and not self._state_is_due:
                self._retry_ms, self._failure, self._is_caught_up = 0, "", True
                self._has_overflowed = self._intervals.has_dropped = self._events.has_dropped = False
                yield None

    def _state(self) -> str:
        values, pairs = self._latest.values(INTERVAL, POLL), self._flows.json_pairs() if self._flows else []
        for field in self._gateway.fields:
            name = field.name
            text = json_value(field, values.get(name))
            if name in ENERGIES:
                at = ENERGIES.index(name)
                pairs.append('"%s": %s' % (total_key(name), decimal_text(self._counters.total[at], 3)))
                text = text if values.get(name) is None else decimal_text(self._counters.today[at], 3)
            pairs.append('"%s": %s' % (slug(name), text))
        return "{%s}" % ", ".join(pairs)
