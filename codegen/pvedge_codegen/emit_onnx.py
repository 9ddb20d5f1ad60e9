"""An estimator as an ONNX model: float32 in and out, float64 inside."""

import json

from onnx import TensorProto, helper, numpy_helper

from pvedge_codegen.float_graph import Tensor, float_graph
from pvedge_trainer.model import Estimator

# Newer defaults than these are refused by the onnxruntime builds on many gateways.
_IR_VERSION = 8
_OPSET = 13


def onnx_model(estimator: Estimator, name: str, model_hash: str) -> bytes:
    graph = float_graph(estimator)
    # Far from the rule centres the softmax takes a small difference of large costs: too much for float32.
    nodes = [helper.make_node("Cast", ["inputs"], ["t0"], to=TensorProto.DOUBLE)]
    constants: list[TensorProto] = []
    for step in graph.steps:
        operands = []
        for operand in step.operands:
            if isinstance(operand, Tensor):
                operands.append(f"t{operand.number}")
            else:
                operands.append(f"c{len(constants)}")
                constants.append(numpy_helper.from_array(operand, operands[-1]))
        result = [f"t{step.result.number}"]
        if step.kind == "dense":
            nodes.append(helper.make_node("Gemm", operands, result, transB=1))
        else:
            nodes.append(helper.make_node(step.kind.capitalize(), operands, result))
    nodes.append(helper.make_node("Cast", nodes[-1].output, ["estimate"], to=TensorProto.FLOAT))

    inputs = helper.make_tensor_value_info("inputs", TensorProto.FLOAT, ["rows", graph.input.width])
    estimate = helper.make_tensor_value_info("estimate", TensorProto.FLOAT, ["rows", 1])
    model = helper.make_model(
        helper.make_graph(nodes, name, [inputs], [estimate], constants),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        producer_name="pvedge",
    )
    channels = estimator.model_dump(include={"inputs", "target"})
    helper.set_model_props(model, {"model_hash": model_hash, "channels": json.dumps(channels)})
    return model.SerializeToString()
