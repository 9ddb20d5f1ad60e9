"""The adapter for CPython on Linux: pyserial, the system's clocks and systemd's watchdog."""

import os
import signal
import socket
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Scorer, Settings

_CLOCK_NOT_SET = (
    "the clock is not synchronised, so records have no date and are not logged until it is. "
    "If you set it by hand, put trust_clock = true under [gateway] in the site file"
)


def _terminal_errors() -> "tuple[type[Exception], ...]":
    """pyserial lets these through. `probe` and `scan` open ports on Windows too, which has none."""
    try:
        import termios
    except ImportError:
        return ()
    return (termios.error,)


class SerialPort:
    def __init__(self, bus: "Settings") -> None:
        import serial
        import serial.rs485

        # The lock keeps `pvedge probe` from becoming a second master beside a running gateway.
        self._port = serial.Serial(
            None,
            bus["baud"],
            parity=bus["parity"][0].upper(),
            stopbits=bus["stop_bits"],
            timeout=0,
            write_timeout=5,
            exclusive=True,
        )
        self._port.port = bus["port"]
        if bus["rts_direction"] or bus["listen_only"]:
            self._port.rts = False  # or opening the port would switch the transmitter on
        if bus["rts_direction"]:
            self._port.rs485_mode = serial.rs485.RS485Settings()  # the kernel times RTS; Python cannot
        refusals: tuple[type[Exception], ...] = (ValueError, *_terminal_errors())
        try:
            self._port.open()
        except refusals as error:
            raise OSError("%s refuses the baud, parity or rts_direction: %s" % (bus["port"], error))

    def read(self) -> bytes:
        return self._port.read(256)

    def write(self, data: bytes) -> None:
        self._port.write(data)
        try:
            self._port.flush()
        except _terminal_errors() as error:
            raise OSError(*error.args)

    def close(self) -> None:
        try:
            self._port.close()
        except OSError:  # it has been unplugged
            pass


class LinuxBoard:
    def __init__(self, config: "Settings", directory: str) -> None:
        self.state_directory = os.environ.get("STATE_DIRECTORY", ".")  # systemd's StateDirectory=
        self._config = config
        self._directory = directory
        self._notify_address = os.environ.get("NOTIFY_SOCKET", "")
        self._fed_at = 0
        self._awaited_clock: Any = None  # a ClockCheck, until it passes

    def __enter__(self) -> "LinuxBoard":
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that outputs are closed
        if not self._config.get("trust_clock"):
            from pvedge_runtime.platforms.linux_clock import ClockCheck

            check = ClockCheck(self.state_directory)
            if not check.is_right():
                self._awaited_clock = check
                self.log(_CLOCK_NOT_SET)
        self._notify(b"READY=1")
        return self

    def __exit__(self, kind: "Any", *_: object) -> bool:
        return kind is KeyboardInterrupt

    def uptime_ms(self) -> int:
        return time.monotonic_ns() // 1000000

    def time_ms(self) -> int:
        """A clock that may be wrong counts from 1970, so that no record takes it for a date."""
        return self.uptime_ms() if self._awaited_clock else time.time_ns() // 1000000

    def sleep_ms(self, duration: int) -> None:
        time.sleep(duration / 1000)

    def feed(self) -> None:
        if self._notify_address and self.uptime_ms() - self._fed_at >= 1000:
            self._fed_at = self.uptime_ms()
            self._notify(b"WATCHDOG=1")

    def maintain(self) -> None:
        """The operating system looks after the network and the time."""
        if self._awaited_clock and self._awaited_clock.is_right():
            self._awaited_clock = None
            self.log("the clock is set")

    def log(self, message: str) -> None:
        try:
            print("pvedge: " + message, file=sys.stderr, flush=True)
        except OSError:  # a full disk must not stop estimation
            pass

    def open_serial(self, bus: "Settings") -> SerialPort:
        return SerialPort(bus)

    def open_scorer(self, model: "Any", name: str) -> "Scorer":
        from pvedge_runtime.platforms.host_scorers import open_scorer

        return open_scorer(self._config["scorer"], self._directory, model, name)

    def _notify(self, message: bytes) -> None:
        """sd_notify(3): one datagram. A leading @ marks an abstract socket."""
        address = self._notify_address
        if not address:
            return
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notifier:
            notifier.setblocking(False)
            try:
                notifier.sendto(message, "\0" + address[1:] if address[0] == "@" else address)
            except OSError:  # systemd restarts us if it goes on hearing nothing
                pass
