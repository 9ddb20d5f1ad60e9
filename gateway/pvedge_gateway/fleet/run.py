"""Judges a folder of plants: each by itself, and then all against their neighbours."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge_gateway.fleet.alone import Alone, Job
from pvedge_gateway.fleet.comparison import compare
from pvedge_gateway.fleet.daily import DAY
from pvedge_gateway.fleet.events import days_under, is_monitors_own
from pvedge_gateway.fleet.neighbours import Estimate
from pvedge_gateway.fleet.plants import find_plants
from pvedge_gateway.fleet.standing import Standing, standing_of
from pvedge_gateway.fleet.state import StateFolder, day_digests
from pvedge_gateway.fleet.workers import on_a_cluster, on_this_machine
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import ReadOptions
from pvedge_trainer.logs.options import Progress, no_progress
from pvedge_trainer.phrases import count, quoted

_WRONG_CLOCK = 300 * DAY  # one log that ends so long after all others has a wrong date


@dataclass(frozen=True)
class Fleet:
    plants: list[Standing]  # by what they lost, from the most down; those not read come last
    calendar: pd.DatetimeIndex  # each day that any plant has
    today: pd.Timestamp  # the newest of them that is believed


def judge_folder(
    folder: Path,
    options: ReadOptions,
    notes: list[str],
    *,
    state: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Fleet:
    """What the user should hear about the run is added to `notes`."""
    if jobs is not None and (jobs < 1 or scheduler):
        raise PvedgeError("Give either --jobs, a number from 1 up, or --scheduler.")
    if state and state.resolve() == folder.resolve():
        raise PvedgeError("The state needs a folder of its own. Give --state another one.")
    members = find_plants(folder, state, notes)
    states = StateFolder(state, notes) if state else None
    work = [Job(member, options, states.load(member.name) if states else None) for member in members]
    plants = []
    for alone, plant_state in on_a_cluster(work, scheduler) if scheduler else on_this_machine(work, jobs):
        if states and plant_state:
            states.save(alone.member.name, plant_state)
        plants.append(alone)
        progress(len(plants), len(work), "Judging each plant")
    if states:
        notes.append(f"The monitor judged {count(sum(each.days_monitored for each in plants), 'plant-day')}.")
    return judge_together(sorted(plants, key=lambda each: each.member.name), states, progress)


def judge_together(
    plants: list[Alone], states: StateFolder | None = None, progress: Progress = no_progress
) -> Fleet:
    """With `states`, estimates are made anew from the first day on which anything has changed."""
    read = [each for each in plants if not each.error]
    if not read:
        first = next(each for each in plants if each.member.paths)
        raise PvedgeError(f"No log could be read. That of {quoted(first.member.name)}: {first.error}")
    calendar = pd.DatetimeIndex(
        np.unique(
            np.concatenate(
                [[*each.produced_kwh.index.values, *each.comparable_kwh.index.values] for each in read]
            )
        )
    )
    kwh = np.array([each.comparable_kwh.reindex(calendar) for each in plants])
    positions = np.array([each.position or (np.nan, np.nan) for each in plants])
    is_explained = np.zeros(kwh.shape, bool)
    for row, each in zip(is_explained, plants, strict=True):
        for event in each.events:
            row[days_under(event, each, calendar)] |= is_monitors_own(event, each)
    digests = day_digests(kwh, is_explained, positions, calendar)
    estimates = [Estimate(**fields) for fields in states.load_estimates(digests)] if states else []
    compared = compare(
        kwh,
        is_explained,
        positions,
        calendar,
        estimates,
        lambda day: progress(day, len(calendar), "Comparing neighbours"),
    )
    if states:
        states.save_estimates(digests, [each._asdict() for each in estimates])
    today = _newest_day(read)
    standings = [standing_of(*pair, calendar, plants, today) for pair in zip(plants, compared, strict=True)]
    return Fleet(
        sorted(standings, key=lambda each: (bool(each.alone.error), -each.lost_kwh)), calendar, today
    )


def _newest_day(plants: list[Alone]) -> pd.Timestamp:
    newest, *others = sorted((each.produced_kwh.index[-1] for each in plants), reverse=True)
    return others[0] if len(others) > 1 and newest - others[0] > _WRONG_CLOCK else newest
