"""Starts a bundle under CPython. Arguments: the bundle, an emulated CPU or "", the clock's descriptors."""

import os
import runpy
import sys
from types import SimpleNamespace
from typing import Any


def main(bundle: str, cpu: str, *descriptors: str) -> None:
    sys.path[:0] = [bundle, os.path.dirname(__file__)]
    import serial
    from virtual_clock import VirtualClock

    from pvedge_runtime.platforms import linux

    clock = VirtualClock(*descriptors)
    vars(linux)["time"] = SimpleNamespace(
        monotonic_ns=lambda: clock.now_ms * 1_000_000,
        time_ns=lambda: (clock.epoch_ms + clock.now_ms) * 1_000_000,
        sleep=lambda seconds: clock.advance(round(seconds * 1000)),
    )

    class ClockedSerial(serial.Serial):
        def write(self, data: Any) -> int | None:
            sent = super().write(data)
            clock.meet(sent)
            return sent

    vars(serial)["Serial"] = ClockedSerial
    if cpu:
        _score_on(cpu)
    os.chdir(bundle)
    del sys.argv[1:]
    runpy.run_path(os.path.join(bundle, "main.py"), run_name="__main__")


def _score_on(cpu: str) -> None:
    from pathlib import Path

    from pvedge_hil.emulation.cpu_scorers import open_cpu_scorer
    from pvedge_runtime.platforms import host_scorers

    vars(host_scorers)["open_scorer"] = lambda _, folder, __, name: open_cpu_scorer(cpu, Path(folder), name)


if __name__ == "__main__":
    main(*sys.argv[1:])
