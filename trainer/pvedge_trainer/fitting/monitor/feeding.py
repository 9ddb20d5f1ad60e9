"""A log as the records that a gateway would hand to its monitor."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pvedge_runtime.monitor.reading import CHANNELS
from pvedge_runtime.record import INTERVAL, Record
from pvedge_trainer.channels import PART_PREFIX
from pvedge_trainer.logs import Log

DECIMALS = 6  # of every channel
_LARGEST = 1e12  # whose count still fits 64 bits
_CHUNK_ROWS = 20_000


class Intervals(NamedTuple):
    frame: pd.DataFrame  # the channels and parts that the monitor reads, by the log's time
    times: np.ndarray  # Unix seconds; the wall clock stands in for UTC where the log has no zone
    offsets_s: np.ndarray
    interval_s: int

    @classmethod
    def of(cls, log: Log, interval_s: int) -> Self:
        """A log that is at least twice as fine is averaged, as a gateway averages its polls."""
        channels = log.frame[[name for name in CHANNELS if name in log.frame]].dropna(axis=1, how="all")
        frame = channels.join(log.parts.add_prefix(PART_PREFIX))
        frame = frame.where(frame.abs() < _LARGEST)
        if "pv_power" not in frame:
            frame["pv_power"] = np.nan
        offsets_s = np.zeros(len(frame), np.int64)
        if log.utc_offsets_s is not None:
            offsets_s = log.utc_offsets_s.reindex(frame.index, method="ffill").bfill().to_numpy(np.int64)
        wall = frame.index.map(lambda time: log.repeated.get(time, time)) if log.repeated else frame.index
        times = pd.DatetimeIndex(wall).as_unit("s").asi8 - offsets_s
        if 2 * log.interval_s > interval_s:
            starts = times - (times + offsets_s) % log.interval_s  # a gateway's intervals keep to the clock
            is_regular = np.ptp(times - starts) == 0
            return cls(frame, starts if is_regular else times, offsets_s, log.interval_s)
        starts, firsts = np.unique(times - (times + offsets_s) % interval_s, return_index=True)
        groups = frame.groupby(times - (times + offsets_s) % interval_s)
        means = groups.mean().where(2 * groups.count() * log.interval_s >= interval_s)
        index = pd.DatetimeIndex(frame.index[firsts]).floor(f"{interval_s}s")
        if index.has_duplicates:  # the hour that repeats keeps its stand-in times
            index = index.where(~index.duplicated(), frame.index[firsts])
        return cls(means.set_axis(index), starts, offsets_s[firsts], interval_s)

    @property
    def decimals(self) -> dict[str, int]:
        return dict.fromkeys(self.frame, DECIMALS)

    def records(self, first_row: int = 0) -> Iterator[Record]:
        names = list(self.frame)
        for first in range(first_row, len(self.frame), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            values = self.frame.iloc[rows].to_numpy()
            counts = np.rint(np.nan_to_num(values) * 10**DECIMALS).astype(np.int64).astype(object)
            counts[np.isnan(values)] = None
            for time, offset_s, row in zip(
                self.times[rows].tolist(), self.offsets_s[rows].tolist(), counts.tolist(), strict=True
            ):
                record = Record(INTERVAL, time)
                record.values, record.utc_offset_s = dict(zip(names, row, strict=True)), offset_s
                record.clock_set = True  # a log may be older than any gateway
                yield record
