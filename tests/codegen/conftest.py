import numpy as np
import pytest
from models import random_model

from pvedge_codegen.fixed_point.accuracy import probe_inputs
from pvedge_codegen.fixed_point.compiler import compile_model

SHAPES = [("gaussian",), ("gaussian",), ("bell",), ("triangle",), ("gaussian", "bell", "trapezoid", "any")]
SIZES = [(5, 2), (1, 1), (3, 3), (2, 9), (8, 2), (4, 16)]


@pytest.fixture(scope="session")
def population():
    """Compiled random models of every shape and size, each with rows of counts over the whole int32 range."""
    cases = []
    for seed in range(len(SHAPES) * len(SIZES)):
        model = random_model(seed, *SIZES[seed % len(SIZES)], shapes=SHAPES[seed % len(SHAPES)])
        compiled = compile_model(model)
        cases.append((compiled, _hard_counts(compiled, np.random.default_rng(seed))))
    return cases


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
    return random.permutation(np.vstack([inside, mixed, anywhere[:200], edges[:200]]))
