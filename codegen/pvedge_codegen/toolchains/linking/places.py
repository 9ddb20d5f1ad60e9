"""Where each line of linked code came from, for the linker's refusals and for a board's tracebacks.

While it is linked, a node's `lineno` holds its place: the number of its file, and its line there.
"""

import ast
import json
import re
import zlib
from collections.abc import Sequence
from itertools import accumulate, pairwise

from pvedge_trainer.errors import PvedgeError

IN_TRACEBACKS = "linked"  # as the file of all linked code, since each such name stays in the heap
NOWHERE = 0  # the place of what the linker wrote itself
_VERSION = 1
_LINES_PER_FILE = 100_000


class Unsound(Exception):
    """Code that would not do the same once it is linked."""

    def __init__(self, node: ast.AST | int, reason: str) -> None:
        super().__init__(reason)
        self.place: int = node if isinstance(node, int) else getattr(node, "lineno", NOWHERE)


def place_of(file_number: int, line: int) -> int:
    return (file_number + 1) * _LINES_PER_FILE + line


def place_text(paths: Sequence[str], place: int) -> str:
    """As in a traceback."""
    number, line = divmod(place, _LINES_PER_FILE)
    return f'File "{paths[number - 1]}", line {line}' if number else "The linker's own code"


def line_map(paths: Sequence[str], places: Sequence[int]) -> bytes:
    """`places` has one for each line of linked code. The steps between them pack far better than they do."""
    steps = [after - before for before, after in pairwise([0, *places])]
    return zlib.compress(json.dumps({"version": _VERSION, "files": paths, "steps": steps}).encode(), 9)


def located(text: str, map_content: bytes) -> str:
    """`text` with the file and line of the source wherever it names a line of linked code.

    A function's name goes where the linker has made a number of it.
    """
    try:
        stored = json.loads(zlib.decompress(map_content))
    except (zlib.error, ValueError) as error:
        raise PvedgeError("The gateway's map of lines is damaged. Flash it again.") from error
    if stored["version"] > _VERSION:
        raise PvedgeError("The gateway's map of lines is of a newer pvedge. Upgrade this one.")
    places = dict(enumerate(accumulate(stored["steps"]), 1))
    return re.sub(
        rf'File "{IN_TRACEBACKS}", line (\d+)(, in _+\d+)?',
        lambda found: (
            place_text(stored["files"], places[int(found[1])]) if int(found[1]) in places else found[0]
        ),
        text,
    )
