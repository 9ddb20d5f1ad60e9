"""Logs that arrive as a pandas DataFrame."""

import numpy as np
import pandas as pd

from pvedge_trainer.channels import PART_PREFIX, TARGET, UNITS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet, sheet_of_frame
from pvedge_trainer.logs.time import clock
from pvedge_trainer.logs.time.timestamps import RowTimes
from pvedge_trainer.phrases import count, quoted

_PVLIB_ALIASES = {  # the best first; pvlib's units are ours
    "irradiance": ("poa_global", "effective_irradiance", "ghi"),
    "module_temp": ("temp_module", "module_temperature", "temp_cell", "cell_temperature"),
    "ambient_temp": ("temp_air",),
    "pv_power": ("p_ac", "ac_power", "pac", "ac"),
}


class FrameError(PvedgeError, ValueError):
    """Also a ValueError, which callers of the first release catch."""


def table_of(frame: pd.DataFrame | pd.Series) -> Sheet:
    """For the reader of files, so that a frame gets the same treatment."""
    if isinstance(frame, pd.Series):
        if frame.name is None:
            raise FrameError(
                "The Series has no name to say what it holds. Give it one, as with "
                "series.rename('pv_power') for watts, or series.rename('pv_power (kW)')."
            )
        frame = frame.to_frame()
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, levels)) for levels in frame.columns], axis="columns")
    _require_table(frame)
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):  # which no column of times may rival
        times = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
        frame = frame.drop(columns="timestamp", errors="ignore").set_axis(times.rename("timestamp"))
    return sheet_of_frame("DataFrame", frame)


def _require_table(frame: pd.DataFrame) -> None:
    if frame.empty:
        raise FrameError("The frame is empty. Give it a row for each time and a column for each channel.")
    if frame.columns.nlevels > 1 or frame.columns.has_duplicates:
        raise FrameError("The frame's column names repeat or have levels. Give each column its own name.")


def timed_numbers(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series | None]:
    """The numeric columns on sorted times, marked as in `clock`; and the UTC offsets, if there is a zone."""
    if not isinstance(frame, pd.DataFrame):
        raise FrameError(f"A log is a pandas DataFrame, not a {type(frame).__name__}. Convert it to one.")
    _require_table(frame)
    if "timestamp" in frame:
        frame = frame.set_index("timestamp")
    times = _times(frame.index)
    wall = times.tz_localize(None).as_unit("us").round("ms").to_numpy()
    offsets_s = None
    if times.tz is None:
        is_second_pass = clock.second_pass_by_pattern(wall)
    else:
        offsets_s = (times.tz_localize(None) - times.tz_convert(None)).total_seconds().to_numpy()
        (is_second_pass,) = clock.second_pass_by_offset([RowTimes(wall, offsets_s)])
    keys = pd.DatetimeIndex(wall + is_second_pass * clock.SECOND_PASS, name="timestamp")
    if keys.has_duplicates:
        repeats = keys[keys.duplicated()]
        raise FrameError(
            f"The frame repeats times in {count(len(repeats), 'row')}, first {repeats[0]:%Y-%m-%d %H:%M:%S}. "
            "Keep one row for each time, as with frame[~frame.index.duplicated()]."
        )
    offsets = None if offsets_s is None else pd.Series(offsets_s, keys).sort_index()
    return _numbers(frame).set_axis(keys).sort_index(), offsets


def _times(index: pd.Index) -> pd.DatetimeIndex:
    remedy = "Index it by time, as with frame.set_index(pd.to_datetime(frame['time']))."
    if index.nlevels > 1 or pd.api.types.is_numeric_dtype(index):
        raise FrameError(f"The frame has no time index, and no column 'timestamp'. {remedy}")
    try:
        times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
    except (ValueError, TypeError) as error:
        raise FrameError(f"The frame's index does not hold times of one zone. {remedy}") from error
    if times.hasnans:
        raise FrameError(
            f"The frame has {count(times.isna().sum(), 'row')} without a time. "
            "Leave them out, as with frame[frame.index.notna()]."
        )
    return times


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=str)
    channels = {*UNITS, *(alias for aliases in _PVLIB_ALIASES.values() for alias in aliases)}
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        if name in channels or name.startswith(PART_PREFIX):
            try:
                frame[name] = frame[name].astype("Float64")
            except (ValueError, TypeError) as error:
                raise FrameError(
                    f"The frame's column {quoted(name)} holds other things than numbers. "
                    "Convert it, as with pd.to_numeric(column, errors='coerce')."
                ) from error
    numbers = frame.select_dtypes(["number", "bool"], exclude="timedelta").astype(np.float64)
    if numbers.columns.empty:
        raise FrameError(f"The frame has no column of numbers. Give it some of {', '.join(UNITS)}.")
    return numbers.where(np.isfinite(numbers))


def pvlib_columns(frame: pd.DataFrame) -> dict[str, str]:
    """For each channel that the frame has only under a name of pvlib's, that name."""
    present = {ours: [name for name in names if name in frame] for ours, names in _PVLIB_ALIASES.items()}
    return {channel: aliases[0] for channel, aliases in present.items() if aliases and channel not in frame}


def split_parts(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The frame without its `pv_power.NAME` columns, and those by NAME. They make up an absent pv_power."""
    names = [name for name in frame if name.startswith(PART_PREFIX)]
    parts = frame[names].rename(columns=lambda name: name.removeprefix(PART_PREFIX))
    if names and TARGET not in frame:
        frame = frame.assign(**{TARGET: parts.sum(axis="columns", skipna=False)})
    return frame.drop(columns=names), parts if len(names) > 1 else parts[[]]
