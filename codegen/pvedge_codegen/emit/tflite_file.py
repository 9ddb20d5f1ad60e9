"""An estimator as a float32 TFLite model, written with the schema's own bindings and no TensorFlow."""

from collections.abc import Sequence

import flatbuffers
import numpy as np
import tflite
from tflite import BuiltinOperator, BuiltinOptions

from pvedge_codegen.emit.float_graph import Kind, Tensor, float_graph
from pvedge_codegen.emit.templating import GENERATOR
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats

_SCHEMA_VERSION = 3
_ALIGNMENT = 16  # bytes; tflite-micro reads constants in place
_OPERATORS = {
    "dense": BuiltinOperator.FULLY_CONNECTED,
    "add": BuiltinOperator.ADD,
    "mul": BuiltinOperator.MUL,
    "min": BuiltinOperator.MINIMUM,
    "max": BuiltinOperator.MAXIMUM,
    "abs": BuiltinOperator.ABS,
    "log": BuiltinOperator.LOG,
    "exp": BuiltinOperator.EXP,
    "softmax": BuiltinOperator.SOFTMAX,
}
_OPTIONS = {
    "dense": BuiltinOptions.FullyConnectedOptions,
    "add": BuiltinOptions.AddOptions,
    "mul": BuiltinOptions.MulOptions,
    "softmax": BuiltinOptions.SoftmaxOptions,
}


def tflite_model(estimator: Estimator, name: str, model_hash: str) -> bytes:
    graph = float_graph(estimator)
    writer = _Writer()
    writer.add_tensor("inputs", (1, graph.input.width))
    for step in graph.steps:  # so that a tensor's number is its index in the file
        label = "estimate" if step is graph.steps[-1] else f"t{step.result.number}"
        writer.add_tensor(label, (1, step.result.width))
    for step in graph.steps:
        operands = [o.number if isinstance(o, Tensor) else writer.add_constant(o) for o in step.operands]
        writer.add_operator(step.kind, operands, step.result.number)
    return writer.finish(f"{GENERATOR} {name} {model_hash}", output=len(graph.steps))


class _Writer:
    """Collects flatbuffer offsets. A table's strings and vectors must be written before the table."""

    def __init__(self) -> None:
        self.builder = flatbuffers.Builder()
        self.tensors: list[int] = []
        self.operators: list[int] = []
        self.kinds: list[Kind] = []
        tflite.BufferStart(self.builder)
        self.buffers = [tflite.BufferEnd(self.builder)]  # buffer 0 is empty by convention

    def add_tensor(self, name: str, shape: Sequence[int], buffer: int = 0) -> int:
        builder = self.builder
        label, dimensions = builder.CreateString(name), self._integers(shape)
        signature = dimensions if buffer else self._integers([-1, *shape[1:]])  # any number of rows
        tflite.TensorStart(builder)
        tflite.TensorAddName(builder, label)
        tflite.TensorAddShape(builder, dimensions)
        tflite.TensorAddShapeSignature(builder, signature)
        tflite.TensorAddType(builder, tflite.TensorType.FLOAT32)
        tflite.TensorAddBuffer(builder, buffer)
        self.tensors.append(tflite.TensorEnd(builder))
        return len(self.tensors) - 1

    def add_constant(self, values: Floats) -> int:
        builder = self.builder
        content = values.astype("<f4").tobytes()
        builder.Prep(_ALIGNMENT, len(content))
        data = builder.CreateByteVector(content)
        tflite.BufferStart(builder)
        tflite.BufferAddData(builder, data)
        self.buffers.append(tflite.BufferEnd(builder))
        return self.add_tensor(f"c{len(self.buffers) - 1}", values.shape, len(self.buffers) - 1)

    def add_operator(self, kind: Kind, operands: list[int], result: int) -> None:
        builder = self.builder
        if kind not in self.kinds:
            self.kinds.append(kind)
        inputs, outputs, options = self._integers(operands), self._integers([result]), self._options(kind)
        tflite.OperatorStart(builder)
        tflite.OperatorAddOpcodeIndex(builder, self.kinds.index(kind))
        tflite.OperatorAddInputs(builder, inputs)
        tflite.OperatorAddOutputs(builder, outputs)
        if options:
            tflite.OperatorAddBuiltinOptionsType(builder, _OPTIONS[kind])
            tflite.OperatorAddBuiltinOptions(builder, options)
        self.operators.append(tflite.OperatorEnd(builder))

    def finish(self, description: str, output: int) -> bytes:
        builder = self.builder
        subgraphs = self._tables([self._subgraph(output)])
        codes = self._tables([self._operator_code(kind) for kind in self.kinds])
        buffers, text = self._tables(self.buffers), builder.CreateString(description)
        tflite.ModelStart(builder)
        tflite.ModelAddVersion(builder, _SCHEMA_VERSION)
        tflite.ModelAddDescription(builder, text)
        tflite.ModelAddOperatorCodes(builder, codes)
        tflite.ModelAddSubgraphs(builder, subgraphs)
        tflite.ModelAddBuffers(builder, buffers)
        builder.Finish(tflite.ModelEnd(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _subgraph(self, output: int) -> int:
        builder = self.builder
        tensors, operators = self._tables(self.tensors), self._tables(self.operators)
        inputs, outputs = self._integers([0]), self._integers([output])
        tflite.SubGraphStart(builder)
        tflite.SubGraphAddTensors(builder, tensors)
        tflite.SubGraphAddOperators(builder, operators)
        tflite.SubGraphAddInputs(builder, inputs)
        tflite.SubGraphAddOutputs(builder, outputs)
        return tflite.SubGraphEnd(builder)

    def _operator_code(self, kind: Kind) -> int:
        tflite.OperatorCodeStart(self.builder)
        tflite.OperatorCodeAddDeprecatedBuiltinCode(self.builder, _OPERATORS[kind])  # for older readers
        tflite.OperatorCodeAddBuiltinCode(self.builder, _OPERATORS[kind])
        return tflite.OperatorCodeEnd(self.builder)

    def _options(self, kind: Kind) -> int | None:
        if kind not in _OPTIONS:
            return None
        if kind == "softmax":
            tflite.SoftmaxOptionsStart(self.builder)
            tflite.SoftmaxOptionsAddBeta(self.builder, 1.0)
        else:
            self.builder.StartObject(0)  # all defaults: no fused activation
        return self.builder.EndObject()

    def _integers(self, values: Sequence[int]) -> int:
        return self.builder.CreateNumpyVector(np.array(values, dtype="<i4"))

    def _tables(self, offsets: list[int]) -> int:
        self.builder.StartVector(4, len(offsets), 4)
        for offset in reversed(offsets):
            self.builder.PrependUOffsetTRelative(offset)
        return self.builder.EndVector()
