"""The optimisers by name. To add one, write its function and give it a line here."""

import numpy as np

from pvedge_trainer.anfis import descent, population
from pvedge_trainer.anfis.search import Optimizer, Search
from pvedge_trainer.schema import Floats

_POPULATION_BUDGET = 150 * population.MEMBERS  # the same for all four, so that they can be compared


def _keep_start(search: Search, start: Floats, random: np.random.Generator) -> None:
    search.evaluate(start)


OPTIMIZERS = {
    "lm": Optimizer(descent.levenberg_marquardt, budget=180, patience=10, widenings=(1, 2, 4)),
    "hybrid": Optimizer(descent.hybrid, budget=1000, patience=100),
    "ga": Optimizer(population.genetic, _POPULATION_BUDGET),
    "pso": Optimizer(population.particle_swarm, _POPULATION_BUDGET),
    "firefly": Optimizer(population.firefly, _POPULATION_BUDGET),
    "hfpso": Optimizer(population.hybrid_firefly_swarm, _POPULATION_BUDGET),
    "none": Optimizer(_keep_start, budget=1),
}
