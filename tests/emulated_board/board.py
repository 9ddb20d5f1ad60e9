"""An emulated ESP32 board: MicroPython's unix port on a littlefs image, behind a console for mpremote.

The interpreter, its prompt and its file system are real. The resets, the watchdog and the UART are not.
"""

import contextlib
import importlib.util
import os
import select
import subprocess
import sys
import termios
import threading
import time
import tty
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pvedge_gateway.bundle.folder import Bundle
from pvedge_hil import rig
from pvedge_hil.replay.devices import Esp32

_RIG = [str(Path(__file__).parent), *rig.__path__]
_BYTE_MS = 10_000 / 115_200  # on the console
_OWN_TERMINAL = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); "  # so Ctrl-C is a signal


def _interpreter(image: Path, heap_kb: int, uart: Path | str, mode: str, prompt: bool) -> list[str]:
    """The mode's descriptors follow as further arguments."""
    spec = importlib.util.find_spec("micropython_unix")
    assert spec
    assert spec.origin
    launch = f"import sys; sys.path.append({str(Path(spec.origin).parent)!r}); "
    launch += "import micropython_unix; micropython_unix.main()"
    boot = f"import sys; sys.path[:0] = {_RIG!r}; import start_board; "
    boot += f"start_board.boot(globals(), {str(image)!r}, {str(uart)!r}, {mode!r}, *sys.argv[1:])"
    python = [sys.executable, "-ISc", _OWN_TERMINAL * prompt + launch]
    return [*python, "-X", f"heapsize={heap_kb}K", *["-i"] * prompt, "-c", boot]


@dataclass(frozen=True)
class FlashedEsp32(Esp32):
    """A device for the replayer that boots from a board's image, and takes nothing from the bundle."""

    image: Path = Path()

    def log_folder(self, bundle: Bundle) -> None:
        """It is inside the image."""

    def command(self, bundle: Bundle, port: Path) -> list[str]:
        return _interpreter(self.image, self.heap_kb, port, "replay", prompt=False)


class Board:
    """Powered for the length of a `with` block. `port` is its console, and `image` its flash chip.

    The watchdog's time is that of the bytes on the console, so a busy machine cannot set it off.
    """

    def __init__(self, directory: Path, flash_kb: int = 2048, heap_kb: int = Esp32.heap_kb) -> None:
        self.port, self.image = directory / "console", directory / "flash.img"
        self._heap_kb = heap_kb
        self.reset_on_open = False  # as the DTR and RTS lines of many boards do
        self.deaf_s = 0.0  # the boot loader's time, after a hard reset
        self.on_input: Callable[[bytes], bytes] = lambda data: data  # the cable
        self.printed = b""
        self.watchdog_resets = 0
        if not self.image.exists():
            self.image.write_bytes(b"\xff" * 1024 * flash_kb)

    def __enter__(self) -> Self:
        self._console, theirs = os.openpty()
        tty.setraw(theirs)
        self.port.symlink_to(os.ttyname(theirs))
        os.close(theirs)
        os.set_blocking(self._console, False)
        self._powered, self._connected = True, False
        self._lock = threading.RLock()
        self._hard_start()
        self._relay = threading.Thread(target=self._run, daemon=True)
        self._relay.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._powered = False
        self._relay.join()
        self._halt()
        os.close(self._console)
        self.port.unlink()

    def reset(self) -> None:
        """The reset button, or a power cut."""
        with self._lock:
            self._halt()
            self._hard_start()

    def pass_time(self, duration_ms: float) -> None:
        with self._lock:
            self._unfed_ms += duration_ms
            if self._watchdog_ms and self._unfed_ms > self._watchdog_ms:
                self.watchdog_resets += 1
                self.reset()

    def _hard_start(self) -> None:
        self._watchdog_ms, self._unfed_ms = 0, 0.0
        self._deaf_until = time.monotonic() + self.deaf_s
        self._start("main")

    def _start(self, mode: str) -> None:
        self._terminal, theirs = os.openpty()
        tty.setraw(theirs)
        settings = termios.tcgetattr(theirs)
        settings[3] |= termios.ISIG | termios.NOFLSH  # the prompt turns this off for itself
        termios.tcsetattr(theirs, termios.TCSANOW, settings)
        self._events, their_events = os.pipe()
        self._process = subprocess.Popen(
            [*_interpreter(self.image, self._heap_kb, os.devnull, mode, prompt=True), str(their_events)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            pass_fds=[their_events],
            start_new_session=True,
            env={"HOME": os.devnull},
        )
        os.close(theirs)
        os.close(their_events)
        self._mode, self._booted, self._tail = mode, False, b""

    def _halt(self) -> None:
        self._process.kill()
        self._process.wait()
        os.close(self._terminal)
        os.close(self._events)

    def _run(self) -> None:
        while self._powered:
            watched = [self._terminal, self._events, *[self._console] * self._connected]
            with contextlib.suppress(OSError):  # closed by a reset
                select.select(watched, [], [], 0.01)
            with self._lock:
                self._take_events()
                self._take_output()
                self._take_input()

    def _take_events(self) -> None:
        for event, *value in map(bytes.split, _available(self._events).splitlines()):
            if event == b"reset":
                self._take_output()
                return self.reset()
            self._booted = True
            self._unfed_ms = 0
            self._watchdog_ms = int(value[0]) if value else self._watchdog_ms

    def _take_output(self) -> None:
        try:
            data = _available(self._terminal)
        except OSError:  # the interpreter has ended: Ctrl-D
            self._halt()
            self._print(b"MPY: soft reboot\r\n")
            return self._start("raw" if self._tail.endswith(b"OK\r\n") else "main")
        self._tail = (self._tail + data)[-64:]
        self._print(data)
        if self._mode == "raw" and self._tail.endswith(b">>> "):
            self._mode = "main"
            os.write(self._terminal, b"\x01")

    def _print(self, data: bytes) -> None:
        self.printed += data
        if self._connected:
            with contextlib.suppress(OSError):  # nobody reads it
                os.write(self._console, data)

    def _take_input(self) -> None:
        try:
            data = _available(self._console)
        except OSError:  # nobody has the port open
            self._connected = False
            return
        opened, self._connected = not self._connected, True
        if opened and self.reset_on_open:
            self.reset()
        data = data and self.on_input(data)
        self.pass_time(len(data) * _BYTE_MS)
        if self._booted and time.monotonic() >= self._deaf_until:
            with contextlib.suppress(OSError):
                os.write(self._terminal, data)


def _available(descriptor: int) -> bytes:
    return os.read(descriptor, 4096) if select.select([descriptor], [], [], 0)[0] else b""
