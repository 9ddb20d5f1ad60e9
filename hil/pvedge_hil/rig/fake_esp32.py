"""An ESP32's `time`, `machine` and `network` for MicroPython's unix port, on a virtual clock and a pty."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_hil.rig.virtual_clock import VirtualClock

_TICKS = 1 << 30
_FIRST_WRAP_MS = 3600000  # every replay of more than an hour meets one
_EPOCH_MS = 946684800000  # 2000
_HEAP_EVERY_MS = 6 * 3600000
_LISTENING_MS = 5000  # the wait after a port is reopened, during which overlays are in the heap


class Time:
    def __init__(self, clock: "VirtualClock") -> None:
        self._clock = clock
        self._heap_at = 0
        self.watchdog_ms = self.fed_at = 0

    def ticks_ms(self) -> int:
        return (self._clock.now_ms - _FIRST_WRAP_MS) % _TICKS

    def ticks_diff(self, end: int, start: int) -> int:
        return (end - start + _TICKS // 2) % _TICKS - _TICKS // 2

    def time_ns(self) -> int:
        return (self._clock.epoch_ms + self._clock.now_ms - _EPOCH_MS) * 1000000

    def gmtime(self, seconds: int) -> "tuple[int, ...]":
        assert seconds == 0  # enough to tell the epoch
        return (2000, 1, 1, 0, 0, 0, 5, 1)

    def sleep_us(self, duration: int) -> None:
        self.sleep_ms(duration // 1000)

    def sleep_ms(self, duration: int) -> None:
        clock = self._clock
        if self.watchdog_ms and clock.now_ms + duration - self.fed_at > self.watchdog_ms:
            print("the watchdog was not fed and reset the board", file=sys.stderr)
            sys.exit(1)
        if duration > _LISTENING_MS and clock.now_ms >= self._heap_at:  # between polls
            self._heap_at = clock.now_ms + _HEAP_EVERY_MS
            gc.collect()
            clock.heap = gc.mem_alloc()  # type: ignore[attr-defined]
        clock.advance(duration)


class Pin:
    OUT = 3

    def __init__(self, number: int, mode: int, value: int) -> None:
        self.level = value

    def value(self, level: int) -> None:
        self.level = level


class Machine:
    """Stands for the module, and for the one UART and the one watchdog that it hands out."""

    Pin = Pin
    PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3

    def __init__(self, clock: "VirtualClock", time: Time, port: str) -> None:
        self._clock = clock
        self._time = time
        self._port = open(port, "r+b")  # noqa: SIM115 (open for the life of the process)

    def reset_cause(self) -> int:
        return self.PWRON_RESET

    def WDT(self, timeout: int) -> "Machine":
        self._time.watchdog_ms = timeout
        self.feed()
        return self

    def feed(self) -> None:
        self._time.fed_at = self._clock.now_ms

    def UART(self, number: int, **settings: "Any") -> "Machine":
        return self

    def read(self, most: int) -> "bytes | None":
        count = min(most, self._clock.waiting)
        self._clock.waiting -= count
        return self._port.read(count) if count else None

    def write(self, data: bytes) -> None:
        self._port.write(data)
        self._clock.meet(len(data))

    def flush(self) -> None:
        """A pty takes no time to send."""

    def deinit(self) -> None:
        """The pty stays open, as the pins stay wired."""


class Network:
    """Stands for the modules `network` and `esp32`, and a station that is always joined to the host's."""

    STA_IF = HEAP_DATA = 0
    spare_bytes = 34 * 1024  # as a firmware image had with Wi-Fi at work

    def WLAN(self, interface: int) -> "Network":
        return self

    def isconnected(self) -> bool:
        return True

    def active(self, state: bool) -> None:
        """The host's network stays as it is."""

    def connect(self, ssid: str, password: str) -> None:
        """Any password will do."""

    def idf_heap_info(self, capabilities: int) -> "list[tuple[int, ...]]":
        return [(self.spare_bytes,) * 4]


def install(clock: "VirtualClock", port: str) -> None:
    modules: Any = sys.modules
    modules["time"] = Time(clock)
    modules["machine"] = Machine(clock, modules["time"], port)
    modules["network"] = modules["esp32"] = Network()
