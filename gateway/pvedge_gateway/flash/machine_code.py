"""The viper scorer for a MicroPython board: compiled for its CPU, and sent only if it works there."""

import base64
from dataclasses import replace

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.table import Table
from pvedge_codegen.toolchains.micropython import VIPER_MODULE, architecture, viper_scorer
from pvedge_gateway.bundle.folder import model_names
from pvedge_gateway.flash.console import Console
from pvedge_gateway.flash.release import Release
from pvedge_gateway.flash.target import LostContact, Notify
from pvedge_trainer.errors import PvedgeError

_MOST_TERMS = 100  # it keeps a copy of the tables, at 12 bytes of heap a term
# From memory, so that code which crashes the board leaves nothing behind.
_TRIAL = """\
import binascii, io, os, sys
class Trial:
    mount = umount = lambda *_: None
    def stat(self, path):
        if path != "/{module}.mpy":
            raise OSError(2)
        return (0x8000,) + (0,) * 9
    def open(self, path, mode):
        return io.BytesIO(binascii.a2b_base64({content!r}))
os.mount(Trial(), "/pvedge-trial")
sys.path.insert(0, "/pvedge-trial")
from {module} import ViperScorer
right = True
for table, vectors in {cases!r}:
    scorer = ViperScorer(table)
    for counts, estimate, flags in vectors:
        right = right and (scorer.score(counts), scorer.flags) == (estimate, flags)
print(right)
"""


def with_machine_code(release: Release, compiled: Compiled, console: Console, notify: Notify) -> Release:
    """The release with the viper scorer if that can be used, else as it is. It says which."""
    if not compiled.estimators:
        return release
    mpy = int(console.run("import sys\nprint(getattr(sys.implementation, '_mpy', 0))"))
    try:
        _check_model(compiled)
        content = viper_scorer(mpy)
    except PvedgeError as error:
        obstacle: str | None = str(error)
    else:
        obstacle = _fault_on_board(content, compiled, console)
    if obstacle:
        notify(f"Scoring in bytecode, with the same results. {obstacle}")
        return release
    notify(f"Scoring in {architecture(mpy)} machine code, which passed a trial on the board.")
    return replace(release, files={**release.files, f"{VIPER_MODULE}.mpy": content})


def _check_model(compiled: Compiled) -> None:
    parts = compiled.estimators.values()
    if not all(part.is_plain for part in parts):
        raise PvedgeError("Bells and trapezoids have no machine code.")
    tables = [part.table for part in parts if isinstance(part.table, Table)]
    if sum(len(table.rules) * len(table.inputs) for table in tables) > _MOST_TERMS:
        raise PvedgeError("With this many rules, machine code would take more memory.")


def _fault_on_board(content: bytes, compiled: Compiled, console: Console) -> str | None:
    """Leaves the board at an empty prompt."""
    cases = [(each["table"], each["vectors"]) for each in model_names(compiled).ESTIMATORS.values()]
    trial = _TRIAL.format(content=base64.b64encode(content), module=VIPER_MODULE, cases=cases)
    try:
        fault = None if console.run(trial).strip() == "True" else "Machine code gave a wrong result."
    except LostContact:
        console.take_over()
        fault = "The board stopped answering during a trial of machine code."
    except PvedgeError as error:
        fault = f"A trial of machine code failed. {error}"
    console.clear()
    return fault
