"""Polling one unit on a bus. Its failures stay its own."""

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import GOOD, Point, decode, span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pvedge_runtime.interfaces import Board, Link, Settings
    from pvedge_runtime.modbus.turns import Turns

    Extent = Callable[[Settings], tuple[int, int]]

_PATIENCE = 3  # failed polls in a row before backing off
_IDENTIFY_EVERY_MS = 3600000  # equipment can be swapped between two polls


class Block:
    """Points that one request reads."""

    def __init__(self, point: Point, extent: "Extent") -> None:
        self.points = [point]
        self.function = point.spec["function"]
        self.start, self.end = extent(point.spec)
        self.retry_at = 0
        self.fault: tuple[str, str] | None = None


def merge(points: "list[Point]", max_registers: int, extent: "Extent" = span) -> "list[Block]":
    """Joins neighbours only: one unmapped register between two points would fail the whole read."""
    blocks: list[Block] = []
    singles = [Block(point, extent) for point in points]
    for block in sorted(singles, key=lambda block: (block.function, block.start)):
        last = blocks[-1] if blocks else None
        if (
            last
            and last.function == block.function
            and block.start <= last.end
            and block.end - last.start <= max_registers
        ):
            last.points += block.points
            last.end = max(last.end, block.end)
        else:
            blocks.append(block)
    return blocks


