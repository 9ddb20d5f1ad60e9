"""Polling one unit on a bus. Its failures stay its own."""

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import GOOD, Point, decode, span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Link, Settings

_PATIENCE = 3  # failed polls in a row before backing off


class Block:
    """Points that one request reads."""

    def __init__(self, point: Point) -> None:
        self.points = [point]
        self.function = point.spec["function"]
        self.start, self.end = span(point.spec)
        self.retry_at = 0
        self.fault: tuple[str, str] | None = None


def merge(points: "list[Point]", max_registers: int) -> "list[Block]":
    """Joins neighbours only: one unmapped register between two points would fail the whole read."""
    blocks: list[Block] = []
    for block in sorted([Block(point) for point in points], key=lambda block: (block.function, block.start)):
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
    def __init__(self, settings: "Settings", link: "Link", board: "Board") -> None:
        self.settings = settings
        self.name = settings["name"]
        self.points = {name: Point(spec) for name, spec in settings["points"].items()}
        self.state, self.detail = GOOD, ""
        self.requests = self.failures = 0
        self._link = link
        self._board = board
        self._blocks: list[Block] = []
        self._identified = False
        self._failed_polls = self._retry_at = 0

    def read(self, function: int, address: int, count: int) -> bytes:
        self._board.feed()
        self.requests += 1
        try:
            return self._link.read(
                self.settings["unit"], function, address, count, self.settings["timeout_ms"]
            )
        except ReadError:
            self.failures += 1
            raise

    def poll(self) -> None:
        """Gives each point a new value, or the reason why it has none."""
        if self._board.uptime_ms() < self._retry_at:
            return
        for point in self.points.values():
            if point.quality == GOOD:
                point.quality = "stale"
        unread = list(self.points.values())
        try:
            if not self._identified:
                self.identify()
            for block in self._blocks[:]:
                self._read_block(block)
                unread = [point for point in unread if point not in block.points]
        except ReadError as error:
            # After a silence the unit gets no other request, which a late reply could seem to answer.
            for point in unread:
                point.quality = error.args[0]
            self._back_off(error.args[0])
            self._report(*error.args)
        else:
            faults = [block.fault for block in self._blocks if block.fault]
            self._report(*(faults[0] if faults else (GOOD, "answers again")))

    def identify(self) -> None:
        """Checks that the device is what its profile says, and plans the requests."""
        identity = self.settings.get("identity")
        if identity:
            start, end = span(identity)
            code = decode(identity, self.read(identity["function"], start, end - start), start)
            if not (code and any(low <= code[0] <= high for low, high in identity["ranges"])):
                found = hex(code[0]) if code else "missing"
                raise ReadError("wrong_device", "its type code is %s; check the unit and profile" % found)
        points = list(self.points.values())
        if self.settings.get("sunspec"):
            from pvedge_runtime.modbus.sunspec import locate

            points, self._blocks = locate(self), []
        self._blocks = self._blocks or merge(points, self.settings["max_registers"])
        self._identified = True

    def _read_block(self, block: Block) -> None:
        if self._board.uptime_ms() < block.retry_at:
            for point in block.points:
                point.quality = "refused"
            return
        try:
            data = self.read(block.function, block.start, block.end - block.start)
        except ReadError as error:
            self._handle(block, error)
            return
        block.fault = None
        self._failed_polls = 0
        for point in block.points:
            point.update(data, block.start, self._board.uptime_ms())

    def _handle(self, block: Block, error: ReadError) -> None:
        quality, detail = error.args
        self._blocks.remove(block)
        if quality == "refused" and len(block.points) > 1:  # find the point that the device lacks
            for point in block.points:
                self._blocks.append(Block(point))
                self._read_block(self._blocks[-1])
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
        self._identified = False  # it may come back as another device, or with other firmware
        if quality in ("no_link", "bus_busy"):  # the link paces itself
            return
        self._failed_polls += 1
        wait = self.settings["timeout_ms"]  # for a late reply to arrive and be drained
        if self._failed_polls >= _PATIENCE:
            doubled = self.settings["poll_ms"] << min(self._failed_polls - _PATIENCE, 12)
            wait = max(wait, min(doubled, self.settings["backoff_max_ms"]))
        self._retry_at = self._board.uptime_ms() + wait

    def _report(self, state: str, detail: str) -> None:
        """Logs changes only, so that a night of silence takes two lines."""
        if state != self.state:
            self._board.log("%s (unit %d): %s" % (self.name, self.settings["unit"], detail))
        self.state, self.detail = state, "" if state == GOOD else detail
