"""A flashed version's side of the launcher. Launchers of every age call `run`, so it must not change."""

import json

from pvedge_runtime.gateway import Gateway
from pvedge_runtime.points import GOOD
from pvedge_runtime.record import Record
from pvedge_runtime.start import load, this_board
from pvedge_runtime.text import record_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def problems(gateway: Gateway) -> "list[str]":
    found = [(each.name, each.detail) for each in gateway.devices if each.state != GOOD and each.detail]
    for plugin in gateway.stages + gateway.outputs:
        found += [(plugin.name, error) for error in plugin.errors.values()]
    return ["%s: %s" % each for each in found]


class _Watched(Gateway):
    on_poll: "Any"

    def poll(self) -> Record:
        self._latest = super().poll()
        self.on_poll(self.report)
        return self._latest

    def report(self) -> str:
        record = record_json(self._latest, self.fields)
        return '{"record": %s, "problems": %s}' % (record, json.dumps(problems(self)))


def run(directory: str, polls: "int | None", on_poll: "Any") -> None:
    """After each poll, `on_poll` is given a function that describes it in JSON."""
    config, model = load(directory)
    with this_board(config, directory) as board:
        gateway = _Watched(config, model, board)
        gateway.on_poll = on_poll
        gateway.run(polls)
