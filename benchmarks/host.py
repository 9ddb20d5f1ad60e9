"""Scoring from CPython: the compiled C beside onnxruntime and LiteRT, each given its own input format."""

import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from onnxruntime import InferenceSession, SessionOptions

from plants import ESTIMATORS, Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.toolchains.native import build_library
from pvedge_runtime.platforms.host_scorers import NativeScorer

_ROUNDS = 50


def measure(plant: Plant) -> dict[str, dict[str, dict[str, float]]]:
    """Nanoseconds a row, by estimator and scorer: alone, and in a batch."""
    with tempfile.TemporaryDirectory() as folder:
        write_compiled(plant.compiled, folder)
        library = build_library(folder)
        return {name: _compare(plant, name, library) for name in ESTIMATORS}


def _compare(plant: Plant, name: str, library: Path) -> dict[str, dict[str, float]]:
    floats = np.ascontiguousarray(
        plant.compiled.model.estimators[name].inputs_from(plant.earlier), np.float32
    )
    counts = np.ascontiguousarray(plant.compiled.input_counts(name, plant.earlier), np.int32)
    row, scorer = counts[len(counts) // 2].tolist(), NativeScorer(str(library), name, counts.shape[1])

    def in_c() -> Any:
        estimates, flags = np.empty((2, len(counts)), np.int32)
        scorer.score_rows(counts.ctypes, len(counts), estimates.ctypes, flags.ctypes)
        return estimates

    one = {"C through ctypes": lambda: scorer.score(row), **_runtimes(library.with_name(name), floats[:1])}
    batch = {"C through ctypes": in_c, **_runtimes(library.with_name(name), floats)}
    return {"one_row": _best_times(one, 500, 1), "batch": _best_times(batch, 1, len(floats))}


def _runtimes(stem: Path, rows: np.ndarray) -> dict[str, Callable[[], Any]]:
    """The runtimes' own calls, with none of the gateway's conversion around them."""
    options = SessionOptions()
    options.intra_op_num_threads = 1
    session = InferenceSession(f"{stem}.onnx", options)
    interpreter = Interpreter(model_path=f"{stem}.tflite", num_threads=1)
    source, result = interpreter.get_input_details()[0]["index"], interpreter.get_output_details()[0]["index"]
    interpreter.resize_tensor_input(source, rows.shape)
    interpreter.allocate_tensors()

    def litert() -> Any:
        interpreter.set_tensor(source, rows)
        interpreter.invoke()
        return interpreter.get_tensor(result)

    return {"onnxruntime": lambda: session.run(None, {"inputs": rows}), "LiteRT": litert}


def _best_times(calls: dict[str, Callable[[], Any]], number: int, rows: int) -> dict[str, float]:
    """Taken in turns, so that a busy moment falls on all alike."""
    times = np.array(
        [[timeit.timeit(call, number=number) for call in calls.values()] for _ in range(_ROUNDS)]
    )
    return dict(zip(calls, (1e9 * times.min(axis=0) / number / rows).tolist(), strict=True))
