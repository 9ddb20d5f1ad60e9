"""Whole gateways in replay: the same bits on every CPU, the time for a day, and the heap."""

import tempfile
import time
from pathlib import Path
from typing import Any

import esp32_heap
import numpy as np

from plants import ESTIMATORS, Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.toolchains import cross
from pvedge_hil.emulation.cpu_scorers import EMULATED_CPUS
from pvedge_hil.replay.devices import DEVICES, Esp32
from pvedge_hil.replay.replayer import Replayer
from pvedge_hil.replay.run import replay
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log

_DAY_ROWS = 288


def same_bits(plant: Plant) -> dict[str, dict[str, Any]]:
    """Replays the held-out days on every device."""
    result = replay(plant.compiled.model, Log.from_frame(plant.held_out, plant.label), list(DEVICES))
    first = result.devices["pi"].estimates
    return {
        name: {**figures, "same": np.array_equal(result.devices[name].estimates, first)}
        for name, figures in result.summary()["devices"].items()
    }


def flash_bytes(plant: Plant) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as folder:
        write_compiled(plant.compiled, folder)
        functions, image = [f"pvedge_model_{name}_score" for name in ESTIMATORS], Path(folder, "scorer.elf")
        return {
            cpu: sum(
                cross.footprint(cross.scorer_image(cpu, folder, each, image)).flash for each in functions
            )
            for cpu in EMULATED_CPUS
        }


def day_seconds(plant: Plant) -> dict[str, float]:
    """For `pi`, the best of three: all of `replay`, and the gateway's run alone."""
    day = plant.held_out[:_DAY_ROWS]
    whole, running = [], []
    for _ in range(3):
        began = time.perf_counter()
        replay(plant.compiled.model, Log.from_frame(day, plant.label), ["pi"])
        whole.append(time.perf_counter() - began)
        with tempfile.TemporaryDirectory() as folder:
            replayer = Replayer(plant.compiled, day, Path(folder))
            bundle = replayer.build("pi", DEVICES["pi"])
            began = time.perf_counter()
            replayer.run(DEVICES["pi"], bundle)
            running.append(time.perf_counter() - began)
    return {"whole": min(whole), "running": min(running)}


def heap_kb(plant: Plant) -> dict[str, float]:
    """Of a large site on 32-bit MicroPython, and the least for the plant's own on the unix port."""
    heap = esp32_heap.measure({esp32_heap.FULL_SITE: esp32_heap.A_DAY})[esp32_heap.FULL_SITE]
    return {"kept": heap.kept_kb, "peak": heap.peak_kb, "least": _least_heap_kb(plant)}


def _least_heap_kb(plant: Plant) -> int:
    """The smallest heap in which a day's replay passes on the unix port, by bisection."""
    fails, passes = 32, Esp32.heap_kb
    while passes - fails > 1:
        middle = (fails + passes) // 2
        fails, passes = (fails, middle) if _passes_in(middle, plant) else (middle, passes)
    return passes


def _passes_in(heap_kb: int, plant: Plant) -> bool:
    device = Esp32(heap_kb)
    with tempfile.TemporaryDirectory() as folder:
        replayer = Replayer(plant.compiled, plant.held_out[:_DAY_ROWS], Path(folder))
        try:
            run = replayer.run(device, replayer.build("esp32", device))
        except PvedgeError:
            return False
    return run.passed and not any("MemoryError" in message for message in run.transcript.messages)
