"""Where the rules begin. Each start takes inputs (inputs, rows) and a target, both scaled to 0-1."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from pvedge_trainer.anfis.options import MOST_RULES, AnfisOptions, OptionError
from pvedge_trainer.anfis.shapes import HALF_HEIGHT, NARROWEST
from pvedge_trainer.schema import Floats

_CLUSTERED_ROWS = 1000  # subtractive clustering is quadratic in rows
_SQUASH, _ACCEPT, _REJECT = 1.25, 0.5, 0.15  # Chiu (1994)
_MOST_AUTO_RULES = 16
_FCM_ROUNDS = 100
_FCM_TOLERANCE = 1e-5


class Start(NamedTuple):
    centres: Floats  # (inputs, sets)
    widths: Floats  # (inputs, sets), as of Gaussians
    choices: NDArray[np.intp]  # (rules, inputs): the set that each rule takes on each input
    outputs: Floats | None = None  # (rules,), from a start that also chooses the rules' constants


def subtractive(x: Floats, y: Floats, options: AnfisOptions, random: np.random.Generator) -> Start:
    """Chiu (1994): rules at the densest points, each one suppressing its neighbourhood."""
    centres = _density_peaks(_sample(x, y, random), options)[:, :-1].T
    return _one_rule_a_cluster(centres, np.full_like(centres, options.radius / np.sqrt(8)))


def fuzzy_c_means(x: Floats, y: Floats, options: AnfisOptions, random: np.random.Generator) -> Start:
    """Bezdek's clustering with exponent 2, from a random partition."""
    points = _sample(x, y, random)
    count = len(_density_peaks(points, options)) if options.rules == "auto" else options.rules
    degrees = random.dirichlet(np.ones(count), len(points)).T
    for _ in range(_FCM_ROUNDS):
        weights = degrees**2 / (degrees**2).sum(axis=1, keepdims=True)
        centres = weights @ points
        nearness = 1 / np.maximum(cdist(centres, points, "sqeuclidean"), 1e-12)
        previous, degrees = degrees, nearness / nearness.sum(axis=0)
        if np.abs(degrees - previous).max() < _FCM_TOLERANCE:
            break
    widths = np.sqrt(np.maximum(weights @ points**2 - centres**2, NARROWEST**2))
    return _one_rule_a_cluster(centres[:, :-1].T, widths[:, :-1].T)


def grid(x: Floats, y: Floats, options: AnfisOptions, random: np.random.Generator) -> Start:
    """Evenly spaced sets on each input, and a rule for every combination of them."""
    count = int(options.sets) ** len(x)
    if count > MOST_RULES:
        raise OptionError(
            f"A grid of {options.sets} sets on each of {len(x)} inputs has {count:,} rules, and the most is "
            f"{MOST_RULES}. Use fewer --sets or --inputs, or --init subtractive, fcm or wang-mendel."
        )
    choices = np.array(list(itertools.product(range(options.sets), repeat=len(x))))
    return Start(*_even_sets(len(x), options.sets), choices)


def wang_mendel(x: Floats, y: Floats, options: AnfisOptions, random: np.random.Generator) -> Start:
    """Wang and Mendel (1992): each row proposes the rule of its grid cell, and the truest proposal wins.

    If too many cells hold rows, the fullest are kept.
    """
    steps = np.vstack([x, y]).T * (options.sets - 1)
    nearest = np.rint(steps).astype(np.intp)
    truth = (1 - np.abs(steps - nearest)).prod(axis=1)
    proposals = nearest[np.argsort(-truth, kind="stable")]
    _, truest, counts = np.unique(proposals[:, :-1], axis=0, return_index=True, return_counts=True)
    rules = proposals[truest[np.sort(np.argsort(-counts, kind="stable")[:MOST_RULES])]]
    return Start(*_even_sets(len(x), options.sets), rules[:, :-1], rules[:, -1] / (options.sets - 1))


STARTS: dict[str, Callable[[Floats, Floats, AnfisOptions, np.random.Generator], Start]] = {
    "subtractive": subtractive,
    "fcm": fuzzy_c_means,
    "grid": grid,
    "wang-mendel": wang_mendel,
}
PARTITIONS = ("grid", "wang-mendel")  # sized by `sets`; the others by `rules`


def dark_and_bright(inputs: int, light: int) -> Start:
    """Two rules that differ in the input `light` alone, and hand over early in the morning."""
    centres, widths = np.full((inputs, 2), 0.5), np.full((inputs, 2), 0.3)
    centres[light], widths[light] = (-0.2, 0.5), 0.1
    return _one_rule_a_cluster(centres, widths)


def _sample(x: Floats, y: Floats, random: np.random.Generator) -> Floats:
    rows = random.choice(len(y), min(len(y), _CLUSTERED_ROWS), replace=False)
    return np.vstack([x[:, rows], y[rows]]).T


def _density_peaks(points: Floats, options: AnfisOptions) -> Floats:
    distances = cdist(points, points, "sqeuclidean") / options.radius**2  # squared, in radii
    potential = np.exp(-4 * distances).sum(axis=1)
    first = potential.max()
    peaks: list[int] = []
    while len(peaks) < (_MOST_AUTO_RULES if options.rules == "auto" else options.rules):
        peak = int(potential.argmax())
        share = potential[peak] / first
        if options.rules == "auto" and share <= _ACCEPT:
            if share < _REJECT:
                break
            if np.sqrt(distances[peak, peaks].min()) + share < 1:  # middling, and close to another peak
                potential[peak] = 0
                continue
        peaks.append(peak)
        potential -= potential[peak] * np.exp(-4 * distances[peak] / _SQUASH**2)
        potential[distances[peak] == 0] = -first  # never the same point twice while there are others
    return points[peaks]


def _one_rule_a_cluster(centres: Floats, widths: Floats) -> Start:
    inputs, rules = centres.shape
    return Start(centres, widths, np.repeat(np.arange(rules)[:, None], inputs, axis=1))


def _even_sets(inputs: int, sets: int) -> tuple[Floats, Floats]:
    """Neighbours cross at half height."""
    centres = np.tile(np.linspace(0, 1, sets), (inputs, 1))
    return centres, np.full_like(centres, 0.5 / (sets - 1) / HALF_HEIGHT)
