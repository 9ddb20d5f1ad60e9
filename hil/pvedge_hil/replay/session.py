"""The replayer's side of virtual time: one gateway process, one line and one logger, in lockstep."""

import bisect
import heapq
import itertools
import json
import os
import random
import select
import struct
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pvedge_hil.emulation.faults import Burst, Fault, disturb, foreign_traffic
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_hil.rig.virtual_clock import ORDERS, REPORT, STOP
from pvedge_trainer.errors import PvedgeError

_HANG_S = 300  # of real time without a word from the gateway
_NOT_PASSED = ("NOTIFY_SOCKET", "STATE_DIRECTORY", "MICROPY")  # a replay leaves a real gateway alone


@dataclass
class Transcript:
    """All that a gateway did."""

    records: list[dict[str, Any]] = field(default_factory=list)  # its JSON lines
    messages: list[str] = field(default_factory=list)  # its other lines
    requests: list[Burst] = field(default_factory=list)
    heap: list[int] = field(default_factory=list)  # MicroPython's live bytes, every six hours

    def add_line(self, line: str) -> None:
        try:
            record = json.loads(line)
        except ValueError:
            record = None
        if isinstance(record, dict) and "kind" in record:
            self.records.append(record)
        elif line.strip():
            self.messages.append(line.strip())


class Session:
    """Row i is served for one interval from i × interval, while the plant's clock shows starts[i] onward.

    So where a log skips time, the gateway's clock is stepped, and a gap of any length costs nothing.
    """

    def __init__(
        self,
        logger: EmulatedLogger,
        port: PtyPort,
        starts: Sequence[int],
        interval_s: int,
        faults: Sequence[Fault] = (),
        port_can_vanish: bool = True,
    ) -> None:
        self.transcript = Transcript()
        self._logger = logger
        self._port = port
        self._interval_ms = 1000 * interval_s
        self._epochs = [1000 * (start - row * interval_s) for row, start in enumerate(starts)]
        self._faults = faults
        self._port_can_vanish = port_can_vanish  # a UART cannot: its cable is pulled
        self._chance = random.Random(0)
        self._order = itertools.count()
        self._in_flight: list[tuple[int, int, bytes]] = []
        for fault in faults:
            self._send(0, foreign_traffic(fault))
        self._end_ms = (len(starts) + 1) * self._interval_ms - 1  # time to close the last interval
        steps = [row for row in range(1, len(starts)) if self._epochs[row] != self._epochs[row - 1]]
        edges = [edge for fault in faults for edge in (fault.start_ms, fault.end_ms)]
        self._meetings = sorted([*(row * self._interval_ms for row in steps), *edges, self._end_ms])

    def run(self, command: Sequence[str], on_row: Callable[[int], None] | None = None) -> Transcript:
        """The command gets the two descriptors of rig.virtual_clock as its last arguments."""
        their_orders, orders = os.pipe()
        reports, their_reports = os.pipe()
        theirs = (their_orders, their_reports)
        environment = {key: value for key, value in os.environ.items() if not key.startswith(_NOT_PASSED)}
        with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as console:
            process = subprocess.Popen(
                [*command, *map(str, theirs)],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                pass_fds=theirs,
                env=environment,
            )
            for descriptor in theirs:
                os.close(descriptor)
            try:
                finished = self._converse(reports, orders, on_row) and process.wait(_HANG_S) == 0
            finally:
                process.kill()
                process.wait()
                os.close(reports)
                os.close(orders)
            console.seek(0)
            for line in console:
                self.transcript.add_line(line)
        if not finished:
            last_words = "\n".join(self.transcript.messages[-8:])
            if "MemoryError" in last_words:
                last_words += "\nIt ran out of heap. Use fewer rules, lags or devices, or --forecast-only."
            raise PvedgeError(f"The gateway stopped at row {self._logger.row + 1}. It said:\n{last_words}")
        return self.transcript

    def _converse(self, reports: int, orders: int, on_row: Callable[[int], None] | None) -> bool:
        while select.select([reports], [], [], _HANG_S)[0] and (report := os.read(reports, 64)):
            now, sent, heap = struct.unpack(REPORT, report)
            if heap:
                self.transcript.heap.append(heap)
            self._logger.row = row = min(now // self._interval_ms, len(self._epochs) - 1)
            self._advance(now, sent)
            horizon = STOP if now >= self._end_ms else self._horizon(now)
            os.write(orders, struct.pack(ORDERS, horizon, self._epochs[row], self._port.waiting()))
            if horizon == STOP:
                return True
            if on_row:
                on_row(row)
        return False

    def _advance(self, now: int, sent: int) -> None:
        kinds = {fault.kind for fault in self._faults if fault.start_ms <= now < fault.end_ms}
        if sent:
            request = self._port.read_exactly(sent)
            self.transcript.requests.append((now, request))
            self._send(now, disturb(kinds, request, self._logger.answer(request), self._chance))
        if self._port_can_vanish and "unplugged" in kinds:
            self._port.unplug()
        elif not self._port.plugged:
            self._port.plug()
        while self._in_flight and self._in_flight[0][0] <= now:
            data = heapq.heappop(self._in_flight)[2]
            if self._port.plugged:
                self._port.deliver(data)

    def _send(self, now: int, bursts: list[Burst]) -> None:
        for delay, data in bursts:
            heapq.heappush(self._in_flight, (now + delay, next(self._order), data))

    def _horizon(self, now: int) -> int:
        meeting = self._meetings[bisect.bisect_right(self._meetings, now)]
        return min(meeting, self._in_flight[0][0]) if self._in_flight else meeting
