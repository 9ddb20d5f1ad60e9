"""Whether two units with the same serial number, or with none, are one device."""

import re
from collections.abc import Callable

from pvedge_gateway.commissioning.recognition import Found

_POWERS = ("ac_power", "pv_power", "power", "meter_power")
_ALIKE = 0.25  # two maps of one device give powers that differ by less than this share
_ROUNDS = 3
_PLACEHOLDER = re.compile(r"(.)\1*|[a-z]{0,3}0+1?|0?12345\w*|[^0-9]*", re.IGNORECASE)


def is_same(
    first: Found, second: Found, read_again: Callable[[Found], list[float | None]]
) -> tuple[bool, str]:
    """The verdict, and a sentence if it is a guess. Neither a serial number nor one reading settles it."""
    shared = [name for name in _POWERS if first.has(name) and second.has(name)]
    if not shared:  # a meter can have its inverter's serial number
        return False, ""
    is_named = not _PLACEHOLDER.fullmatch(first.serial)
    if first.profile != second.profile:
        one, other = first.value(shared[0]) or 0, second.value(shared[0]) or 0
        return is_named and abs(one - other) <= _ALIKE * max(abs(one), abs(other)), ""
    units = f"Units {first.unit} and {second.unit}"
    if not any(_move_together(first, second, read_again) for _ in range(_ROUNDS)):
        doubt = f"{units} have one serial number but other readings, so they are counted as two devices."
        return False, doubt if is_named else ""
    if is_named:
        return True, ""
    if not first.serial and first.value(shared[0]):
        return (
            True,
            f"{units} give the same readings, so they are counted once. If they are two, add the other.",
        )
    return False, f"{units} cannot be told apart, and are counted as two. If they are one, remove the second."


def _move_together(first: Found, second: Found, read_again: Callable[[Found], list[float | None]]) -> bool:
    """Whether each value of the second lies between two of the first, read just before it and just after."""
    before, between, after = ([each or 0 for each in read_again(found)] for found in (first, second, first))
    return len(before) == len(between) == len(after) and all(
        min(early, late) <= value <= max(early, late)
        for early, value, late in zip(before, between, after, strict=True)
    )
