"""The C and MicroPython learners against the integer reference, and that against the float one."""

import ctypes
import subprocess

import numpy as np
import pytest
from any_plant import any_plant
from learning_rows import DRIVER, adapting, driver_rows, measured_plant, reference, rows_of_log
from micropython_32 import run_32_bit
from models import random_model

from pvedge.api import PvedgeError, TrainSettings
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.fixed_point.accuracy import probe_inputs
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.scoring.in_micropython import copy_scorer
from pvedge_codegen.toolchains import cross, micropython, native
from pvedge_hil.emulation import cpu_scorers
from pvedge_hil.emulation.cpu_core import Core
from pvedge_runtime import learner
from pvedge_runtime.learner import STATE_BYTES, Learner
from pvedge_trainer.fitting.training import fit_alone
from pvedge_trainer.logs import Log
from pvedge_trainer.model.learning import Moments

MAIN = """
#include <stdio.h>
#include <stdint.h>
uint32_t drive(const int32_t *row, int32_t *estimate);
int main(void)
{
    int32_t row[WIDTH], result[2];
    while (fread(row, sizeof row, 1, stdin)) {
        result[1] = (int32_t)drive(row, result);
        fwrite(result, sizeof result, 1, stdout);
    }
    return 0;
}
"""

# With the heap locked, any intermediate beyond 31 bits raises MemoryError in the 32-bit interpreter.
IN_MICROPYTHON = """
import micropython, sys
sys.path.insert(0, FOLDER)
from pvedge_model import ESTIMATORS
from pvedge_runtime.learner import Learner
from pvedge_runtime.scorer import Scorer

scorer, table = Scorer(ESTIMATORS["delivered"]["table"]), ESTIMATORS["delivered"]["learner"]
learner, trained, estimate = Learner(table), 0, 0  # a new global would take heap
for line in open(FOLDER + "/rows.txt"):
    event, second, measured, *counts = [int(count) for count in line.split()]
    if event & 4:
        saved, learner = learner.saved(), Learner(table)
        assert learner.restore(saved)
    micropython.heap_lock()
    if event & 2:
        learner.end_day()
    trained = scorer.score(counts)
    estimate = learner.adapt(trained, second)
    learner.learn(trained, scorer.flags, second, measured)
    micropython.heap_unlock()
    print(estimate, scorer.flags)
"""


def trained_on(frame):
    return compile_model(fit_alone(Log.from_frame(frame, "plant"), TrainSettings(adapt=True)))


@pytest.fixture(scope="module")
def measured_year():
    frame = measured_plant()
    compiled = trained_on(frame[:"2012-02-14"])
    return compiled, rows_of_log(compiled, frame["2012-02-15":"2013-02-14"], restart_share=0.01)


def hostile(seed, length=3000):
    """Any plant and interval. Long days and extreme ratios fill the sums, and some values span all int32."""
    random = np.random.default_rng(seed)
    model = random_model(seed, 2, rated=[3e8, 50, None][min(seed, 2)])
    compiled = compile_model(adapting(model, interval_s=[86_400, 1, 300, 3600][seed % 4]))
    part = compiled.estimators["delivered"]
    probes = compiled.to_counts(part.estimator.input_names, probe_inputs(part.estimator, part.decimals[:-1]))
    counts = random.choice(probes, length)
    days = np.cumsum(random.random(length) < np.repeat(random.choice([0, 0.02, 0.5], 30), length // 30))
    ratios = np.repeat(random.choice([0.334, 1, 2.999], 30), length // 30)
    measured = np.minimum(part.score(counts)[0] * ratios, 2 * part.learner.ceiling).astype(np.int64)
    seconds = np.where(random.random(length) < 0.5, 43_200, random.integers(0, 86_400, length))
    for column in (measured, seconds, counts[:, 0]):
        wild = random.integers(-(2**31), 2**31, length) >> random.integers(0, 32, length)
        column[:] = np.where(random.random(length) < 0.05, wild, column)
    return compiled, driver_rows(counts, measured, Moments(days, seconds), restart_share=0.02)


def under_ubsan(compiled, rows, folder, wide=1):
    write_compiled(compiled, folder)
    (folder / "main.c").write_text(MAIN)
    flags = ["-fsanitize=undefined", "-fno-sanitize-recover", f"-DPVEDGE_WIDE_MULTIPLY={wide}"]
    flags += [f"-DWIDTH={rows.shape[1]}", f"-I{folder}/c", "-o", str(folder / "main")]
    sources = [*native.c_files(folder), str(DRIVER), str(folder / "main.c")]
    native.run_compiler([*native.find_compiler(), *native.STRICT_C99, *flags, *sources])
    output = subprocess.check_output([folder / "main"], input=rows.astype(np.int32).tobytes())
    return np.frombuffer(output, np.int32).reshape(-1, 2)


def in_micropython(compiled, rows, folder, bits=64):
    write_compiled(compiled, folder)
    copy_scorer(folder, learner)
    np.savetxt(folder / "rows.txt", rows, fmt="%d")
    if bits == 32:
        output = run_32_bit(f"FOLDER = '/input'{IN_MICROPYTHON}", folder)
    else:
        program = f"FOLDER = {str(folder)!r}{IN_MICROPYTHON}"
        output = subprocess.check_output([*micropython.command(), "-c", program], text=True)
    return np.array(output.split(), dtype=np.int64).reshape(-1, 2)


@pytest.mark.parametrize("seed", range(6))
def test_nothing_overflows_in_c(tmp_path, seed):
    compiled, rows = hostile(seed)
    expected = reference(compiled, rows)
    assert (expected[:, 0] != compiled.estimators["delivered"].score(rows[:, 3:])[0]).mean() > 0.1
    np.testing.assert_array_equal(under_ubsan(compiled, rows, tmp_path, wide=seed % 2), expected)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 4))])
