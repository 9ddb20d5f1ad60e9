"""Starting the gateway from a bundle."""

import gc
import json
import sys

from pvedge_runtime.gateway import Gateway

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

CONFIG_VERSION = 1
_GARBAGE_BYTES = 2048  # collecting this early keeps what lasts at one end of the heap, and the rest whole
_LEFT_OUT_IF_EMPTY = ("low_first", "missing")  # keys of a point, of which a site has many


# linker: overlay
def load(directory: str) -> "tuple[Settings, Any]":
    """The configuration and the model module of the bundle in `directory`, which must be on sys.path."""
    if sys.implementation.name == "micropython":
        gc.threshold(_GARBAGE_BYTES)  # type: ignore[attr-defined]
    model = __import__("pvedge_model")  # first, so that MicroPython shares its strings with the file's
    with open(directory + "/config.json") as file:
        config = json.load(file)
    if config["version"] != CONFIG_VERSION or config["model"] != model.MODEL_HASH:
        raise ValueError("config.json belongs to another runtime or model; flash the gateway again")
    if sys.implementation.name == "micropython":
        config["buses"], config["channels"] = _compact([config["buses"], config["channels"]], [])
    return config, model


def _compact(value: "Any", distinct: "list[Any]") -> "Any":
    """With tuples for lists, and equal parts kept once: devices of one kind have much in common."""
    if isinstance(value, list):
        value = tuple([_compact(each, distinct) for each in value])
    elif isinstance(value, dict):
        keys = [key for key in value if value[key] or key not in _LEFT_OUT_IF_EMPTY]
        value = {_compact(key, distinct): _compact(value[key], distinct) for key in keys}
    elif not isinstance(value, str):
        return value
    if value not in distinct:
        distinct.append(value)
    return distinct[distinct.index(value)]


# linker: overlay
def this_board(config: "Settings", directory: str) -> "Any":
    if sys.implementation.name == "micropython":
        from pvedge_runtime.platforms.esp32 import Esp32Board

        return Esp32Board(config, directory)
    from pvedge_runtime.platforms.linux import LinuxBoard

    return LinuxBoard(config, directory)


def main(directory: str, polls: "int | None" = None) -> None:
    config, model = load(directory)
    with this_board(config, directory) as board:
        Gateway(config, model, board).run(polls)
