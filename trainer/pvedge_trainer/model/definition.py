"""What a model is: estimators, the channels that they read and write, and where they came from."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator

from pvedge_trainer.channels import unit_of
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.model.learning import Moments, adapted
from pvedge_trainer.model.monitor import AVAILABLE, Monitor
from pvedge_trainer.model.onnx_system import OnnxSystem
from pvedge_trainer.model.past import FORECAST, Past
from pvedge_trainer.schema import Floats, Stored

UNTRAINED_INTERVAL_S = 300
RANGE_MARGIN = 0.5  # of the training span, added on each side to give the limits


class Channel(Stored):
    """An input or a target. Every scorer clamps it to `limits`, and says that it did."""

    name: str = Field(min_length=1)
    unit: str
    range: tuple[float, float]  # seen in training
    limits: tuple[float, float]  # the compiled range

    @model_validator(mode="after")
    def _is_nested(self) -> Self:
        if not self.limits[0] <= self.range[0] < self.range[1] <= self.limits[1]:
            raise ValueError("range must rise, and lie within limits")
        return self

    @classmethod
    def spanning(cls, name: str, low: float, high: float, unit: str | None = None) -> Self:
        margin = RANGE_MARGIN * (high - low)
        unit = unit_of(name) if unit is None else unit
        return cls(name=name, unit=unit, range=(low, high), limits=(low - margin, high + margin))


class Validation(Stored):
    """The error on whole days that were held out of the search, in the target's unit."""

    rmse: float = Field(ge=0)
    mae: float = Field(ge=0)
    rows: int = Field(ge=1)
    days: int = Field(ge=1)
    skill: dict[str, float] | None = None  # of a forecast: 1 − its RMSE / that of each naive forecast


class Estimates(NamedTuple):
    values: Floats  # NaN where an input is missing
    clamped: NDArray[np.bool_]  # an input or the output was beyond its limits


class Estimator(Stored):
    inputs: tuple[Channel, ...]
    target: Channel
    system: FuzzySystem | OnnxSystem = Field(discriminator="kind")
    past: Past | None = None  # of a forecaster: how its inputs come from earlier rows
    adapts: Literal[True] | None = None  # it goes on learning from measured values, as in learning.py
    validation: Validation | None = None
    training: dict[str, Any] = Field(default_factory=dict)  # settings and row counts, for the record only

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(set(self.input_names)) != len(self.inputs):
            raise ValueError("inputs must have distinct names")
        if self.system.n_inputs != len(self.inputs):
            raise ValueError(f"the system takes {self.system.n_inputs} inputs, not {len(self.inputs)}")
        if self.past and (list(self.past.sources), self.past.channels[0]) != (
            self.input_names,
            self.target.name,
        ):
            raise ValueError("the inputs and the target must be those that past gives")
        if self.adapts and (self.past or self.system.kind != "sugeno" or self.target.limits[1] <= 0):
            raise ValueError("only rules that estimate a positive quantity can adapt")
        return self

    @property
    def input_names(self) -> list[str]:
        return [channel.name for channel in self.inputs]

    @property
    def channels(self) -> list[str]:
        """What a log or a site must supply."""
        return list(self.past.channels) if self.past else self.input_names

    @property
    def fuzzy(self) -> FuzzySystem:
        """The system, for the work that only rules allow: fixed point, TFLite and .fis files."""
        if isinstance(self.system, OnnxSystem):
            raise PvedgeError(
                f"This model is not an ANFIS ({self.system.description}), so it has an ONNX form only. "
                "Use the scorer `onnx` on a Pi, or train an ANFIS."
            )
        return self.system

    def inputs_from(self, frame: pd.DataFrame) -> Floats:
        """This estimator's input columns, (rows, inputs), with NaN for gaps."""
        missing = [name for name in self.channels if name not in frame]
        if missing:
            raise PvedgeError(
                f"The model needs {', '.join(missing)}, which the log does not have. "
                f"Name the column with --map {missing[0]}=COLUMN, or train a model without it."
            )
        return (
            self.past.row_inputs(frame) if self.past else frame[self.input_names].to_numpy(dtype=np.float64)
        )

    def estimate(self, inputs: Floats) -> Estimates:
        """The float reference of the trained system, for (rows, inputs) in the channels' units."""
        complete = np.isfinite(inputs).all(axis=1)
        low, high = np.array([channel.limits for channel in self.inputs]).T
        raw = np.full(len(inputs), np.nan)
        raw[complete] = self.system.predict(np.clip(inputs[complete], low, high))
        values = np.clip(raw, *self.target.limits)
        return Estimates(values, complete & (self.beyond_limits(inputs) | (values != raw)))

    def beyond_limits(self, inputs: Floats) -> NDArray[np.bool_]:
        low, high = np.array([channel.limits for channel in self.inputs]).T
        return ((inputs < low) | (inputs > high)).any(axis=1)

    def follow(self, rows: pd.DataFrame, interval_s: int) -> Estimates:
        """The float reference for a log. If the estimator adapts, it learns from the log's earlier days."""
        inputs = self.inputs_from(rows)
        trained = self.estimate(inputs)
        if not self.adapts or self.target.name not in rows:
            return trained
        measured = np.where(self.beyond_limits(inputs), np.nan, rows[self.target.name])
        moments = Moments.of_intervals(rows.index, interval_s)
        values = adapted(trained.values, measured, moments, self.target.limits[1], interval_s)
        return trained._replace(values=values)


