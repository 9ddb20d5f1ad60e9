"""Whether Linux knows the time. A Pi boots with the time at which it was last on, which looks right."""

import ctypes
import os
import time

# Each shows a machine that may boot without the time: a board computer, or one that restores its clock.
_MAY_BE_STALE = ("sys/firmware/devicetree", "etc/fake-hwclock.data", "var/lib/systemd/timesync/clock")
_UNSYNCHRONISED_US = 16_000_000  # the kernel's largest error, by which timedatectl judges too
_AGREEMENT_S = 60


class _Timex(ctypes.Structure):
    """The start of adjtimex(2)'s structure, and room for the rest. With no modes, the call only reads."""

    _fields_ = [
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("largest_error_us", ctypes.c_long),
        ("rest", ctypes.c_char * 256),
    ]


def kernel_is_synchronised() -> bool:
    state = _Timex()
    return (
        ctypes.CDLL(None).adjtimex(ctypes.byref(state)) >= 0 and state.largest_error_us < _UNSYNCHRONISED_US
    )


def _read(path: str) -> str:
    try:
        with open(path, errors="replace") as file:
            return file.read().strip()
    except OSError:
        return ""


class ClockCheck:
    def __init__(self, state_directory: str, root: str = "/") -> None:
        self._root = root
        self._boot = _read(root + "proc/sys/kernel/random/boot_id")
        self._mark = state_directory + "/clock.set"  # the last boot in which the clock was known to be right
        self._booted_at = time.time() - time.monotonic()

    def is_right(self) -> bool:
        if not any(os.path.exists(self._root + path) for path in _MAY_BE_STALE):
            return True
        if self._boot and _read(self._mark) == self._boot:  # the kernel forgets after nine hours offline
            return True
        battery_clock = _read(self._root + "sys/class/rtc/rtc0/since_epoch")  # a Pi 5's may have no battery
        agrees = battery_clock.isdigit() and abs(int(battery_clock) - time.time()) < _AGREEMENT_S
        was_set = abs(time.time() - time.monotonic() - self._booted_at) > _AGREEMENT_S  # as by hand
        if not (agrees or was_set or kernel_is_synchronised()):
            return False
        try:
            with open(self._mark, "w") as file:
                file.write(self._boot)
        except OSError:  # a full disk must not stop estimation
            pass
        return True
