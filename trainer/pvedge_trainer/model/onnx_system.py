"""A fitted model of any other family (a network, a forest), stored as an ONNX graph."""

import base64
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pvedge_trainer.schema import Floats, Stored

OPSET = 13  # of every graph that we store or write; older onnxruntime builds refuse newer ones


class OnnxSystem(Stored):
    """The graph, in OPSET, takes one float32 tensor of (rows, inputs), and gives one float32 value a row."""

    kind: Literal["onnx"] = "onnx"
    description: str  # such as "random forest of 100 trees"
    n_inputs: int = Field(ge=1)
    n_parameters: int = Field(ge=0)
    graph: str = Field(repr=False)  # the ONNX file, in base64

    @classmethod
    def of(cls, content: bytes, description: str, n_inputs: int, n_parameters: int) -> Self:
        graph = base64.b64encode(content).decode()
        return cls(description=description, n_inputs=n_inputs, n_parameters=n_parameters, graph=graph)

    @model_validator(mode="after")
    def _runs(self) -> Self:
        try:
            self.predict(np.zeros((2, self.n_inputs)))
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise ValueError(f"its ONNX graph does not run ({error})") from error
        return self

    @property
    def content(self) -> bytes:
        return base64.b64decode(self.graph, validate=True)

    def predict(self, inputs: Floats) -> Floats:
        if not len(inputs):
            return np.empty(0)
        session = _session(self.content)
        outputs = session.run(None, {session.get_inputs()[0].name: inputs.astype(np.float32)})
        return outputs[0].reshape(len(inputs)).astype(np.float64)


@lru_cache(maxsize=4)
def _session(content: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # so that sums are added in one order
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
