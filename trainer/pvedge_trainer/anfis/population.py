"""Optimisers that move a population. A position is the premises with their bounds mapped to 0 and 1.

They depart from the papers where those are open or misprinted: the first population lies round the start,
inertia acts on velocity, the random term has zero mean and fades, and squared distances are means.
"""

import numpy as np

from pvedge_trainer.anfis.search import Search
from pvedge_trainer.schema import Floats

MEMBERS = 15  # Abdullah et al. (2019), as are the swarm constants
_COGNITIVE, _SOCIAL = 0.7, 1.7
_FIRST_INERTIA, _LAST_INERTIA = 1.0, 0.4
_RANDOMNESS, _ATTRACTION, _ABSORPTION = 0.6, 2.0, 89.0

_CROSSOVER_SHARE, _MUTATION_SHARE, _MUTATION_RATE = 0.4, 0.7, 0.15  # Lara-Cerecedo et al. (2023)

# What the papers leave open.
_SCATTER = 0.1  # of the first population round the start, and of a mutation
_TOP_SPEED = 0.1
_LAST_RANDOMNESS = 0.01  # of the first
_BLEND = 0.25  # how far beyond its parents a child can lie


def genetic(search: Search, start: Floats, random: np.random.Generator) -> None:
    """A real-coded genetic algorithm: tournaments, blend crossover, Gaussian mutation; the best survive."""
    positions, losses = _first_population(search, start, random)
    children, mutants = round(_CROSSOVER_SHARE * MEMBERS), round(_MUTATION_SHARE * MEMBERS)

    def winners(count: int) -> Floats:
        first, second = random.integers(MEMBERS, size=(2, count))
        return positions[np.where(losses[first] < losses[second], first, second)]

    while True:
        blend = random.uniform(-_BLEND, 1 + _BLEND, (children, len(start)))
        mutated = random.random((mutants, len(start))) < _MUTATION_RATE
        crossed = blend * winners(children) + (1 - blend) * winners(children)
        changed = winners(mutants) + mutated * random.normal(0, _SCATTER, mutated.shape)
        offspring = np.clip(np.vstack([crossed, changed]), 0, 1)
        positions, losses = np.vstack([positions, offspring]), np.append(losses, _losses(search, offspring))
        survivors = np.argsort(losses, kind="stable")[:MEMBERS]
        positions, losses = positions[survivors], losses[survivors]


def particle_swarm(search: Search, start: Floats, random: np.random.Generator) -> None:
    swarm = _Swarm(search, start, random)
    while True:
        own, social = random.random((2, *swarm.positions.shape))
        swarm.move(swarm.steered(own, social))


def firefly(search: Search, start: Floats, random: np.random.Generator) -> None:
    """Each firefly flies towards every brighter one, the brightest last."""
    positions, losses = _first_population(search, start, random)
    while True:
        positions = np.clip(positions + _flight(positions, losses) + _jitter(search, positions, random), 0, 1)
        losses = _losses(search, positions)


def hybrid_firefly_swarm(search: Search, start: Floats, random: np.random.Generator) -> None:
    """HFPSO: a member that a random rival outshines moves as a firefly, and the others as particles."""
    swarm = _Swarm(search, start, random)
    while True:
        positions, rivals = swarm.positions, random.permutation(MEMBERS)
        own = np.exp(-_squared_distance(swarm.bests - positions))
        social = np.exp(-_squared_distance(swarm.leader - positions))
        outshone = (swarm.losses[rivals] < swarm.losses)[:, None]
        steps = np.where(outshone, _attracted(positions[rivals] - positions), swarm.steered(own, social))
        swarm.move(steps + _jitter(search, positions, random))


class _Swarm:
    """Particles that remember their last step and their best position."""

    def __init__(self, search: Search, start: Floats, random: np.random.Generator) -> None:
        self._search = search
        self.positions, self.losses = _first_population(search, start, random)
        self.bests, self._best_losses = self.positions.copy(), self.losses.copy()
        self._velocities = np.zeros_like(self.positions)

    @property
    def leader(self) -> Floats:
        return self.bests[self._best_losses.argmin()]

    def steered(self, own: Floats, social: Floats) -> Floats:
        inertia = _FIRST_INERTIA + (_LAST_INERTIA - _FIRST_INERTIA) * self._search.elapsed
        pull = _COGNITIVE * own * (self.bests - self.positions) + _SOCIAL * social * (
            self.leader - self.positions
        )
        return np.clip(inertia * self._velocities + pull, -_TOP_SPEED, _TOP_SPEED)

    def move(self, steps: Floats) -> None:
        moved = np.clip(self.positions + steps, 0, 1)
        self.positions, self._velocities = moved, moved - self.positions
        self.losses = _losses(self._search, moved)
        better = self.losses < self._best_losses
        self.bests[better], self._best_losses[better] = moved[better], self.losses[better]


def _first_population(search: Search, start: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The start itself, so that no run ends worse than it began, and members scattered round it."""
    premises = search.problem.premises
    scatter = random.normal(0, _SCATTER, (MEMBERS, len(start)))
    scatter[0] = 0
    positions = np.clip((start - premises.lower) / (premises.upper - premises.lower) + scatter, 0, 1)
    return positions, _losses(search, positions)


def _losses(search: Search, positions: Floats) -> Floats:
    lower, upper = search.problem.premises.lower, search.problem.premises.upper
    return np.array([search.evaluate(lower + (upper - lower) * position).loss for position in positions])


def _flight(positions: Floats, losses: Floats) -> Floats:
    moved = positions.copy()
    for brighter in np.argsort(-losses, kind="stable"):
        dimmer = losses > losses[brighter]
        moved[dimmer] += _attracted(positions[brighter] - moved[dimmer])
    return moved - positions


def _attracted(offsets: Floats) -> Floats:
    return _ATTRACTION * np.exp(-_ABSORPTION * _squared_distance(offsets)) * offsets


def _squared_distance(offsets: Floats) -> Floats:
    """A mean, not a sum: summed over tens of parameters, the paper's absorption hides every firefly."""
    return np.mean(offsets**2, axis=1, keepdims=True)


def _jitter(search: Search, positions: Floats, random: np.random.Generator) -> Floats:
    """Zero-mean, and fading so that the population can settle."""
    size = _RANDOMNESS * _SCATTER * _LAST_RANDOMNESS**search.elapsed
    return size * random.uniform(-0.5, 0.5, positions.shape)
