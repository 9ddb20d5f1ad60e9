"""Inputs that drive a scorer down its longest paths, for counting instructions."""

import itertools

import numpy as np

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.reference import Integers


def every_path(compiled: Compiled, name: str) -> Integers:
    """Every way of having each input below, within and above its limits, each several times over."""
    low, high = np.array(compiled.limits(name)[:-1]).T
    sides = np.array(list(itertools.product(range(3), repeat=len(low))) * max(2, 486 // 3 ** len(low)))
    within = np.random.default_rng(0).integers(low, high, sides.shape)
    return np.choose(sides, [low - 1, within, high + 1])
