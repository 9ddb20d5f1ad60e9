"""Running a gateway on this machine, from the same bundle that would be flashed."""

import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.scoring.scorers import scorer_lacks
from pvedge_gateway.bundle.folder import ENTRY_POINT, write_bundle
from pvedge_gateway.site import Site
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Model


def run_here(
    model: Model, site: Site, scorer: str | None, polls: int | None, on_line: Callable[[str], object]
) -> None:
    """Runs for `polls` polls, or until Ctrl-C or SIGTERM, and passes on each line that the gateway prints."""
    compiled = compile_model(model)
    scorer = scorer if compiled.estimators else "python"
    scorer = scorer or ("onnx" if compiled.onnx_only else "python" if scorer_lacks("c") else "c")
    if remedy := scorer_lacks(scorer):
        raise PvedgeError(f"Cannot use the {scorer} scorer. {remedy}")
    with tempfile.TemporaryDirectory(prefix="pvedge-run-") as directory:
        write_bundle(Path(directory), compiled, site, "linux", scorer)
        command = [sys.executable, str(Path(directory, ENTRY_POINT)), *([str(polls)] if polls else [])]
        with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as gateway:
            status = _follow(gateway, on_line)
    if status not in (0, -signal.SIGTERM, -signal.SIGINT):
        raise PvedgeError(f"The gateway stopped with status {status}. Its last words are above.")


def _follow(gateway: "subprocess.Popen[str]", on_line: Callable[[str], object]) -> int:
    assert gateway.stdout
    previous = signal.signal(signal.SIGTERM, lambda *_: gateway.terminate())
    try:
        for line in gateway.stdout:
            on_line(line.rstrip("\n"))
        return gateway.wait()
    except KeyboardInterrupt:
        return 0
    finally:
        gateway.terminate()  # which lets it close its outputs
        signal.signal(signal.SIGTERM, previous)
