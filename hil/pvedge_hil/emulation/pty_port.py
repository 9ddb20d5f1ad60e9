"""An emulated serial port: a pseudo-terminal behind a fixed name, as udev gives a USB adapter."""

import fcntl
import os
import select
import struct
import termios
import time
import tty
from pathlib import Path

from pvedge_trainer.errors import PvedgeError

_BUFFER = 1024  # like a UART's, it drops what does not fit
_PATIENCE_S = 60  # of real time; only a broken kernel or process takes that long


class PtyPort:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.plugged = False
        self.plug()

    def plug(self) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.path.symlink_to(os.ttyname(self._theirs))
        self.plugged = True

    def unplug(self) -> None:
        if self.plugged:
            self.plugged = False
            self.path.unlink()
            os.close(self._ours)
            os.close(self._theirs)

    def waiting(self) -> int:
        """Bytes that the other end has yet to read."""
        if not self.plugged:
            return 0
        return struct.unpack("i", fcntl.ioctl(self._theirs, termios.FIONREAD, bytes(4)))[0]

    def read(self, timeout_s: float) -> bytes:
        return os.read(self._ours, 256) if select.select([self._ours], [], [], timeout_s)[0] else b""

    def read_exactly(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            chunk = self.read(_PATIENCE_S)
            if not chunk:
                raise PvedgeError("The emulated serial port lost bytes. Check that /dev/pts works.")
            data += chunk
        return data

    def write(self, data: bytes) -> int:
        return os.write(self._ours, data[: max(_BUFFER - self.waiting(), 0)])

    def deliver(self, data: bytes) -> None:
        """Writes, and waits until the kernel has passed it on. The other end must not read meanwhile."""
        expected = self.waiting() + self.write(data)
        deadline = time.monotonic() + _PATIENCE_S
        select.select([self._theirs], [], [], 0)  # hurries Linux along
        while self.waiting() < expected and time.monotonic() < deadline:
            time.sleep(0.0001)
