"""A plant's parts: the inverters or strings whose powers `pv_power` adds up."""

from collections import Counter

from pvedge_gateway.channel_sums import PointTerm
from pvedge_gateway.site import Site
from pvedge_trainer.channels import TARGET

MOST_ON_ESP32 = 16
_BALANCE = ("grid_power", "load_power", "battery_power")


def part_channels(site: Site) -> dict[str, PointTerm]:
    """By channel name: `pv_power.DEVICE`, or `pv_power.DEVICE.POINT` where a device gives several."""
    terms = site.terms(TARGET) if TARGET in site.channels else []
    points = _points(terms)
    # PV power that is worked out from the meters, as load minus grid, is no sum of arrays.
    from_meters = any(_points(site.terms(name)) <= points for name in _BALANCE if name in site.channels)
    if len(points) < max(len(terms), 2) or from_meters:
        return {}
    given = Counter(term.device for term in terms)
    parts = {
        f"{TARGET}.{term.device}" + (f".{term.point}" if given[term.device] > 1 else ""): term
        for term in terms
    }
    return {name: term for name, term in parts.items() if name not in site.channels}


def _points(terms: list[PointTerm]) -> set[tuple[str, str]]:
    return {(term.device, term.point) for term in terms}
