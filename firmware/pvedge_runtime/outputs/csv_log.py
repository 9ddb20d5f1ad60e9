"""The local log: interval records as CSV that `pvedge train` reads, and events as JSON lines beside it."""

import json

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.outputs.journal import Journal
from pvedge_runtime.record import INTERVAL
from pvedge_runtime.text import decimal_text, local_time_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 1
# Each write to an ESP32's flash erases a sector, so it gets few; and flashing needs room there too.
_MAX_KB, _FLUSH_S, _HELD_BYTES = (512, 1800, 2048) if ON_MICROPYTHON else (102400, 0, 262144)
_RETRY_MS = 60000
_STAMP_BYTES = 25  # 2024-06-01T00:05:00+00:00


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._gateway = gateway
        self._flush_ms = 1000 * settings.get("flush_s", _FLUSH_S)
        folder, cap = gateway.board.state_directory + "/log", 1024 * settings.get("max_kb", _MAX_KB)
        names = ",".join([_text_cell(field.name) for field in gateway.fields])
        header = "# pvedge log %d model %s\ntimestamp,%s\n" % (VERSION, gateway.model.MODEL_HASH, names)
        start = '{"kind": "start", "version": %d}\n' % VERSION
        self._rows = Journal(folder, ".csv", header, cap - cap // 8)
        self._events = Journal(folder, ".events.jsonl", start, cap // 8)
        self._held = {self._rows: b"", self._events: b""}
        self._most_held = min(_HELD_BYTES, cap // 16)
        self._due: int | None = None
        self._failure = ""
        self._skipping = False
        self._newest = ""  # the last row's timestamp
        for line in self._rows.lines(2):
            if line[:4].isdigit() and line.find(b",") == _STAMP_BYTES:
                self._newest = line[:_STAMP_BYTES].decode()

    def write(self, record: "Record") -> None:
        now = self._gateway.board.uptime_ms()
        if record.kind == INTERVAL or record.events:
            self._take(record, now)
        if self._due is not None and now >= self._due:
            try:
                self.close()
                self._due, self._failure = None, ""
            except OSError as error:
                self._due, self._failure = now + _RETRY_MS, str(error)
        if self._failure:
            raise OSError("cannot write the log, %s; is the disk full?" % self._failure)

    def close(self) -> None:
        """Writes what is held."""
        for journal, data in self._held.items():
            if data:
                journal.append(data)
                self._held[journal] = b""

    # linker: overlay
    def _take(self, record: "Record", now: int) -> None:
        if record.kind == INTERVAL and self._has_new_time(record):
            self._hold(self._rows, self._row(record), now + self._flush_ms)
        for event in record.events:
            self._hold(self._events, json.dumps(event), now)

    def _has_new_time(self, record: "Record") -> bool:
        """Rows with no date, or that repeat a time after the clock was set back, would spoil training."""
        repeats = False
        if self._newest:  # compared on the clock of that row, since summer time may have begun or ended
            sign, hours, minutes = self._newest[-6], self._newest[-5:-3], self._newest[-2:]
            offset_s = 3600 * int(sign + hours) + 60 * int(sign + minutes)
            a_day_later = local_time_text(record.time + 86400, offset_s)
            repeats = local_time_text(record.time, offset_s) <= self._newest < a_day_later
        skip = repeats or not record.clock_set
        if skip and not self._skipping:
            reason = "is behind its last row" if repeats else "is not set"
            self._gateway.board.log("the log leaves out intervals while the clock " + reason)
        self._skipping = skip
        if not skip:
            self._newest = local_time_text(record.time, record.utc_offset_s)
        return not skip

    def _row(self, record: "Record") -> str:
        cells = [self._newest]
        for field in self._gateway.fields:
            count = record.values[field.name]
            if count is None:
                cells.append("")
            else:
                cells.append(
                    _text_cell(field.labels[count]) if field.labels else decimal_text(count, field.decimals)
                )
        return ",".join(cells)

    def _hold(self, journal: Journal, line: str, due: int) -> None:
        data = self._held[journal] + line.encode() + b"\n"
        while self._failure and len(data) > self._most_held:  # the oldest lines give way
            data = data[data.find(b"\n") + 1 :]
        self._held[journal] = data
        if not self._failure:
            due = 0 if len(data) >= self._most_held // 2 else due
            self._due = due if self._due is None else min(due, self._due)


def _text_cell(text: str) -> str:
    """A leading tab keeps a spreadsheet from running text as a formula; the log reader strips it."""
    text = " ".join(text.split())
    if text[:1] in "=+-@":
        text = "\t" + text
    for mark in ',";\t':
        if mark in text:
            return '"%s"' % text.replace('"', '""')
    return text
