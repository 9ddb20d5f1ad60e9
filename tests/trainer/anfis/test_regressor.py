import itertools

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from pvedge_trainer.anfis import AnfisRegressor, regressor
from pvedge_trainer.anfis.optimizers import OPTIMIZERS
from pvedge_trainer.anfis.problem import MOST_REACH
from pvedge_trainer.anfis.shapes import NARROWEST, SHAPES
from pvedge_trainer.fuzzy import FuzzySystem, Gaussian, Rule

POPULATIONS = ("ga", "pso", "firefly", "hfpso")
NOISE = 5.0

TRUTH = FuzzySystem(
    rules=[
        Rule(
            memberships=[Gaussian(centre=centre, width=150), Gaussian(centre=20, width=15)],
            slopes=slopes,
            constant=constant,
        )
        for centre, slopes, constant in ((250, (2, -3), 50), (800, (-0.5, 10), 1400))
    ]
)


def known_system(rows=600, seed=0):
    random = np.random.default_rng(seed)
    X = random.uniform([0, -5], [1000, 45], (rows, 2))
    return X, TRUTH.predict(X) + random.normal(0, NOISE, rows)


def error_on_new_rows(fitted):
    X, _ = known_system(seed=1)
    return np.sqrt(np.mean((fitted.predict(X) - TRUTH.predict(X)) ** 2))


