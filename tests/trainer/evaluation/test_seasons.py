import numpy as np
import pandas as pd
import pytest
from any_plant import any_plant

from pvedge_trainer.evaluation.lineup import lineup
from pvedge_trainer.evaluation.splits import SEASON, plan_splits
from pvedge_trainer.evaluation.study import evaluate
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.report.evaluation.html import evaluation_html


@pytest.fixture(scope="module")
def seven_months():
    return pd.concat(any_plant(0, days=210)).resample("2h").mean()


@pytest.fixture
def study(monkeypatch):
    """Evaluates against least squares, on the last days and in the furthest season."""

    def two_splits(*arguments):
        splits, _ = plan_splits(*arguments)
        return {name: splits[name] for name in ("S3", SEASON)}, {}

    def run(frame, adapt):
        settings = TrainSettings(budget=3, adapt=adapt)
        log = Log.from_frame(frame, "plant.csv")
        return evaluate(log, settings, lambda inputs: lineup(inputs, settings, ["least_squares"], False))

    monkeypatch.setattr("pvedge_trainer.evaluation.study.plan_splits", two_splits)
    return run


def weakened(frame, day):
    return frame.assign(pv_power=frame.pv_power.where(frame.index < day, frame.pv_power * 0.8))


def estimates(evaluation):
    return pd.DataFrame({name: run.estimates for name, [run] in evaluation.results[SEASON].runs.items()})


@pytest.mark.parametrize("seed", range(10))
def test_no_day_of_the_furthest_season_is_near_a_training_day_in_any_year(plant, seed):
    random = np.random.default_rng(seed)
    frame = plant(random.integers(250, 900))
    days = days_of(frame).unique()
    frame = frame[days_of(frame).isin(days[random.random(len(days)) < random.uniform(0.7, 1)])]
    splits, _ = plan_splits(frame, "pv_power", seed=0)
    [fold] = splits[SEASON].folds
    apart = np.abs(fold.test.day_of_year.to_numpy()[:, None] - fold.train.day_of_year.to_numpy())
    assert np.minimum(apart, 366 - apart).min() >= 60
    assert fold.train[-1] < fold.test[0]
    assert fold.test[-1] < splits["S3"].test[0]


def test_only_with_adapt_all_learn_and_then_only_from_days_that_are_over(study, seven_months):
    day = days_of(seven_months).unique()[100]
    changed = weakened(seven_months, day)
    pd.testing.assert_frame_equal(estimates(study(seven_months, False)), estimates(study(changed, False)))

    before, after = estimates(study(seven_months, True)), estimates(study(changed, True))
    assert list(after) == ["anfis", "least_squares"]
    pd.testing.assert_frame_equal(before[days_of(before) <= day], after[days_of(after) <= day])
    last_month = slice(after.index[-1] - pd.Timedelta(days=30), None)
    assert (after[last_month].sum() / before[last_month].sum()).between(0.77, 0.85).all()


def test_the_report_gives_the_furthest_season_a_sentence_and_a_plot(study, seven_months):
    page = evaluation_html(study(seven_months, True))
    assert "tested in the furthest season" in page
    assert "fitted anew every 14 days" in page
    assert "image/svg+xml" in page.split("<h2>Through the seasons</h2>")[1].split("<h2>")[0]
