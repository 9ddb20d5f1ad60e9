"""Scoring from CPython: the compiled C beside onnxruntime and LiteRT, each given its own input format."""

import runpy
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from onnxruntime import InferenceSession, SessionOptions

from plants import Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.scoring.whole_log import score_in_c
from pvedge_codegen.toolchains.native import build_library
from pvedge_runtime.platforms.host_scorers import open_scorer

_ROUNDS = 15


def measure(plant: Plant) -> dict[str, dict[str, float]]:
    """Nanoseconds a row, by scorer: alone, and in a batch."""
    compiled, estimator = plant.compiled, plant.compiled.model.main
    inputs = estimator.inputs_from(plant.earlier)
    counts, floats = (
        compiled.to_counts(estimator.input_names, inputs),
        np.ascontiguousarray(inputs, np.float32),
    )
    row, int32 = counts[len(counts) // 2].tolist(), np.ascontiguousarray(counts, np.int32)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_compiled(compiled, folder)
        library = build_library(folder)
        model = SimpleNamespace(**runpy.run_path(str(folder / "pvedge_model.py")))
        scorer = open_scorer("c", folder, model, "delivered")
        one = {"C through ctypes": lambda: scorer.score(row), **_runtimes(folder, floats[:1])}
        batch = {
            "C through ctypes": lambda: score_in_c(library, "delivered", int32),
            **_runtimes(folder, floats),
        }
        return {"one_row": _best_times(one, 2000, 1), "batch": _best_times(batch, 3, len(floats))}


def _runtimes(folder: Path, rows: np.ndarray) -> dict[str, Callable[[], Any]]:
    """The runtimes' own calls, with none of the gateway's conversion around them."""
    options = SessionOptions()
    options.intra_op_num_threads = 1
    session = InferenceSession(str(folder / "delivered.onnx"), options)
    interpreter = Interpreter(model_path=str(folder / "delivered.tflite"), num_threads=1)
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
