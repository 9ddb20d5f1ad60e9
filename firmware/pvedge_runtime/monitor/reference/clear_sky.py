"""With no irradiance sensor: what the plant gives under a clear sky, and the test for a loss against that.

Clouds only lower output, so a day's best hours are compared with an envelope of the best that each hour
has lately given. A day that is low and has a clear day's shape is evidence; a ragged one is little.
"""

from pvedge_runtime.monitor.reference.hours import Hours
from pvedge_runtime.monitor.reference.mounting import facing
from pvedge_runtime.monitor.reference.steps import Steps
from pvedge_runtime.monitor.reference.sun import HOURS
from pvedge_runtime.monitor.shares import WHOLE, clip, const, quantile, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reference.sun import Sun

LEARNING_DAYS = 14  # in which most climates have a clear hour at each time of day

_USUAL_MOUNTING = "25"
_HAZE = const(1400)  # the sine of the height at which the air halves the beam
_DIFFUSE = const(1200)  # of the beam
_LOW_SUN = const(2000)  # the sine of 12°
_LEAST_HOURS = const(3)
_BEST_HOURS = const(8000)  # the quantile of a day's hours that stands for it
_POOR_HOURS = const(2500)
_CLEAR_SPREAD = const(400)  # between those two, on a day of a clear shape
_RAGGED_SPREAD = const(1400)
_SOUND = const(9300)  # of the envelope; a day that reaches it shows that nothing is wrong
_SHORT = const(8700)
_OVERCAST = const(4500)  # a day below this says nothing
_ANY_DAY = const(1600)  # of a proof, from a day that is short
_CLEAR_DAY = const(4500)  # and besides, if it has a clear shape
_DEEP = const(3500)  # 35 %; such a fall stays open until it is mended
_RISE_RATE = const(6000)
_SINK_RATE = const(1500)  # on a clear day
_MOST_SINK = const(1500)
_FADE = const(15)  # 0.15 % a day, for the seasons
_USUAL_DAYS = const(16)


class ClearSky(Steps):
    LEARNT = ("envelope", "days", "usual", "judged_on")
    RUNNING = Steps.RUNNING + ("hours", "evidence", "start", "best", "energy")

    def __init__(self, settings: "Settings", events: "Events", sun: "Sun") -> None:
        super().__init__(events, "sky")
        self.hours = Hours("power", "light")
        self._sun, self._mounting = sun, settings.get("mounting") or _USUAL_MOUNTING
        self.usual = WHOLE // 2  # the share of the envelope that this season's weather lets through
        self.judged_on = 0
        self.restart()

    def _forget(self) -> None:
        self.evidence = 0
        self.start = 0  # of the days that it comes from
        self.best = 0  # their highest share of the envelope
        self.energy = 0  # and their joules

    def restart(self) -> None:
        while self.falls:
            self.mend("accepted")
        self.envelope = [0] * HOURS  # in tenths of a watt at a whole `light`
        self.level, self.days = WHOLE, 0
        self._forget()

    def clear_light(self) -> int:
        """On the array under a clear sky, as a share of about 1000 W/m²."""
        up = self._sun.up
        return (facing(self._mounting, self._sun) + _DIFFUSE) * up // (up + _HAZE)

    def typical(self) -> int:
        """In W, in this season's usual weather; 0 for an hour that has not been seen."""
        hour = self._sun.hour
        return (
            0
            if hour is None
            else self.envelope[hour] * self.clear_light() // WHOLE * self.usual // (10 * WHOLE)
        )

    def add(self, output: int) -> None:
        """Takes an interval in which the plant ran and was not held back."""
        hour, hours = self._sun.hour, self.hours
        if hour is not None and self._sun.up > _LOW_SUN:
            hours.count[hour] += 1
            hours.power[hour] += output
            hours.light[hour] += self.clear_light()
            self.energy += output * self._events.interval_s
            self.start = self.start or self._events.time

    # linker: overlay
    def end_day(self, is_usable: bool, is_alone: bool) -> None:
        """`is_alone` if no sensor judged the day, so that this test must."""
        hours, filled = self.hours, self.hours.filled()
        if is_usable and len(filled) >= _LEAST_HOURS:
            if abs(self._sun.day - self.judged_on) > 2 * LEARNING_DAYS and not self.falls:  # another season
                self.restart()
            self.judged_on = self._sun.day
            levels = [
                10 * WHOLE * WHOLE // self.level * hours.power[hour] // hours.light[hour] for hour in filled
            ]
            self._judge(filled, levels, is_alone)
        if not self.evidence:
            self._forget()
        hours.clear()

    def _judge(self, filled: "list[int]", levels: "list[int]", is_alone: bool) -> None:
        envelope, weights = self.envelope, [self.hours.light[hour] for hour in filled]
        shares = [
            level * WHOLE // envelope[hour] if envelope[hour] else WHOLE
            for hour, level in zip(filled, levels)
        ]
        top = quantile(shares, weights, _BEST_HOURS) or 1
        spread = WHOLE - quantile(shares, weights, _POOR_HOURS) * WHOLE // top
        clearness = clip((_RAGGED_SPREAD - spread) * WHOLE // (_RAGGED_SPREAD - _CLEAR_SPREAD), 0, WHOLE)
        self.days += 1
        self.usual = toward(self.usual, min(quantile(shares, weights), WHOLE), WHOLE // _USUAL_DAYS)
        if self.falls and self._is_recent_fall(top * self.level // WHOLE):
            return
        if is_alone and self.days > LEARNING_DAYS and self._is_proven(top, clearness):
            lost = self.energy * (WHOLE - self.best) // self.best
            evidence = "slow: the best hours are %d %% below those of recent clear days"
            self.fall(self.level * self.best // WHOLE, self.start, lost, evidence)
            self.evidence = 0
            return
        for hour, level, share in zip(filled, levels, shares):
            if level > envelope[hour]:
                envelope[hour] = toward(envelope[hour] or level, level, _RISE_RATE)
            elif top > _SHORT:
                sink = min(WHOLE - share, _MOST_SINK) * clearness // WHOLE
                envelope[hour] = toward(envelope[hour], 0, sink * _SINK_RATE // WHOLE)
            envelope[hour] = toward(envelope[hour], 0, _FADE)

    def _is_recent_fall(self, level: int) -> bool:
        """Follows the latest fall. Returns whether its depth is still being found."""
        if level * WHOLE > _SOUND * self.falls[-1]["before"]:
            self.mend()
            return True
        self.level = max(self.level, level)
        self.age(_DEEP)
        if not self.falls:  # the envelope takes it over
            self.envelope = [each * self.level // WHOLE for each in self.envelope]
            self.level = WHOLE
            return True
        return self.falls[-1]["days"] < LEARNING_DAYS // 2

    def _is_proven(self, top: int, clearness: int) -> bool:
        if top > _SOUND:
            self.evidence = 0
        elif top > _SHORT:
            self.evidence //= 2
        elif top > _OVERCAST:
            self.evidence += _ANY_DAY + _CLEAR_DAY * clearness // WHOLE
            self.best = max(self.best, top)
        return self.evidence >= WHOLE
