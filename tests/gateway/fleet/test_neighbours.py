"""The comparison, on simulated daily totals, so that the monitor has no part in what is found."""

import functools

import numpy as np
import pandas as pd
import pytest

from pvedge_gateway.fleet.alone import Alone
from pvedge_gateway.fleet.plants import Member
from pvedge_gateway.fleet.run import judge_together
from pvedge_hil.demo.simulated_fleet import simulate_fleet

DAY = pd.Timedelta(days=1)
NORTH, SOUTH = (55.0, 10.0), (25.0, 10.0)


@functools.cache
def simulated(plants, days, seed, last_day):
    roofs = simulate_fleet(plants, days, seed, last_day)
    return pd.DataFrame({roof.name: roof.power.resample("D").mean() * 0.024 for roof in roofs})


def totals(plants=10, days=90, seed=0, last_day="2024-08-10"):
    return simulated(plants, days, seed, last_day).copy()


def judge(kwh, position=NORTH, **positions):
    plants = [
        Alone(Member(name), None, days.dropna(), days.dropna(), position=positions.get(name, position))
        for name, days in kwh.items()
    ]
    return {each.name: each for each in judge_together(plants).plants}


def with_events(plants):
    return {name for name, each in plants.items() if each.events}


@pytest.mark.parametrize("seed", range(5))
def test_a_fault_is_one_event_with_its_true_cost_and_misleads_no_neighbour(seed):
    random, kwh = np.random.default_rng(seed), totals(seed=seed)
    healthy = judge(kwh)
    faults = {}
    for name in random.choice(kwh.columns, 3, replace=False):
        start = kwh.index[random.integers(35, 60)]
        days, loss = slice(start, start + random.integers(12, 20) * DAY), random.choice([0.3, 0.5, 1])
        faults[name] = start, days.stop, loss, loss * kwh.loc[days, name].sum()
        kwh.loc[days, name] *= 1 - loss
    plants = judge(kwh)
    assert with_events(plants) - with_events(healthy) == set(faults) - with_events(healthy)
    for name, (start, end, loss, cost) in faults.items():
        [event] = [each for each in plants[name].events if each.start <= end]
        assert event.kind == ("outage" if loss == 1 else "underperformance")
        assert abs(event.start - start) <= 2 * DAY
        assert abs(event.end - end) <= 3 * DAY
        assert event.lost_kwh == pytest.approx(cost, rel=0.25)
        assert sum(other in event.evidence for other in kwh if other != name) == 5


@pytest.mark.parametrize(("pause_days", "share", "events"), [(2, 0.7, 1), (10, 0.7, 2), (2, 0, 2)])
def test_a_loss_that_is_soon_back_as_it_was_is_one_event(pause_days, share, events):
    kwh = totals()
    kwh.iloc[40:55, 0] *= 0.7
    kwh.iloc[55 + pause_days :, 0] *= share
    assert judge(kwh[:57])["home-01"].events[0].end is not None
    plant = judge(kwh)["home-01"]
    assert (len(plant.events), plant.verdict) == (events, "losing")
    assert plant.lost_kwh == pytest.approx((totals() - kwh)["home-01"].sum(), rel=0.2)


def test_no_later_day_changes_when_an_event_was_raised():
    kwh = totals()
    kwh.iloc[40:55, 0] *= 0.8
    kwh.iloc[50:, 1] *= 0.6
    kwh.iloc[62:66, 2] = 0

    def raised(plants):
        return {(name, event.start, event.raised) for name in plants for event in plants[name].events}

    whole = raised(judge(kwh))
    assert len(whole) >= 3
    for last_day in kwh.index[[42, 45, 51, 63, 70]]:
        assert raised(judge(kwh[:last_day])) == {each for each in whole if each[2] <= last_day + DAY}


def test_a_deep_loss_stays_open_through_a_winter_and_ends_with_its_repair():
    kwh = totals(days=420)
    cost = 0.5 * kwh.loc["2023-08-01":"2024-06-30", "home-01"].sum()
    kwh.loc["2023-08-01":"2024-06-30", "home-01"] *= 0.5
    assert judge(kwh[:"2024-06-30"])["home-01"].verdict == "losing"
    plant = judge(kwh)["home-01"]
    assert (plant.verdict, plant.reasons_to_visit) == ("fine", [])
    assert plant.lost_kwh == pytest.approx(cost, rel=0.3)


