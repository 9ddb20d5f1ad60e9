"""The sums in [channels], such as `-meter.power`, `east.power + west.power` or `pv_power + grid_power`."""

from collections.abc import Mapping
from typing import NamedTuple

from pvedge_gateway.site.profiles import Profile
from pvedge_gateway.site.settings import suggest
from pvedge_gateway.site.sum_syntax import operands


class PointTerm(NamedTuple):
    sign: int
    device: str
    point: str
    within: str = ""  # the device's own sum, if the channel names that and not the point


def expand(
    channel: str, sums: Mapping[str, str], devices: Mapping[str, Profile], outer: tuple[str, ...] = ()
) -> list[PointTerm]:
    """Raises ValueError with a message that names the key."""
    path = (*outer, channel)
    if channel in outer:
        raise ValueError(f"channels.{channel}: depends on itself ({' > '.join(path)})")
    terms = []
    for sign, name in operands(sums[channel], f"channels.{channel}", "DEVICE.POINT or a channel"):
        device, _, point = name.partition(".")
        if name in sums and not point:
            terms += [term._replace(sign=sign * term.sign) for term in expand(name, sums, devices, path)]
        elif device in devices and point in devices[device].sums:
            inner = operands(devices[device].sums[point], f"sums.{point}", "a point")
            terms += [PointTerm(sign * its_sign, device, each, point) for its_sign, each in inner]
        elif device in devices and point in devices[device].points:
            terms.append(PointTerm(sign, device, point))
        else:
            owners = [device] if device in devices else devices
            known = [
                f"{each}.{point}" for each in owners for point in (*devices[each].points, *devices[each].sums)
            ]
            known += [] if device in devices else sums
            raise ValueError(f"channels.{channel}: there is no {name}. {suggest(name, known)}")
    return terms
