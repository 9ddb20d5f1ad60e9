"""What a user can say about a log that its files leave open."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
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
