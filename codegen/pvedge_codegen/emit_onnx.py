"""An estimator as an ONNX model: `inputs` of (rows, inputs) to `estimate` of (rows, 1), both float32."""

import json

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from pvedge_codegen.float_graph import Tensor, float_graph
from pvedge_trainer.model import Estimator
from pvedge_trainer.onnx_system import OPSET, OnnxSystem

_IR_VERSION = 8  # the default is newer than the onnxruntime on many gateways accepts


def onnx_model(estimator: Estimator, name: str, model_hash: str) -> bytes:
    inputs = helper.make_tensor_value_info("inputs", TensorProto.FLOAT, ["rows", len(estimator.inputs)])
    estimate = helper.make_tensor_value_info("estimate", TensorProto.FLOAT, ["rows", 1])
    model = helper.make_model(
        helper.make_graph([], name, [inputs], [estimate]),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
        producer_name="pvedge",
    )
    if isinstance(estimator.system, OnnxSystem):
        _add_stored_graph(model, estimator, estimator.system)
    else:
        _add_rules(model.graph, estimator)
    channels = estimator.model_dump(include={"inputs", "target"})
    helper.set_model_props(model, {"model_hash": model_hash, "channels": json.dumps(channels)})
    return model.SerializeToString()


def _add_rules(graph: onnx.GraphProto, estimator: Estimator) -> None:
    # Far from the rule centres the softmax takes a small difference of large costs: too much for float32.
    graph.node.append(helper.make_node("Cast", ["inputs"], ["t0"], to=TensorProto.DOUBLE))
    for step in float_graph(estimator).steps:
        operands = [f"t{o.number}" if isinstance(o, Tensor) else _constant(graph, o) for o in step.operands]
        result = [f"t{step.result.number}"]
        if step.kind == "dense":
            graph.node.append(helper.make_node("Gemm", operands, result, transB=1))
        else:
            graph.node.append(helper.make_node(step.kind.capitalize(), operands, result))
    graph.node.append(helper.make_node("Cast", graph.node[-1].output, ["estimate"], to=TensorProto.FLOAT))


def _add_stored_graph(model: onnx.ModelProto, estimator: Estimator, system: OnnxSystem) -> None:
    stored = onnx.compose.add_prefix(onnx.load_from_string(system.content), "stored/")
    graph = model.graph
    model.opset_import.extend(opset for opset in stored.opset_import if opset.domain)
    graph.initializer.extend(stored.graph.initializer)
    _clip(
        graph,
        "inputs",
        np.array([channel.limits for channel in estimator.inputs]).T,
        stored.graph.input[0].name,
    )
    graph.node.extend(stored.graph.node)
    column = _constant(graph, np.array([-1, 1], dtype=np.int64))
    graph.node.append(helper.make_node("Reshape", [stored.graph.output[0].name, column], ["unclamped"]))
    _clip(graph, "unclamped", np.array(estimator.target.limits), "estimate")


def _clip(graph: onnx.GraphProto, source: str, limits: np.ndarray, result: str) -> None:
    low, high = (_constant(graph, np.array(limit, dtype=np.float32)) for limit in limits)
    graph.node.append(helper.make_node("Max", [source, low], [f"{source}_raised"]))
    graph.node.append(helper.make_node("Min", [f"{source}_raised", high], [result]))


def _constant(graph: onnx.GraphProto, values: np.ndarray) -> str:
    name = f"c{len(graph.initializer)}"
    graph.initializer.append(numpy_helper.from_array(values, name))
    return name
