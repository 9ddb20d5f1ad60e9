"""Which rules are scored as a broken line, and that `available` is one."""

from pathlib import Path

import numpy as np
import pytest
from models import model_of, random_line

from pvedge.api import load_model
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.fixed_point.intervals import line_overflows
from pvedge_codegen.fixed_point.table import OPERAND_MAX, Line
from pvedge_trainer.fuzzy import Rule, Trapezoid
from pvedge_trainer.model import Channel

FALLING, RISING = (-900, -900, 0, 1000), (0, 1000, 1900, 1900)


def table_of(corners, **changes):
    rules = [
        Rule(memberships=[Trapezoid(corners=each)], slopes=[0], constant=100 * at)
        for at, each in enumerate(corners)
    ]
    rules[0] = rules[0].model_copy(update=changes)
    model = model_of([Channel.spanning("irradiance", 0, 1000)], rules, 1000)
    return compile_model(model).estimators["delivered"].table


def test_available_of_a_released_model_is_a_line_that_gives_nothing_in_the_dark():
    compiled = compile_model(load_model(Path(__file__).parents[1] / "released/v1/model.json"))
    part = compiled.estimators["available"]
    assert isinstance(part.table, Line)
    assert part.max_error < part.tolerance / 100
    dark = np.array(
        [[irradiance, temperature] for irradiance in (-80, -3, 0) for temperature in (-60, 25, 110)]
    )
    assert not part.score(compiled.to_counts(part.estimator.input_names, dark))[0].any()


def test_random_lines_are_recognised(population):
    assert all(isinstance(compiled.estimators["delivered"].table, Line) for compiled, _ in population[-5:])


def test_sets_with_flat_tops_make_a_line():
    assert isinstance(table_of([FALLING, RISING]), Line)


def test_an_edge_that_is_steeper_than_a_count_is_within_tolerance():
    foot, top = 400.00001, 400.00004
    assert isinstance(table_of([(-900, -900, foot, top), (foot, top, 1900, 1900)]), Line)


@pytest.mark.parametrize(
    ("corners", "changes"),
    [
        ([FALLING, RISING], {"weight": 0.5}),
        ([FALLING, RISING], {"slopes": (0.1,)}),
        ([FALLING, (0, 999, 1900, 1900)], {}),
        ([FALLING, RISING, RISING], {}),
        ([(-900, -900, 400, 400), (400.5, 400.5, 1900, 1900)], {}),
    ],
)
def test_rules_that_curve_or_jump_stay_rules(corners, changes):
    assert not isinstance(table_of(corners, **changes), Line)


def test_the_overflow_proof_can_fail():
    line = compile_model(random_line(0)).estimators["delivered"].table
    first = line.segments[0]
    assert line_overflows(line) == []
    for wrong in (first._replace(shift=first.shift + 1), first._replace(twist=OPERAND_MAX)):
        assert "a segment's factors" in line_overflows(line._replace(segments=(wrong,)))
