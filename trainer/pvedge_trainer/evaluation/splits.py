"""The splits of Boudouaoui et al. (2026), and one across seasons.

All are by whole days, so that no day is both learned and tested.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.rows import LEAST_DAYS, LEAST_ROWS
from pvedge_trainer.logs.log import days_of

SEASON = "SEASON"  # the name of the split across seasons
SEASON_DAYS = 45  # of training and of testing; about what a new plant's owner has

_YEAR_DAYS = 365
_LEAST_SEASON_GAP = 60  # days between a day of another season and the nearest training day, round the year
_LAST_DAYS = 14
_MOST_LAST_SHARE = 0.4  # a short log gives up fewer days than 14
_TEST_SHARE = 0.15
_FOLDS = 5
_PAPER_SEED = 42  # what --seed 0 draws the days with


class Fold(NamedTuple):
    train: pd.DatetimeIndex  # days
    test: pd.DatetimeIndex
    later: pd.DatetimeIndex | None = None  # where time runs forward: the test days, and any that lead to them


class Split(NamedTuple):
    name: str
    label: str
    folds: tuple[Fold, ...]
    validation: pd.DatetimeIndex | None = None  # days that are neither fitted nor tested

    @property
    def test(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(np.sort(np.concatenate([fold.test for fold in self.folds])))


def rows_on(rows: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    return rows[days_of(rows).isin(days)]


def plan_splits(rows: pd.DataFrame, target: str, seed: int) -> tuple[dict[str, Split], dict[str, str]]:
    """The splits that these rows allow, and for each of the others the reason why not."""
    days = days_of(rows).unique()
    if len(days) <= LEAST_DAYS:
        raise PvedgeError(
            f"Too few days to evaluate on: the log has complete rows on {len(days)}, and it takes "
            f"{LEAST_DAYS} to train on and one more to test on. Give a longer log."
        )
    last = min(_LAST_DAYS, round(_MOST_LAST_SHARE * len(days)), len(days) - LEAST_DAYS)
    pool, final = days[:-last], days[-last:]
    random = np.random.default_rng(_PAPER_SEED + seed)
    candidates = (
        _at_random(pool, random),
        _in_time_order(pool),
        Split("S3", f"the last {last} days" if last > 1 else "the last day", (Fold(pool, final, final),)),
        _cross_validation(rows_on(rows, pool), random),
        _across_seasons(pool),
    )
    left_out = {split.name: why for split in candidates if (why := _obstacle(split, rows, target))}
    if "S3" in left_out:  # the others train on a part of its days
        raise PvedgeError(f"Cannot test on {candidates[2].label}: {left_out['S3']}. Give a longer log.")
    return {split.name: split for split in candidates if split.name not in left_out}, left_out


def _test_count(pool: pd.DatetimeIndex) -> int:
    return max(round(_TEST_SHARE * len(pool)), 1)


def _at_random(pool: pd.DatetimeIndex, random: np.random.Generator) -> Split:
    tested = random.permutation(len(pool)) < _test_count(pool)
    return Split("S1", "random days", (Fold(pool[~tested], pool[tested]),))


def _in_time_order(pool: pd.DatetimeIndex) -> Split:
    count = _test_count(pool)
    fold = Fold(pool[: -2 * count], pool[-count:], pool[-count:])
    return Split("S2", "days in time order", (fold,), validation=pool[-2 * count : -count])


def _cross_validation(rows: pd.DataFrame, random: np.random.Generator) -> Split:
    """Days are ranked by irradiance and dealt out five at a time, so that each fold has all weathers."""
    days = days_of(rows).unique()
    if "irradiance" in rows:
        days = pd.DatetimeIndex(rows["irradiance"].groupby(days_of(rows)).mean().sort_values().index)
    dealt = np.concatenate([random.permutation(_FOLDS) for _ in range(0, len(days), _FOLDS)])[: len(days)]
    folds = (Fold(days[dealt != n].sort_values(), days[dealt == n].sort_values()) for n in np.unique(dealt))
    return Split("CV", "five-fold cross-validation", tuple(folds))


def _across_seasons(pool: pd.DatetimeIndex) -> Split:
    """Trains on the first days, and tests on the days of the next year that lie furthest from them."""
    train, rest = pool[:SEASON_DAYS], pool[SEASON_DAYS:]
    rest = rest[(rest - train[-1]).days < _YEAR_DAYS]
    apart = (rest.to_numpy()[:, None] - train.to_numpy()) // np.timedelta64(1, "D") % _YEAR_DAYS
    gaps = pd.Series(np.minimum(apart, _YEAR_DAYS - apart).min(axis=1), rest)
    test = pd.DatetimeIndex(gaps[gaps >= _LEAST_SEASON_GAP].nlargest(SEASON_DAYS).index).sort_values()
    folds = (Fold(train, test, rest[rest <= test[-1]]),) if len(test) >= _LAST_DAYS else ()
    return Split(SEASON, "the furthest season", folds)


def _obstacle(split: Split, rows: pd.DataFrame, target: str) -> str | None:
    if not split.folds:
        return "a test in another season takes a log of about five months"
    for fold in split.folds:
        values = rows_on(rows, fold.train)[target]
        if len(fold.train) < LEAST_DAYS or len(values) < LEAST_ROWS:
            return f"that would leave fewer than {LEAST_DAYS} days or {LEAST_ROWS} rows to train on"
        if values.min() == values.max():
            return f"{target} is constant on the days left to train on"
    return None
