"""How a part's day compares with its peers' in dull and in bright weather.

Under clouds all roofs give alike. In direct sun, one that faces another way differs, and by the season.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, toward

_RATE = const(2000)  # 20 % of the error a day, to keep up with autumn
_FULLY_SEEN = const(100000)  # ten whole days
_GAINS = (2000, 50000)  # the least and the most
_BLUR = const(3)  # a day's brightness tells its direct sun only to within a third
_FIRST_DOUBT = const(4)  # times the straying of its hours, in weather that has not been seen
_MOST_FIRST_DOUBT = const(4000)


class Facing(Memory):
    """`brightness` is a share, from an overcast day to a clear one."""

    LEARNT = ("dull", "bright", "dull_seen", "bright_seen")

    def __init__(self) -> None:
        self.dull = self.bright = WHOLE  # gains
        self.dull_seen = self.bright_seen = 0  # days, in shares

    def gain(self, brightness: int) -> int:
        return toward(self.dull, self.bright, brightness)

    def contrast(self) -> int:
        return 2 * abs(self.bright - self.dull) * WHOLE // (self.bright + self.dull)

    def doubt(self, brightness: int, strayed: int) -> int:
        unseen = toward(_unseen(self.dull_seen), _unseen(self.bright_seen), brightness)
        return self.contrast() // _BLUR + min(_FIRST_DOUBT * strayed, _MOST_FIRST_DOUBT) * unseen // WHOLE

    def learn(self, brightness: int, error: int) -> None:
        """`error` is the share by which a day was above what its gain predicts."""
        self.dull, self.dull_seen = _learnt(self.dull, self.dull_seen, WHOLE - brightness, error)
        self.bright, self.bright_seen = _learnt(self.bright, self.bright_seen, brightness, error)


def normalise(facings: "list[Facing]") -> None:
    """Only their ratios mean anything, so the means are kept from drifting."""
    dull, bright = sum([each.dull for each in facings]), sum([each.bright for each in facings])
    for each in facings:
        each.dull = each.dull * len(facings) * WHOLE // dull
        each.bright = each.bright * len(facings) * WHOLE // bright


def _unseen(seen: int) -> int:
    return WHOLE**3 // (WHOLE + seen) ** 2


def _learnt(gain: int, seen: int, weight: int, error: int) -> "tuple[int, int]":
    """A plain mean at first, and then a moving one."""
    seen = min(seen + weight, _FULLY_SEEN)
    rate = weight * max(_RATE, WHOLE * WHOLE // max(seen, WHOLE)) // WHOLE
    return clip(toward(gain, gain + gain * error // WHOLE, rate), *_GAINS), seen
