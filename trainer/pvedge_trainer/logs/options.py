"""What a user can say about a log that the files leave open."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    mapping: dict[str, str] = field(default_factory=dict)  # channel: "COLUMN[:unit]"
    remembered: dict[str, str] = field(default_factory=dict)  # a model's mapping; applies where it fits
