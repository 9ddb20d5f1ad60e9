"""What the runtime asks of a platform. For type checkers only: no device imports it."""

from typing import Any, Protocol

Settings = dict[str, Any]  # a table of config.json


class Port(Protocol):
    """A serial port. Reading and writing raise OSError when it has gone."""

    def read(self) -> bytes:
        """Up to 256 bytes that have arrived, without waiting."""

    def write(self, data: bytes) -> None:
        """Returns once the last bit is out and the line is released."""

    def close(self) -> None: ...


class Link(Protocol):
    """A way to ask devices for registers."""

    def open(self) -> int:
        """Returns the milliseconds until the first read can be made."""

    def read(self, unit: int, function: int, address: int, count: int, timeout_ms: int) -> bytes:
        """Returns the registers' bytes, or raises modbus.ReadError."""

    def close(self) -> None: ...


class Scorer(Protocol):
    flags: int

    def score(self, counts: list[int]) -> int: ...


class Board(Protocol):
    state_directory: str  # writable, and kept across restarts and new versions

    def uptime_ms(self) -> int:
        """Never wraps and never steps."""

    def time_ms(self) -> int:
        """Unix time. It steps when the clock is set."""

    def sleep_ms(self, duration: int) -> None: ...

    def feed(self) -> None:
        """Tells the watchdog that the loop is alive."""

    def maintain(self) -> None:
        """Housekeeping, once a poll."""

    def log(self, message: str) -> None: ...

    def open_serial(self, bus: Settings) -> Port: ...

    def open_scorer(self, model: Any, name: str) -> Scorer: ...