class Origin(Stored):
    """The data that a model was fitted to."""

    files: tuple[str, ...]  # names without folders
    sha256: str  # of the values as read, so that it does not depend on how they were exported
    start: str
    end: str
    rows: int = Field(ge=0)
    simulated: bool = False


EstimatorName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]  # becomes part of C identifiers


class Model(Stored):
    """A plant's estimators and its monitor, from `train` or `load_model`.

    Treat it as a handle: its fields may change between releases, and its file is the stable form.
    """

    estimators: dict[EstimatorName, Estimator]  # the main one first; none if the model only monitors
    rated_power: float = Field(ge=0)  # in the main target's unit; tolerances are shares of it
    interval_s: int = Field(gt=0)  # the log's sampling interval
    mapping: dict[str, str] = Field(default_factory=dict)  # channel: "COLUMN[:unit]", as for --map
    origin: Origin | None = None
    monitor: Monitor | None = None

    @model_validator(mode="after")
    def _can_monitor(self) -> Self:
        if not (self.estimators or self.monitor):
            raise ValueError("a model needs an estimator or a monitor")
        if self.estimators and not self.rated_power:
            raise ValueError("rated_power must be above 0")
        if self.monitor:
            self.monitor.check_inputs(
                self.estimators[AVAILABLE].input_names if AVAILABLE in self.estimators else []
            )
        return self

    @model_validator(mode="after")
    def _can_forecast(self) -> Self:
        if any((name == FORECAST) != bool(each.past) for name, each in self.estimators.items()):
            raise ValueError(f"the estimator {FORECAST}, and no other, must have a past")
        if self.past and self.past.step_s % self.interval_s:
            raise ValueError("the forecast's step must be a whole number of intervals")
        return self

    @model_validator(mode="after")
    def _can_adapt(self) -> Self:
        if any(each.adapts for each in list(self.estimators.values())[1:]):
            raise ValueError("only the first estimator can adapt")
        return self

    @classmethod
    def untrained(cls, interval_s: int = UNTRAINED_INTERVAL_S) -> Self:
        """What runs where no model is given: a monitor that learns the plant by itself."""
        return cls(estimators={}, rated_power=0, interval_s=interval_s, monitor=Monitor())

    @property
    def past(self) -> Past | None:
        """Of the forecaster, if the model has one."""
        return self.estimators[FORECAST].past if FORECAST in self.estimators else None

    @property
    def adapts(self) -> bool:
        return any(each.adapts for each in self.estimators.values())

    @property
    def main_name(self) -> str:
        """`delivered`, the estimator behind a gateway's `estimate`, unless the model only forecasts."""
        if not self.estimators:
            raise PvedgeError(
                "This model only monitors: its log had nothing to estimate power from. It works with "
                "`monitor`, `replay`, `run` and `flash`. For an estimator, train with weather or meters."
            )
        return next(iter(self.estimators))

    @property
    def main(self) -> Estimator:
        return self.estimators[self.main_name]
