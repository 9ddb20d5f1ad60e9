"""Listen-only mode: taking values from another master's traffic. It never transmits."""

from pvedge_runtime.modbus.frames import REQUEST_LENGTH, is_request, reply_length
from pvedge_runtime.modbus.protocol import EXCEPTION, READ_FUNCTIONS, answers
from pvedge_runtime.points import GOOD, ZERO, Point, span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Port, Settings
    from pvedge_runtime.modbus.converter import Converter

_REOPEN_MS = 1000
_STRAY_BYTES = 3  # more than this between a request and a reply may hide another request


class OverheardDevice:
    """Has the public attributes of device.Device."""

    def __init__(self, settings: "Settings", listener: "Listener", board: "Board") -> None:
        self.settings = settings
        self.name = settings["name"]
        self.points = {name: Point(spec) for name, spec in settings["points"].items()}
        self.state, self.detail = "stale", "not heard yet"
        self.requests = self.failures = 0
        self._listener = listener
        self._board = board
        self._state = Point(settings["state"]) if "state" in settings else None

    def hear(self, function: int, start: int, data: bytes) -> None:
        for point in list(self.points.values()) + ([self._state] if self._state else []):
            first, end = span(point.spec)
            if point.spec["function"] == function and start <= first and end <= start + len(data) // 2:
                point.update(data, start, self._board.uptime_ms())
                if point.quality != GOOD and "optional" in point.spec:
                    point.take(ZERO, self._board.uptime_ms())

    def poll(self) -> None:
        self._listener.idle()
        oldest = self._board.uptime_ms() - self._listener.settings["max_age_ms"]
        for point in self.points.values():
            if point.read_at is not None and point.read_at < oldest and point.quality == GOOD:
                point.quality = "stale"
            elif point.quality == "unavailable" and point.spec.get("sleeps"):
                self._zero_if_asleep(point, oldest)
        unheard = sorted(name for name, point in self.points.items() if point.quality == "stale")
        state = "stale" if unheard else GOOD
        self.detail = (
            self._listener.failure or "the master has not read " + ", ".join(unheard) if unheard else ""
        )
        if state != self.state:
            self._board.log("%s (unit %d): %s" % (self.name, self.settings["unit"], self.detail or "heard"))
        self.state = state

    def own_state(self, point: Point) -> "int | None":
        state, oldest = self._state, self._board.uptime_ms() - self._listener.settings["max_age_ms"]
        return state.value[0] if state and state.quality == GOOD and (state.read_at or 0) >= oldest else None

    def _zero_if_asleep(self, point: Point, oldest: int) -> None:
        state = self._state
        if state and state.means_asleep() and (state.read_at or 0) >= oldest:
            point.take(ZERO, state.read_at or 0)


class Listener:
    def __init__(self, settings: "Settings", board: "Board", converter: "Converter | None" = None) -> None:
        self.settings = settings
        self.devices: dict[int, OverheardDevice] = {}
        self.failure = ""
        self._board = board
        self._ports = converter or board
        self._port: Port | None = None
        self._retry_at = self._stray = 0
        self._data = self._request = b""
        self._unanswered: dict[int, bytes] = {}  # by unit

    def overhear(self, settings: "Settings") -> OverheardDevice:
        self.devices[settings["unit"]] = OverheardDevice(settings, self, self._board)
        return self.devices[settings["unit"]]

    def open(self) -> int:
        self._port = self._ports.open_serial(self.settings)
        self.failure = ""
        return self.settings["listen_ms"]

    def close(self) -> None:
        port, self._port = self._port, None
        self._data = self._request = b""
        if port:
            port.close()

    def idle(self) -> None:
        """Takes in what has arrived."""
        try:
            if not self._port and self._board.uptime_ms() >= self._retry_at:
                self.open()
            for _ in range(32):  # a full driver buffer, and no more from a line that never rests
                chunk = self._port.read() if self._port else b""
                if not chunk:
                    break
                self._data += chunk
                self._parse()
        except OSError as error:
            self.close()
            self.failure = "the serial port failed: %s" % error
            self._retry_at = self._board.uptime_ms() + _REOPEN_MS

    def _parse(self) -> None:
        data, at = self._data, 0
        while at + 5 <= len(data):
            expected = bool(self._request) and answers(self._request, data, at)
            length = reply_length(data, at) if expected else 0
            if length:
                self._on_reply(data[at : at + length - 2])
            elif is_request(data, at):
                length = REQUEST_LENGTH
                self._on_request(data[at : at + length])
            elif len(data) - at < max(REQUEST_LENGTH, 5 + data[at + 2] if expected else 0):
                break  # the rest is still on its way
            else:
                self._stray += 1
            at += length or 1
        self._data = data[at:]

    def _on_request(self, request: bytes) -> None:
        if self._request:
            self._unanswered[self._request[0]] = self._request
            self.devices[self._request[0]].failures += 1
        wanted = request[1] in READ_FUNCTIONS and request[0] in self.devices
        self._request, self._stray = request if wanted else b"", 0
        if wanted:
            self.devices[request[0]].requests += 1

    def _on_reply(self, reply: bytes) -> None:
        request, self._request = self._request, b""
        earlier = self._unanswered.pop(request[0], request)
        if earlier != request and answers(earlier, reply, 0):  # it may be late, and hold other registers
            return
        if self._stray <= _STRAY_BYTES and not reply[1] & EXCEPTION:
            self.devices[request[0]].hear(request[1], request[2] << 8 | request[3], reply[3:])