def test_nothing_passes_31_bits_in_micropython(tmp_path, seed):
    compiled, rows = hostile(seed, 900)
    np.testing.assert_array_equal(in_micropython(compiled, rows, tmp_path, 32), reference(compiled, rows))


def test_a_measured_year_with_restarts_in_micropython(measured_year, tmp_path):
    np.testing.assert_array_equal(in_micropython(*measured_year, tmp_path), reference(*measured_year))


@pytest.mark.long
@pytest.mark.parametrize("cpu", cpu_scorers.EMULATED_CPUS)
def test_a_measured_year_with_restarts_on_every_cpu(measured_year, tmp_path, cpu):
    if remedy := cpu_scorers.how_to_get(cpu):
        pytest.skip(remedy)
    compiled, rows = measured_year
    write_compiled(compiled, tmp_path)
    sources = [f"-I{tmp_path}/c", str(DRIVER)]
    cpu_scorers.build_function(cpu, tmp_path, "delivered", "drive", rows.shape[1], sources)
    program = cpu_scorers.open_cpu_scorer(cpu, tmp_path, "delivered")
    results = [(program.score(row), program.flags) for row in rows.tolist()]
    np.testing.assert_array_equal(results, reference(compiled, rows))


def test_three_simulated_years_neither_overflow_nor_drift(tmp_path):
    past, later = any_plant(3, days=3 * 365 + 45)
    compiled = trained_on(past)
    rows = rows_of_log(compiled, later)
    counts = under_ubsan(compiled, rows, tmp_path)
    np.testing.assert_array_equal(counts, reference(compiled, rows))
    estimates, peak = compiled.from_counts("pv_power", counts[:, 0]), later["pv_power"].max()
    floats = compiled.model.main.follow(later, compiled.model.interval_s).values
    assert np.abs(estimates - floats).max() < 2e-4 * peak
    first, _, last = (np.std(year) for year in np.array_split(estimates - later["pv_power"].to_numpy(), 3))
    assert last < 1.1 * first < 0.02 * peak


def test_the_state_is_the_same_bytes_in_c_and_any_damage_is_found(measured_year, tmp_path):
    compiled, rows = measured_year
    part = compiled.estimators["delivered"]
    write_compiled(compiled, tmp_path)
    library = ctypes.CDLL(str(native.build_library(tmp_path)))
    state, ours = ctypes.create_string_buffer(STATE_BYTES), Learner(part.learner)
    library.pvedge_model_delivered_start(state)
    for row, trained in zip(
        rows[:500].astype(np.int32, "C"), part.score(rows[:, 3:])[0].tolist(), strict=False
    ):
        event, second, measured = row[:3].tolist()
        if event & 2:
            library.pvedge_model_delivered_end_day(state)
            ours.end_day()
        library.pvedge_model_delivered_learn(state, row[3:].ctypes, second, measured)
        ours.learn(trained, 0, second, measured)
    library.pvedge_model_delivered_seal(state)
    saved = ours.saved()
    assert state.raw == saved != Learner(part.learner).saved()

    def is_accepted(data, table=part.learner):
        return [Learner(table).restore(data), bool(library.pvedge_model_delivered_check(data))]

    assert is_accepted(saved) == [True, True]
    assert not is_accepted(saved, part.learner._replace(model=1))[0]
    for at in range(STATE_BYTES):
        assert is_accepted(saved[:at] + bytes([saved[at] ^ 1 << at % 8]) + saved[at + 1 :]) == [False, False]
    for word in (3, 3 + learner.CELLS, 3 + 2 * learner.CELLS):  # out of range, though with a right checksum
        for value in (-(2**31), 2**31 - 1):
            forged = (ctypes.c_int32 * (STATE_BYTES // 4)).from_buffer_copy(saved)
            forged[word] = value
            library.pvedge_model_delivered_seal(forged)
            assert is_accepted(bytes(forged)) == [False, False]


def test_rv32imc_budgets(tmp_path):
    compiled = compile_model(adapting(random_model(0)))
    write_compiled(compiled, tmp_path)
    rows = hostile(2, 300)[1][:, :3]
    alone = cross.footprint(cpu_scorers.build_program("rv32imc", tmp_path, "delivered", 5))
    image = cpu_scorers.build_function(
        "rv32imc", tmp_path, "delivered", "drive", 8, [f"-I{tmp_path}/c", str(DRIVER)]
    )
    assert 500 < cross.footprint(image).flash - alone.flash <= 2500
    assert cross.footprint(image).static_ram == 2 * STATE_BYTES <= 2 * 1000  # the driver keeps a copy
    middle = [(low + high) // 2 for low, high in compiled.limits("delivered")[:-1]]
    costs = Core("rv32imc", image).costs([cpu_scorers.pack_counts([*row, *middle]) for row in rows.tolist()])
    assert max(cost.stack for cost in costs) <= 256


def test_a_plant_too_large_for_the_learner_is_refused():
    with pytest.raises(PvedgeError, match="without --adapt"):
        compile_model(adapting(random_model(0, rated=5e8)))
