"""Reading a gateway's log and events, and copying them into a folder."""

import base64
import hashlib
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pvedge_gateway.flash.target import Target
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically

ROWS, EVENTS = ".csv", ".events.jsonl"
_HEADER_LINES = {ROWS: 2, EVENTS: 1}


@dataclass(frozen=True)
class Pulled:
    new_rows: int
    new_events: int
    files: list[str]  # in the folder, one for each that the gateway has now


def log_sizes(target: Target, suffix: str) -> dict[str, int]:
    """By name, oldest first."""
    sizes = sorted(target.call("log_sizes").items())
    return {name: size for name, size in sizes if re.fullmatch(r"[0-9]{6}" + re.escape(suffix), name)}


def read_log(
    target: Target, name: str, start: int, end: int, on_bytes: Callable[[int], object] = int
) -> bytes:
    """Up to the last whole line: a power cut can tear a number in two."""
    chunks = []
    for offset in range(start, end, target.chunk_bytes):
        size = min(target.chunk_bytes, end - offset)
        try:
            chunks.append(base64.b64decode(target.call("read_log", name, offset, size)))
        except ValueError as error:
            raise _damaged(name) from error
        on_bytes(size)
    data = b"".join(chunks)
    return data[: data.rfind(b"\n") + 1]


def pull(target: Target, folder: Path, progress: Callable[[int, int], object]) -> Pulled:
    """Only adds to the folder, so it keeps what the gateway has since dropped to make room."""
    sizes = {suffix: log_sizes(target, suffix) for suffix in (ROWS, EVENTS)}
    total, done = sum(size for each in sizes.values() for size in each.values()), 0
    if not total and not target.call("survey")["versions"]:
        raise PvedgeError(f"No gateway is installed at {target.name}. Check the place.")

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done, total)

    new_lines, files = dict.fromkeys(sizes, 0), []
    for suffix, headers in _HEADER_LINES.items():
        for name, size in sizes[suffix].items():
            if not (copy := _copy_of(target, name, size, folder)):
                continue
            path, held = copy
            advance(min(len(held), size))
            content = held + read_log(target, name, len(held), size, advance)
            if len(content) > len(held) and content.count(b"\n") > headers:
                if target.call("log_digest", name, len(content)) != hashlib.sha256(content).hexdigest():
                    raise _damaged(name)
                write_atomically(path, content)
                new_lines[suffix] += content.count(b"\n") - max(held.count(b"\n"), headers)
            files += [path.name] * path.exists()
    return Pulled(new_lines[ROWS], new_lines[EVENTS], files)


def _copy_of(target: Target, name: str, size: int, folder: Path) -> tuple[Path, bytes] | None:
    """The file that an earlier pull began, or a new one; None if the gateway has just dropped its own.

    A gateway that was installed afresh uses the same names for other rows.
    """
    number, _, kind = name.partition(".")
    for count in itertools.count(1):
        path = folder / (name if count == 1 else f"{number}_{count}.{kind}")
        try:
            held = path.read_bytes()
        except FileNotFoundError:
            break
        except OSError as error:
            raise PvedgeError(f"Cannot read {path}: {error.strerror}. Choose another folder.") from error
        shared = held[:size]
        if (digest := target.call("log_digest", name, len(shared))) is None:
            return None
        if digest == hashlib.sha256(shared).hexdigest():
            return path, held
    return path, b""


def _damaged(name: str) -> PvedgeError:
    return PvedgeError(
        f"{name} changed on its way here, and was not saved. Pull again; if that recurs, suspect the cable."
    )
