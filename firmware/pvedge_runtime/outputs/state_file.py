"""A little JSON that outlives a restart. A power cut leaves the old file or the new, never a mixture."""

import json

from pvedge_runtime.files import replace_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board


def load_state(board: "Board", name: str, version: int) -> "dict[str, Any]":
    """Of that version or an earlier one. Empty at the first start."""
    try:
        with open("%s/%s" % (board.state_directory, name), "rb") as file:
            state = json.load(file)
        if 1 <= state.pop("version") <= version:
            return state
    except OSError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    board.log("%s is damaged or of a newer version, so it starts afresh" % name)
    return {}


def save_state(board: "Board", name: str, version: int, state: "dict[str, Any]") -> None:
    path = "%s/%s" % (board.state_directory, name)
    replace_file(path, [json.dumps(dict(state, version=version), separators=(",", ":")).encode()])
