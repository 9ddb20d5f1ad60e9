"""Scorers that only CPython can load, each with the interface of scorer.Scorer."""

import ctypes
import importlib
import os
import struct
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from pvedge_runtime.scorer import INPUT_CLAMPED, OUTPUT_CLAMPED, Scorer

LIBRARY = "libpvedge_model.so"


class AnyScorer(Protocol):
    flags: int

    def score(self, counts: Sequence[int]) -> int: ...


def open_scorer(kind: str, directory: "str | os.PathLike[str]", model: Any, name: str) -> AnyScorer:
    """A scorer for the estimator `name` of the generated module `model`, from a compiled folder."""
    estimator = model.ESTIMATORS[name]
    if kind == "python":
        return Scorer(estimator["table"])
    if kind == "c":
        return NativeScorer(os.path.join(directory, LIBRARY), name, len(estimator["inputs"]))
    if kind not in FLOAT_RUNTIMES:
        raise ValueError(f"unknown scorer {kind!r}: choose c, python, onnx or tflite")
    with open(os.path.join(directory, f"{name}.{kind}"), "rb") as file:
        return FloatScorer(FLOAT_RUNTIMES[kind](file.read()), model, name)


class NativeScorer:
    """The compiled C, through ctypes, so that a gateway needs neither numpy nor a compiler."""

    def __init__(self, path: str, name: str, n_inputs: int) -> None:
        # PyDLL keeps the interpreter lock, which would cost more to release than the call takes.
        library = ctypes.PyDLL(os.path.abspath(path))
        self._function = library[f"pvedge_model_{name}_score"]
        self.score_rows = library[f"pvedge_model_{name}_score_rows"]  # rows, their count, estimates, flags
        self._pack = struct.Struct(f"{n_inputs}i").pack
        self._estimate = ctypes.c_int32()
        self._estimate_pointer = ctypes.byref(self._estimate)
        self.flags = 0

    def score(self, counts: Sequence[int]) -> int:
        self.flags = self._function(self._pack(*counts), self._estimate_pointer)
        return self._estimate.value


class FloatScorer:
    """Puts counts and flags around a float model, which clamps but cannot say so."""

    def __init__(self, run: "Callable[[Any], Any]", model: Any, name: str) -> None:
        estimator = model.ESTIMATORS[name]
        self._run = run
        self._scales = [10 ** model.DECIMALS[channel] for channel in estimator["inputs"]]
        self._output_scale = 10 ** model.DECIMALS[estimator["target"]]
        *self._limits, (low, high) = estimator["limits"]
        slack = 1 + (max(abs(low), abs(high)) >> 23)  # float32 cannot hit a limit exactly
        self._free_outputs = range(low + slack + 1, high - slack)
        self.flags = 0

    def score(self, counts: Sequence[int]) -> int:
        values = [count / scale for count, scale in zip(counts, self._scales)]
        estimate = round(float(self._run([values])[0]) * self._output_scale)
        inside = all(low <= count <= high for count, (low, high) in zip(counts, self._limits))
        self.flags = (0 if inside else INPUT_CLAMPED) | (
            0 if estimate in self._free_outputs else OUTPUT_CLAMPED
        )
        return estimate


def onnx_runner(content: bytes) -> "Callable[[Any], Any]":
    """A function from (rows, inputs) to an estimate for each row."""
    import numpy
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # a thread pool only spins on a model this small
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    return lambda rows: session.run(None, {"inputs": numpy.asarray(rows, dtype=numpy.float32)})[0][:, 0]


def tflite_runner(content: bytes) -> "Callable[[Any], Any]":
    """As onnx_runner, with ai-edge-litert where it is installed, and else tflite-runtime."""
    import numpy

    try:
        module = importlib.import_module("ai_edge_litert.interpreter")
    except ImportError:
        module = importlib.import_module("tflite_runtime.interpreter")
    # The default delegate prints a banner, and is slower than the plain kernels on one row.
    plain = module.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
    interpreter = module.Interpreter(model_content=content, experimental_op_resolver_type=plain)
    source, result = interpreter.get_input_details()[0]["index"], interpreter.get_output_details()[0]["index"]
    shape = None

    def run(rows: Any) -> Any:
        nonlocal shape
        rows = numpy.asarray(rows, dtype=numpy.float32)
        if rows.shape != shape:
            shape = rows.shape
            interpreter.resize_tensor_input(source, shape)
            interpreter.allocate_tensors()
        interpreter.set_tensor(source, rows)
        interpreter.invoke()
        return interpreter.get_tensor(result)[:, 0]

    return run


FLOAT_RUNTIMES = {"onnx": onnx_runner, "tflite": tflite_runner}
