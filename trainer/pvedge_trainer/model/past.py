"""How a forecaster's inputs come from earlier rows. The gateway's forecast stage does the same in counts."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, model_validator

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.log import interval_of
from pvedge_trainer.model.sky import ClearSky
from pvedge_trainer.preparation.resampling import step_means, step_starts
from pvedge_trainer.preparation.wavelet import MOST_LEVELS, denoise, detail_limits
from pvedge_trainer.schema import Floats, Stored

FORECAST = "forecast"  # the estimator's name, and its field on a gateway
CLEAR_SKY = "clear_sky"  # the input that holds it for the step being forecast
MOST_LAGS = 48

Decimals = Mapping[str, int] | None  # if given, values are counts and are rounded as a device rounds them


class Wavelet(Stored):
    levels: int = Field(ge=1, le=MOST_LEVELS)
    thresholds: tuple[NonNegativeFloat, ...]  # for each channel, in its unit


class Past(Stored):
    channels: tuple[str, ...] = Field(min_length=1)  # the target first
    lags: int = Field(ge=1, le=MOST_LAGS)
    horizon: int = Field(ge=1)  # steps from the newest lag to the forecast
    step_s: int = Field(gt=0)  # a whole number of the model's intervals
    least_s: int = Field(gt=0)  # of readings, without which a step is a gap
    wavelet: Wavelet | None = None
    sky: ClearSky | None = None
    clear_sky_index: bool = False  # the target's lags are carried to the clear sky of the forecast's step

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.wavelet and len(self.wavelet.thresholds) != len(self.channels):
            raise ValueError("the wavelet needs a threshold for each channel")
        if self.clear_sky_index and not self.sky:
            raise ValueError("the clear-sky index needs a sky")
        return self

    @property
    def sources(self) -> dict[str, str]:
        """Each input, newest first, and the channel whose unit it has."""
        lagged = {f"{name}_lag{lag}": name for lag in range(1, self.lags + 1) for name in self.channels}
        return {CLEAR_SKY: "irradiance", **lagged} if self.clear_sky_index else lagged

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(seconds=self.step_s)

    def steps(self, frame: pd.DataFrame, interval_s: int, decimals: Decimals = None) -> pd.DataFrame:
        """The channels' means, by the start of each step."""
        means = step_means(frame[list(self.channels)], interval_s, self.step_s, self.least_s)
        return _nearest(means) if decimals else means

    def inputs(self, steps: pd.DataFrame, decimals: Decimals = None) -> pd.DataFrame:
        """By the start of the step that they forecast. Lags that would cross a gap give no row."""
        known = self._denoised(steps.dropna(), decimals)
        ahead = known.index + self.horizon * self.step
        columns = [self.sky.over(ahead) * _scale(decimals, CLEAR_SKY)] if self.sky else []
        columns *= self.clear_sky_index
        for back in range(self.lags):
            times = known.index - back * self.step
            values = known.reindex(times).to_numpy(copy=True).T
            if self.sky and self.clear_sky_index:
                values[0] = values[0] * self.sky.over(ahead) / self.sky.over(times)
            columns += list(_nearest(values) if decimals else values)
        return pd.DataFrame(dict(zip(self.sources, columns, strict=True)), ahead, dtype=np.float64).dropna()

    def row_inputs(self, frame: pd.DataFrame, decimals: Decimals = None) -> Floats:
        """(rows, inputs): those that forecast the step in which each row lies, or NaN."""
        steps = self.steps(frame, self._interval_in(frame), decimals)
        return self.inputs(steps, decimals).reindex(self.row_steps(frame)).to_numpy()

    def row_means(self, frame: pd.DataFrame) -> Floats:
        """The target's mean over the step in which each row lies."""
        steps = self.steps(frame, self._interval_in(frame))
        return steps[self.channels[0]].reindex(self.row_steps(frame)).to_numpy()

    def row_steps(self, frame: pd.DataFrame) -> pd.DatetimeIndex:
        return step_starts(frame.index, self._interval_in(frame), self.step_s)

    def _interval_in(self, frame: pd.DataFrame) -> int:
        if (interval_s := interval_of(frame.index)) > self.step_s:
            raise PvedgeError(
                f"The log has a row every {interval_s} s, and the model forecasts from steps of "
                f"{self.step_s} s. Give a finer log, or train on this one."
            )
        return interval_s

    def wavelet_limits(self, decimals: Decimals = None) -> list[list[float]]:
        """For each channel and level; empty without a wavelet."""
        if not self.wavelet:
            return [[] for _ in self.channels]
        limits = [
            detail_limits(threshold * _scale(decimals, name), self.wavelet.levels)
            for name, threshold in zip(self.channels, self.wavelet.thresholds, strict=True)
        ]
        return (np.rint(limits).astype(np.int64) if decimals else np.array(limits)).tolist()

    def _denoised(self, steps: pd.DataFrame, decimals: Decimals) -> pd.DataFrame:
        restarts = (steps.index.diff() != self.step).astype(bool)
        columns = {
            name: denoise(steps[name].to_numpy(), restarts, limits, _nearest if decimals else np.asarray)
            for name, limits in zip(self.channels, self.wavelet_limits(decimals), strict=True)
        }
        return pd.DataFrame(columns, steps.index)


def _scale(decimals: Decimals, name: str) -> int:
    return 10 ** decimals[name] if decimals else 1


def _nearest(values: Floats) -> Floats:
    """Halves go up."""
    return np.floor(values + 0.5)
