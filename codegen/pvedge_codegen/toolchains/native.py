"""Builds the generated C with this machine's compiler."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pvedge_runtime.platforms.host_scorers import LIBRARY
from pvedge_trainer.errors import PvedgeError

STRICT_C99 = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror")
INSTALL_HINT = "Install one (on Debian: apt install gcc), or name it in the CC variable."


def find_compiler() -> list[str] | None:
    for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return command
    return None


def c_files(directory: str | Path) -> list[str]:
    return [str(path) for path in sorted(Path(directory, "c").resolve().glob("*.c"))]


def build_library(directory: str | Path) -> Path:
    """Builds the shared library that a Linux gateway scores with, in a folder that `compile` wrote."""
    compiler = find_compiler()
    if compiler is None:
        raise PvedgeError(f"The C scorer needs a C compiler, and none was found. {INSTALL_HINT}")
    library = Path(directory, LIBRARY)
    run_compiler([*compiler, *STRICT_C99, "-O3", "-shared", "-fPIC", *c_files(directory), "-o", str(library)])
    return library


def run_compiler(command: Sequence[str]) -> None:
    result = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if result.returncode:
        raise PvedgeError(
            f"The C compiler failed. Check that it works: {shlex.join(command)}\n{result.stderr}"
        )
