"""Messages to a phone, and a heartbeat. They wait in files until each address has taken them."""

import binascii

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.outputs.alerts.address import Address
from pvedge_runtime.outputs.alerts.news import News
from pvedge_runtime.outputs.alerts.outbox import Outbox
from pvedge_runtime.outputs.alerts.plain_http import Request, post
from pvedge_runtime.outputs.state_file import load_state, save_state
from pvedge_runtime.record import INTERVAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 2
_FILE = "alerts.json"
_MOST_BYTES_ON_A_BOARD = 1024  # of a message, which is in the heap three times as it is sent
_CLOSING_STEPS, _CLOSING_STEP_MS = 20, 250


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._settings, self._gateway = settings, gateway
        state = load_state(gateway.board, _FILE, VERSION)
        state = _from_version_1(state) if "waiting" in state else state
        self._news = News(settings, gateway, state.get("told", {}), state.get("summary_day"))
        self._outbox = Outbox(gateway.board.state_directory + "/alerts", state.get("count", 0))
        if ON_MICROPYTHON:
            start, targets = post, settings["plain_urls"]
            sizes = [_MOST_BYTES_ON_A_BOARD] * len(targets)
        else:
            from pvedge_runtime.outputs.alerts.through_apprise import Delivery

            start, targets = Delivery, settings["urls"]  # type: ignore[assignment]
            sizes = settings["most_bytes"]
        self._addresses = []
        for url, target, size in zip(settings["urls"], targets, sizes):
            key = str(binascii.crc32(url.encode()))  # a checksum keeps tokens out of the file
            places = state.get("places", {})
            sent, taken = places.get(key) or (min(places.values())[0] if places else self._outbox.count, 0)
            self._addresses.append(
                Address(key, start, target, (sent, taken), settings["most_per_hour"], size)
            )
        for message in state.get("waiting", ()):
            self._outbox.put(message)
        self._beat: Request | None = None
        self._beat_at = 0
        self._beat_failure = self._disk_failure = ""

    def write(self, record: "Record") -> None:
        if record.kind == INTERVAL:
            self._news.report(record, self._outbox)
            if self._news.has_changed or self._disk_failure:
                self._save()
        now = self._gateway.board.uptime_ms()
        is_beat_due = "plain_heartbeat" in self._settings and not self._beat and now >= self._beat_at
        if is_beat_due and not self._news.monitor_fault:  # silence is how a heartbeat calls for help
            self._beat_at = now + 1000 * self._settings["heartbeat_s"]
            self._beat = Request(self._settings["plain_heartbeat"], b"", now)
        failures = [self._beat_failure, self._disk_failure]
        for at, address in enumerate(self._addresses):
            if address.failure:  # by its place, since a URL holds tokens
                failures.append("address %d: %s" % (at + 1, address.failure))
        if any(failures):
            raise OSError("; ".join([each for each in failures if each]))

    def idle(self, wait_ms: int = 0) -> bool:
        """True while a message or a heartbeat is under way."""
        for address in self._addresses:
            if address.step(self._outbox, self._gateway, wait_ms):
                self._save()
        if self._beat:
            try:
                if self._beat.is_done(self._gateway.board.uptime_ms(), 0):
                    self._end_beat("")
            except Exception as error:
                self._end_beat("heartbeat: %s" % error)
        return bool(self._beat) or any([address.delivery for address in self._addresses])

    # linker: overlay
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
        self._news.has_changed = False
        state = {
            "told": self._news.told,
            "summary_day": self._news.summary_day,
            "count": self._outbox.count,
            "places": {address.key: (address.sent, address.taken) for address in self._addresses},
        }
        try:
            self._outbox.store()
            save_state(self._gateway.board, _FILE, VERSION, state)
            self._disk_failure = ""
        except OSError as error:  # they are still sent
            self._disk_failure = "cannot save the messages, %s; is the disk full?" % error


def _from_version_1(state: "Settings") -> "Settings":
    """It held the waiting messages itself, and sent none in pieces."""
    places = {key: [sent, 0] for key, sent in state["sent"].items()}
    told = {key: True for key in state["told"]}
    return dict(state, told=told, places=places, count=state["count"] - len(state["waiting"]))
