"""The monitor's part of a model file, in the channels' units."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pvedge_trainer.model.learnt import check_learnt
from pvedge_trainer.schema import Stored

AVAILABLE = "available"  # the estimator's name
NOT_MONITORED = "not_monitored"  # the key of the reason, in the main estimator's training record

STANDARD_IRRADIANCE = 1000.0  # W/m²
_MINUTES_A_DEGREE = 4  # the monitor's angles are in minutes of a day
_TRACKERS = ("one_axis", "two_axis")

LimitKind = Literal["none", "zero_export", "constant_cap", "fixed_reserve", "ramp_rate"]


class Limit(Stored):
    """What holds the plant back, as in `Limit(kind="constant_cap", watts=5000)`.

    The other kinds are "none", "zero_export", "fixed_reserve" and "ramp_rate".
    """

    kind: LimitKind = "none"
    watts: int = Field(default=0, ge=0)  # the export allowance, cap or reserve; for a ramp, W a minute


class Level(Stored):
    """One operating point."""

    irradiance: float = Field(ge=0, le=2000)
    typical_w: float = Field(ge=0)  # `available` at the usual temperature
    band: float = Field(ge=0, le=1)  # healthy output seldom falls short of `available` by a larger share


class RowCounts(Stored):
    """What became of the training log's rows."""

    fitted: int
    curtailed: int
    dead: int
    outlying: int
    dark: int
    incomplete: int


def _checked_position(position: tuple[float, float]) -> tuple[float, float]:
    if not (abs(position[0]) <= 90 and abs(position[1]) <= 180):
        raise ValueError("should be a latitude within ±90° and a longitude within ±180°, east positive")
    return position


def checked_mounting(text: str) -> str:
    text = text.replace(" ", "").replace("-axis", "_axis")
    angles = re.fullmatch(r"(\d+)(?:,(\d+))?", text, re.ASCII)
    if not (text in _TRACKERS or (angles and int(angles[1]) <= 90 and int(angles[2] or 0) <= 360)):
        raise ValueError(
            'should be one_axis, two_axis, or a tilt and an azimuth in whole degrees: "30,180" faces south'
        )
    return text


Position = Annotated[tuple[float, float], AfterValidator(_checked_position)]  # degrees north and east
Mounting = Annotated[str, AfterValidator(checked_mounting)]
SensorPlane = Literal["in_plane", "horizontal"]


class Geometry(Stored):
    """What the owner says about the array. The monitor learns what is left open."""

    position: Position | None = None
    mounting: Mounting | None = None
    sensor: SensorPlane | None = None  # how the irradiance sensor lies

    def settings(self, has_true_clock: bool = False) -> dict[str, Any]:
        """For the runtime's monitor. A longitude is of use only with a clock whose zone is known."""
        settings = self.model_dump(include={"mounting", "sensor"}, exclude_none=True)
        angles = [round(_MINUTES_A_DEGREE * degrees) for degrees in self.position or ()]
        return settings | dict(zip(("latitude", "longitude")[: 1 + has_true_clock], angles, strict=False))


class Monitor(Stored):
    """From `levels` to `sudden_h`, and `rows`, describe the training log. The rest steers the monitor."""

    limit: Limit = Limit()
    limit_is_inferred: bool = True
    clipping_w: float | None = Field(default=None, gt=0)
    peak_w: float | None = Field(default=None, gt=0)  # the most that the plant delivered, spikes apart
    margin_w: float | None = Field(default=None, ge=0)  # how closely it holds its limit
    levels: tuple[Level, ...] = ()
    drift: float | None = Field(default=None, gt=0, le=0.5)  # the share by which healthy days fell short
    slow_h: float | None = Field(default=None, ge=0.01)  # that share of a sunny day, in hours at the peak
    sudden_h: float | None = Field(default=None, ge=0.01)  # of no output beyond the band, for a sudden loss
    meter_share: float | None = Field(default=None, gt=0, le=1)  # by which load may differ from its sources
    load_is_calculated: bool = False
    stuck_s: dict[str, Annotated[int, Field(gt=0)]] = Field(default_factory=dict)  # how long a value may last
    rows: RowCounts | None = None  # of the fit of `available`
    geometry: Geometry | None = None  # this and the next are of version 2
    learnt: dict[str, Any] | None = None  # by the runtime's monitor, on the training log

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if any(high.irradiance < low.irradiance + 1 for low, high in pairwise(self.levels)):
            raise ValueError("levels must rise in irradiance")
        if self.learnt is not None:
            check_learnt(self.learnt)
        return self

    def check_inputs(self, names: list[str]) -> None:
        """`names` are the inputs of the model's `available`."""
        if self.levels and names[:1] != ["irradiance"]:
            raise ValueError(
                f"the monitor needs the estimator {AVAILABLE}, with irradiance as its first input"
            )
