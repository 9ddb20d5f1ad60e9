import numpy as np
import pytest
from models import model_of, random_model

from pvedge_codegen.fixed_point import intervals, reference
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.table import OPERAND_MAX
from pvedge_runtime import fixed
from pvedge_runtime.scorer import INPUT_CLAMPED
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Gaussian, Rule, Trapezoid
from pvedge_trainer.model import Channel


def fixed_point(compiled, inputs):
    estimates, flags = compiled.estimators["delivered"].score(
        compiled.to_counts(compiled.model.main.input_names, inputs)
    )
    return compiled.from_counts("pv_power", estimates), flags


def rows_within_limits(model, rows=20_000):
    low, high = np.array([channel.limits for channel in model.main.inputs]).T
    return np.random.default_rng(99).uniform(low, high, (rows, len(low)))


def test_error_is_within_tolerance_on_rows_that_compile_did_not_see(population):
    for compiled, _ in population:
        model = compiled.model
        inputs = rows_within_limits(model)
        if compiled.estimators["delivered"].error_bound is None:
            inputs = compiled.to_counts(model.main.input_names, inputs) / 10.0 ** np.array(
                [compiled.decimals[name] for name in model.main.input_names]
            )
        error = abs(fixed_point(compiled, inputs)[0] - model.main.estimate(inputs).values)
        assert error.max() <= max(2e-4 * model.rated_power, 1)


def test_derived_bound_holds_for_any_counts(population):
    gaussian = [case for case in population if case[0].estimators["delivered"].error_bound is not None]
    assert len(gaussian) >= 10
    for compiled, counts in gaussian:
        part, estimator = compiled.estimators["delivered"], compiled.model.main
        inputs = counts / 10.0 ** np.array([compiled.decimals[name] for name in estimator.input_names])
        estimates, flags = part.score(counts)
        free = flags == 0
        error = abs(compiled.from_counts("pv_power", estimates) - estimator.estimate(inputs).values)
        assert error[free].max() <= part.error_bound


@pytest.mark.parametrize("rated", [1e3, 1e5, 1e8])
@pytest.mark.parametrize("far", [1e6, 1e12, -1e30, 1e300])
def test_far_inputs_are_clamped_and_flagged(rated, far):
    model = random_model(3, rated=rated)
    limits = np.array([channel.limits for channel in model.main.inputs])
    inputs = limits.mean(axis=1, keepdims=True).T + far * np.ptp(limits, axis=1)[None] / 1e5 ** (
        abs(far) > 1e99
    )
    at_limits = model.main.estimate(limits[:, int(far > 0)][None]).values
    estimates, flags = fixed_point(compile_model(model), inputs)
    assert flags[0] & INPUT_CLAMPED
    assert model.main.estimate(inputs).clamped[0]
    assert model.main.estimate(inputs).values == at_limits
    assert estimates == pytest.approx(at_limits, abs=max(2e-4 * rated, 1))


def paper_model():
    """Tables 10 and 11 of Boudouaoui et al. (2026) as printed, on the ranges of its Table 3."""
    ranges = {
        "grid_power": (-60_000, 380_750),
        "module_temp": (9.5, 69.1),
        "ambient_temp": (12.7, 39.6),
        "load_power": (0, 420_294),
        "irradiance": (0, 1206),
    }
    premises = [
        [(26923.1, 25500), (5.5, 18.54), (4.8, 22.24), (29719.3, 25500), (86.8, 0.10)],
        [(26923.1, 13750), (6.4, 16.50), (3.2, 19.83), (29719.3, 13750), (83.7, -0.11)],
    ]
    consequents = [
        (-0.986, -26.154, 46.377, 0.985, 1.797, -542.581),
        (-0.801, 36.841, -29.21, 0.787, 13.602, 323.857),
    ]
    rules = [
        Rule(memberships=[Gaussian(centre=c, width=w) for c, w in terms], constant=beta[0], slopes=beta[1:])
        for terms, beta in zip(premises, consequents, strict=True)
    ]
    return model_of([Channel.spanning(name, *span) for name, span in ranges.items()], rules, 106_295)


