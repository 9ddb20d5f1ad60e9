"""All that can be chosen about a fit."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from pvedge_trainer.anfis import AnfisOptions, AnfisRegressor
from pvedge_trainer.anfis.options import OptionError
from pvedge_trainer.channels import TARGET
from pvedge_trainer.model.monitor import Geometry, Limit, SensorPlane, checked_mounting
from pvedge_trainer.model.past import MOST_LAGS
from pvedge_trainer.preparation.wavelet import MOST_LEVELS

RULE_FAMILIES = ("anfis", "linear")
FAMILIES = (*RULE_FAMILIES, "network", "rbf", "committee")
_RANGES = {
    "lags": (1, MOST_LAGS),
    "horizon": (1, 86_400),
    "hidden": (1, 100),
    "wavelet": (0, MOST_LEVELS),
    "interpolate": (0, 100),
    "min_correlation": (0, 1),
    "resample_s": (0, 86_400),
}


@dataclass(kw_only=True)
class TrainSettings(AnfisOptions):
    """What to fit, and how. The fields are the flags of `pvedge train`, with the same defaults.

    `inputs`, `target` and `until` choose the data. `limit`, `position`, `mounting`, `sensor` and
    `rated_power` (W) describe the plant. `family`, `rules`, `membership` and `optimizer` shape the model,
    `physics` keeps it near a physical model, `adapt` lets it go on learning, and `lags` or `horizon` adds a
    forecaster. The same log, settings and `seed` give the same model.
    """

    # None: those of the input channels that the log has; for a forecast, no channel but the target.
    inputs: Sequence[str] | None = None
    target: str = TARGET
    rated_power: float | None = None  # None: the target's peak, but for lone spikes
    until: datetime.date | None = None  # train on the days before this one
    limit: Limit | None = None  # what holds the plant back; None: what the log shows
    mounting: str | None = None  # "one_axis", "two_axis" or "TILT,AZIMUTH"; None: what the log shows
    sensor: SensorPlane | None = None  # how the irradiance sensor lies; None: what the log shows
    seed: int = 0
    preset: str | None = None  # for the record and for `evaluate`; presets.from_preset applies one

    family: str = "anfis"  # one of FAMILIES
    # None: 2, or for a forecast the count that does best on held-out days.
    rules: int | Literal["auto"] | None = None  # type: ignore[assignment]
    physics: bool = True  # keeps the model near a physical one where the log shows nothing
    adapt: bool = False  # the estimate goes on learning from measured power
    hidden: int | None = None  # units of a network; None for the family's default

    resample_s: int = 0  # 0 keeps the log's interval
    interpolate: int = 0  # the longest gap to fill in the training days, in rows
    drop_outliers: bool = False
    smooth: bool = False
    min_correlation: float = 0.0  # with the target, that an input needs

    lags: int | Literal["auto"] | None = None  # this or `horizon` makes the model a forecaster
    horizon: int | None = None  # in steps; None is 1
    wavelet: int = 0  # levels of causal denoising
    position: tuple[float, float] | None = None  # degrees north and east; for the monitor too
    clear_sky_index: bool = False
    forecast_only: bool = False  # leaves out the estimators and the monitor

    @property
    def is_forecast(self) -> bool:
        return self.lags is not None or self.horizon is not None

    def anfis_options(self) -> dict[str, Any]:
        options = {field.name: getattr(self, field.name) for field in fields(AnfisOptions)}
        return options | {"rules": AnfisOptions.rules if self.rules is None else self.rules}

    def cleaning(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("drop_outliers", "interpolate", "smooth")}

    def geometry(self) -> Geometry:
        return Geometry(position=self.position, mounting=self.mounting, sensor=self.sensor)

    def regressor(self) -> AnfisRegressor:
        return AnfisRegressor(**self.anfis_options(), random_state=self.seed)

    def check(self) -> None:
        """The regressor checks the options of an ANFIS."""
        if self.family not in FAMILIES:
            raise OptionError(f"The option family must be one of {', '.join(FAMILIES)}, not {self.family!r}.")
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value not in (None, "auto") and not least <= value <= most:
                raise OptionError(f"The option {name} must be {least} to {most:,}, not {value!r}.")
        for name in ("wavelet", "clear_sky_index", "forecast_only"):
            if getattr(self, name) and not self.is_forecast:
                raise OptionError(
                    f"--{name.replace('_', '-')} is for forecasts. Add --lags N or --lags auto."
                )
        if self.adapt and (self.forecast_only or (self.target != TARGET and not self.is_forecast)):
            raise OptionError(f"--adapt is for an estimate of {TARGET}. Leave it out.")
        if self.adapt and self.family not in RULE_FAMILIES and not self.is_forecast:
            raise OptionError(f"--adapt needs rules, and --family {self.family} has none. Leave one out.")
        if self.sensor not in (None, *get_args(SensorPlane)):
            raise OptionError(f"The option sensor must be in_plane or horizontal, not {self.sensor!r}.")
        try:
            checked_mounting("0" if self.mounting is None else self.mounting)
        except ValueError as error:
            raise OptionError(f"The option mounting {error}.") from error
        if self.clear_sky_index and not self.position:
            raise OptionError("--clear-sky-index needs the site's position. Add --position LAT,LON.")
        if self.position and not (abs(self.position[0]) <= 90 and abs(self.position[1]) <= 180):
            raise OptionError(
                "--position is a latitude within ±90° and a longitude within ±180°, east positive."
            )
