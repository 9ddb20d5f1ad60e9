import numpy as np
import pytest

from pvedge_trainer.anfis import AnfisOptions, AnfisRegressor
from pvedge_trainer.anfis.options import MOST_RULES
from pvedge_trainer.anfis.starts import STARTS
from pvedge_trainer.errors import PvedgeError

BLOBS = np.array([[0.1, 0.2, 0.1], [0.5, 0.9, 0.4], [0.9, 0.3, 0.9]])


def start_on_blobs(init, **options):
    random = np.random.default_rng(0)
    points = (np.repeat(BLOBS, [900, 700, 600], axis=0) + random.normal(0, 0.02, (2200, 3))).T
    return STARTS[init](points[:2], points[2], AnfisOptions(**options), random)


@pytest.mark.parametrize("rules", [3, "auto"])
@pytest.mark.parametrize("init", ["subtractive", "fcm"])
def test_clustering_finds_three_blobs(init, rules):
    centres = start_on_blobs(init, rules=rules).centres.T
    np.testing.assert_allclose(centres[centres[:, 0].argsort()], BLOBS[:, :2], atol=0.02)


def test_the_radius_sets_the_widths_and_the_number_of_rules():
    fine, coarse = (start_on_blobs("subtractive", rules="auto", radius=radius) for radius in (0.03, 3))
    assert len(coarse.choices) < 3 < len(fine.choices)
    np.testing.assert_allclose(coarse.widths, 3 / np.sqrt(8))


def test_more_rules_than_clusters_are_still_distinct():
    assert len(np.unique(start_on_blobs("subtractive", rules=8).centres.T, axis=0)) == 8


def test_a_grid_shares_its_memberships_after_tuning():
    X = np.random.default_rng(0).random((200, 2))
    system = AnfisRegressor(init="grid", sets=3, budget=15).fit(X, np.sin(6 * X).prod(axis=1)).system_
    assert len({rule.memberships for rule in system.rules}) == 9
    assert system.n_parameters == 2 * 3 * 2 + 9 * 3


def test_a_grid_that_would_explode_is_refused_with_its_count():
    X = np.random.default_rng(0).random((50, 5))
    with pytest.raises(PvedgeError, match="1,024 rules"):
        AnfisRegressor(init="grid", sets=4).fit(X, X[:, 0])


def test_wang_mendel_settles_a_conflict_by_truth_and_not_by_majority():
    x = np.array([0.0, 0.2, 0.21, 0.22, 1.0])  # no row near 0.5
    y = np.array([100.0, 0.0, 0.0, 0.0, 45.0])
    table = AnfisRegressor(
        init="wang-mendel", sets=3, membership="triangular", consequents="constant", optimizer="none"
    )
    *rules, otherwise = table.set_params(validation_share=0).fit(x[:, None], y).system_.rules
    assert [(rule.memberships[0].corners[1], rule.constant) for rule in rules] == [(0, 100), (1, 50)]
    assert otherwise.memberships == (None,)


def test_wang_mendel_keeps_the_fullest_cells():
    random = np.random.default_rng(0)
    x = np.hstack([random.random((4, 2000)), np.ones((4, 100))])
    start = STARTS["wang-mendel"](x, x[0], AnfisOptions(sets=7), random)
    assert len(start.choices) == MOST_RULES
    assert [6, 6, 6, 6] in start.choices.tolist()
