"""How a part's day compares with its peers' in dull and in bright weather.

Under clouds all roofs give alike. In direct sun, one that faces another way differs, and by the season.
"""

from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, toward

_GAIN_RATE = const(2000)  # 20 % of the error a day, which keeps up with autumn.
_MAX_SEEN = const(100000)  # Ten whole days.
_MIN_GAIN, _MAX_GAIN = 2000, 50000
_CONTRAST_PER_DOUBT = const(3)  # A day's brightness tells its direct sun only to within a third.
_UNSEEN_DOUBT_PER_STRAY = const(4)  # In weather not seen yet, a day may stray four times as far as its hours.
_MAX_UNSEEN_DOUBT = const(4000)


class Facing(Memory):
    """`brightness` is a share, from an overcast day to a clear one."""

    LEARNT = ("dull", "bright", "dull_seen", "bright_seen")

    def __init__(self) -> None:
        self.dull = self.bright = WHOLE  # The gains in each kind of weather.
        self.dull_seen = self.bright_seen = 0  # The days that each rests on, in shares.

    def gain(self, brightness: int) -> int:
        return toward(self.dull, self.bright, brightness)

    def contrast(self) -> int:
        return 2 * abs(self.bright - self.dull) * WHOLE // (self.bright + self.dull)

    def doubt(self, brightness: int, strayed: int) -> int:
        unseen = toward(_unseen(self.dull_seen), _unseen(self.bright_seen), brightness)
        unseen_doubt = min(_UNSEEN_DOUBT_PER_STRAY * strayed, _MAX_UNSEEN_DOUBT) * unseen // WHOLE
        return self.contrast() // _CONTRAST_PER_DOUBT + unseen_doubt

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
    seen = min(seen + weight, _MAX_SEEN)
    rate = weight * max(_GAIN_RATE, WHOLE * WHOLE // max(seen, WHOLE)) // WHOLE
    return clip(toward(gain, gain + gain * error // WHOLE, rate), _MIN_GAIN, _MAX_GAIN), seen
