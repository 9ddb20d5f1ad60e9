"""Building ONNX graphs, for stored networks and for generated files alike."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from pvedge_trainer.model.onnx_system import OPSET
from pvedge_trainer.schema import Floats

_IR_VERSION = 8  # the default is newer than the onnxruntime on many gateways accepts


class Graph:
    """From `inputs` of (rows, inputs) to one float32 a row. An operand is an earlier result, or an array."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *operands: Any, result: str = "", **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in operands]
        result = result or f"t{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [result], **attributes))
        return result

    def dense(self, x: str, weights: Floats, biases: Floats | float) -> str:
        return self.add("Add", self.add("MatMul", x, weights), biases)

    def gaussian_exponents(self, x: str, centres: Floats, widths: Floats) -> str:
        """−½ Σ ((x − centre) / width)² for each row of `centres`, multiplied out."""
        gains = np.broadcast_to(widths, centres.shape) ** -2.0
        squares = self.add("MatMul", self.add("Mul", x, x), -gains.T / 2)
        return self.add("Add", squares, self.dense(x, (gains * centres).T, -(gains * centres**2).sum(1) / 2))

    def model(self, name: str, n_inputs: int, **fields: Any) -> onnx.ModelProto:
        """The last node gives the result."""
        source = helper.make_tensor_value_info("inputs", TensorProto.FLOAT, ["rows", n_inputs])
        result = helper.make_tensor_value_info(self.nodes[-1].output[0], TensorProto.FLOAT, ["rows", 1])
        return helper.make_model(
            helper.make_graph(self.nodes, name, [source], [result], self.constants),
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid("", OPSET)],
            **fields,
        )

    def _constant(self, values: Any) -> str:
        """An array keeps its type, and a plain number is float64."""
        name = f"c{len(self.constants)}"
        array = values if isinstance(values, np.ndarray) else np.array(values, dtype=np.float64)
        self.constants.append(numpy_helper.from_array(array, name))
        return name
