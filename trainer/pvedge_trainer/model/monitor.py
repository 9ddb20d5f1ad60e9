"""The monitor's part of a model file, in the channels' units. docs/monitoring.md describes it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvedge_trainer.schema import Stored

AVAILABLE = "available"  # the estimator's name
NOT_MONITORED = "not_monitored"  # the key of the reason, in the main estimator's training record

# What no working sensor reads. Powers are judged by the plant's size.
PLAUSIBLE = {"irradiance": (-50.0, 2000.0), "module_temp": (-60.0, 110.0), "ambient_temp": (-60.0, 65.0)}
STANDARD_IRRADIANCE = 1000.0  # W/m²
DARK = 20.0  # W/m²; below this a steady reading is natural, and output is not judged
QUIET = 0.02  # of the peak; a power below this may be steady too
LEAST_SUDDEN = 0.2  # a smaller shortfall is left to the slow test, however narrow the band
DIM = 0.25  # of the peak; where less is expected, the sudden test weighs a shortfall less
SLOW_REACH = 3  # drifts; the slow test takes no more from one interval, unless the band is wider

LimitKind = Literal["none", "zero_export", "constant_cap", "fixed_reserve", "ramp_rate"]


class Limit(Stored):
    """What holds the plant back."""

    kind: LimitKind = "none"
    watts: int = Field(default=0, ge=0)  # the export allowance, cap or reserve; for a ramp, W a minute


class Level(Stored):
    """One operating point."""

    irradiance: float = Field(ge=0, le=PLAUSIBLE["irradiance"][1])
    typical_w: float = Field(ge=0)  # stands in for `available` while the temperature is unknown
    band: float = Field(ge=0, le=1)  # healthy output seldom falls short of `available` by a larger share


class RowCounts(Stored):
    """What became of the training log's rows."""

    fitted: int
    curtailed: int
    dead: int
    outlying: int
    dark: int
    incomplete: int


class Monitor(Stored):
    limit: Limit
    limit_is_inferred: bool
    clipping_w: float | None = Field(default=None, gt=0)
    peak_w: float = Field(gt=0)  # the most that the plant has been seen to deliver, spikes apart
    margin_w: float = Field(ge=0)  # how closely it holds its limit
    levels: tuple[Level, ...] = Field(min_length=2)
    drift: float = Field(gt=0, le=0.5)  # the share by which a healthy plant may stay short for days
    slow_h: float = Field(ge=0.01)  # the shortfall beyond `drift` that opens an event, in hours at the peak
    sudden_h: float = Field(ge=0.01)  # that beyond the band, in hours at the expected power
    meter_share: float = Field(gt=0, le=1)  # by which load may differ from PV plus grid
    load_is_calculated: bool
    stuck_s: dict[str, Annotated[int, Field(gt=0)]]  # by channel: how long one value may last
    rows: RowCounts

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if any(high.irradiance < low.irradiance + 1 for low, high in pairwise(self.levels)):
            raise ValueError("levels must rise in irradiance")
        return self

    def check_inputs(self, names: list[str]) -> None:
        """`names` are the inputs of the model's `available`."""
        if names[:1] != ["irradiance"]:
            raise ValueError(
                f"the monitor needs the estimator {AVAILABLE}, with irradiance as its first input"
            )
