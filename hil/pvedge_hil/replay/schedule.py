"""When each row of a log is served, by the plant's clock and by the replay's own."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from pvedge_gateway.site.plant import Plant


class Schedule:
    """Row i is served for one interval from i × interval, while the plant's clock shows starts[i] onward.

    So where a log skips time, the gateway's clock is stepped, and a gap of any length costs nothing.
    Each poll of a row meets another sample of it. Samples are counted from 0 through the whole log.
    """

    def __init__(self, index: pd.DatetimeIndex, plant: Plant, interval_s: int, poll_s: int) -> None:
        fixed = timezone(timedelta(seconds=plant.utc_offset_s))
        self._zone: tzinfo = ZoneInfo(plant.timezone) if plant.timezone else fixed
        self.interval_s, self.poll_s = interval_s, poll_s
        self.polls_per_row = -(-interval_s // poll_s)
        self.starts = list(self._starts(index))  # Unix seconds
        self.end_ms = 1000 * (len(index) * interval_s + poll_s) - 1  # one more poll closes the last interval

    def _starts(self, index: pd.DatetimeIndex) -> Iterator[int]:
        """For each row the interval that it lies in, or else the next free one, as in a repeated hour."""
        start = None
        for wall in index.floor("s").to_pydatetime():
            own = self.interval_of(int(wall.replace(tzinfo=self._zone).timestamp()))
            start = own if start is None else max(own, start + self.interval_s)
            # A change to or from summer time can cut a long interval short.
            while not start == self.interval_of(start) == self.interval_of(start + self.interval_s - 1):
                start += 1
            yield start

    def local(self, time: int) -> datetime:
        return datetime.fromtimestamp(time, self._zone)

    def interval_of(self, time: int) -> int:
        """The start of the interval that a Unix time lies in. Intervals go by the plant's wall clock."""
        offset = self.local(time).utcoffset() or timedelta()
        return time - (time + int(offset.total_seconds())) % self.interval_s

    def sample_at(self, now_ms: int) -> int:
        """Past the last one while the last interval is being closed."""
        row, elapsed_s = divmod(now_ms // 1000, self.interval_s)
        return row * self.polls_per_row + elapsed_s // self.poll_s

    def next_sample_ms(self, now_ms: int) -> int:
        row, poll = divmod(self.sample_at(now_ms) + 1, self.polls_per_row)
        return 1000 * (row * self.interval_s + poll * self.poll_s)

    def row_at(self, now_ms: int) -> int:
        return min(now_ms // 1000 // self.interval_s, len(self.starts) - 1)

    def true_time_ms(self, now_ms: int) -> int:
        """Unix time at the plant."""
        row = self.row_at(now_ms)
        return now_ms + 1000 * (self.starts[row] - row * self.interval_s)
