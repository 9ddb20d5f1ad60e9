"""Units, and the values that a quantity can have at all."""

import re

from pvedge_trainer.channels import LARGEST_PLANT_W
from pvedge_trainer.units import parse_unit

# The edge of a cloud adds up to half to full sunshine, and a pyranometer reads below zero at night.
_PHYSICAL = {"W/m²": (-50, 2000), "°C": (-60, 150), "m/s": (0, 100)}
_ARRAYS = re.compile(r"pv_power|string_\d+|\w+_pv(_\d+)?")
_OWN_POWERS = re.compile(r"[ad]c_power|bank_power|battery_\w+")
_STANDBY_SHARE = 0.05  # of a plant's size: more than its arrays' inverters draw at night
_SITE_TO_PLANT = 20  # a site's meter may see a load that is many times its PV plant


def base_unit(unit: str) -> tuple[str, int]:
    """A unit as channels spell it, and how many of those it holds."""
    known = parse_unit(unit)
    if known and known.base and not (known.is_energy or known.offset) and known.scale >= 1:
        return known.base, round(known.scale)
    return unit, 1


def possible_values(
    point: str, unit: str, largest_w: float | None = None, own_w: float | None = None
) -> tuple[float, float] | None:
    """In `unit`, or None for a quantity that we do not know.

    `largest_w` is the most that any device of the kind handles, and `own_w` the most that this one can.
    """
    base, size = base_unit(unit)
    if base == "%":
        return (0, 100) if point.endswith("_soc") else None
    if base != "W":
        return (_PHYSICAL[base][0] / size, _PHYSICAL[base][1] / size) if base in _PHYSICAL else None
    is_array = bool(_ARRAYS.fullmatch(point))
    if is_array or _OWN_POWERS.fullmatch(point):
        most = own_w or largest_w or LARGEST_PLANT_W
    else:
        most = _SITE_TO_PLANT * largest_w if largest_w else LARGEST_PLANT_W
    # A site's own point may count production as negative, and be turned under [channels].
    return -most * (_STANDBY_SHARE if is_array and largest_w else 1) / size, most / size
