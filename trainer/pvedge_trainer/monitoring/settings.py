"""The monitor's part of a model file, in the channels' units. docs/monitoring.md describes it."""

from typing import Literal

from pydantic import Field

from pvedge_trainer.schema import Stored

AVAILABLE = "available"  # the estimator's name

LimitKind = Literal["none", "zero_export", "constant_cap", "fixed_reserve", "ramp_rate"]


class Limit(Stored):
    """What holds the plant back."""

    kind: LimitKind = "none"
    watts: int = Field(default=0, ge=0)  # the export allowance, cap or reserve; for a ramp, W a minute


class Monitor(Stored):
    limit: Limit

    def check_inputs(self, names: list[str]) -> None:
        """`names` are the inputs of the model's `available`."""
        if names[:1] != ["irradiance"]:
            raise ValueError(
                f"the monitor needs the estimator {AVAILABLE}, with irradiance as its first input"
            )
