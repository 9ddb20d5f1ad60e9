import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.evaluation.resampling import Resampled
from pvedge_trainer.report.evaluation.html import evaluation_html
from pvedge_trainer.report.evaluation.verdict import verdict

UNEVEN = np.array([20.0, 50, 100, 200, 400])


def by_day(**errors):
    frame = pd.DataFrame(errors)
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame)))


def test_equally_good_models_are_seldom_told_apart():
    random = np.random.default_rng(0)
    draws = (by_day(a=random.normal(size=14), b=random.normal(size=14)) for _ in range(150))
    outcomes = [Resampled(errors, rated_power=1, seed=0).difference("a", "b").outcome for errors in draws]
    assert 0.88 <= outcomes.count("no clear difference") / len(outcomes) < 1


def test_pairing_shows_a_steady_difference_between_overlapping_intervals():
    resampled = Resampled(by_day(a=np.tile(UNEVEN, 3), b=1.2 * np.tile(UNEVEN, 3)), rated_power=1, seed=0)
    assert resampled.interval("b")[0] < resampled.interval("a")[1]
    assert resampled.difference("b", "a").outcome == "worse"


def test_more_rows_of_the_same_days_do_not_narrow_an_interval():
    daily = by_day(a=np.tile(UNEVEN, 2))
    hourly = daily.reindex(pd.date_range("2024-01-01", periods=240, freq="h"), method="ffill")
    assert Resampled(hourly, rated_power=1, seed=0).interval("a") == pytest.approx(
        Resampled(daily, rated_power=1, seed=0).interval("a")
    )


@pytest.mark.parametrize(
    ("error", "claim"),
    [
        (50, "does better than"),
        (103, "does as well as"),
        (150, "does worse than"),
        ([0] * 13 + [600], "is behind, though not clearly behind,"),
    ],
)
def test_what_is_said_of_subtraction_follows_from_its_errors(with_errors, error, claim):
    sentence = verdict(with_errors(first=120, second=100, subtraction=error))[1]
    assert f"{claim} the four-input models" in sentence
    assert "against 100 W for the best of them, second" in sentence


def test_a_real_gap_below_the_accuracy_of_meters_is_told_as_slight(with_errors):
    sentence = verdict(with_errors(first=10, subtraction=15))[1]
    assert "does as well as" in sentence
    assert "real, but too slight to matter: 0.06 % of rated power" in sentence


def test_wins_and_losses_are_told_alike(with_errors):
    evaluation = with_errors(ours=100, good=50, close=103, erratic=[0] * 13 + [600], poor=200, bad=300)
    accuracy, standing, earlier = verdict(evaluation)
    assert (
        "On the last 14 days, which no model saw, ours estimates pv_power with an RMSE of 100 W" in accuracy
    )
    assert standing == (
        "Ours loses to good (50.0 W). It cannot be told from erratic (160 W). "
        "It is slightly ahead of close (103 W). It beats poor (200 W) and bad (300 W)."
    )
    assert earlier == "On earlier days, ours loses to good in CV."


def test_too_few_days_name_no_winner(with_errors):
    text = " ".join(verdict(with_errors(days=6, ours=100, poor=900)))
    assert "2 test days cannot say" in text
    assert "beats" not in text
    assert "interval" not in text


def test_the_report_takes_any_contenders_and_leads_with_the_verdict(with_errors):
    evaluation = with_errors(days=6, only=100)
    page = evaluation_html(evaluation)
    assert page.index(verdict(evaluation)[0]) < page.index("<table")
    assert "Membership functions" not in page
