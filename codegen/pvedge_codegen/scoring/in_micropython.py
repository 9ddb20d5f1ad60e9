"""Scores rows of counts in the real MicroPython interpreter."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.toolchains import micropython
from pvedge_runtime import fixed, scorer
from pvedge_trainer.errors import PvedgeError

_PROGRAM = """
import sys, pvedge_model
from pvedge_runtime.scorer import Scorer
scorer = Scorer(pvedge_model.ESTIMATORS[sys.argv[1]]["table"])
for line in open("counts.txt"):
    print(scorer.score([int(count) for count in line.split()]), scorer.flags)
"""


def copy_scorer(directory: Path) -> None:
    """Puts the two modules that a MicroPython scorer needs beside a generated pvedge_model.py."""
    package = directory / "pvedge_runtime"
    package.mkdir(exist_ok=True)
    for module in (fixed, scorer):
        shutil.copy(str(module.__file__), package)


def score_in_micropython(directory: Path, name: str, counts: Integers) -> tuple[Integers, Integers]:
    """Estimates in counts and flags, from a scratch folder that `compile` wrote."""
    if remedy := micropython.lacks():
        raise PvedgeError(f"MicroPython is not installed. {remedy}")
    copy_scorer(directory)
    np.savetxt(directory / "counts.txt", counts, fmt="%d")
    (directory / "score.py").write_text(_PROGRAM, encoding="utf-8")
    command = [*micropython.command(), "score.py", name]
    output = subprocess.run(
        command, cwd=directory, stdout=subprocess.PIPE, encoding="utf-8", errors="replace", check=True
    ).stdout
    estimates, flags = np.array(output.split(), dtype=np.int64).reshape(-1, 2).T
    return estimates, flags
