"""Boots an emulated ESP32 from its flash chip alone: boot.py, then main.py.

The mode is "replay", with the virtual clock's two descriptors; or else "main" or "raw" (which skips main.py),
with a descriptor on which to tell the board of resets and of its watchdog.
"""

import os
import sys
import time

import fake_esp32
import flash_chip
from virtual_clock import VirtualClock

_SPEED = 50  # sleeps are that much shorter, so that boot windows and time-outs cost a test little


class FreeClock(VirtualClock):
    """Follows no replayer, so nothing answers on the UART."""

    def __init__(self) -> None:
        self.now_ms = self.heap = self.waiting = 0
        self.epoch_ms = 946684800000  # not set

    def meet(self, sent: int) -> None:
        pass

    def advance(self, duration_ms: int) -> None:
        self.now_ms += duration_ms
        time.sleep(duration_ms / 1000 / _SPEED)


class Machine(fake_esp32.Machine):
    """Its watchdog is outside the interpreter, and so outlives a soft reset."""

    def tell(self, event: str) -> None:
        self.events.write(event + "\n")  # type: ignore[attr-defined]

    def WDT(self, timeout: int) -> "Machine":
        self.tell(f"watchdog {timeout}")
        return self

    def feed(self) -> None:
        self.tell("feed")

    def reset(self) -> None:
        self.tell("reset")
        time.sleep(60)


def _power_up(image: str, uart: str, mode: str, *descriptors: str) -> None:
    clock = VirtualClock(*descriptors) if mode == "replay" else FreeClock()
    fake_esp32.install(clock, uart)
    modules: dict = sys.modules
    modules["time"].sleep = lambda seconds: clock.advance(int(1000 * seconds))
    if mode != "replay":
        modules["machine"] = machine = Machine(clock, modules["time"], uart)
        machine.events = open(int(descriptors[0]), "w")  # type: ignore[attr-defined]  # noqa: SIM115
    flash_chip.mount_as_root(image)
    if mode != "replay":
        machine.tell("booted")


def boot(shared: dict, image: str, uart: str, mode: str, *descriptors: str) -> None:
    """`shared` is the namespace that the two files share with the prompt."""
    _power_up(image, uart, mode, *descriptors)
    del sys.argv[:]
    for name in ("boot.py",) if mode == "raw" else ("boot.py", "main.py"):
        if name in os.listdir("/"):
            try:
                execfile(name, shared)  # type: ignore[name-defined]  # noqa: F821
            except (Exception, KeyboardInterrupt) as error:
                sys.print_exception(error)  # type: ignore[attr-defined]
