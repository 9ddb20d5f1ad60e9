"""How far the ONNX and TFLite files are from the float model, at the points that try the integer form."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax

from pvedge_codegen.emit.float_graph import Kind, Tensor, float_graph
from pvedge_codegen.fixed_point.accuracy import probe_inputs
from pvedge_codegen.fixed_point.compiled import CompiledEstimator
from pvedge_runtime.platforms.host_scorers import FLOAT_RUNTIMES
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats

_OPERATIONS: dict[Kind, Callable[..., Any]] = {
    "dense": lambda x, weights, bias: x @ weights.T + bias,
    "add": np.add,
    "mul": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "log": np.log,
    "exp": np.exp,
    "softmax": lambda x: softmax(x, axis=1),
}


def float_error(part: CompiledEstimator, scorer: str, content: bytes) -> float:
    """In the target's unit. The file runs in its own runtime; without LiteRT, numpy takes TFLite's steps."""
    estimator = part.estimator
    probes = probe_inputs(estimator, part.decimals[:-1]).astype(np.float32).astype(float)
    try:
        estimates = FLOAT_RUNTIMES[scorer](content)(probes)
    except ImportError:
        if scorer != "tflite":
            raise
        estimates = in_float32(estimator, probes)
    return float(np.abs(estimates - estimator.estimate(probes).values).max())


def in_float32(estimator: Estimator, inputs: Floats) -> Floats:
    tensors = [inputs.astype(np.float32)]
    for step in float_graph(estimator).steps:
        operands = (
            tensors[o.number] if isinstance(o, Tensor) else o.astype(np.float32) for o in step.operands
        )
        tensors.append(_OPERATIONS[step.kind](*operands))
    return tensors[-1][:, 0].astype(float)
