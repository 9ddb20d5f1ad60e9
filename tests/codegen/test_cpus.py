"""The cross-compiled C on emulated CPUs: the same bits everywhere, within fixed budgets."""

import subprocess
from pathlib import Path

import mpy_cross
import pytest
from longest_paths import every_path
from models import random_model

from pvedge.api import load_model
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.scoring.in_micropython import copy_scorer
from pvedge_codegen.toolchains import cross
from pvedge_hil.emulation import cpu_scorers
from pvedge_hil.emulation.cpu_core import Core


def need(cpu):
    if remedy := cpu_scorers.how_to_get(cpu):
        pytest.skip(remedy)


def assert_same_bits(scorer, compiled, counts):
    estimates, flags = compiled.estimators["delivered"].score(counts)
    results = [(scorer.score(row), scorer.flags) for row in counts.tolist()]
    assert results == list(zip(estimates, flags, strict=True))


@pytest.mark.parametrize("cpu", cpu_scorers.EMULATED_CPUS)
def test_same_bits(population, tmp_path, cpu):
    need(cpu)
    for compiled, counts in (*population[:6], *population[-3:]):
        write_compiled(compiled, tmp_path)
        cpu_scorers.build_program(cpu, tmp_path, "delivered", counts.shape[1])
        assert_same_bits(cpu_scorers.open_cpu_scorer(cpu, tmp_path, "delivered"), compiled, counts[:500])


@pytest.mark.parametrize(
    ("cpu", "qemu", "root"),
    [
        ("aarch64", "qemu-aarch64", "/usr/aarch64-linux-gnu"),
        ("armv6", "qemu-arm", "/usr/arm-linux-gnueabihf"),
    ],
)
def test_the_library_for_a_pi_loads_in_debians_dynamic_linker(population, tmp_path, cpu, qemu, root):
    need(cpu)
    loader = next(Path(root).glob("lib/ld-linux*"), None)
    if loader is None:
        pytest.skip("needs Debian's libc6-arm64-cross and libc6-armhf-cross")
    compiled, counts = population[0]
    write_compiled(compiled, tmp_path)
    sources = ["-DSCORE=pvedge_model_delivered_score", "-DN_INPUTS=5", str(cpu_scorers.PIPE_SCORER)]
    library = cross.cross_library(tmp_path, cpu)
    program = cross.link_image(
        cpu, ["-nostdlib", "-dynamic", *sources, str(library)], "_start", tmp_path / "main"
    )
    command = [qemu, str(loader), "--library-path", str(tmp_path), str(program)]
    assert_same_bits(cpu_scorers.PipeScorer(command), compiled, counts[:500])


@pytest.mark.parametrize("seed", range(6))
def test_rv32imc_budgets_of_the_32_parameter_model(tmp_path, seed):
    compiled = compile_model(random_model(seed))
    write_compiled(compiled, tmp_path)
    image = cpu_scorers.build_program("rv32imc", tmp_path, "delivered", 5)
    rows = every_path(compiled, "delivered")
    costs = Core("rv32imc", image).costs([cpu_scorers.pack_counts(row) for row in rows.tolist()])
    assert 100 < max(cost.instructions for cost in costs) <= 300
    assert max(cost.stack for cost in costs) <= 128
    assert 300 < cross.footprint(image).flash <= 1500
    assert cross.footprint(image).static_ram == 0


def test_rv32imc_budgets_of_both_default_estimators(tmp_path):
    compiled = compile_model(load_model(Path(__file__).parents[1] / "released/v1/model.json"))
    write_compiled(compiled, tmp_path)
    instructions = flash = 0
    for name in ("delivered", "available"):
        rows = every_path(compiled, name)
        image = cpu_scorers.build_program("rv32imc", tmp_path, name, rows.shape[1])
        costs = Core("rv32imc", image).costs([cpu_scorers.pack_counts(row) for row in rows.tolist()])
        assert max(cost.stack for cost in costs) <= 64
        instructions += max(cost.instructions for cost in costs)
        flash += cross.footprint(image).flash
    assert 200 < instructions <= 450
    assert flash <= 1500


def test_micropython_scorer_and_model_are_under_4_kb_of_bytecode(tmp_path):
    write_compiled(compile_model(random_model(0)), tmp_path)
    copy_scorer(tmp_path)
    mpy_cross.fix_perms()
    for path in tmp_path.rglob("*.py"):
        subprocess.run([mpy_cross.mpy_cross, path.name], cwd=path.parent, check=True)
    sizes = [path.stat().st_size for path in tmp_path.rglob("*.mpy")]
    assert len(sizes) == 3
    assert sum(sizes) < 4000
