"""A bundle: one folder with all that a gateway runs. `replay`, `run` and `flash` build the same one."""

import importlib.util
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import serial

import pvedge_runtime
from pvedge_codegen.compiled import Compiled
from pvedge_codegen.emit import generated_files, python_module
from pvedge_codegen.native import INSTALL_HINT, build_library, find_compiler
from pvedge_gateway.device_config import Config, Platform, config_text, device_config
from pvedge_gateway.site import Site
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically

MODEL_MODULE = "pvedge_model.py"
ENTRY_POINT = "main.py"
_MAIN = '''"""Starts the gateway in this folder. On Linux, an argument limits the number of polls."""

import sys

directory = __file__.rpartition("/")[0] if "__file__" in globals() else ""
directory = directory or "."
sys.path.insert(0, directory)

from pvedge_runtime.start import main

main(directory, int(sys.argv[1]) if sys.argv[1:] else None)
'''
_LEFT_OUT = {  # by the start of the file's name
    "linux": ("interfaces", "esp32", "wifi"),
    "esp32": ("interfaces", "linux", "host_", "web.", "page.", "chart.", "history.", "metrics."),
}


@dataclass(frozen=True)
class Bundle:
    directory: Path
    config: Config
    model: SimpleNamespace  # the names in its pvedge_model.py


def scorer_lacks(scorer: str) -> str | None:
    """What this machine needs before it can score that way; None if nothing."""
    if scorer == "c" and find_compiler() is None:
        return f"It needs a C compiler. {INSTALL_HINT} Or use --scorer python."
    if scorer == "tflite" and not any(map(importlib.util.find_spec, ("ai_edge_litert", "tflite_runtime"))):
        return 'It needs LiteRT: pip install ".[litert]".'
    return None


def model_names(compiled: Compiled) -> SimpleNamespace:
    """The generated model module, as a device will see it."""
    names: dict[str, Any] = {}
    exec(python_module(compiled), names)  # our own output: a table of literals
    return SimpleNamespace(**names)


def write_bundle(
    directory: Path,
    compiled: Compiled,
    site: Site,
    platform: Platform,
    scorer: str = "python",
    build_c: Callable[[Path], object] = build_library,
) -> Bundle:
    """Fills a new or empty folder. For the scorer "c", `build_c` makes the library from the folder's c/."""
    compiled.check_scorer(scorer)
    model = model_names(compiled)
    config = device_config(site, model, platform, scorer)
    files: dict[str, str | bytes] = {ENTRY_POINT: _MAIN, **_runtime_files(platform)}
    for name, content in generated_files(compiled).items():
        if name == MODEL_MODULE or (name.startswith("c/") if scorer == "c" else name.endswith(f".{scorer}")):
            files[name] = content
    for name, content in files.items():
        path = directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    write_atomically(directory / "config.json", config_text(config), private=True)
    if scorer == "c":
        build_c(directory)
    return Bundle(directory, config, model)


def _runtime_files(platform: Platform) -> dict[str, bytes]:
    runtime = Path(pvedge_runtime.__file__).parent
    files = {
        path.relative_to(runtime.parent).as_posix(): path.read_bytes()
        for path in sorted(runtime.rglob("*"))
        if path.is_file()
        and "__pycache__" not in path.parts
        and not path.name.startswith(_LEFT_OUT[platform])
    }
    if platform == "linux":  # pyserial is pure Python, so a Pi needs nothing installed
        sources = sorted(Path(serial.__file__).parent.glob("*.py"))
        files.update({f"serial/{path.name}": path.read_bytes() for path in sources})
    return files


def precompile(directory: Path) -> None:
    """Replaces a folder's modules by MicroPython bytecode, which loads in far less heap than source."""
    import mpy_cross

    mpy_cross.fix_perms()
    for path in sorted(directory.rglob("*.py")):
        name = path.relative_to(directory).as_posix()
        if name == ENTRY_POINT:
            continue
        command = [mpy_cross.mpy_cross, "-O3", name]  # tracebacks then name functions but no lines
        result = subprocess.run(command, cwd=directory, capture_output=True, text=True)
        if result.returncode:
            raise PvedgeError(f"mpy-cross cannot compile {name}: {result.stderr.strip()}")
        path.unlink()
