"""What a user can say about a log that its files leave open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

Progress = Callable[[float, float, str], None]  # the work done, the work in all, and what is being done


@dataclass(frozen=True)
class ReadOptions:
    """What a log leaves open. The fields are the commands' reading flags, and an error names the one to set.

    `mapping={"pv_power": "AC_POWER:kW"}` is `--map pv_power=AC_POWER:kW`, `where={"site": "North"}` is
    `--where site=North`, and `file_timezones={"weather.csv": "UTC"}` is `--timezone weather.csv=UTC`.
    `timezone` is the plant's IANA zone: give it when the times are in UTC, so that days are the plant's.
    `date_order`, `decimal`, `encoding`, `sheet`, `sum_by`, `duplicates` and `stamps` are named as their
    flags. `remembered` and `needed` are filled in from a model.
    """

    mapping: dict[str, str] = field(default_factory=dict)  # channel or "timestamp": "COLUMN[:unit]"
    remembered: dict[str, str] = field(default_factory=dict)  # a model's mapping; applies where it fits
    needed: frozenset[str] | None = None  # any other channel is left out when it is ambiguous
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None
    timezone: str | None = None  # the plant's IANA zone, for times that state a UTC offset
    sheet: str | None = None
    sum_by: str | None = None  # the column that says which inverter a row is from
    duplicates: str | None = None  # "first", "last" or "blank", for rows of one time that disagree
    where: dict[str, str | Sequence[str]] = field(default_factory=dict)  # column: the values to keep
    # By a file's name, in which * stands for anything:
    file_timezones: dict[str, str] = field(default_factory=dict)  # the zone that its times are in
    stamps: dict[str, str] = field(default_factory=dict)  # "start", "middle" or "end" of each row's period


def no_progress(done: float, total: float, doing: str) -> None:
    pass
