"""A skl2onnx converter for SVR that sums in float64.

ONNX's own operator works in float32. With the large C that tuning tends to choose, its terms cancel, and the
estimate is off by up to 1 % of the target's range.
"""

from typing import Any

import numpy as np
from onnx import TensorProto, numpy_helper


def convert_svr(scope: Any, operator: Any, container: Any) -> None:
    svr = operator.raw_operator

    def node(kind: str, *operands: Any, **attributes: Any) -> str:
        result = scope.get_unique_variable_name(kind)
        names = [each if isinstance(each, str) else constant(each) for each in operands]
        container.add_node(kind, names, [result], name=scope.get_unique_operator_name(kind), **attributes)
        return result

    def constant(values: Any) -> str:
        return node("Constant", value=numpy_helper.from_array(np.asarray(values, dtype=np.float64)))

    vectors = svr.support_vectors_
    gamma = 1 / svr.n_features_in_ if svr.gamma == "auto" else svr.gamma
    x = node("Cast", operator.inputs[0].full_name, to=TensorProto.DOUBLE)
    kernel = node("MatMul", x, vectors.T)
    if svr.kernel == "poly":
        kernel = node("Pow", node("Add", node("Mul", kernel, gamma), svr.coef0), svr.degree)
    elif svr.kernel == "rbf":
        own_squares = node("MatMul", node("Mul", x, x), np.ones((svr.n_features_in_, 1)))
        distances = node("Sub", node("Add", own_squares, (vectors**2).sum(axis=1)), node("Mul", kernel, 2))
        kernel = node("Exp", node("Mul", distances, -gamma))
    estimate = node("Add", node("MatMul", kernel, svr.dual_coef_.T), svr.intercept_)
    container.add_node(
        "Identity", [node("Cast", estimate, to=TensorProto.FLOAT)], [operator.outputs[0].full_name]
    )
