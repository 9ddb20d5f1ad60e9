"""The replayer's side of virtual time: one gateway, one line and one logger, in lockstep."""

import bisect
import heapq
import itertools
import os
import random
import select
import struct
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from enum import Enum, auto

from pvedge_hil.emulation.faults import Burst, ClockError, Fault, PowerCut, Trouble, disturb, foreign_traffic
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_hil.replay.schedule import Schedule
from pvedge_hil.replay.transcript import Moment, Transcript
from pvedge_hil.rig.virtual_clock import ORDERS, REPORT, STOP
from pvedge_trainer.errors import PvedgeError

_HANG_S = 300  # of real time without a word from the gateway
_NOT_PASSED = ("NOTIFY_SOCKET", "STATE_DIRECTORY", "MICROPY")  # a replay leaves a real gateway alone
_CONSOLE_BYTES = 65_536  # in one read


class _Ending(Enum):
    FINISHED = auto()
    POWER_CUT = auto()
    FAILED = auto()


class Session:
    def __init__(
        self,
        logger: EmulatedLogger,
        port: PtyPort,
        schedule: Schedule,
        faults: Sequence[Trouble] = (),
        port_can_vanish: bool = True,
    ) -> None:
        self.transcript = Transcript()
        self._logger, self._port, self._schedule = logger, port, schedule
        self._faults = faults
        self._port_can_vanish = port_can_vanish  # a UART cannot: its cable is pulled
        self._chance = random.Random(0)
        self._order = itertools.count()
        self._in_flight: list[tuple[int, int, bytes]] = []
        for fault in faults:
            if isinstance(fault, Fault):
                self._send(0, foreign_traffic(fault))
        edges = {edge for fault in faults for edge in (fault.start_ms, fault.end_ms)}
        self._edges = sorted({0, *edges, schedule.end_ms})
        self._active = [  # from each edge to the next
            [fault for fault in faults if fault.start_ms <= edge < fault.end_ms] for edge in self._edges
        ]
        self._now_ms = 0
        self._poll_began: Moment | None = None  # while a poll is under way

    def run(self, command: Sequence[str], on_row: Callable[[int], None] | None = None) -> Transcript:
        """The command gets the two descriptors of rig.virtual_clock as its last arguments."""
        while (ending := self._run_once(command, on_row)) is _Ending.POWER_CUT:
            self._wait_for_power()
            if self._now_ms >= self._schedule.end_ms:
                break
        if ending is _Ending.FAILED:
            last_words = "\n".join(self.transcript.messages[-8:])
            if "MemoryError" in last_words:
                last_words += "\nIt ran out of heap. Use fewer rules, lags or devices, or --forecast-only."
            row = self._schedule.row_at(self._now_ms) + 1
            raise PvedgeError(f"The gateway stopped at row {row}. It said:\n{last_words}")
        return self.transcript

    def _run_once(self, command: Sequence[str], on_row: Callable[[int], None] | None) -> _Ending:
        their_orders, orders = os.pipe()
        reports, their_reports = os.pipe()
        theirs = (their_orders, their_reports)
        environment = {key: value for key, value in os.environ.items() if not key.startswith(_NOT_PASSED)}
        with tempfile.NamedTemporaryFile("ab") as console, open(console.name, "rb", buffering=0) as screen:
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
                ending = self._converse(reports, orders, screen.fileno(), on_row)
                if ending is _Ending.FINISHED and process.wait(_HANG_S):
                    ending = _Ending.FAILED
            finally:
                process.kill()
                process.wait()
                os.close(reports)
                os.close(orders)
            self._listen(screen.fileno())
            self.transcript.hear(b"\n", self._moment())  # ends a line that was cut short
        return ending

    def _converse(
        self, reports: int, orders: int, screen: int, on_row: Callable[[int], None] | None
    ) -> _Ending:
        boot_ms, schedule = self._now_ms, self._schedule
        while select.select([reports], [], [], _HANG_S)[0] and (report := os.read(reports, 64)):
            self._listen(screen)
            uptime_ms, sent, heap = struct.unpack(REPORT, report)
            if self._power_fails_by(boot_ms + uptime_ms):
                return _Ending.POWER_CUT
            self._now_ms = boot_ms + uptime_ms
            if heap:
                self.transcript.heap.append(heap)
            if on_row:
                on_row(schedule.row_at(self._now_ms))
            self._advance(sent)
            horizon = STOP if self._now_ms >= schedule.end_ms else self._horizon() - boot_ms
            os.write(orders, struct.pack(ORDERS, horizon, self._clock_ms() - uptime_ms, self._port.waiting()))
            if horizon == STOP:
                return _Ending.FINISHED
        return _Ending.FAILED

    def _listen(self, screen: int) -> None:
        """Takes in what the gateway has printed since the last meeting."""
        while text := os.read(screen, _CONSOLE_BYTES):
            if self.transcript.hear(text, self._poll_began or self._moment()):
                self._poll_began = None

    def _moment(self) -> Moment:
        return Moment(self._schedule.sample_at(self._now_ms), self._clock_ms() // 1000)

    def _edge(self, now_ms: int) -> int:
        """The index of the last one to have passed."""
        return bisect.bisect_right(self._edges, now_ms) - 1

    def _present(self) -> list[Trouble]:
        return self._active[self._edge(self._now_ms)]

    def _clock_ms(self) -> int:
        """What the gateway's clock shows."""
        error_s = sum(fault.ahead_s for fault in self._present() if isinstance(fault, ClockError))
        return self._schedule.true_time_ms(self._now_ms) + 1000 * error_s

    def _power_fails_by(self, now_ms: int) -> bool:
        """If so, time stops at the cut. The gateway may have slept through all of it."""
        for edge in range(self._edge(self._now_ms), self._edge(now_ms) + 1):
            if any(isinstance(fault, PowerCut) for fault in self._active[edge]):
                self._now_ms = max(self._now_ms, self._edges[edge])
                return True
        return False

    def _wait_for_power(self) -> None:
        while ends := [fault.end_ms for fault in self._present() if isinstance(fault, PowerCut)]:
            self._now_ms = max(ends)
        self._poll_began = None
        self._port.unplug()  # what was sent meanwhile is gone
        self._deliver()
        self._port.plug()

    def _advance(self, sent: int) -> None:
        kinds = {fault.kind for fault in self._present() if isinstance(fault, Fault)}
        if sent:
            request = self._port.read_exactly(sent)
            self.transcript.requests.append((self._now_ms, request))
            # The logger holds its sample until the poll is over, so that all its reads are of one moment.
            self._poll_began = self._poll_began or self._moment()
            self._logger.row = min(self._poll_began.sample, self._logger.rows - 1)
            self._send(self._now_ms, disturb(kinds, request, self._logger.answer(request), self._chance))
        if self._port_can_vanish and "unplugged" in kinds:
            self._port.unplug()
        elif not self._port.plugged:
            self._port.plug()
        self._deliver()

    def _deliver(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= self._now_ms:
            data = heapq.heappop(self._in_flight)[2]
            if self._port.plugged:
                self._port.deliver(data)

    def _send(self, now_ms: int, bursts: list[Burst]) -> None:
        for delay, data in bursts:
            heapq.heappush(self._in_flight, (now_ms + delay, next(self._order), data))

    def _horizon(self) -> int:
        meeting = min(self._edges[self._edge(self._now_ms) + 1], self._schedule.next_sample_ms(self._now_ms))
        return min(meeting, self._in_flight[0][0]) if self._in_flight else meeting
