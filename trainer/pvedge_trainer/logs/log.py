"""A plant log in our channel names and units."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pvedge_trainer.channels import UNITS
from pvedge_trainer.logs.frames import pvlib_columns, split_parts, timed_numbers
from pvedge_trainer.logs.time.clock import format_offset, untangle
from pvedge_trainer.logs.time.clock import interval_of as interval_of
from pvedge_trainer.logs.wild import blank_wild
from pvedge_trainer.phrases import count


class Source(NamedTuple):
    column: str  # as for --map, without the unit
    unit: str  # that the column was converted from


@dataclass(frozen=True, eq=False)
class Log:
    """A plant's measurements in our channel names and units, as `read_log` gives them.

    `frame` has a column for each channel that was found: `pv_power`, `load_power`, `grid_power` (import
    positive) and `battery_power` (discharge positive) in W, `irradiance` in W/m², `module_temp` and
    `ambient_temp` in °C, and `battery_soc` in %. Other numeric columns keep their names. Its index is the
    plant's wall time, with no zone, and a missing value is NaN. `interval_s` is the usual step between
    rows, `parts` has each inverter's power, and `notes` says what was assumed or left out.
    """

    frame: pd.DataFrame  # float64, NaN for gaps; sorted unique naive index in the plant's wall time
    interval_s: int
    mapping: dict[str, str] = field(default_factory=dict)  # for a model to remember
    files: tuple[str, ...] = ()  # names without folders
    notes: list[str] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    utc_offsets_s: pd.Series | None = None  # by the frame's index, if the files state them
    # The rows of a repeated daylight-saving hour have stand-in times in the index: {stand-in: wall time}.
    repeated: dict[pd.Timestamp, pd.Timestamp] = field(default_factory=dict)
    # The terms of pv_power, in W, if it is a sum. They keep to the frame's rows when it is replaced.
    parts: pd.DataFrame = field(default_factory=pd.DataFrame)
    wild: dict[str, int] = field(default_factory=dict)  # how many readings of a channel were blanked as such
    position: tuple[float, float] | None = None  # degrees north and east, if a file states them

    def __post_init__(self) -> None:
        if not self.parts.index.equals(self.frame.index):
            object.__setattr__(self, "parts", self.parts.reindex(self.frame.index))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str = "DataFrame") -> Self:
        """A log made in code: our or pvlib's names and units, and times in the index or as `timestamp`.

        Names and units are taken on trust. `read_log(frame)` works them out and checks them.
        """
        frame, offsets_s = timed_numbers(frame)
        aliases = pvlib_columns(frame)
        frame = frame.rename(columns={alias: channel for channel, alias in aliases.items()})
        notes = [f"{channel} is {alias!r}." for channel, alias in aliases.items()]
        frame, wild = blank_wild(frame, notes)
        sources = {channel: Source(alias, UNITS[channel]) for channel, alias in aliases.items()}
        return cls.from_marked(frame, offsets_s, notes, files=(name,), wild=wild, sources=sources)

    @classmethod
    def from_marked(
        cls, frame: pd.DataFrame, offsets_s: pd.Series | None, notes: list[str], **others: Any
    ) -> Self:
        """From channels and `pv_power.NAME` columns, on sorted times that are marked as in `clock`."""
        order, unique, wall = untangle(frame.index.to_numpy())
        index = pd.DatetimeIndex(unique, name="timestamp")
        repeated = dict(zip(index[unique != wall], pd.DatetimeIndex(wall[unique != wall]), strict=True))
        if repeated:
            notes.append(
                f"The hour from {min(repeated.values()):%Y-%m-%d %H:%M} comes twice, as daylight saving "
                f"ends. Kept the {count(len(repeated), 'row')} of the second pass, in order, after the first."
            )
        frame, parts = split_parts(frame.iloc[order].set_axis(index))
        offsets_s = None if offsets_s is None else offsets_s.iloc[order].set_axis(index)
        others |= {"notes": list(dict.fromkeys(notes)), "utc_offsets_s": offsets_s}
        return cls(frame, interval_of(index), repeated=repeated, parts=parts, **others)

    @cached_property
    def sha256(self) -> str:
        """Of the times and values, whatever the order of the columns and the form of the export."""
        digest = hashlib.sha256(self.frame.index.to_numpy().astype("<M8[us]").tobytes())
        for name in sorted(self.frame):
            values = self.frame[name].to_numpy()
            digest.update(name.encode() + b"\0")
            digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def iso(self, time: pd.Timestamp, separator: str = "T") -> str:
        """A time of the index as the true wall time, with the UTC offset if the file stated one."""
        text = self.repeated.get(time, time).isoformat(separator)
        return text if self.utc_offsets_s is None else text + format_offset(self.utc_offsets_s.asof(time))

    def iso_index(self, separator: str = "T") -> pd.Index:
        """`iso` of every row."""
        texts = pd.Index([self.repeated.get(time, time).isoformat(separator) for time in self.frame.index])
        if self.utc_offsets_s is not None:
            texts += pd.Index(self.utc_offsets_s.reindex(self.frame.index, method="ffill").map(format_offset))
        return texts.rename("timestamp")


def days_of(rows: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    """The day of each row."""
    return pd.DatetimeIndex(rows.index).normalize()
