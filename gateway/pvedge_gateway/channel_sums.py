"""The sums in [channels], such as `-meter.power`, `east.power + west.power` or `pv_power + grid_power`."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pvedge_gateway.settings import suggest

_NAME = r"[^\W\d]\w*(?:\.\w+)?"
_SUM = re.compile(rf"\s*[+-]?\s*{_NAME}(?:\s*[+-]\s*{_NAME})*\s*")


class PointTerm(NamedTuple):
    sign: int
    device: str
    point: str


def expand(
    channel: str, sums: Mapping[str, str], points: Mapping[str, Collection[str]], outer: tuple[str, ...] = ()
) -> list[PointTerm]:
    """Raises ValueError with a message that names the key."""
    path = (*outer, channel)
    if channel in outer:
        raise ValueError(f"channels.{channel}: depends on itself ({' > '.join(path)})")
    if not _SUM.fullmatch(sums[channel]):
        raise ValueError(f"channels.{channel}: should be DEVICE.POINT or a channel, or several with + and -")
    terms = []
    for operator, name in re.findall(rf"([+-]?)\s*({_NAME})", sums[channel]):
        sign = -1 if operator == "-" else 1
        device, _, point = name.partition(".")
        if name in sums and not point:
            terms += [term._replace(sign=sign * term.sign) for term in expand(name, sums, points, path)]
        elif point in points.get(device, ()):
            terms.append(PointTerm(sign, device, point))
        else:
            known = [*sums, *(f"{each}.{point}" for each in points for point in points[each])]
            known = [f"{device}.{point}" for point in points[device]] if device in points else known
            raise ValueError(f"channels.{channel}: there is no {name}. {suggest(name, known)}")
    return terms
