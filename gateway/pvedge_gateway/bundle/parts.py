"""A plant's parts: the inverters or strings whose powers `pv_power` adds up."""

from collections import Counter

from pvedge_gateway.site import Site
from pvedge_gateway.site.channel_sums import PointTerm
from pvedge_trainer.channels import TARGET

MOST_ON_ESP32 = 16
_BALANCE = ("grid_power", "load_power", "battery_power")


def part_channels(site: Site) -> dict[str, list[PointTerm]]:
    """By channel name: `pv_power.DEVICE`, or `pv_power.DEVICE.POINT` where a device gives several.

    A device's own sum, such as a hybrid's AC power less its battery's, is one part.
    """
    terms = site.terms(TARGET) if TARGET in site.channels else []
    groups: dict[tuple[str, str], list[PointTerm]] = {}
    for term in terms:
        groups.setdefault((term.device, term.within or term.point), []).append(term)
    # PV power that is worked out from the meters, as load minus grid, is no sum of arrays.
    named = _points([term for term in terms if not term.within])
    from_meters = any(_points(site.terms(name)) <= named for name in _BALANCE if name in site.channels)
    if len(groups) < 2 or len(_points(terms)) < len(terms) or from_meters:
        return {}
    given = Counter(device for device, _ in groups)
    parts = {
        f"{TARGET}.{device}" + (f".{point}" if given[device] > 1 else ""): group
        for (device, point), group in groups.items()
    }
    return {name: group for name, group in parts.items() if name not in site.channels}


def _points(terms: list[PointTerm]) -> set[tuple[str, str]]:
    return {(term.device, term.point) for term in terms}
