"""The [plant] table of a site file."""

import datetime
import re
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pvedge_gateway.site.settings import TomlTable, suggest
from pvedge_gateway.site.zone_table import winter_offset_s
from pvedge_trainer.model.monitor import Geometry, Limit, Mounting, Position, SensorPlane

Watts = Annotated[int, Field(ge=0, strict=True)]
_LIMIT_KEYS = {
    "zero_export": "export_allowance_w",
    "constant_cap": "cap_w",
    "fixed_reserve": "reserve_w",
    "ramp_rate": "ramp_w_per_min",
}


class Plant(TomlTable):
    name: str = "pvedge"
    utc_offset: str = "+00:00"
    timezone: str | None = None  # an IANA name
    limit: Literal["none", "zero_export", "constant_cap", "fixed_reserve", "ramp_rate"] | None = None
    position: Position | None = None
    mounting: Mounting | None = None
    sensor: SensorPlane | None = None
    rated_w: Annotated[int, Field(gt=0, strict=True)] | None = None  # of all its inverters together
    accept_from: datetime.date | None = None  # the plant as it is from this day is sound
    export_allowance_w: Watts | None = None
    cap_w: Watts | None = None
    reserve_w: Watts | None = None
    ramp_w_per_min: Watts | None = None

    @field_validator("utc_offset", mode="before")
    @classmethod
    def _is_offset(cls, text: object) -> object:
        if not (isinstance(text, str) and re.fullmatch(r"[+-](0[0-9]|1[0-4]):[0-5][0-9]", text)):
            raise ValueError('should look like "+07:00" or "-03:30"')
        return text

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str | None) -> str | None:
        zones = zoneinfo.available_timezones() - {"localtime"}  # which is this computer's, not the plant's
        if name is None or name in zones:
            return name
        if not zones:
            raise ValueError("this computer has no time zones. Install the Python package tzdata")
        alike = [zone for zone in zones if f"/{zone}".lower().endswith("/" + name.lower().replace(" ", "_"))]
        hint = f"Did you mean {min(alike)}?" if alike else suggest(name, zones)
        if not hint.endswith("?"):  # there are too many to list
            hint = 'Give an IANA name such as "Europe/Berlin", or use utc_offset'
        raise ValueError(f"there is no time zone {name!r}. {hint}")

    @model_validator(mode="after")
    def _fits_limit(self) -> Self:
        for limit, key in _LIMIT_KEYS.items():
            if getattr(self, key) is not None and limit != self.limit:
                raise ValueError(f'{key} goes with limit = "{limit}"')
            if getattr(self, key) is None and limit == self.limit != "zero_export":
                raise ValueError(f'limit = "{limit}" needs {key}')
        return self

    @property
    def given_limit(self) -> Limit | None:
        watts = self.export_allowance_w or self.cap_w or self.reserve_w or self.ramp_w_per_min or 0
        return Limit(kind=self.limit, watts=watts) if self.limit else None

    def monitor_settings(self, has_true_clock: bool = True) -> dict[str, Any]:
        """Those of the runtime's monitor in which the site overrides the model."""
        geometry = Geometry(position=self.position, mounting=self.mounting, sensor=self.sensor)
        settings = geometry.settings(has_true_clock)
        if limit := self.given_limit:
            settings["limit"] = (limit.kind, limit.watts)
        if self.accept_from:
            settings["accept_from"] = (self.accept_from - datetime.date(1970, 1, 1)).days
        return settings

    @property
    def utc_offset_s(self) -> int:
        """A clock with no summer time. Beside a `timezone`, only a forecaster goes by it."""
        seconds = 3600 * int(self.utc_offset[1:3]) + 60 * int(self.utc_offset[4:])
        if self.timezone and not seconds:
            return winter_offset_s(self.timezone)
        return -seconds if self.utc_offset[0] == "-" else seconds
