"""Messages to a phone, and a heartbeat. They wait in a file until each address has taken them."""

import binascii

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.outputs.alerts.address import Address
from pvedge_runtime.outputs.alerts.news import News
from pvedge_runtime.outputs.alerts.plain_http import Request, post
from pvedge_runtime.outputs.state_file import load_state, save_state
from pvedge_runtime.record import INTERVAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 1
_FILE = "alerts.json"
_MOST_WAITING = 8 if ON_MICROPYTHON else 200
_CLOSING_STEPS, _CLOSING_STEP_MS = 20, 250


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._settings, self._gateway = settings, gateway
        state = load_state(gateway.board, _FILE, VERSION)
        self._news = News(settings, gateway, state.get("told", []), state.get("summary_day"))
        self._waiting: list[Settings] = state.get("waiting", [])  # oldest first
        self._count: int = state.get("count", 0)  # of all messages so far, which gives each its number
        if ON_MICROPYTHON:
            start, targets = post, settings["plain_urls"]
        else:
            from pvedge_runtime.outputs.alerts.through_apprise import Delivery

            start, targets = Delivery, settings["urls"]  # type: ignore[assignment]
        self._addresses = []
        for url, target in zip(settings["urls"], targets):
            key = str(binascii.crc32(url.encode()))  # a checksum keeps tokens out of the file
            sent = state.get("sent", {}).get(key, self._count - len(self._waiting))
            self._addresses.append(Address(key, start, target, sent, settings["most_per_hour"]))
        self._beat: Request | None = None
        self._beat_at = 0
        self._beat_failure = self._disk_failure = ""

    def write(self, record: "Record") -> None:
        if record.kind == INTERVAL and self._addresses:
            for message in self._news.messages(record):
                self._count += 1
                self._waiting = self._waiting[1 - _MOST_WAITING :] + [dict(message, number=self._count)]
            if self._news.has_changed or self._disk_failure:
                self._news.has_changed = False
                self._save()
        now = self._gateway.board.uptime_ms()
        if "plain_heartbeat" in self._settings and not self._beat and now >= self._beat_at:
            self._beat_at = now + 1000 * self._settings["heartbeat_s"]
            self._beat = Request(self._settings["plain_heartbeat"], b"", now)
        failures = [self._beat_failure, self._disk_failure]
        for at, address in enumerate(self._addresses):
            if address.failure:  # by its place, since a URL holds tokens
                failures.append("address %d: %s" % (at + 1, address.failure))
        if any(failures):
            raise OSError("; ".join([each for each in failures if each]))

    def idle(self, wait_ms: int = 0) -> bool:
        """True while a message is under way."""
        board = self._gateway.board
        for address in self._addresses:
            if address.step(self._waiting, board, wait_ms):
                sent = min([each.sent for each in self._addresses])
                self._waiting = [message for message in self._waiting if message["number"] > sent]
                self._save()
        if self._beat:
            try:
                if self._beat.is_done(board.uptime_ms(), 0):
                    self._end_beat("")
            except Exception as error:
                self._end_beat("heartbeat: %s" % error)
        return any([address.delivery for address in self._addresses])

    def close(self) -> None:
        """Waits a little, since a message that is cut off after it has arrived is sent again."""
        for _ in range(_CLOSING_STEPS):
            if not self.idle(_CLOSING_STEP_MS):
                break
        for address in self._addresses:
            address.close()
        self._end_beat("")

    def _end_beat(self, failure: str) -> None:
        if self._beat:
            self._beat.close()
        self._beat, self._beat_failure = None, failure

    # linker: overlay
    def _save(self) -> None:
        state = {
            "told": self._news.told,
            "summary_day": self._news.summary_day,
            "waiting": self._waiting,
            "count": self._count,
            "sent": {address.key: address.sent for address in self._addresses},
        }
        try:
            save_state(self._gateway.board, _FILE, VERSION, state)
            self._disk_failure = ""
        except OSError as error:  # they are still sent
            self._disk_failure = "cannot save the messages, %s; is the disk full?" % error
