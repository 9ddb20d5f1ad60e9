"""The spells in which one plant gives less than its neighbours, found by adding up each day's evidence.

A deviation is the logarithm of the plant's energy over its neighbours' estimate, so -0.1 is about 10 % less.
Evidence is the logarithm of how much likelier the deviations are with a change than with none.
"""

import math
from dataclasses import dataclass, field
from statistics import median

_SOUGHT_LOSS = 0.12  # so a day speaks for a loss from 6 % down
_MOST_EVIDENCE_A_DAY = 3.0  # a local cloud can spoil any one or two days
_EVIDENCE_TO_OPEN = 7.0
_EVIDENCE_TO_CLOSE = 2.0
_GROSS_LOSS, _GROSS_SIGMAS = 0.3, 8  # a day beyond both opens a spell by itself
_LEAST_MENDED_DAYS = 4
_DEPTH_DAYS = 14
_SEASONAL_DRIFT = 0.15  # so much of a repair may be hidden by the season
_DRIFT_SIGMAS = 1.5
_NEVER_SEASON = 0.35  # a sudden fall by more, which is 30 %, stays open until it is mended
_HIDDEN_BY_SEASON = "it may not be over, but the season has changed too much to tell"
_NEIGHBOURS_LEFT = "it may not be over, but its neighbours have left"
_UNSEEN_DAYS = 30  # on which the plant ran and had no neighbours; then they have left for good


@dataclass
class Spell:
    """Days are numbers on the fleet's calendar."""

    first_day: int
    raised_day: int
    end_day: int | None = None  # the first day that is no longer part of it
    remark: str = ""  # why it ended, if no repair was seen
    deviations: list[float] = field(default_factory=list)


class SpellFinder:
    def __init__(self) -> None:
        self.spells: list[Spell] = []
        self.changing_since: int | None = None  # the day from which there is evidence of a change
        self._evidence = 0.0
        self._pending: dict[int, float] = {}  # the deviation of each day since then
        self._unseen_days = 0

    @property
    def is_losing(self) -> bool:
        return bool(self.spells) and self.spells[-1].end_day is None

    def add(self, day: int, deviation: float, noise: float, drift: float) -> None:
        """`noise` changes from day to day, and `drift` is what the season may have added slowly."""
        self._unseen_days = 0
        if self.is_losing:
            spell = self.spells[-1]
            rise, halfway = _repair(spell.deviations)
            spell.deviations.append(deviation)
            if self._weigh(day, rise * (deviation - halfway) / noise**2) >= _EVIDENCE_TO_CLOSE:
                spell.end_day = self.changing_since
                self._forget()
            elif rise < min(_DRIFT_SIGMAS * drift, _NEVER_SEASON):
                spell.end_day, spell.remark = day, _HIDDEN_BY_SEASON
                self._forget()
            return
        self._pending[day] = deviation
        noise = math.hypot(noise, drift)
        evidence = self._weigh(day, _SOUGHT_LOSS * (-deviation - _SOUGHT_LOSS / 2) / noise**2)
        if evidence >= _EVIDENCE_TO_OPEN or -deviation > max(_GROSS_LOSS, _GROSS_SIGMAS * noise):
            self._open(day)

    def miss(self, day: int) -> None:
        """The plant ran on this day, and had no neighbours."""
        self._unseen_days += 1
        if self._unseen_days >= _UNSEEN_DAYS:
            if self.is_losing:
                self.spells[-1].end_day, self.spells[-1].remark = day, _NEIGHBOURS_LEFT
            self._forget()

    def _open(self, day: int) -> None:
        first_day = _first_day_down(self._pending)
        since = [each for when, each in self._pending.items() if when >= first_day]
        if self.spells and _is_back(last := self.spells[-1], first_day, since):
            last.end_day, last.deviations = None, last.deviations + since
        else:
            self.spells.append(Spell(first_day, day, deviations=since))
        self._forget()

    def _weigh(self, day: int, evidence: float) -> float:
        self._evidence += max(-_MOST_EVIDENCE_A_DAY, min(evidence, _MOST_EVIDENCE_A_DAY))
        if self._evidence <= 0:
            self._forget()
        elif self.changing_since is None:
            self.changing_since = day
        return self._evidence

    def _forget(self) -> None:
        self._evidence, self.changing_since, self._pending = 0.0, None, {}


def _first_day_down(deviations: dict[int, float]) -> int:
    """The likeliest day of the fall. A little evidence may have gathered by chance before a deep one."""
    halfway = deviations[max(deviations)] / 2
    return min(
        deviations, key=lambda first: sum(each - halfway for day, each in deviations.items() if day >= first)
    )


def _is_back(spell: Spell, first_day: int, deviations: list[float]) -> bool:
    """Whether a new loss is that of `spell`, which a few days hid. Shade, for one, shows only in the sun."""
    is_soon = spell.end_day is not None and first_day - spell.end_day < _LEAST_MENDED_DAYS
    is_alike = abs(median(deviations) - median(spell.deviations[-_DEPTH_DAYS:])) < _GROSS_LOSS
    return is_soon and is_alike and not spell.remark


def _repair(deviations: list[float]) -> tuple[float, float]:
    """The rise that a repair would bring, and the deviation above which a day speaks for one.

    The season moves the level in a long spell, so a repair is a rise from the present level by about as much
    as the plant first fell. Being nearly level with the neighbours again also counts.
    """
    fall = max(-median(deviations[:_DEPTH_DAYS]), _SOUGHT_LOSS)
    level = median(deviations[-_DEPTH_DAYS:])
    repaired = max(level + fall / 2, -fall / 2 - _SEASONAL_DRIFT, -2 * _SEASONAL_DRIFT)
    return fall, min(repaired, -_SOUGHT_LOSS / 3)
