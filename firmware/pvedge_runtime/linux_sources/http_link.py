"""JSON documents over HTTP. Only GET is sent, and no redirect or proxy can take a token elsewhere."""

from __future__ import annotations

import base64
import contextlib
import http.client
import socket
import ssl
import threading
import time
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from pvedge_runtime.linux_sources.device import MOST_BYTES, Answer, JsonDevice, parsed
from pvedge_runtime.modbus.protocol import ReadError

if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_STEP_S = 0.05
LOGIN_REFUSED = "check token, or username and password"


def get(settings: Settings, request: str, timeout_ms: int, most_bytes: int = MOST_BYTES) -> Answer:
    """Raises ReadError. The time-out holds for the whole reply, however slowly it trickles in."""
    url, timeout_s = urlsplit(settings["url"]), timeout_ms / 1000
    if url.scheme == "https":
        context = ssl.create_default_context(cadata=settings.get("ca_certificate"))
        connection: http.client.HTTPConnection = http.client.HTTPSConnection(
            url.netloc, timeout=timeout_s, context=context
        )
    else:
        connection = http.client.HTTPConnection(url.netloc, timeout=timeout_s)
    with contextlib.closing(connection):
        try:
            connection.connect()
        except OSError as error:
            raise ReadError("no_link", "no connection (%s); check the url" % error) from None
        status, date, body = _exchange(
            connection, url.path + request, _headers(settings), timeout_s, most_bytes
        )
    if status in (401, 403):
        raise ReadError("refused", "HTTP %d; %s" % (status, LOGIN_REFUSED))
    if status != 200:
        quality = "device_error" if status >= 500 else "refused"
        raise ReadError(quality, "HTTP %d for %s; check the url and the id" % (status, request))
    if len(body) > most_bytes:
        raise ReadError(
            "device_error", "the reply to %s is larger than %d kB" % (request, most_bytes // 1024)
        )
    try:
        server_time = parsedate_to_datetime(date).timestamp()
    except (TypeError, ValueError, OverflowError):
        server_time = time.time()
    return Answer(parsed(body), server_time=server_time)


def _headers(settings: Settings) -> dict[str, str]:
    headers = {"Accept": "application/json", "User-Agent": "pvedge"}
    if "token" in settings:
        headers["Authorization"] = "Bearer " + settings["token"]
    elif "username" in settings:
        login = "%s:%s" % (settings["username"], settings.get("password", ""))
        headers["Authorization"] = "Basic " + base64.b64encode(login.encode()).decode()
    return headers


def _exchange(
    connection: http.client.HTTPConnection,
    path: str,
    headers: dict[str, str],
    timeout_s: float,
    most_bytes: int,
) -> tuple[int, str, bytes]:
    """The status, the date, and the body up to one byte more than is allowed."""
    line, expired = connection.sock, threading.Event()

    def cut_off() -> None:
        expired.set()
        with contextlib.suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(timeout_s, cut_off)
    timer.daemon = True
    timer.start()
    try:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as reply:
            result = reply.status, reply.getheader("Date", ""), reply.read(most_bytes + 1)
        if not expired.is_set():
            return result
    except (OSError, ValueError, http.client.HTTPException) as error:
        if not (expired.is_set() or isinstance(error, socket.timeout)):
            raise ReadError("device_error", "the reply broke off, or is not HTTP") from None
    finally:
        timer.cancel()
    raise ReadError("timeout", "no whole reply in %g s; check the url and timeout_ms" % timeout_s)


class HttpLink:
    """Fetches every document shortly before each poll, one after another, since many servers are small."""

    def __init__(self, settings: Settings, board: Board) -> None:
        self._settings = settings
        self._board = board
        self._timeouts_ms: dict[str, int] = {}  # by request
        self._answers: dict[str, Answer] = {}
        self._worker: threading.Thread | None = None
        self._due_at: int | None = None  # uptime; None from the start of a round until the next poll
        self._poll_ms = 0

    def overhear(self, settings: Settings) -> JsonDevice:
        specs = [*settings["points"].values(), *filter(None, [settings.get("state")])]
        self._timeouts_ms.update({spec["key"]: settings["timeout_ms"] for spec in specs})
        self._poll_ms = settings["poll_ms"]
        return JsonDevice(settings, self, self._board)

    def open(self) -> int:
        """Before the first poll, and only then, it waits for the documents."""
        if not self._worker:
            worker, deadline = self._start(), time.monotonic() + self._round_ms() / 1000
            while worker.is_alive() and time.monotonic() < deadline:
                self._board.feed()
                worker.join(_STEP_S)
        return 0

    def close(self) -> None:
        """No connection outlasts its request."""

    def idle(self) -> None:
        is_due = self._due_at is not None and self._board.uptime_ms() >= self._due_at
        if is_due and not (self._worker and self._worker.is_alive()):
            self._start()

    def answer(self, key: str) -> Answer:
        self.idle()
        now, answer = self._board.uptime_ms(), self._answers.get(key)
        if self._due_at is None:
            self._due_at = now + self._poll_ms - min(self._round_ms(), self._poll_ms // 2)
        if not answer or (
            not answer.fault and now - answer.received_at > self._poll_ms + 2 * self._round_ms()
        ):
            return Answer(fault=("stale", "no new reply has come; check the url and the name server"))
        return answer

    def _round_ms(self) -> int:
        return sum(self._timeouts_ms.values())

    def _start(self) -> threading.Thread:
        self._due_at, self._worker = None, threading.Thread(target=self._fetch_all, name="http", daemon=True)
        self._worker.start()
        return self._worker

    def _fetch_all(self) -> None:
        for request, timeout_ms in self._timeouts_ms.items():
            try:
                answer = get(self._settings, request, timeout_ms)
            except ReadError as error:
                answer = Answer(fault=error.args)
            self._answers[request] = answer._replace(received_at=self._board.uptime_ms())
