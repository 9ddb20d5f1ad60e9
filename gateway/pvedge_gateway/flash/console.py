"""A MicroPython board's console, through mpremote, held in one session from first contact to restart."""

import base64
import contextlib
import io
import re
import struct
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from pvedge_gateway.flash.target import LostContact, Notify
from pvedge_trainer.errors import PvedgeError

INSTALL_MICROPYTHON = """\
To install MicroPython, which erases the board, get its .bin from https://micropython.org/download/ and run:
  pip install esptool
  esptool --port PORT erase-flash
  esptool --port PORT write-flash ADDRESS FILE.bin
ADDRESS is on the download page: 0x1000 for the ESP32 and S2, 0 for the S3 and C3."""

PATIENCE_S = 45.0  # for a silent board: it may restart as its port opens, or come back on USB
_PATIENCE_IF_ALIVE = 3  # times as long, once it has shown MicroPython; by then our watchdog has restarted it
_SIGNS_OF_MICROPYTHON = re.compile(r'>>> |MicroPython|MPY:|Traceback|pvedge: |\{"kind": ')
_KNOCKS_BEFORE_NOTICE = 3
_KNOCK_S = 3.0  # lets a gateway take 2 s over its broker, and still close its log before the next Ctrl-C
_SILENCE_S = 30
_COMMAND_S = 90
_ATTEMPTS = 3
_CHUNK_BYTES = 1024
# If we vanish, this restarts the board, and so the gateway. It also outlasts a shorter one left running.
_WATCHDOG = "import machine\nmachine.WDT(timeout=120000)"
_READ = """\
import binascii
try:
    with open({path!r}, "rb") as file:
        while chunk := file.read({size}):
            print(binascii.b2a_base64(chunk).decode())
except OSError:
    pass
"""
_LINK_ERRORS: tuple[type[Exception], ...] = (TransportError, OSError, struct.error)
with contextlib.suppress(ImportError):  # Windows has none
    import termios

    _LINK_ERRORS += (termios.error,)


class _PatientTransport(SerialTransport):
    def read_until(self, least: int, ending: bytes, timeout: float = 0, **options: Any) -> bytes:
        """mpremote gives up after 10 s, but waits for ever on a restarted board that keeps printing."""
        patience_s = max(timeout, _SILENCE_S)
        return super().read_until(least, ending, patience_s, **{**options, "timeout_overall": patience_s})


