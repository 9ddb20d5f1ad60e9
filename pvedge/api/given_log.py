"""A log as a caller gives it, and the way back to the caller's own times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Self, TypeAlias

import pandas as pd

from pvedge.steps import options_for
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log, ReadOptions, read_log
from pvedge_trainer.model import Model

AnyLog: TypeAlias = Log | pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]
_FLAGS_IN_PYTHON = (
    "In Python, reading flags are fields of ReadOptions: "
    '--map pv_power=AC:kW is options=ReadOptions(mapping={"pv_power": "AC:kW"}).'
)


@dataclass(frozen=True)
class GivenLog:
    log: Log
    is_frame: bool = False
    zone: tzinfo | None = None  # of a frame's times

    @classmethod
    def read(cls, given: AnyLog, options: ReadOptions | None, model: Model | None = None) -> Self:
        if isinstance(given, Log):
            if options:
                raise PvedgeError("A Log has been read already. Give the options to read_log.")
            return cls(given)
        is_frame = isinstance(given, pd.DataFrame | pd.Series)
        if not (is_frame or _names_files(given)):
            raise PvedgeError(
                f"A log cannot be made of this {type(given).__name__}. "
                "Give a DataFrame that is indexed by time, a Log, or the names of files."
            )
        try:
            log = read_log(given, options_for(model, options or ReadOptions()))
        except PvedgeError as error:
            if " --" in str(error):
                error.add_note(_FLAGS_IN_PYTHON)
            raise
        return cls(log, is_frame, _zone_of(given) if is_frame else None)

    def own_times(self, times: Iterable[pd.Timestamp | None]) -> pd.DatetimeIndex:
        """Times of the log as the frame had them, so that results line up with it. None becomes NaT."""
        ours = pd.DatetimeIndex(times, name="timestamp").as_unit("us")
        if not self.is_frame:
            return ours
        repeated, offsets_s = self.log.repeated, self.log.utc_offsets_s
        wall = ours.map(lambda time: repeated.get(time, time)) if repeated and len(ours) else ours
        if self.zone is None or offsets_s is None:
            return wall
        rows = (offsets_s.index.searchsorted(ours, side="right") - 1).clip(0)
        utc = wall - pd.to_timedelta(offsets_s.to_numpy()[rows], unit="s")
        return utc.as_unit("us").tz_localize("UTC").tz_convert(self.zone).rename("timestamp")


def _names_files(given: object) -> bool:
    return all(isinstance(each, str | Path) for each in (given if isinstance(given, Sequence) else [given]))


def _zone_of(frame: pd.DataFrame | pd.Series) -> tzinfo | None:
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index.tz
    types = [*frame.index.to_frame().dtypes, *pd.DataFrame(frame).dtypes]
    return next((each.tz for each in types if isinstance(each, pd.DatetimeTZDtype)), None)