@parametrize_with_checks([AnfisRegressor()])
def test_is_a_scikit_learn_regressor(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips itself
    check(estimator)


@pytest.mark.parametrize("optimizer", ["lm", "hybrid"])
def test_recovers_a_known_system_in_its_own_units(optimizer):
    fitted = AnfisRegressor(optimizer=optimizer).fit(*known_system())
    assert error_on_new_rows(fitted) < NOISE / 2
    slopes = sorted(rule.slopes for rule in fitted.system_.rules)
    np.testing.assert_allclose(slopes, [(-0.5, 10), (2, -3)], atol=0.15)


@pytest.mark.parametrize("optimizer", POPULATIONS)
def test_populations_spend_the_same_budget_and_beat_their_start(optimizer):
    start, searched, polished = (
        AnfisRegressor(**options).fit(*known_system())
        for options in (
            {"optimizer": "none"},
            {"optimizer": optimizer, "budget": 400},
            {"optimizer": optimizer, "budget": 400, "polish": True},
        )
    )
    assert searched.n_evaluations_ == 400
    assert error_on_new_rows(searched) < error_on_new_rows(start) / 2
    assert error_on_new_rows(polished) < NOISE / 2


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_a_seed_gives_the_same_bytes_on_any_number_of_threads(optimizer):
    def fitted(seed, threads):
        with threadpool_limits(limits=threads):
            options = AnfisRegressor(optimizer=optimizer, budget=35, random_state=seed)
            return options.fit(*known_system(3000)).system_.model_dump_json()

    assert fitted(1, threads=1) == fitted(1, threads=2) != fitted(2, threads=1)


@pytest.mark.parametrize("budget", [1, 2, 7])
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_no_optimiser_overspends(optimizer, budget):
    assert (
        1 <= AnfisRegressor(optimizer=optimizer, budget=budget).fit(*known_system()).n_evaluations_ <= budget
    )


def test_holds_out_whole_days_and_never_a_fragment():
    X, y = known_system(601)
    days = np.arange(601) // 60  # ten days, and one row of the next
    chosen = set()
    for seed in range(12):
        held_out = AnfisRegressor(optimizer="none", random_state=seed).fit(X, y, days).held_out_
        assert not set(days[held_out]) & set(days[~held_out])
        assert held_out.sum() == 120
        chosen |= set(days[held_out])
    assert 10 not in chosen
    assert len(chosen) > 5


def test_the_held_out_error_comes_from_a_fit_that_never_saw_those_days():
    X, y = known_system()
    days = np.arange(600) // 60
    held_out = AnfisRegressor().fit(X, y, days).held_out_
    errors = AnfisRegressor().fit(X, y + 100 * held_out, days).held_out_errors_
    assert np.median(errors) == pytest.approx(-100, abs=15)


def test_stops_early_on_noise():
    random = np.random.default_rng(0)
    X, y = random.random((120, 3)), random.random(120)
    stopped, unchecked = (
        AnfisRegressor(optimizer="hybrid", rules=5, budget=600, validation_share=share).fit(X, y)
        for share in (0.3, 0)
    )
    assert stopped.n_evaluations_ < unchecked.n_evaluations_ == 600


def test_a_long_log_is_searched_on_a_sample_and_finished_on_every_row(monkeypatch):
    monkeypatch.setattr(regressor, "_SEARCHED_ROWS", 100)
    X, y = known_system(20_000)
    fitted = AnfisRegressor().fit(X, y)
    assert abs(np.mean(fitted.predict(X) - y)) < 1e-3  # true of least squares only on its own rows
    assert error_on_new_rows(fitted) < NOISE


def test_progress_rises_to_its_total():
    calls = []
    AnfisRegressor(polish=True).fit(*known_system(), progress=lambda *call: calls.append(call))
    done, totals = zip(*calls, strict=True)
    assert list(done) == sorted(done)
    assert len(done) > 10
    assert set(totals) == {done[-1]}


@pytest.mark.parametrize("seed", range(3))
def test_a_step_on_nearly_equal_inputs_stays_within_the_bounds(seed):
    random = np.random.default_rng(seed)
    x = np.append([0, 1], random.random(400))
    wobble = random.normal(0, 1e-5, len(x))
    X, y = np.column_stack([x, x + wobble]), 0.5 * (x > 0.5) + 0.25 * (1 + np.sign(wobble))
    system = AnfisRegressor(rules=3, random_state=seed).fit(X, y).system_
    assert min(term.width for rule in system.rules for term in rule.memberships) > 0.999 * NARROWEST
    corners = np.array(list(itertools.product([-0.5, 1.5], repeat=2)))
    assert np.abs(system.rule_outputs(corners)).max() <= MOST_REACH


@pytest.mark.parametrize("membership", ["triangular", "trapezoidal"])
@pytest.mark.parametrize("init", ["subtractive", "grid", "wang-mendel"])
def test_straight_sided_rules_leave_no_hole(init, membership):
    X, y = known_system()
    system = AnfisRegressor(init=init, membership=membership, rules=3, sets=3, budget=30).fit(X, y).system_
    probes = np.random.default_rng(0).uniform([-500, -30], [1500, 70], (5000, 2))
    strengths = [
        rule.weight
        * np.exp(sum(term.log_degree(x) for term, x in zip(rule.memberships, probes.T, strict=True) if term))
        for rule in system.rules
    ]
    assert np.min(sum(strengths)) >= 0.01
    terms = [term for rule in system.rules for term in rule.memberships if term]
    assert {term.is_triangle for term in terms} == {membership == "triangular"}


@pytest.mark.parametrize("membership", SHAPES)
def test_constant_consequents_have_no_slopes(membership):
    X, y = known_system()
    fitted = AnfisRegressor(init="grid", sets=3, membership=membership, consequents="constant").fit(X, y)
    assert not any(any(rule.slopes) for rule in fitted.system_.rules)
    assert fitted.score(X, y) > 0.99


@pytest.mark.parametrize(
    "option",
    [
        {"rules": 0},
        {"rules": 2.5},
        {"rules": 129},
        {"sets": 1},
        {"radius": np.nan},
        {"budget": 0},
        {"ridge": -1},
        {"validation_share": 1},
        {"optimizer": "adam"},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"option {next(iter(option))} must be"):
        AnfisRegressor(**option).fit(*known_system())


def mackey_glass():
    """Jang's (1993) task: τ = 17, x(0) = 1.2 and 0 before, RK4 in steps of 0.1, t from 118 to 1117."""

    def rate(now, delayed):
        return 0.2 * delayed / (1 + delayed**10) - 0.1 * now

    step, delay = 0.1, 170
    x = [1.2]
    for i in range(11_240):
        first, last = (x[i - delay], x[i - delay + 1]) if i >= delay else (0, 0)
        k1 = rate(x[i], first)
        k2 = rate(x[i] + step * k1 / 2, (first + last) / 2)
        k3 = rate(x[i] + step * k2 / 2, (first + last) / 2)
        k4 = rate(x[i] + step * k3, last)
        x.append(x[i] + step * (k1 + 2 * k2 + 2 * k3 + k4) / 6)
    series, t = np.array(x[::10]), np.arange(118, 1118)
    return series[t[:, None] - [18, 12, 6, 0]], series[t + 6]


@pytest.mark.parametrize("layout", [{"init": "grid", "membership": "bell"}, {"rules": 16}])
def test_sixteen_rules_predict_mackey_glass_as_well_as_jang(layout):
    X, y = mackey_glass()
    fitted = AnfisRegressor(**layout, validation_share=0).fit(X[:500], y[:500])
    assert len(fitted.system_.rules) == 16
    ndei = np.sqrt(np.mean((fitted.predict(X[500:]) - y[500:]) ** 2)) / y[500:].std()
    assert ndei <= 0.007


@pytest.mark.parametrize("seed", range(6))
def test_far_beyond_the_brightest_row_the_bright_rule_still_holds(seed):
    random = np.random.default_rng(seed)
    sun = np.append(np.zeros(400), random.beta(2, 4, 400))
    X = np.column_stack([sun, sun + random.normal(0, 0.2, 800)])
    y = (sun > 0) * (0.1 + sun) + random.normal(0, 0.01, 800)
    record = 1.5 * sun.max()
    beyond = [[record, heat] for heat in np.linspace(-1, 2, 9)]
    np.testing.assert_allclose(
        AnfisRegressor(random_state=seed).fit(X, y).predict(beyond), 0.1 + record, atol=0.05
    )
