"""An estimator as an ONNX model: `inputs` of (rows, inputs) to `estimate` of (rows, 1), both float32."""

import json
from importlib.metadata import version

import numpy as np
import onnx
from onnx import TensorProto, helper

from pvedge_codegen.emit.float_graph import Tensor, float_graph
from pvedge_trainer.model import Estimator
from pvedge_trainer.model.onnx_graph import Graph
from pvedge_trainer.model.onnx_system import OnnxSystem


def onnx_model(estimator: Estimator, name: str, model_hash: str) -> bytes:
    graph, opsets = Graph(), []
    if isinstance(estimator.system, OnnxSystem):
        stored = onnx.compose.add_prefix(onnx.load_from_string(estimator.system.content), "stored/")
        opsets = [opset for opset in stored.opset_import if opset.domain]
        _add_stored_graph(graph, estimator, stored.graph)
    else:
        _add_rules(graph, estimator)
    model = graph.model(name, len(estimator.inputs), producer_name="pvedge")
    model.producer_version = version("pvedge")
    model.opset_import.extend(opsets)
    channels = estimator.model_dump(include={"inputs", "target"})
    helper.set_model_props(model, {"model_hash": model_hash, "channels": json.dumps(channels)})
    return model.SerializeToString()


def _add_rules(graph: Graph, estimator: Estimator) -> None:
    # Far from the rule centres the softmax takes a small difference of large costs: too much for float32.
    last = graph.add("Cast", "inputs", to=TensorProto.DOUBLE)
    for step in float_graph(estimator).steps:
        operands = [f"t{each.number}" if isinstance(each, Tensor) else each for each in step.operands]
        if step.kind == "dense":
            last = graph.add("Gemm", *operands, transB=1)
        else:
            last = graph.add(step.kind.capitalize(), *operands)
    graph.add("Cast", last, result="estimate", to=TensorProto.FLOAT)


def _add_stored_graph(graph: Graph, estimator: Estimator, stored: onnx.GraphProto) -> None:
    graph.constants += stored.initializer
    _clip(graph, "inputs", np.array([channel.limits for channel in estimator.inputs]).T, stored.input[0].name)
    graph.nodes += stored.node
    graph.add("Reshape", stored.output[0].name, np.array([-1, 1], dtype=np.int64), result="unclamped")
    _clip(graph, "unclamped", np.array(estimator.target.limits), "estimate")


def _clip(graph: Graph, source: str, limits: np.ndarray, result: str) -> None:
    low, high = (np.array(limit, dtype=np.float32) for limit in limits)
    graph.add("Min", graph.add("Max", source, low, result=f"{source}_raised"), high, result=result)