class Device:
    lack: "tuple[str, str] | None" = None  # the quality and cause of a point that cannot be asked for

    def __init__(self, settings: "Settings", link: "Link", board: "Board", turns: "Turns") -> None:
        self.settings = settings
        self.name = settings["name"]
        self.points = {name: Point(spec) for name, spec in settings["points"].items()}
        self.state, self.detail = GOOD, ""
        self.requests = self.failures = 0
        self.reply_ms = 0  # the longest of late
        self.retry_at: int | None = None  # uptime, while it is failing
        self._link = link
        self._board = board
        self._turns = turns
        self._timeout_ms = settings["timeout_ms"]
        self._blocks: list[Block] = []
        self._unread: list[Point] = []
        self._failed_polls = self._identify_at = 0
        turns.devices.append(self)

    def read(self, function: int, address: int, count: int) -> bytes:
        self._board.feed()
        self.requests += 1
        began = self._board.uptime_ms()
        try:
            data = self._link.read(self.settings["unit"], function, address, count, self._timeout_ms)
        except ReadError as error:
            self.failures += 1
            if error.args[0] in ("timeout", "no_link"):
                self._turns.lose(self, self._board.uptime_ms() - began)
            raise
        self.reply_ms = max(self._board.uptime_ms() - began, self.reply_ms * 15 // 16)
        return data

    def poll(self) -> None:
        """Gives each point a new value, or the reason why it has none."""
        for point in self.points.values():
            if point.quality == GOOD:
                point.quality = "stale"
        self._timeout_ms = self._turns.take(self, self._board.uptime_ms())
        if not self._timeout_ms:
            return
        try:
            self._read_all()
        except ReadError as error:
            # After a silence the unit gets no other request, which a late reply could seem to answer.
            for point in self._unread:
                point.quality = error.args[0]
            self._back_off(error.args[0])
            self._report(*error.args)
        else:
            self.retry_at = None
            faults = [each.fault for each in self._blocks if each.fault and each.points[0].quality != GOOD]
            self._report(*(faults[0] if faults else self.lack or (GOOD, "answers again")))

    # linker: overlay
    def identify(self) -> None:
        """Checks that the device is what its profile says, and plans the requests."""
        identity = self.settings.get("identity")
        if identity:
            start, end = span(identity)
            code = decode(identity, self.read(identity["function"], start, end - start), start)
            if not (code and any(low <= code[0] <= high for low, high in identity["ranges"])):
                found = hex(code[0]) if code else "missing"
                raise ReadError("wrong_device", "its type code is %s; check the unit and profile" % found)
        self._identify_at = self._board.uptime_ms() + _IDENTIFY_EVERY_MS
        try:
            self._plan()
        except ReadError:
            self._identify_at = 0
            raise

    def read_apart(self, spec: "Settings") -> Point:
        """A point that ordinary polls leave out. Raises ReadError if the device is silent."""
        point = Point(spec)
        block = Block(point, self._extent)
        try:
            point.update(self._fetch(block), block.start, 0)
        except ReadError as error:
            if error.args[0] not in ("refused", "device_error"):
                raise
        return point

    def own_state(self, point: Point) -> "int | None":
        """The code for the state of the equipment behind a point, if it can be asked for one now."""
        spec = point.spec.get("state") if "proofs" in point.spec else self.settings.get("state")
        if not spec or "places" in spec or self.retry_at is not None:
            return None
        try:
            state = self.read_apart(spec)
        except ReadError as error:
            self._back_off(error.args[0])
            return None
        return state.value[0] if state.quality == GOOD else None

    # A SunSpec device has its own of the next four.

    def _plan(self) -> None:
        self._blocks = self._blocks or merge(list(self.points.values()), self.settings["max_registers"])

    def _extent(self, spec: "Settings") -> "tuple[int, int]":
        return span(spec)

    def _fetch(self, block: Block) -> bytes:
        return self.read(block.function, block.start, block.end - block.start)

    def _forget(self) -> None:
        self._identify_at = 0  # it may come back as another device, or with other firmware

    def _read_all(self) -> None:
        self._unread = list(self.points.values())
        if self._board.uptime_ms() >= self._identify_at:
            self.identify()
        for block in self._blocks[:]:
            self._read_block(block)
            self._unread = [point for point in self._unread if point not in block.points]
        if "stand_ins" in self.settings:
            from pvedge_runtime.modbus.stand_ins import fill_in

            for point in self.points.values():
                fill_in(self, point, self._board.uptime_ms())

    def _read_block(self, block: Block) -> None:
        if self._board.uptime_ms() < block.retry_at:
            for point in block.points:
                point.quality = "refused"
            return
        try:
            data = self._fetch(block)
        except ReadError as error:
            self._handle(block, error)
            return
        block.fault = None
        self._failed_polls = 0
        for point in block.points:
            point.update(data, block.start, self._board.uptime_ms())

    # linker: overlay
    def _handle(self, block: Block, error: ReadError) -> None:
        quality, detail = error.args
        self._blocks.remove(block)
        # Some devices meet a register that they lack with exception 4, which then does not pass.
        is_lacking = quality == "refused" or (quality == "device_error" and block.fault)
        first = block.points[0]
        if is_lacking and (len(block.points) > 1 or (block.start, block.end) != span(first.spec)):
            singles = [Block(point, span) for point in block.points]  # to find the point that it lacks
            self._blocks += singles
            for single in singles:
                self._read_block(single)
            return
        self._blocks.append(block)  # last, so that it cannot starve the others
        if quality not in ("refused", "device_error"):
            raise error
        if quality == "refused":
            block.retry_at = self._board.uptime_ms() + self.settings["backoff_max_ms"]
        block.fault = (quality, "register %d: %s" % (block.start, detail))
        for point in block.points:
            point.quality = quality

    def _back_off(self, quality: str) -> None:
        self._forget()
        wait = 0  # a link that is down or busy paces itself
        if quality not in ("no_link", "bus_busy"):
            self._failed_polls += 1
            wait = self.settings["timeout_ms"]  # for a late reply to arrive and be drained
            if self._failed_polls >= _PATIENCE:
                doubled = self.settings["poll_ms"] << min(self._failed_polls - _PATIENCE, 12)
                wait = max(wait, min(doubled, self.settings["backoff_max_ms"]))
        self.retry_at = self._board.uptime_ms() + wait

    def _report(self, state: str, detail: str) -> None:
        """Logs changes only, so that a night of silence takes two lines."""
        if state != self.state:
            self._board.log("%s (unit %d): %s" % (self.name, self.settings["unit"], detail))
        self.state, self.detail = state, "" if state == GOOD else detail
