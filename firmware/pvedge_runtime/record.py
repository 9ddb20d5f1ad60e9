"""What the gateway publishes: records of integer counts, and the fields that give them meaning."""

from pvedge_runtime.points import GOOD, divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POLL = "poll"
INTERVAL = "interval"
_CLOCK_SET_AFTER = 1104537600  # 2005; an ESP32 counts from 2000 until it is told the time


class Field:
    """A value is count / 10**decimals in `unit`, or, where there are labels, labels[count]."""

    def __init__(self, name: str, unit: str = "", decimals: int = 0, labels: "tuple[str, ...]" = ()) -> None:
        self.name = name
        self.unit = unit
        self.decimals = decimals
        self.labels = labels


class Record:
    """One poll, or the means over the interval that begins at `time` (Unix seconds)."""

    def __init__(self, kind: str, time: int) -> None:
        self.kind = kind
        self.time = time
        self.clock_set = time > _CLOCK_SET_AFTER
        self.utc_offset_s = 0  # the plant's, at `time`; the gateway sets it before publishing
        self.values: dict[str, int | None] = {}  # by field; None is missing
        self.quality: dict[str, str] = {}  # by channel
        self.age_s: dict[str, int | None] = {}  # by channel, of its last good reading; polls only
        self.events: list[dict[str, Any]] = []


class Means:
    """Sums the polls of one interval."""

    def __init__(self, start: int, first: Record) -> None:
        self.start = start
        self.first = self.last = first.time
        self.polls = 0
        # By channel: the total of its good polls, their number, and the last reason for a missing one.
        self.sums: dict[str, list[Any]] = {name: [0, 0, GOOD] for name in first.quality}

    def add(self, poll: Record) -> None:
        self.last = poll.time
        self.polls += 1
        for name, entry in self.sums.items():
            if poll.values[name] is None:
                entry[2] = poll.quality[name]
            else:
                entry[0] += poll.values[name]
                entry[1] += 1

    def record(self, interval_s: int, poll_s: int) -> Record:
        """A mean needs half of the interval to have been watched, and half of the polls to be good."""
        record = Record(INTERVAL, self.start)
        watched = 2 * (self.last - self.first + poll_s) >= interval_s
        for name, (total, good, fault) in self.sums.items():
            quality = fault if 2 * good < self.polls else GOOD if watched else "partial"
            record.quality[name] = quality
            record.values[name] = divide(total, good) if quality == GOOD else None
        return record
