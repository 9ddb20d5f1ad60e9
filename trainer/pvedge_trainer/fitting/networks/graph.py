"""What the networks share: scaled data, and an ONNX form that is checked against the numpy one."""

from typing import NamedTuple, Protocol, Self

import numpy as np
from onnx import TensorProto

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model.onnx_graph import Graph
from pvedge_trainer.model.onnx_system import OnnxSystem
from pvedge_trainer.schema import Floats

_LOW, _HIGH = 0.1, 0.9  # what data is scaled to (Rahoma et al.)
_TOLERANCE = 1e-4  # of the target's range; the graph's input and output are float32
_CHECKED_ROWS = 1000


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
    graph.add("Cast", y, to=TensorProto.FLOAT)
    model = graph.model("network", n_inputs)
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
