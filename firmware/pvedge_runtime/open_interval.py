"""The polls of the interval in progress, kept over a restart, so that `status` or `flash` costs no row."""

import json
import os

from pvedge_runtime.points import divide
from pvedge_runtime.record import POLL, Means, Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings

VERSION = 1
_MOST_INTERVALS = 3  # after a longer stop, another version may have logged later rows
_PRECISION = 10**9


def _source(channel: "Settings") -> "list[Any]":
    """What a channel measures, whatever decimals the model gives it."""
    scale = 10 ** channel["decimals"]
    return [
        [device, point] + [_PRECISION * each // (divisor * scale) for each in (multiplier, offset)]
        for device, point, multiplier, offset, divisor in channel["terms"]
    ]


def save(path: str, means: Means, gateway: "Gateway") -> None:
    state = {
        "version": VERSION,
        "start": means.start,
        "interval_s": gateway.model.INTERVAL_S,
        "watched_s": means.last - means.first,
        "polls": means.polls,
        "channels": {
            each["name"]: {
                "source": _source(each),
                "decimals": each["decimals"],
                "sums": means.sums[each["name"]],
            }
            for each in gateway.config["channels"]
        },
    }
    with open(path, "w") as file:
        json.dump(state, file)


# linker: overlay
def restore(path: str, gateway: "Gateway") -> "Means | None":
    """Uses the file up. A channel that now measures something else starts afresh."""
    try:
        with open(path) as file:
            state = json.load(file)
    finally:
        os.remove(path)
    now, interval_s = gateway.board.time_ms() // 1000, gateway.model.INTERVAL_S
    if (state["version"], state["interval_s"]) != (VERSION, interval_s):
        return None
    if not 0 <= now - state["start"] < _MOST_INTERVALS * interval_s:
        return None
    means = Means(state["start"], Record(POLL, now))
    means.first, means.polls = now - state["watched_s"], state["polls"]  # the stop does not count as watched
    for channel in gateway.config["channels"]:
        saved = state["channels"].get(channel["name"])
        total, good, fault = 0, 0, "partial"
        if saved and saved["source"] == _source(channel):
            total, good, fault = saved["sums"]
            total = divide(total * 10 ** channel["decimals"], 10 ** saved["decimals"])
        means.sums[channel["name"]] = [total, good, fault]
    return means