def test_a_northern_year_with_snow_and_unlike_roofs_raises_few_alarms():
    kwh = totals(plants=20, days=365, seed=11)
    assert (kwh["2023-12":"2024-03"].median(axis=1) < 0.1).sum() > 5  # days under snow
    events = sum(len(each.events) for each in judge(kwh).values())
    assert 30 * events / kwh.size < 0.1


def test_darkness_over_all_is_no_fault_but_nothing_from_all_is():
    kwh = totals()
    kwh.iloc[40:43] *= 0.02
    assert with_events(judge(kwh)) == set()
    kwh.iloc[60:62] = 0
    for name, plant in judge(kwh).items():
        [event] = plant.events
        assert (event.kind, event.start, event.end) == ("outage", kwh.index[60], kwh.index[62])
        assert "check the grid" in event.evidence
        assert event.lost_kwh == pytest.approx(2 * kwh[name].iloc[46:60].median(), abs=0.001)


@pytest.mark.parametrize(("position", "faulty"), [(NORTH, 0), (SOUTH, 10)])
def test_snow_may_linger_on_a_roof_only_where_and_when_it_can_fall(position, faulty):
    kwh = totals()
    kwh.index -= pd.Timedelta(days=170)  # the same weather, dated in winter
    kwh.iloc[50:53] = 0
    kwh.iloc[53:58, 0] *= 0.05
    assert len(with_events(judge(kwh, position))) == faulty


def test_a_plant_that_stays_dead_after_snow_is_found():
    kwh = totals()
    kwh.index -= pd.Timedelta(days=170)
    kwh.iloc[50:53] = 0
    kwh.iloc[53:, 0] = 0
    assert judge(kwh[:58])["home-01"].verdict == "cannot_tell"
    assert [(each.kind, each.end) for each in judge(kwh)["home-01"].events] == [("outage", None)]


@pytest.mark.parametrize("position", [NORTH, None])
def test_neighbours_are_found_in_the_same_town_with_or_without_positions(position):
    kwh = totals(plants=50, days=40)
    for name, plant in judge(kwh, position).items():
        assert len(plant.neighbours) == 5
        assert {each <= "home-25" for each in plant.neighbours} == {name <= "home-25"}


def test_a_plant_far_away_or_under_another_sky_is_judged_alone_and_says_so():
    kwh = totals().assign(far=totals()["home-01"], other=totals(seed=1)["home-01"])
    plants = judge(kwh, far=(54.0, 10.0))
    for name in ("far", "other"):
        assert (plants[name].neighbours, plants[name].verdict, plants[name].events) == ([], "cannot_tell", [])
        assert "judged alone" in plants[name].notes[0]
        assert not any(name in each.neighbours for each in plants.values())


def test_a_neighbours_repair_accuses_nobody():
    kwh = totals()[["home-01", "home-02", "home-03"]]
    kwh.iloc[:50, 0] *= 0.5
    assert with_events(judge(kwh)) == with_events(judge(kwh.iloc[:, :2])) == set()


def test_plants_join_and_leave_and_one_wrong_clock_silences_nobody():
    kwh = totals()
    kwh.iloc[:45, 0] = kwh.iloc[70:, 1] = kwh.iloc[:-5, 2] = kwh.iloc[-1:, 3] = np.nan
    kwh.iloc[75:, 0] *= 0.7
    kwh.loc[pd.Timestamp("2034-08-10"), "home-05"] = 20
    plants = judge(kwh)
    verdicts = [plants[name].verdict for name in kwh.columns[:4]]
    assert verdicts == ["losing", "cannot_tell", "learning", "fine"]
    assert {name for name in plants if plants[name].silent_since} == {"home-02"}
    assert [(each.kind, each.start) for each in plants["home-02"].events] == [("no_data", kwh.index[70])]


def test_a_loss_whose_neighbours_have_all_left_is_closed_and_says_so():
    kwh = totals()
    kwh.iloc[35:, 0] *= 0.5
    kwh.iloc[45:, 1:] = np.nan
    [event] = judge(kwh)["home-01"].events
    assert event.end is not None
    assert "may not be over" in event.evidence
