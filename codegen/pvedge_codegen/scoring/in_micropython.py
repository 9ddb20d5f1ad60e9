"""Scores rows of counts in the real MicroPython interpreter."""

import shutil
import subprocess
from pathlib import Path
from types import ModuleType

import numpy as np

from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.toolchains import micropython
from pvedge_runtime import fixed, learner, scorer
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model.learning import Moments

_SCORING = """
import sys, pvedge_model
from pvedge_runtime.scorer import Scorer
scorer = Scorer(pvedge_model.ESTIMATORS[sys.argv[1]]["table"])
for line in open("counts.txt"):
    print(scorer.score([int(count) for count in line.split()]), scorer.flags)
"""
_ADAPTING = """
import sys, pvedge_model
from pvedge_runtime.learner import Learner
from pvedge_runtime.scorer import Scorer
estimator = pvedge_model.ESTIMATORS[sys.argv[1]]
scorer, learner, today = Scorer(estimator["table"]), Learner(estimator["learner"]), None
for line in open("counts.txt"):
    day, second, measured, *counts = [int(count) for count in line.split()]
    if day != today:
        learner.end_day()
        today = day
    trained = scorer.score(counts)
    print(learner.adapt(trained, second), scorer.flags)
    learner.learn(trained, scorer.flags, second, measured)
"""


def copy_scorer(directory: Path, *others: ModuleType) -> None:
    """Puts the two modules that a MicroPython scorer needs beside a generated pvedge_model.py."""
    package = directory / "pvedge_runtime"
    package.mkdir(exist_ok=True)
    for module in (fixed, scorer, *others):
        shutil.copy(str(module.__file__), package)


def score_in_micropython(directory: Path, name: str, counts: Integers) -> tuple[Integers, Integers]:
    """Estimates in counts and flags, from a scratch folder that `compile` wrote."""
    return _run(_SCORING, directory, name, counts)


def adapt_in_micropython(
    directory: Path, name: str, counts: Integers, measured: Integers, moments: Moments
) -> tuple[Integers, Integers]:
    """The same, while the estimator learns from `measured`."""
    copy_scorer(directory, learner)
    return _run(_ADAPTING, directory, name, np.column_stack([*moments, measured, counts]))


def _run(program: str, directory: Path, name: str, counts: Integers) -> tuple[Integers, Integers]:
    if remedy := micropython.lacks():
        raise PvedgeError(f"MicroPython is not installed. {remedy}")
    copy_scorer(directory)
    np.savetxt(directory / "counts.txt", counts, fmt="%d")
    (directory / "score.py").write_text(program, encoding="utf-8")
    command = [*micropython.command(), "score.py", name]
    output = subprocess.run(
        command, cwd=directory, stdout=subprocess.PIPE, encoding="utf-8", errors="replace", check=True
    ).stdout
    estimates, flags = np.array(output.split(), dtype=np.int64).reshape(-1, 2).T
    return estimates, flags
