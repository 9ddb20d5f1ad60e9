"""`score_rows` against the integer reference: with AVX2, on a CPU without it, and with NEON."""

import platform
import shutil
import subprocess

import numpy as np
import pytest

from pvedge_codegen.emit.c_sources import c_sources
from pvedge_codegen.emit.files import write_files
from pvedge_codegen.fixed_point.table import Table
from pvedge_codegen.toolchains import cross, native
from pvedge_hil.emulation import cpu_scorers

ROWS = 203  # leaves some over after the last whole vector
# Asked for a model and a row, it answers from one batch over all of that model's rows.
PROGRAM = """
#ifndef PVEDGE_LANES
#error "no vectors"
#endif
uint32_t from_batch(const int32_t *request, int32_t *estimate)
{
    static int32_t estimates[%(rows)d];
    static uint32_t flags[%(rows)d];
    switch (request[1] ? -1 : request[0]) {%(cases)s}
    *estimate = estimates[request[1]];
    return flags[request[1]];
}
#ifdef __x86_64__
#include <unistd.h>
int main(int count, char **arguments)
{
    int32_t request[2], reply[2];
    if (pvedge_has_lanes() != (arguments[count - 1][0] == '1')) {
        return 1;
    }
    while (read(0, request, sizeof request) > 0) {
        reply[1] = (int32_t)from_batch(request, reply);
        if (write(1, reply, sizeof reply) < 0) {
            return 1;
        }
    }
    return 0;
}
#endif
"""


@pytest.fixture(scope="module")
def cases(population):
    tables = [(case, case[0].estimators["delivered"].table) for case in population]
    gaussian = [case for case, table in tables if isinstance(table, Table) and table.only_gaussians]
    return [(compiled, counts[:ROWS]) for compiled, counts in (*gaussian, population[2], population[-1])]


@pytest.fixture(scope="module")
def source(cases, tmp_path_factory):
    folder, lines, calls = tmp_path_factory.mktemp("batch"), [], []
    for number, (compiled, counts) in enumerate(cases):
        write_files(folder, c_sources(compiled, f"m{number}"))
        lines.append(f'#include "m{number}_delivered.c"')
        lines.append(f"static const int32_t rows{number}[] = {{{', '.join(map(str, counts.flat))}}};")
        calls.append(
            f"case {number}: m{number}_delivered_score_rows(rows{number}, {ROWS}, estimates, flags); break;"
        )
    (folder / "main.c").write_text("\n".join(lines) + PROGRAM % {"rows": ROWS, "cases": "\n".join(calls)})
    return folder / "main.c"


def assert_same_bits(command, cases):
    requests = np.int32([(number, row) for number in range(len(cases)) for row in range(ROWS)])
    output = subprocess.run(command, input=requests.tobytes(), stdout=subprocess.PIPE, check=True).stdout
    wanted = [np.column_stack(compiled.estimators["delivered"].score(counts)) for compiled, counts in cases]
    np.testing.assert_array_equal(np.frombuffer(output, np.int32).reshape(-1, 2), np.vstack(wanted))


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs x86-64 and qemu-user"
)
def test_one_x86_64_program_chooses_by_the_cpu_that_runs_it(source, cases):
    program = str(source.with_name("x86_64"))
    native.run_compiler([*native.find_compiler(), *native.STRICT_C99, "-O1", str(source), "-o", program])
    for cpu, has_avx2 in (("max", "1"), ("Nehalem", "0"), ("max,-avx2", "0"), ("max,-xsave", "0")):
        assert_same_bits(["qemu-x86_64", "-cpu", cpu, program, has_avx2], cases)


def test_neon(source, cases):
    if remedy := cpu_scorers.how_to_get("aarch64"):
        pytest.skip(remedy)
    sources = ["-nostdlib", "-DSCORE=from_batch", "-DN_INPUTS=2", str(cpu_scorers.PIPE_SCORER), str(source)]
    program = cross.link_image("aarch64", sources, "_start", source.with_name("aarch64"))
    assert_same_bits(["qemu-aarch64", "-cpu", "cortex-a53", program], cases)
