"""A bundle: one folder with all that a gateway runs. `replay`, `run` and `flash` build the same one."""

import importlib.util
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pvedge_runtime
from pvedge_codegen.emit.files import MODEL_MODULE, Files, python_module, scorer_files
from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.toolchains.micropython import bytecode
from pvedge_codegen.toolchains.native import build_library
from pvedge_codegen.toolchains.slimming import slimmed
from pvedge_gateway.bundle.device_config import Config, Platform, config_text, device_config
from pvedge_gateway.bundle.linked_runtime import link_runtime
from pvedge_gateway.site import Site
from pvedge_gateway.site.outputs.apprise_files import apprise_files
from pvedge_trainer.files import write_atomically

ENTRY_POINT = "main.py"
_MAIN = '''"""Starts the gateway in this folder. On Linux, an argument limits the number of polls."""

import sys

directory = __file__.rpartition("/")[0] if "__file__" in globals() else ""
directory = directory or "."
sys.path.insert(0, directory)

from pvedge_runtime.start import main

main(directory, int(sys.argv[1]) if sys.argv[1:] else None)
'''
_LEFT_OUT = {  # by the start of the file's name, or of its folders and name
    "linux": ("interfaces", "py.typed", "esp32", "wifi"),
    "esp32": ("interfaces", "py.typed", "linux", "host_", "outputs/web/", "through_apprise."),
}


@dataclass(frozen=True)
class Bundle:
    directory: Path
    config: Config
    model: SimpleNamespace  # the names in its pvedge_model.py


def model_names(compiled: Compiled) -> SimpleNamespace:
    """The generated model module, as a device will see it."""
    return _names_in(python_module(compiled))


def _names_in(module: str) -> SimpleNamespace:
    names: dict[str, Any] = {}
    exec(module, names)  # our own output: a table of literals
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
    scorer = scorer if compiled.estimators else "python"  # with nothing to score, nothing need be built
    module = python_module(compiled)
    model = _names_in(module)
    config = device_config(site, model, platform, scorer)
    files: Files = {
        ENTRY_POINT: _MAIN,
        MODEL_MODULE: module,
        **_runtime_files(platform),
        **apprise_files(site.outputs.alerts if platform == "linux" else None),
        **scorer_files(compiled, scorer),
    }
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
        and not any(
            f"/{start}" in f"/{path.relative_to(runtime).as_posix()}" for start in _LEFT_OUT[platform]
        )
    }
    if platform == "linux":  # pyserial is pure Python, so a Pi needs nothing installed
        serial = importlib.util.find_spec("serial")  # importing it would load this system's terminal modules
        assert serial
        sources = sorted(Path(str(serial.origin)).parent.glob("*.py"))
        files.update({f"serial/{path.name}": path.read_bytes() for path in sources})
    return files


def link_and_precompile(directory: Path) -> None:
    """What an ESP32 gets, in `flash` and in `replay`."""
    config = json.loads((directory / "config.json").read_text(encoding="utf-8"))
    model = _names_in((directory / MODEL_MODULE).read_text(encoding="utf-8"))
    link_runtime(directory, config, model)
    if learnt := dict(model.STAGES).get("monitor", {}).get("learnt"):
        _move_to_file(directory / MODEL_MODULE, learnt)
    precompile(directory)


def _move_to_file(module: Path, learnt: str) -> None:
    """What the monitor has learnt in training is read only at the start, but a module would keep it."""
    module.with_suffix(".learnt").write_text(learnt, encoding="utf-8")
    in_file = "'learnt_file': __file__[: -len('mpy')] + 'learnt'"
    source = module.read_text(encoding="utf-8")
    module.write_text(source.replace(f"'learnt': {learnt!r}", in_file), encoding="utf-8")


def precompile(directory: Path, with_lines: bool = False) -> None:
    """Replaces a folder's modules by MicroPython bytecode, which loads in far less heap than source."""
    for path in sorted(directory.rglob("*.py")):
        name, source = path.relative_to(directory).as_posix(), path.read_text(encoding="utf-8")
        if name != ENTRY_POINT:
            content = bytecode(source if with_lines else slimmed(source), name, with_lines)
            path.with_suffix(".mpy").write_bytes(content)
            path.unlink()
