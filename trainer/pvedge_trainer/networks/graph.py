"""What the networks share: scaled data, and an ONNX form that is checked against the numpy one."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.onnx_system import OPSET, OnnxSystem
from pvedge_trainer.schema import Floats

_IR_VERSION = 8
_LOW, _HIGH = 0.1, 0.9  # what data is scaled to (Rahoma et al.)
_TOLERANCE = 1e-4  # of the target's range; the graph's input and output are float32
_CHECKED_ROWS = 1000


class Graph:
    """Builds ONNX nodes in float64. An operand is the name of an earlier result, or an array."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *operands: str | Floats | float, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in operands]
        result = f"t{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [result], **attributes))
        return result

    def dense(self, x: str, weights: Floats, biases: Floats | float) -> str:
        return self.add("Add", self.add("MatMul", x, weights), biases)

    def gaussian_exponents(self, x: str, centres: Floats, widths: Floats) -> str:
        """−½ Σ ((x − centre) / width)² for each row of `centres`, multiplied out."""
        gains = np.broadcast_to(widths, centres.shape) ** -2.0
        squares = self.add("MatMul", self.add("Mul", x, x), -gains.T / 2)
        return self.add("Add", squares, self.dense(x, (gains * centres).T, -(gains * centres**2).sum(1) / 2))

    def _constant(self, values: Floats | float) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.array(values, dtype=np.float64), name))
        return name


class Network(Protocol):
    """Works on scaled data."""

    @property
    def description(self) -> str: ...

    @property
    def n_parameters(self) -> int: ...

    def predict(self, x: Floats) -> Floats: ...

    def build(self, graph: Graph, x: str) -> str:
        """Adds the nodes from (rows, inputs) to (rows, 1)."""


class Scaling(NamedTuple):
    gain: Floats
    offset: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        gain = (_HIGH - _LOW) / np.ptp(values, axis=0)
        return cls(gain, _LOW - gain * values.min(axis=0))

    def apply(self, values: Floats) -> Floats:
        return values * self.gain + self.offset


def onnx_system(network: Network, inputs: Floats, scaling: Scaling, target_scaling: Scaling) -> OnnxSystem:
    """In the channels' own units. Refuses a graph that disagrees with numpy on a sample of `inputs`."""
    graph, n_inputs = Graph(), inputs.shape[1]
    x = graph.add(
        "Add",
        graph.add("Mul", graph.add("Cast", "inputs", to=TensorProto.DOUBLE), scaling.gain),
        scaling.offset,
    )
    y = graph.add(
        "Div", graph.add("Sub", network.build(graph, x), target_scaling.offset), target_scaling.gain
    )
    source = helper.make_tensor_value_info("inputs", TensorProto.FLOAT, ["rows", n_inputs])
    result = helper.make_tensor_value_info(
        graph.add("Cast", y, to=TensorProto.FLOAT), TensorProto.FLOAT, ["rows", 1]
    )
    model = helper.make_model(
        helper.make_graph(graph.nodes, "network", [source], [result], graph.constants),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
    )
    system = OnnxSystem.of(model.SerializeToString(), network.description, n_inputs, network.n_parameters)
    sample = inputs[:: len(inputs) // _CHECKED_ROWS + 1]
    error = np.abs(
        target_scaling.apply(system.predict(sample)) - network.predict(scaling.apply(sample))
    ).max()
    if not error <= _TOLERANCE:
        raise PvedgeError(
            f"In ONNX, the {network.description} is up to {100 * error:.2g} % of the target's range from its "
            "fit: a column varies too little for its size. Leave that column out, or use --family anfis."
        )
    return system
