"""All that a gateway did in a replay."""

import itertools
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pvedge_hil.emulation.faults import Burst
from pvedge_runtime.record import INTERVAL, POLL

Record = dict[str, Any]
START = "start"  # the kind of a gateway's first line


class Moment(NamedTuple):
    """When a poll was made, as the replayer knows it: the gateway's own word for that is to be checked."""

    sample: int  # that the logger served
    clock_s: int | None = None  # Unix time on the gateway's clock; unknown for a real board


@dataclass
class Transcript:
    records: list[Record] = field(default_factory=list)  # its JSON lines; each poll gains its "moment"
    messages: list[str] = field(default_factory=list)  # its other lines
    requests: list[Burst] = field(default_factory=list)
    heap: list[int] = field(default_factory=list)  # MicroPython's live bytes, every six hours
    _unfinished: bytes = b""

    def hear(self, text: bytes, moment: Moment) -> bool:
        """Takes in the next piece of the console. True if that ends a poll."""
        known = len(self.records)
        *lines, self._unfinished = (self._unfinished + text).split(b"\n")
        for line in lines:
            self._add(line.decode(errors="replace").strip(), moment)
        return any(record["kind"] == POLL for record in self.records[known:])

    def _add(self, line: str, moment: Moment) -> None:
        try:
            record = json.loads(line)
        except ValueError:
            record = None
        if isinstance(record, dict) and "kind" in record:
            self.records.append({**record, "moment": moment} if record["kind"] == POLL else record)
        elif line:
            self.messages.append(line)

    @property
    def first_run(self) -> list[Record]:
        """The records up to the first restart."""
        starts = [at for at, record in enumerate(self.records) if record["kind"] == START]
        return self.records[: starts[1]] if starts[1:] else self.records

    @property
    def is_interrupted(self) -> bool:
        """Whether the gateway restarted, or its clock was set back."""
        times = [record["time"] for record in self.records if record["kind"] == INTERVAL]
        return len(self.first_run) < len(self.records) or any(a >= b for a, b in itertools.pairwise(times))
