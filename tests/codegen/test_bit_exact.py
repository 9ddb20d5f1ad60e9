"""Every integer scorer against the integer reference, over random models and all of int32."""

import shutil
import subprocess

import numpy as np
import pytest
from micropython_32 import run_32_bit
from models import random_model

from pvedge_codegen.emit.c_sources import c_sources
from pvedge_codegen.emit.files import write_compiled, write_files
from pvedge_codegen.firmware_files import firmware_folder
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.scoring.in_micropython import copy_scorer, score_in_micropython
from pvedge_codegen.toolchains import micropython, native
from pvedge_gateway.bundle.folder import model_names

DRIVER = """
#include <stdio.h>
%(includes)s
static uint32_t (*const scorers[])(const int32_t *, int32_t *) = {%(functions)s};
int main(void)
{
    int32_t row[9], result[2]; /* a row is the model's number, then up to eight inputs */
    while (fread(row, sizeof row, 1, stdin)) {
        result[1] = (int32_t)scorers[row[0]](row + 1, result);
        fwrite(result, sizeof result, 1, stdout);
    }
    return 0;
}
"""

LOCKED_HEAP = """
import sys, micropython
sys.path.insert(0, "/input")
from pvedge_runtime.scorer import Scorer

def locked(function, argument):
    micropython.heap_lock()
    try:
        return function(argument)
    except MemoryError:
        return "allocated"
    finally:
        micropython.heap_unlock()

print(locked(lambda x: x + x, 1 << 29))
for number in range(%d):
    case = __import__("case%%d" %% number)
    scorer = Scorer(case.TABLE)
    score = scorer.score
    for row in case.ROWS:
        print(locked(score, row), scorer.flags)
"""


def expected(compiled, counts):
    return np.column_stack(compiled.estimators["delivered"].score(counts))


@pytest.mark.parametrize("wide", [0, 1])
def test_c_under_ubsan_with_all_models_in_one_program(population, tmp_path, wide):
    names = [f"model{number}" for number in range(len(population))]
    for name, (compiled, _) in zip(names, population, strict=True):
        write_files(tmp_path / "c", c_sources(compiled, name))
    includes = "\n".join(f'#include "{name}.h"' for name in names)
    functions = ", ".join(f"{name}_delivered_score" for name in names)
    (tmp_path / "c/main.c").write_text(DRIVER % {"includes": includes, "functions": functions})
    flags = ["-fsanitize=undefined", "-fno-sanitize-recover", f"-DPVEDGE_WIDE_MULTIPLY={wide}"]
    program = str(tmp_path / "scorers")
    native.run_compiler(
        [*native.find_compiler(), *native.STRICT_C99, *flags, *native.c_files(tmp_path), "-o", program]
    )

    for number, (compiled, counts) in enumerate(population):
        rows = np.zeros((len(counts), 9), dtype=np.int32)
        rows[:, 0], rows[:, 1 : 1 + counts.shape[1]] = number, counts
        output = subprocess.run([program], input=rows.tobytes(), stdout=subprocess.PIPE, check=True).stdout
        np.testing.assert_array_equal(
            np.frombuffer(output, np.int32).reshape(-1, 2), expected(compiled, counts)
        )


def test_micropython(population, tmp_path):
    for compiled, counts in (*population[:-5:2], *population[-5:]):
        write_compiled(compiled, tmp_path)
        results = np.column_stack(score_in_micropython(tmp_path, "delivered", counts[:600]))
        np.testing.assert_array_equal(results, expected(compiled, counts[:600]))


VIPER = """
import micropython
from pvedge_viper import ViperScorer
from cases import CASES

for table, rows in CASES:
    try:
        scorer = ViperScorer(table)
    except ValueError:
        print("refused")
        continue
    for row in rows:
        micropython.heap_lock()
        estimate = scorer.score(row)
        micropython.heap_unlock()
        print(estimate, scorer.flags)
"""


def test_viper_with_the_heap_locked(population, tmp_path):
    shutil.copy(firmware_folder("viper") / "pvedge_viper.py", tmp_path)
    cases, wanted = [], []
    free_input = compile_model(random_model(1, 3, 3, shapes=("gaussian", "any")))
    for compiled, counts in (*population, (free_input, population[2][1])):
        cases.append((model_names(compiled).ESTIMATORS["delivered"]["table"], counts[:300].tolist()))
        if compiled.estimators["delivered"].is_plain:
            wanted += [f"{estimate} {flags}" for estimate, flags in expected(compiled, counts[:300])]
        else:
            wanted.append("refused")
    (tmp_path / "cases.py").write_text(f"CASES = {cases}")
    output = subprocess.check_output([*micropython.command(50_000), "-c", VIPER], cwd=tmp_path, text=True)
    assert len(wanted) > 18 * 300
    assert output.splitlines() == wanted


@pytest.mark.skipif(not shutil.which("g++"), reason="needs Debian's g++")
def test_models_of_every_shape_share_one_source_file_as_cpp_11(population, tmp_path):
    chosen = (*population[:5], *population[-3:])
    for number, (compiled, _) in enumerate(chosen):
        write_files(tmp_path, c_sources(compiled, f"m{number}"))
    (tmp_path / "all.cpp").write_text("".join(f'#include "m{at}_delivered.c"\n' for at in range(len(chosen))))
    subprocess.run(["g++", "-std=c++11", *native.STRICT_C99[1:], "-c", "all.cpp"], cwd=tmp_path, check=True)
    assert b"\0m7_delivered_score\0" in (tmp_path / "all.o").read_bytes()  # not mangled


def test_31_bit_micropython_with_the_heap_locked(population, tmp_path):
    copy_scorer(tmp_path)
    wanted = []
    for number, (compiled, counts) in enumerate(population):
        write_compiled(compiled, tmp_path)
        source = (tmp_path / "pvedge_model.py").read_text()
        rows = counts[:150]
        case = f"{source}\nTABLE = ESTIMATORS[MAIN]['table']\nROWS = {tuple(map(tuple, rows.tolist()))}\n"
        (tmp_path / f"case{number}.py").write_text(case)
        wanted += [f"{estimate} {flags}" for estimate, flags in expected(compiled, rows)]
    control, *lines = run_32_bit(LOCKED_HEAP % len(population), tmp_path).splitlines()
    assert control == "allocated", "this interpreter would hide an overflow of 31 bits"
    assert lines == wanted
