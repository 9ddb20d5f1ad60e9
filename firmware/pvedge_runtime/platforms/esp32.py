"""The adapter for MicroPython on an ESP32: machine.UART, wrapping ticks and the hardware watchdog."""

# CPython's stubs for `time` lack MicroPython's functions.
# mypy: disable-error-code="attr-defined"

import time

import machine

from pvedge_runtime.platforms.esp32_scorer import open_scorer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

_RECEIVE_BUFFER = 1024  # the default, 256 bytes, is less than an echo and a full reply
_DRIVER_SETTLING_US = 200
_MAINTENANCE_MS = 600000


class UartPort:
    def __init__(self, bus: "Settings") -> None:
        pin = bus.get("direction_pin")
        self._direction = None if pin is None else machine.Pin(pin, machine.Pin.OUT, value=0)
        self._character_us = 11000000 // bus["baud"]
        self._uart = machine.UART(
            bus["uart"],
            baudrate=bus["baud"],
            parity={"none": None, "even": 0, "odd": 1}[bus["parity"]],
            stop=bus["stop_bits"],
            tx=bus["tx_pin"],
            rx=bus["rx_pin"],
            rxbuf=_RECEIVE_BUFFER,
            timeout=0,
        )

    def read(self) -> bytes:
        return self._uart.read(256) or b""

    def write(self, data: bytes) -> None:
        try:
            if self._direction:
                self._direction.value(1)
                time.sleep_us(_DRIVER_SETTLING_US)
            self._uart.write(data)
            self._uart.flush()
            time.sleep_us(self._character_us)  # the last stop bit; a device waits 3.5 characters to reply
        finally:
            if self._direction:
                self._direction.value(0)  # left high, it would jam the bus

    def close(self) -> None:
        self._uart.deinit()


class Esp32Board:
    def __init__(self, config: "Settings", directory: str) -> None:
        self.state_directory = "."
        self.network: Any = None
        self._config = config
        self._watchdog: Any = None
        self._ticks = time.ticks_ms()
        self._uptime = 0
        self._epoch_ms = 946684800000 if time.gmtime(0)[0] == 2000 else 0

    # linker: overlay
    def __enter__(self) -> "Esp32Board":
        for bus in self._config["buses"]:
            if "direction_pin" in bus:  # it floats after a reset
                machine.Pin(bus["direction_pin"], machine.Pin.OUT, value=0)
        # Ctrl-C in this window leaves the watchdog unarmed, so even a broken gateway can be flashed again.
        time.sleep_ms(1000 * self._config["boot_window_s"])
        self._watchdog = machine.WDT(timeout=1000 * self._config["watchdog_s"])
        if "wifi" in self._config:
            from pvedge_runtime.platforms.wifi import Wifi

            self.network = Wifi(self._config["wifi"], self)
            self.network.join()
        return self

    def __exit__(self, kind: "Any", *_: object) -> None:
        """After a crash the watchdog restarts the board. After Ctrl-C it first leaves time for an upload."""
        if kind is KeyboardInterrupt:
            machine.WDT(timeout=_MAINTENANCE_MS)

    def uptime_ms(self) -> int:
        ticks = time.ticks_ms()  # wraps every 12 days
        self._uptime += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._uptime

    def time_ms(self) -> int:
        return time.time_ns() // 1000000 + self._epoch_ms

    def sleep_ms(self, duration: int) -> None:
        time.sleep_ms(duration)

    def feed(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def maintain(self) -> None:
        if self.network:
            self.network.watch_memory()
            self.network.maintain()

    def log(self, message: str) -> None:
        if self.network:  # short memory is named before whatever fails because of it
            self.network.watch_memory()
        print("pvedge: " + message)

    def open_serial(self, bus: "Settings") -> UartPort:
        try:
            return UartPort(bus)
        except ValueError as error:  # such as a pin that this chip lacks, or that cannot be an output
            raise OSError("check uart and the pins: %s" % error)

    def open_scorer(self, model: "Any", name: str) -> "Any":
        return open_scorer(model.ESTIMATORS[name], self.log)
