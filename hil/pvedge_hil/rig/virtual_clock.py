"""The gateway's side of virtual time, for MicroPython and CPython.

Time passes only when the gateway sleeps. Whenever it transmits, or reaches the horizon that it was last
given, it stops until the replayer has caught up. So nothing depends on how busy the machine is.
"""

import struct
import sys

REPORT = "<qii"  # to the replayer: the time in ms, bytes just sent, heap in use or 0
ORDERS = "<qqi"  # from the replayer: the horizon, Unix time at time 0, bytes waiting on the port
STOP = -1  # as a horizon


class VirtualClock:
    def __init__(self, orders_fd: str, report_fd: str) -> None:
        self._orders = open(int(orders_fd), "rb")  # noqa: SIM115 (open for the life of the process)
        self._report = open(int(report_fd), "wb")  # noqa: SIM115
        self.now_ms = self.heap = 0
        self.meet(0)

    def meet(self, sent: int) -> None:
        self._report.write(struct.pack(REPORT, self.now_ms, sent, self.heap))
        if sys.implementation.name != "micropython":  # whose files have no buffer
            self._report.flush()
        orders = self._orders.read(struct.calcsize(ORDERS))
        self._horizon, self.epoch_ms, self.waiting = struct.unpack(ORDERS, orders)
        self.heap = 0
        if self._horizon == STOP:
            sys.exit(0)

    def advance(self, duration_ms: int) -> None:
        self.now_ms += duration_ms
        if self.now_ms >= self._horizon or self.heap:
            self.meet(0)
