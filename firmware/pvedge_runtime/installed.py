"""A flashed version's side of the launcher. Launchers of every age call `run`, so it must not change."""

import json
import os
import sys

from pvedge_runtime import open_interval
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.points import GOOD
from pvedge_runtime.record import INTERVAL, Record
from pvedge_runtime.recovery import answers
from pvedge_runtime.start import load, this_board
from pvedge_runtime.text import record_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The time that network outputs get to connect before a poll can prove the version. TLS is slow on a board.
SETTLING_MS = 15000 if sys.implementation.name == "micropython" else 1000
TRIAL_MS = 90000  # from the first poll; long enough for an output's second try
_OPEN_INTERVAL = "/interval.state"


def problems(gateway: Gateway) -> "list[str]":
    found = [(each.name, each.detail) for each in gateway.devices if each.state != GOOD and each.detail]
    for plugin in gateway.stages + gateway.outputs:
        found += [(plugin.name, error) for error in plugin.errors.values()]
    found += [("the site file", text) for text in gateway.wiring.findings.values()]
    shortage = gateway.recovery.shortage or getattr(getattr(gateway.board, "network", None), "dip", "")
    if shortage:
        found.insert(0, (shortage, "that makes connections fail"))
    return ["%s: %s" % each for each in found]


class Watched(Gateway):
    """The launcher is handed this after each poll. Early launchers only call it, and know no attribute."""

    doubt = ""  # why this poll does not prove the version
    is_overdue = False  # the doubt has outlasted the trial

    # linker: overlay
    def __init__(self, config: "Any", model: "Any", board: "Any", on_poll: "Any") -> None:
        super().__init__(config, model, board)
        self._on_poll = on_poll
        self._is_on_trial = True
        self._first_poll_at: int | None = None
        self._working_buses: set[int] = set()
        self._interval: Record | None = None
        try:
            os.stat(board.state_directory + _OPEN_INTERVAL)
            self._means = open_interval.restore(board.state_directory + _OPEN_INTERVAL, self)
        except (OSError, ValueError, LookupError, TypeError):  # there is none, or a power cut tore it
            pass

    # linker: overlay
    def close(self) -> None:
        try:
            if self._means:
                open_interval.save(self.board.state_directory + _OPEN_INTERVAL, self._means, self)
        except (OSError, MemoryError):  # that costs one row at most
            pass
        super().close()

    def publish(self, record: Record) -> None:
        super().publish(record)
        if record.kind == INTERVAL:
            self._interval = record

    def poll(self) -> Record:
        now = self.board.uptime_ms()
        self._latest = super().poll()
        if self._is_on_trial:
            if self._first_poll_at is None:
                self._first_poll_at = self.board.uptime_ms()
            self.doubt = self._doubt(now - self._first_poll_at)
            self.is_overdue = now - self._first_poll_at >= TRIAL_MS
        self._is_on_trial = bool(self._on_poll(self))
        return self._latest

    # linker: overlay
    def _doubt(self, tried_ms: int) -> str:
        had_worked, answering = self._working_buses, [each.name for each in self.devices if answers(each)]
        working = {
            at
            for at, bus in enumerate(self.config["buses"])
            if any([device["name"] in answering for device in bus["devices"]])
        }
        self._working_buses = had_worked | working
        if self.recovery.shortage:
            return self.recovery.shortage
        for kind, plugins in (("stage", self.stages), ("output", self.outputs)):
            for plugin in plugins:
                if plugin.instance is None:
                    return "the %s %s does not start (%s)" % (kind, plugin.name, plugin.errors.get("start"))
        if had_worked - working:
            return "its devices stopped answering once its outputs ran"
        if tried_ms < SETTLING_MS and any([hasattr(each.instance, "idle") for each in self.outputs]):
            return "its outputs are still connecting"
        return ""

    def _until_next_poll_ms(self) -> int:
        """`flash` waits for the trial, so that must not wait for a slow poll."""
        usual = super()._until_next_poll_ms()
        if not self._is_on_trial or self.is_overdue:
            return usual
        return min(usual, max(SETTLING_MS, self.board.uptime_ms() - (self._first_poll_at or 0)))

    # linker: overlay
    def __call__(self) -> str:
        """The latest poll, in JSON."""
        record = record_json(self._latest, self.fields)
        return '{"record": %s, "problems": %s}' % (record, json.dumps(problems(self)))

    # linker: overlay
    def plant(self) -> str:
        """What `pvedge status` needs beyond the latest poll, in JSON."""
        events = []
        for stage in self.stages:
            events += [dict(each) for each in stage.call("open_events") or ()]
        for event in events:
            event["utc_offset_s"] = self.utc_offset_at(event["start"])
        return '{"interval": %s, "open_events": %s, "interval_s": %d, "powers": %s}' % (
            record_json(self._interval, self.fields) if self._interval else "null",
            json.dumps(events),
            self.model.INTERVAL_S,
            json.dumps([field.name for field in self.fields if field.unit == "W"]),
        )


def run(directory: str, polls: "int | None", on_poll: "Any") -> None:
    """`on_poll` is given a Watched after each poll, and returns true while the version is on trial."""
    config, model = load(directory)
    with this_board(config, directory) as board:
        Watched(config, model, board, on_poll).run(polls)
