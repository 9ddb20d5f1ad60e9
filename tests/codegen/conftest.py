import numpy as np
import pytest
from models import random_line, random_model

from pvedge_codegen.fixed_point.accuracy import probe_inputs
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.table import Line

SHAPES = [("gaussian",), ("gaussian",), ("bell",), ("triangle",), ("gaussian", "bell", "trapezoid", "any")]
SIZES = [(5, 2), (1, 1), (3, 3), (2, 9), (8, 2), (4, 16)]
LINES = [(2, 2, None), (2, 23, 1e3), (1, 5, None), (2, 8, 5e8), (2, 8, None)]  # inputs, knots, rated power


@pytest.fixture(scope="session")
def population():
    """Compiled random models of every shape and size, each with rows of counts over the whole int32 range."""
    models = [
        random_model(seed, *SIZES[seed % len(SIZES)], shapes=SHAPES[seed % len(SHAPES)])
        for seed in range(len(SHAPES) * len(SIZES))
    ]
    models.append(random_model(0, rated=5e8))  # its estimate is shifted left
    models += [random_line(seed, *size) for seed, size in enumerate(LINES)]
    return [
        (compiled, _hard_counts(compiled, np.random.default_rng(seed)))
        for seed, compiled in enumerate(map(compile_model, models))
    ]


def _hard_counts(compiled, random):
    names = compiled.model.main.input_names
    probes = probe_inputs(compiled.model.main, [compiled.decimals[name] for name in names])
    inside = compiled.to_counts(names, random.choice(probes, 1200))
    anywhere = random.integers(-(2**31), 2**31, inside.shape) >> random.integers(0, 32, inside.shape)
    edges = np.array(
        [
            random.choice([-(2**31), 2**31 - 1, -1, 0, low - 1, low, high, high + 1], len(inside))
            for low, high in compiled.limits("delivered")[:-1]
        ]
    ).T
    mixed = np.choose(random.choice(3, inside.shape, p=[0.5, 0.25, 0.25]), [inside, anywhere, edges])
    table = compiled.estimators["delivered"].table
    if isinstance(table, Line):  # at its knots, and a count to each side
        inside[:400, 0] = random.choice([each.start for each in table.segments], 400) + random.integers(
            -1, 2, 400
        )
    return random.permutation(np.vstack([inside, mixed, anywhere[:200], edges[:200]]))
