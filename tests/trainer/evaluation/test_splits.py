import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.evaluation.splits import plan_splits
from pvedge_trainer.logs.log import days_of


def test_the_papers_85_days_split_as_in_the_paper(plant):
    splits, left_out = plan_splits(plant(85), "pv_power", seed=0)
    counts = {name: (len(split.folds[0].train), len(split.folds[0].test)) for name, split in splits.items()}
    assert (counts["S1"], counts["S3"]) == ((60, 11), (71, 14))
    assert (counts["S2"], len(splits["S2"].validation)) == ((49, 11), 11)
    assert list(left_out) == ["SEASON"]


def test_the_last_days_are_removed_first_and_no_day_has_two_roles(plant):
    frame = plant(40)
    days = days_of(frame).unique()
    splits, _ = plan_splits(frame, "pv_power", seed=0)
    assert splits.pop("S3").test.equals(days[-14:])
    for split in splits.values():
        for fold in split.folds:
            roles = [*fold.train, *fold.test, *([] if split.validation is None else split.validation)]
            assert sorted(roles) == list(days[:-14])
    assert splits["CV"].test.equals(days[:-14])
    in_order = splits["S2"]
    assert in_order.folds[0].train[-1] < in_order.validation[0] < in_order.test[0]


def test_each_fold_has_a_day_of_each_weather(plant):
    frame = plant(39)
    ranks = frame.irradiance.groupby(days_of(frame)).mean().iloc[:25].rank() - 1
    for fold in plan_splits(frame, "pv_power", seed=0)[0]["CV"].folds:
        assert sorted(ranks[fold.test] // 5) == [0, 1, 2, 3, 4]


def test_the_seed_decides_the_random_days(plant):
    first, again, other = (plan_splits(plant(40), "pv_power", seed)[0]["S1"].test for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_five_days_allow_only_the_last_day(plant):
    splits, left_out = plan_splits(plant(5), "pv_power", seed=0)
    assert list(splits["S3"].test) == [pd.Timestamp("2024-03-08")]
    assert set(left_out) == {"S1", "S2", "CV", "SEASON"}


def test_a_log_with_nothing_to_train_on_is_refused(plant):
    with pytest.raises(PvedgeError, match="Too few days"):
        plan_splits(plant(4), "pv_power", seed=0)
    frame = plant(10)
    frame.loc[:"2024-03-09", "pv_power"] = 0
    with pytest.raises(PvedgeError, match="pv_power is constant"):
        plan_splits(frame, "pv_power", seed=0)
