"""What the values of a column say about it, whatever the language of its name."""

from collections.abc import Collection

import numpy as np

from pvedge_trainer.channels import TARGET
from pvedge_trainer.logs.channels.conversion import is_counter
from pvedge_trainer.logs.checks.sun import hours_from, sunny_noon
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.syntax.names import CHARGE, SOME_POWER, Match, may_be_power, may_measure

_MOST_ROWS = 200_000  # which are two days even at a row a second
_USUAL_NOON_H, _NEAR_NOON_H = 12.5, 3.5


def power_like(joined: Joined, taken: Collection[str]) -> dict[str, Match | None]:
    """The other columns that look like power or energy, each with what its name may mean."""
    matches = {
        name: may_measure(name, column.unit)
        for name, column in joined.columns.items()
        if name not in taken and not column.from_gateway and may_be_power(name, column.unit)
    }
    return {name: match for name, match in matches.items() if match or _noon(name, joined)}


def like_pv_power(matches: dict[str, Match | None], joined: Joined) -> list[str]:
    """Those that follow the sun, the likeliest first: by name, then by size, as a total is the largest."""
    ranks = {}
    for name, match in matches.items():
        role = match.role if match else SOME_POWER
        is_other = role not in (TARGET, SOME_POWER)
        if role != CHARGE and (peaks_at_noon(name, joined) if is_other else _noon(name, joined)):
            ranks[name] = is_other, role != TARGET, -joined.frame[name].mean()
    return sorted(ranks, key=ranks.__getitem__)


def peaks_at_noon(name: str, joined: Joined) -> bool:
    """A home's import has one hump a day too, but not at the hour of the sun's."""
    if (hour := _noon(name, joined)) is None:
        return False
    roles = {other: column.match.role for other, column in joined.columns.items() if column.match}
    noons = (_noon(other, joined) for other, role in roles.items() if role in ("irradiance", TARGET))
    return bool(hours_from(next(filter(None, noons), _USUAL_NOON_H), np.array(hour)) < _NEAR_NOON_H)


def _noon(name: str, joined: Joined) -> float | None:
    values = joined.frame[name].dropna().iloc[-_MOST_ROWS:]
    return sunny_noon(values.diff().clip(lower=0).dropna() if is_counter(values) else values)
