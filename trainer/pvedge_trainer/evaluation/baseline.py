"""A fitted scikit-learn baseline, and its ONNX form for a model file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.svm import SVR

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Channel, Estimator
from pvedge_trainer.model.onnx_system import OPSET, OnnxSystem
from pvedge_trainer.schema import Floats

_TOLERANCE = 2e-4  # of the target's range; the graph works in float32
_CHECKED_ROWS = 1_000
_TIE = 1e-4  # in standard deviations of the inputs


@dataclass(frozen=True)
class Baseline:
    label: str
    pipeline: Pipeline  # gives the target in standard deviations from its mean
    inputs: tuple[Channel, ...]
    target: Channel
    mean: float
    deviation: float
    size: int

    def predict(self, rows: pd.DataFrame) -> Floats:
        """Clamped as every scorer clamps, so that all learned models are scored as they would run."""
        estimates = self.pipeline.predict(self._clamped(rows)) * self.deviation + self.mean
        return np.clip(estimates, *self.target.limits)

    def export(self, rows: pd.DataFrame) -> Estimator:
        """Refuses a graph that disagrees with scikit-learn on `rows`."""
        description = self.label.removeprefix("the ")
        system = OnnxSystem.of(self._graph(), description, len(self.inputs), self.size)
        estimator = Estimator(inputs=self.inputs, target=self.target, system=system)
        rows = rows.iloc[:: len(rows) // _CHECKED_ROWS + 1]
        errors = np.abs(estimator.estimate(estimator.inputs_from(rows)).values - self.predict(rows))
        error = float(errors[~self._has_tie(rows)].max(initial=0))
        if not error <= _TOLERANCE * np.ptp(self.target.range):
            raise PvedgeError(
                f"In ONNX, {self.label} is up to {f'{error:.3g} {self.target.unit}'.strip()} from "
                "scikit-learn, so no model is saved. Leave it out with --baselines."
            )
        return estimator.model_copy(update={"training": {"onnx_max_error": error}})

    def _clamped(self, rows: pd.DataFrame) -> Floats:
        return np.column_stack([rows[channel.name].clip(*channel.limits) for channel in self.inputs])

    def _has_tie(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Where the last neighbour is no nearer than the next, either is a right answer."""
        regressor = self.pipeline[-1]
        if not isinstance(regressor, KNeighborsRegressor):
            return np.zeros(len(rows), dtype=bool)
        scaled = self.pipeline[:-1].transform(self._clamped(rows))
        distances, _ = regressor.kneighbors(scaled, regressor.n_neighbors + 1)
        return distances[:, -1] - distances[:, -2] < _TIE

    def _graph(self) -> bytes:
        from onnx import helper, numpy_helper
        from skl2onnx import convert_sklearn
        from skl2onnx.common.data_types import FloatTensorType

        from pvedge_trainer.evaluation.svr_onnx import convert_svr

        model = convert_sklearn(
            self.pipeline,
            "baseline",
            [("inputs", FloatTensorType([None, len(self.inputs)]))],
            target_opset=OPSET,
            custom_conversion_functions={SVR: convert_svr},
        )
        graph = model.graph
        for name, value in (("target_deviation", self.deviation), ("target_mean", self.mean)):
            graph.initializer.append(numpy_helper.from_array(np.array(value, dtype=np.float32), name))
        graph.node.append(helper.make_node("Mul", [graph.output[0].name, "target_deviation"], ["centred"]))
        graph.node.append(helper.make_node("Add", ["centred", "target_mean"], ["target"]))
        graph.output[0].name = "target"
        return model.SerializeToString()
