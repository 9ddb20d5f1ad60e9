"""Writing files so that a failure leaves the old content in place."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from pvedge_trainer.errors import PvedgeError


def write_atomically(path: str | Path, content: str | bytes, *, private: bool = False) -> None:
    """Replace `path` in one step. A private file is readable by its owner only."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():  # such as /dev/stdout: never replace it
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data, 0o600 if private else 0o666)
    except OSError as error:
        raise PvedgeError(
            f"Cannot write {path}: {error.strerror}. Choose a file in an existing, writable folder."
        ) from error


def refuse_to_overwrite(output: str | Path, inputs: Iterable[str | Path]) -> None:
    if any(Path(output).resolve() == Path(path).resolve() for path in inputs):
        raise PvedgeError(f"{output} is also an input, and would be lost. Give the output another name.")


def _replace(path: Path, data: bytes, mode: int) -> None:
    staged = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(staged, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)
