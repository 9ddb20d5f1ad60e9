"""From a point's registers to a channel's unit: scales, transformer ratios and unit prefixes."""

from fractions import Fraction
from typing import NamedTuple

from pvedge_gateway.site import Site, SiteDevice
from pvedge_gateway.site.channel_sums import PointTerm
from pvedge_gateway.site.quantities import base_unit
from pvedge_trainer.channels import SETPOINT, UNITS
from pvedge_trainer.errors import PvedgeError

CHANNEL_UNITS = {**UNITS, SETPOINT: "W"}


class Scaling(NamedTuple):
    """value = register × gain + offset"""

    gain: Fraction
    offset: Fraction

    def times(self, factor: int | Fraction) -> "Scaling":
        return Scaling(self.gain * factor, self.offset * factor)


def point_scaling(device: SiteDevice, name: str) -> Scaling:
    """In the point's own unit. Transformer ratios apply to powers."""
    point = device.points[name]
    ratio = Fraction(device.ct_ratio or 1) * Fraction(device.pt_ratio)
    scaling = Scaling(Fraction(point.scale), Fraction(point.offset))
    return scaling.times(ratio) if base_unit(point.unit)[0] == "W" else scaling


def channel_unit(site: Site, channel: str) -> str:
    """Any channel but our own keeps the unit of its first point."""
    first = site.terms(channel)[0]
    return CHANNEL_UNITS.get(channel, site.devices[first.device].points[first.point].unit)


def term_scaling(site: Site, channel: str, term: PointTerm) -> Scaling:
    """In the channel's unit, with the term's sign."""
    device = site.devices[term.device]
    given, wanted = device.points[term.point].unit, channel_unit(site, channel)
    (given_base, given_size), (wanted_base, wanted_size) = base_unit(given or wanted), base_unit(wanted)
    if given_base != wanted_base:
        raise PvedgeError(
            f"channels.{channel} is in {wanted or 'no unit'}, but {term.device}.{term.point} is in {given}. "
            "Name another point in the site file, or correct this one's unit and scale."
        )
    return point_scaling(device, term.point).times(Fraction(term.sign * given_size, wanted_size))
