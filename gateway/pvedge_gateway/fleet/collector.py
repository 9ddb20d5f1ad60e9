"""Subscribes to gateways' intervals, and writes each exactly once.

The broker keeps our session, and with it what is published while we are away. A message is acknowledged
only when its row is on disk, so a crash can repeat a message but not lose one, and the log drops repeats.
"""

import json
import secrets
import sqlite3
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt

from pvedge_gateway.fleet.collected import GatewayLog, folder_name, parse_interval
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.phrases import quoted, warning

VERSION = 1
_SESSION_FILE, _LOCK_FILE = ".collect.json", ".collect.lock"
_RETRY_S = 0.5  # a gateway waits 2 s, so we are usually back first even if the broker forgot our session
_KEEPALIVE_S = 30
_BAD_LOGIN = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: str | None = None  # with none, the system's certificates

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Collector:
    def __init__(self, broker: Broker, topic: str, folder: Path, tell: Callable[[str], None]) -> None:
        """Each + in `topic` stands for a part of a gateway's name."""
        self._levels = topic.split("/")
        if "+" not in self._levels or any(each != "+" and {"+", "#"} & set(each) for each in self._levels):
            raise PvedgeError(f"{quoted(topic)} needs + in the place of the gateway's name, as in pvedge/+.")
        self._broker, self._filter, self._folder, self._tell = broker, f"{topic}/interval", folder, tell
        self._logs: dict[str, GatewayLog] = {}
        self._complaints: set[str] = set()  # each is told once for a connection
        self._has_connected = self._had_session = False
        self.intervals = 0  # written

    def run(self) -> None:
        """Until it is interrupted. A broker that cannot be reached at the start is an error."""
        with _only_collector(self._folder):
            client = self._client()
            while True:
                failure = self._serve(client)
                if not self._has_connected:
                    raise PvedgeError(
                        f"Cannot connect to {self._broker}: {failure}. Check --host, --port and --tls."
                    )
                self._complain(f"The broker {self._broker} is away. Trying again until it is back.")
                time.sleep(_RETRY_S)

    def _client(self) -> mqtt.Client:
        client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, self._client_id(), clean_session=False, manual_ack=True
        )
        client.username_pw_set(self._broker.username, self._broker.password)
        if self._broker.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=self._broker.ca_file))
            except OSError as error:
                raise PvedgeError(
                    f"Cannot read {self._broker.ca_file}. Give --ca-file a certificate in PEM form."
                ) from error
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        return client

    def _client_id(self) -> str:
        """The broker knows our session by it, so it belongs to the folder."""
        path = self._folder / _SESSION_FILE
        self._had_session = path.exists()
        if not self._had_session:
            write_atomically(
                path, json.dumps({"version": VERSION, "client_id": "pvedge" + secrets.token_hex(8)})
            )
        try:
            session = json.loads(path.read_bytes())
            if session["version"] > VERSION:
                raise PvedgeError(f"{path} is from a newer pvedge. Upgrade pvedge.")
            return str(session["client_id"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise PvedgeError(f"Cannot read {path}. Remove it, and a new session begins.") from error

    def _serve(self, client: mqtt.Client) -> str:
        """Lasts for one connection, and returns why that ended."""
        try:
            client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
            while client.loop() == mqtt.MQTT_ERR_SUCCESS:
                pass
        except ssl.SSLCertVerificationError as error:
            raise PvedgeError(
                f"The certificate of {self._broker} is not trusted: {error.verify_message.rstrip('.')}. "
                "Give its authority's certificate with --ca-file, and the name that it bears with --host."
            ) from error
        except (OSError, ValueError) as error:
            return getattr(error, "strerror", None) or str(error)
        return "it closed the connection"

    def _on_connect(self, client: mqtt.Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if str(reason) in _BAD_LOGIN:
            raise PvedgeError(f"{self._broker} refused the login. Check --username and the password.")
        if reason.is_failure:
            return
        if self._had_session and not flags.session_present:
            self._tell(
                warning(
                    "The broker has no session for this folder, so what was published meanwhile is missing. "
                    "Set `persistence true` in mosquitto. `pvedge pull` can fill the gap."
                )
            )
        self._has_connected = self._had_session = True
        self._complaints.clear()
        client.subscribe(self._filter, qos=1)

    def _on_subscribe(
        self, _client: Any, _data: Any, _number: int, reasons: list[Any], _properties: Any
    ) -> None:
        if reasons[0].value != 1:
            raise PvedgeError(
                f"{self._broker} refused {self._filter} at QoS 1. Let this user read that topic."
            )
        self._tell(f"Collecting {self._filter} from {self._broker} into {self._folder}.")

    def _on_message(self, client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        if mqtt.topic_matches_sub(self._filter, message.topic):  # the session may hold an earlier --topic
            parts = zip(self._levels, message.topic.split("/"), strict=False)
            self._write(
                folder_name("-".join(part for level, part in parts if level == "+")), bytes(message.payload)
            )
        client.ack(message.mid, message.qos)

    def _write(self, name: str, payload: bytes) -> None:
        try:
            interval = parse_interval(payload)
        except ValueError as error:
            self._complain(f"Left out a message of {name}, because {error}.")
            return
        if name not in self._logs:
            self._logs[name] = GatewayLog(self._folder / name)
            self._tell(f"Heard from {name}.")
        try:
            self.intervals += self._logs[name].add(interval)
        except OSError as error:
            raise PvedgeError(
                f"Cannot write the log of {name} in {self._folder}: {error.strerror}. "
                "Mend that and start again; the broker keeps what was not written."
            ) from error

    def _complain(self, message: str) -> None:
        if message not in self._complaints:
            self._complaints.add(message)
            self._tell(warning(message))


@contextmanager
def _only_collector(folder: Path) -> Iterator[None]:
    """Two would double rows. SQLite's lock works on every system, and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / _LOCK_FILE, timeout=0)
    except (OSError, sqlite3.Error) as error:
        raise PvedgeError(f"Cannot write into {folder}. Give -o a writable folder.") from error
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise PvedgeError(f"Another `pvedge collect` writes into {folder}. Stop it first.") from error
        yield
