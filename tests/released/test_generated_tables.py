"""pvedge_model.py as each version generated it, with the results that it recorded."""

import shutil
import subprocess
from pathlib import Path

import pytest

from pvedge_codegen.scoring.in_micropython import copy_scorer
from pvedge_codegen.toolchains import micropython

PROGRAM = """
from pvedge_model import ESTIMATORS
from pvedge_runtime.scorer import Scorer

for name in sorted(ESTIMATORS):
    scorer = Scorer(ESTIMATORS[name]["table"])
    print(name, sum([[counts, scorer.score(counts), scorer.flags] == [counts, estimate, flags]
                     for counts, estimate, flags in ESTIMATORS[name]["vectors"]]))
"""


@pytest.mark.parametrize(
    "sample", sorted(Path(__file__).parent.glob("v*/pvedge_model.py")), ids=lambda path: path.parent.name
)
def test_it_scores_with_the_two_files_that_the_manual_says_to_copy(sample, tmp_path):
    shutil.copy(sample, tmp_path)
    copy_scorer(tmp_path)
    output = subprocess.check_output([*micropython.command(), "-c", PROGRAM], cwd=tmp_path, text=True)
    assert output == "available 6\ndelivered 6\nforecast 6\n"