class Console:
    def __init__(self, port: str, notify: Notify = lambda _: None) -> None:
        self.port, self._notify = port, notify
        self._has_shown_micropython = False
        self.holding = False  # the board is at our prompt, and runs nothing
        self._open()

    def _open(self) -> None:
        try:
            self._link = _PatientTransport(self.port)
        except (TransportError, ValueError) as error:
            raise LostContact(
                f"Cannot open {self.port}. Check its name (`mpremote connect list`), that no other program "
                "has it open, and on Linux that you are in the group dialout."
            ) from error
        self._link.serial.timeout = self._link.serial.write_timeout = _SILENCE_S

    def take_over(self) -> str:
        """Stops whatever runs and gets a raw prompt. Gives what the board printed on the way."""
        said = ""
        for attempts_left in reversed(range(_ATTEMPTS)):
            said += self._knock()
            self.holding = True
            try:
                with self._talking():
                    self._link.enter_raw_repl(soft_reset=False)
                self.hold_watchdog()
                break
            except LostContact:
                if not attempts_left:
                    raise
        return said

    def _knock(self) -> str:
        said, began, knocks = "", time.monotonic(), 0
        while time.monotonic() - began < PATIENCE_S * (
            _PATIENCE_IF_ALIVE if self._has_shown_micropython else 1
        ):
            with contextlib.suppress(*_LINK_ERRORS):
                self._link.serial.write(b"\x03\x02")  # Ctrl-C, and Ctrl-B in case it was left in raw mode
            said += self.listen(r">>> $", _KNOCK_S)[0]
            self._has_shown_micropython |= bool(_SIGNS_OF_MICROPYTHON.search(said))
            if said.endswith(">>> "):
                return said
            if (knocks := knocks + 1) == _KNOCKS_BEFORE_NOTICE:
                self._notify("The board has not answered yet. It may be starting, so the wait goes on.")
        if self._has_shown_micropython:
            raise LostContact(
                f"The board at {self.port} runs MicroPython, but does not stop. Press its reset button, and "
                "try again."
            )
        raise PvedgeError(
            f"No MicroPython prompt came from {self.port}. Check that this is the board's USB port, press "
            "its reset button, and try again. Do not erase a board that has run pvedge: it holds the log.\n"
            + INSTALL_MICROPYTHON
        )

    def hold_watchdog(self) -> None:
        with self._talking():
            try:
                self._link.exec(_WATCHDOG)
            except TransportExecError as error:
                raise PvedgeError(
                    f"The board at {self.port} lacks an ESP32's watchdog. Use an ESP32."
                ) from error

    def clear(self) -> None:
        """Empties the heap by a soft reset, which runs boot.py and not main.py."""
        self.hold_watchdog()
        with self._talking("If boot.py never returns, move its code elsewhere."):
            self._link.enter_raw_repl(soft_reset=True)
        self.hold_watchdog()  # boot.py may have set its own

    def run(self, code: str) -> str:
        with self._talking():
            output, error = self._link.exec_raw(code, timeout=_COMMAND_S)
            if error:
                raise TransportExecError(output, error.decode(errors="replace"))
        return output.decode(errors="replace")

    def write(self, path: str, content: bytes) -> None:
        """Each piece feeds the watchdog, since a large file can take a slow board longer than that allows."""
        self.run(f"file = open({path!r}, 'wb')")
        for at in range(0, len(content), _CHUNK_BYTES):
            self.run(f"{_WATCHDOG}\nfile.write({content[at : at + _CHUNK_BYTES]!r})")
        self.run("file.close()")

    def read(self, path: str) -> bytes | None:
        """None if there is no such file."""
        text = self.run(_READ.format(path=path, size=_CHUNK_BYTES))
        try:
            return b"".join(map(base64.b64decode, text.split())) or None
        except ValueError:
            raise self._lost("Check the cable.") from None

    def restart(self) -> None:
        """A hard reset, the only thing that stops the watchdog. It works from a command cut short too."""
        self.holding = False
        with contextlib.suppress(*_LINK_ERRORS):
            self._link.serial.write(b"\x03\r\x01import machine\nmachine.reset()\x04")
            self._link.serial.flush()

    def listen(self, pattern: str, duration_s: float) -> tuple[str, re.Match[str] | None]:
        heard, deadline = b"", time.monotonic() + duration_s
        while True:
            late = time.monotonic() > deadline
            try:
                heard = heard[-65536:] + self._link.serial.read(self._link.serial.in_waiting)
            except _LINK_ERRORS:  # a chip that is its own USB port vanishes as it resets
                self._reopen()
            text = heard.decode(errors="replace")
            if (match := re.search(pattern, text)) or late:
                return text, match
            time.sleep(0.02)

    def _reopen(self) -> None:
        self._link.serial.close()
        deadline = time.monotonic() + PATIENCE_S
        while True:
            time.sleep(0.2)
            try:
                return self._open()
            except LostContact:
                if time.monotonic() > deadline:
                    raise self._lost("Check the cable.") from None

    def close(self) -> None:
        if self.holding:
            self.restart()
        with contextlib.suppress(*_LINK_ERRORS):
            self._link.close()
        self._link.serial.close()

    @contextlib.contextmanager
    def _talking(self, advice: str = "Check the cable and the power.") -> Iterator[None]:
        """mpremote prints and quotes what it did not expect, which could be the echo of a password."""
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except TransportExecError as error:
            cause = error.error_output.strip().splitlines()[-1]
            raise PvedgeError(f"The board at {self.port} reported {cause}.") from None
        except _LINK_ERRORS:
            raise self._lost(advice) from None

    def _lost(self, advice: str) -> LostContact:
        return LostContact(f"Lost contact with the board at {self.port}. {advice} Then try again.")
