"""What a physical model leaves out: shade, reflection, east and west roofs, inverters in dim light.

A table by solar hour and kind of sky holds a gain and its scatter, and follows the seasons.
"""

from pvedge_runtime.monitor.reference.sun import HOURS
from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, toward

_SKIES = const(3)  # They are overcast, broken and clear. A sky between two of them is interpolated.
_GAIN_RATE = const(1000)  # 10 % of the error a day.
_SCATTER_RATE = const(500)
_MIN_GAIN, _MAX_GAIN = 1000, 50000
_MAX_LEARNT_ERROR = const(1500)  # A settled gain takes at most 15 % from one hour, and a new one 50 %.
_MAX_FIRST_LEARNT_ERROR = const(5000)
_SEEN_TO_SETTLE = const(30000)  # Three whole hours.
_MAX_SEEN = const(200000)
_FIRST_SCATTER = const(1200)
_MAX_SCATTER = const(3000)
_FIRST_NOISE = const(400)
_MIN_REMOTE_SCATTER = const(1200)  # Under clouds a sensor on site scatters by 8 %, and a satellite by 16 %.


class Gains(Memory):
    LEARNT = ("gain", "scatter", "seen", "noise", "noise_seen")

    def __init__(self) -> None:
        self.scatter = [_FIRST_SCATTER] * (HOURS * _SKIES)  # The mean distance of an hour from its day.
        self.noise = [_FIRST_NOISE] * _SKIES  # The mean distance of a day from the level.
        self.noise_seen = [0] * _SKIES
        self.restart()

    def restart(self) -> None:
        self.gain = [WHOLE] * (HOURS * _SKIES)
        self.seen = [0] * (HOURS * _SKIES)  # The hours that each cell rests on, in shares.

    # linker: overlay
    def learn_hour(self, hour: int, sky: int, of_level: int, of_day: int) -> None:
        """`of_level` and `of_day` are the hour's output as shares of what those two predict."""
        for cell, weight in _cells(hour, sky):
            seen = self.seen[cell] = min(self.seen[cell] + weight, _MAX_SEEN)
            most = _MAX_LEARNT_ERROR if seen > _SEEN_TO_SETTLE else _MAX_FIRST_LEARNT_ERROR
            gain = self.gain[cell]
            target = clip(gain * clip(of_level, WHOLE - most, WHOLE + most) // WHOLE, _MIN_GAIN, _MAX_GAIN)
            self.gain[cell] = toward(gain, target, _rate(weight, seen + WHOLE, _GAIN_RATE))
            distance = min(abs(of_day - WHOLE), _MAX_SCATTER)
            self.scatter[cell] = toward(
                self.scatter[cell], distance, _rate(weight, seen + _SEEN_TO_SETTLE, _SCATTER_RATE)
            )

    # linker: overlay
    def is_remote(self) -> bool:
        """Whether the irradiance is of other clouds than the plant's, as a weather service's is."""
        cloudy = [cell for cell in range(HOURS * _SKIES) if cell % _SKIES < _SKIES - 1]
        middle = cloudy[len(cloudy) // 4 : -len(cloudy) // 4]  # These are the hours around noon.
        return sum([(self.scatter[cell] - _MIN_REMOTE_SCATTER) * self.seen[cell] for cell in middle]) > 0

    # linker: overlay
    def learn_day(self, sky: int, distance: int) -> None:
        for cell, weight in _cells(0, sky):
            seen = self.noise_seen[cell] = min(self.noise_seen[cell] + weight, _MAX_SEEN)
            self.noise[cell] = toward(
                self.noise[cell], distance, _rate(weight, seen + _SEEN_TO_SETTLE, _SCATTER_RATE)
            )


def look_up(table: "list[int]", hour: int, sky: int) -> int:
    """`sky` is a share, from overcast to clear."""
    cell, beyond = divmod(min(sky, WHOLE - 1) * (_SKIES - 1), WHOLE)
    cell += hour * _SKIES
    return table[cell] + (table[cell + 1] - table[cell]) * beyond // WHOLE


def _cells(hour: int, sky: int) -> "tuple[tuple[int, int], ...]":
    cell, beyond = divmod(min(sky, WHOLE - 1) * (_SKIES - 1), WHOLE)
    cell += hour * _SKIES
    return (cell, WHOLE - beyond), (cell + 1, beyond)


def _rate(weight: int, seen: int, least: int) -> int:
    """The rate that gives a plain mean at first, and then a moving one."""
    return weight * max(least, WHOLE * WHOLE // seen) // WHOLE
