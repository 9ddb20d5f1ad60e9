"""One table whose columns keep their own times, so that each row has only some of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvedge_trainer.logs.joining.parts import Part
from pvedge_trainer.logs.wild import Mask

_FEWEST_ROWS = 10


def by_schedule(part: Part, roles: Mapping[str, str | None]) -> list[Part]:
    """A part for each set of columns that are written together. Only channels can set one apart."""
    channels = [name for name in part.frame if roles[name]]
    if part.devices is not None or not any(part.frame[name].hasnans for name in channels):
        return [part]
    written = part.frame.notna().sort_index()
    groups: dict[str, list[str]] = {}
    for name in [*channels, *(name for name in part.frame if not roles[name])]:
        together = (
            first for first in groups if not _take_turns(written[first].to_numpy(), written[name].to_numpy())
        )
        groups.setdefault(next(together, name if roles[name] else channels[0]), []).append(name)
    if len(groups) == 1:
        return [part]
    return [
        replace(
            part, frame=part.frame[names].dropna(how="all"), units={name: part.units[name] for name in names}
        )
        for names in groups.values()
    ]


def _take_turns(one: Mask, other: Mask) -> bool:
    """As opposed to sharing rows, or to one being blank for as long as the other runs."""
    fewer = min(one.sum(), other.sum())
    turns = np.count_nonzero(np.diff(one[one != other]))
    return bool(fewer >= _FEWEST_ROWS and (one & other).sum() < fewer / 2 < turns)
