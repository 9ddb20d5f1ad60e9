"""Seeded random models, for tests that need no training."""

import numpy as np

from pvedge_trainer.fuzzy import Bell, FuzzySystem, Gaussian, Rule, Trapezoid
from pvedge_trainer.model import Channel, Estimator, Model


def random_model(seed, n_inputs=5, n_rules=2, shapes=("gaussian",), rated=None):
    """A plant of 1 kW to 100 MW whose inputs have any size and offset, with widths from 3 % of the span."""
    random = np.random.default_rng(seed)
    rated = rated or 10 ** random.uniform(3, 8)
    spans = 10 ** random.uniform(0, 6, n_inputs)
    lows = spans * random.uniform(-1, 1, n_inputs)
    rules = []
    for _ in range(n_rules):
        slopes = random.normal(0, 0.5, n_inputs) * rated / spans
        memberships = [
            _membership(random, random.choice(shapes), *axis) for axis in zip(lows, spans, strict=True)
        ]
        constant = rated * random.uniform() - slopes @ (lows + spans / 2)
        weight = 1.0 if shapes == ("gaussian",) else random.uniform(0.2, 1)
        rules.append(Rule(memberships=memberships, slopes=slopes, constant=constant, weight=weight))
    inputs = [Channel.spanning(f"x{i}", lows[i], lows[i] + spans[i]) for i in range(n_inputs)]
    return model_of(inputs, rules, rated)


def model_of(inputs, rules, rated):
    estimator = Estimator(
        inputs=inputs, target=Channel.spanning("pv_power", 0, rated), system=FuzzySystem(rules=rules)
    )
    return Model(estimators={"delivered": estimator}, rated_power=rated, interval_s=300)


def _membership(random, shape, low, span):
    centre = low + span * random.uniform()
    width = span * 10 ** random.uniform(np.log10(0.03), 0)
    if shape == "gaussian":
        return Gaussian(centre=centre, width=width)
    if shape == "bell":
        return Bell(centre=centre, width=width, slope=random.uniform(0.5, 5))
    if shape == "any":
        return None
    top = width * (shape == "trapezoid")
    return Trapezoid(corners=(centre - top - 4 * width, centre - top, centre + top, centre + top + 3 * width))


def random_line(seed, n_inputs=2, n_knots=8, rated=None):
    """Triangles that add up to 1 over the first input's limits, at uneven knots and in any order."""
    random = np.random.default_rng(seed)
    model = random_model(seed, n_inputs, n_knots, rated=rated)
    low, high = model.main.inputs[0].limits
    knots = np.cumsum(10 ** random.uniform(-2, 0, n_knots))
    knots = low + (high - low) * (1.02 * (knots - knots[0]) / np.ptp(knots) - 0.01)
    feet = [knots[0], *knots, knots[-1]]
    rules = [
        Rule(
            memberships=[Trapezoid(corners=(left, top, top, right)), None][:n_inputs],
            slopes=[0, *rule.slopes[1:]],
            constant=rule.constant + rule.slopes[0] * (low + high) / 2,
        )
        for rule, left, top, right in zip(model.main.fuzzy.rules, feet, knots, feet[2:], strict=False)
    ]
    return model_of(model.main.inputs, [rules[at] for at in random.permutation(n_knots)], model.rated_power)