def test_paper_parameters_score_in_float_and_are_refused_in_fixed_point():
    model = paper_model()
    inputs = rows_within_limits(model)
    assert np.isfinite(model.main.estimate(inputs).values).all()
    assert (model.main.system.predict(inputs) != 0).all()
    with pytest.raises(PvedgeError, match=r"over the tolerance .* rule 1 is 0\.1 wide in irradiance"):
        compile_model(model)


@pytest.mark.parametrize(
    ("width", "slope", "message"),
    [
        (1e-9, 1.0, "could overflow: rule 1 is 1e-09 wide"),
        (1e-320, 1.0, "could overflow"),
        (50.0, 1e308, "reaches"),
    ],
)
def test_extreme_parameters_are_refused_with_the_reason(width, slope, message):
    rules = [
        Rule(memberships=[Gaussian(centre=c, width=width)], slopes=[slope], constant=c) for c in (0, 900)
    ]
    with pytest.raises(PvedgeError, match=message):
        compile_model(model_of([Channel.spanning("irradiance", 0, 1000)], rules, 1000))


@pytest.mark.parametrize(
    ("name", "remedy"), [("load_power", "each section of up to 500 MW"), ("x", "larger unit")]
)
def test_a_range_too_large_for_a_device_is_refused_with_the_reason(name, remedy):
    rules = [Rule(memberships=[None], slopes=[1], constant=0)]
    with pytest.raises(PvedgeError, match=f"{name} reaches 3,000,000,000.* 31-bit .*{remedy}"):
        compile_model(model_of([Channel.spanning(name, 0, 2e9)], rules, 1000))


def test_upright_edges_and_far_shoulders():
    sets = [Trapezoid(corners=(-1e15, -1e14, 400, 400)), Trapezoid(corners=(400.5, 400.5, 1e14, 1e15))]
    rules = [
        Rule(memberships=[s], slopes=[0], constant=value) for s, value in zip(sets, (100, 900), strict=True)
    ]
    compiled = compile_model(model_of([Channel.spanning("irradiance", 0, 1000)], rules, 1000))
    estimates, _ = fixed_point(compiled, np.array([[-500], [400], [400.25], [400.5], [1500]]))
    assert estimates == pytest.approx([100, 100, 500, 900, 900], abs=0.01)


def test_the_overflow_proof_can_fail(population):
    table = population[0][0].estimators["delivered"].table
    first = table.inputs[0]
    assert intervals.overflows(table) == []
    assert "input 1" in intervals.overflows(table._replace(inputs=(first._replace(shift=first.shift + 1),)))
    steep = first._replace(terms=(first.terms[0]._replace(slope=OPERAND_MAX), first.terms[1]))
    assert intervals.overflows(table._replace(inputs=(steep,))) == ["the output of rule 1"]


def test_elementary_functions_meet_their_stated_errors():
    x = np.arange(0, 1 << 24, 37)
    assert abs(reference.exp2_negative(x, 24) / 2**28 * 2 ** (x / 2**24) - 1).max() < 3.03e-6
    assert reference.exp2_negative(x, 24).max() < fixed.ONE
    v = np.unique(np.geomspace(1, 2**30 - 1, 100_000).astype(np.int64))
    assert abs(reference.log2(v) / 2**24 - np.log2(v)).max() < 4e-7
    w = np.append(np.arange(fixed.ONE, 2 * fixed.ONE, 997), 2 * fixed.ONE - 1)
    assert abs(reference.reciprocal(w) * w / 2**56 - 1).max() < 3e-8
    assert reference.reciprocal(fixed.ONE + np.arange(1000)).max() < fixed.ONE  # the C takes it as a fraction


def test_split_multiply_is_exact():
    random = np.random.default_rng(0)
    values = [0, 1, -1, OPERAND_MAX, -OPERAND_MAX, *random.integers(-OPERAND_MAX, OPERAND_MAX, 200).tolist()]
    assert all(fixed.multiply(a, b) == (a * b) >> 28 for a in values for b in values)
