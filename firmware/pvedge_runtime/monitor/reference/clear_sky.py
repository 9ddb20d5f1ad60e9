"""With no irradiance sensor: what the plant gives under a clear sky, and the test for a loss against that.

Clear-sky output is a level × a gain for the hour × the light on a typical roof. Cloud lowers output too, so
only what weather seldom gives counts as evidence: a low day with the shape of a clear one, or bright days
whose peaks stay down. One reading at full power refutes it all. A day is judged by its five strongest hours.
"""

from pvedge_runtime.monitor.reference.hours import Hours
from pvedge_runtime.monitor.reference.mounting import facing
from pvedge_runtime.monitor.reference.steps import DAYS_TO_ACCEPT_A_SHALLOW_FALL, FIRST_WEEK_DAYS, Steps
from pvedge_runtime.monitor.reference.sun import HIGH_SUN, HOURS
from pvedge_runtime.monitor.shares import UNIT_ERROR_FACTOR, WHOLE, clip, const, median, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reference.sun import Sun

LEARNING_DAYS = 14  # In two weeks, most climates have a clear hour at each time of day.

# The light under a clear sky. A height of the sun is its sine, as a share.
_TYPICAL_MOUNTING = "25"
_SUN_THAT_HALVES_THE_BEAM = const(1400)  # 8°
_DIFFUSE_SHARE_OF_BEAM = const(1200)
_MIN_SUN = const(2000)  # 12°. Below it, the horizon shapes the output more than the sky does.

# The evidence of one day, of which a whole opens an event.
_MIN_HOURS, _JUDGED_HOURS = 3, 5
_MIN_SHORTFALL = const(1000)  # Haze and heat take up to 10 % from a clear day.
_SHORTFALL_PER_WEIGHT = const(600)  # Each further 6 % counts once, up to twice.
_RAGGED_SPREAD = const(2500)  # A day whose poor hours are 25 % below its peak has no clear shape at all.
_CLEAR_DAY_EVIDENCE = const(7000)
_BRIGHT_DAY_EVIDENCE = const(1200)
_MAX_HAZY_DAY_EVIDENCE = const(8500)  # Haze can dim one bright day evenly, so that is no proof alone.
_MIN_BRIGHT_DAY = const(7000)  # A ragged day whose best hour reaches 70 % had sun between its clouds.
_MAX_OVERCAST_DAY = const(3300)  # Below 33 %, an even overcast can have a clear day's shape.
_HOUR_S = const(3600)
_MIN_HOURLY_CLEARNESS = const(2500)  # Hourly means hide full power between clouds, so ragged days say little.
_DAYS_TO_DOUBT = const(3)  # After so many days without full power, the plant is no longer called fine.

# Learning. A rate is the share of the error that is corrected in a day.
_RISE_RATE = const(6000)  # Clouds only lower output, so a rise is believed sooner than a fall.
_RAGGED_SINK_RATE = const(2500)
_CLEAR_SINK_RATE = const(6500)
_SHAPE_RATE = const(1500)
_MAX_SMOOTH_BEND = const(300)  # Under a clear sky, an hour is within 3 % of the mean of its neighbours.
_USUAL_WEATHER_DAYS = const(10)


class ClearSky(Steps):
    LEARNT = ("envelope", "days", "usual", "judged_on")
    RUNNING = Steps.RUNNING + ("hours", "evidence", "start", "best", "energy", "unsure_days", "geometry")

    def __init__(self, settings: "Settings", events: "Events", sun: "Sun") -> None:
        super().__init__(events, "sky")
        self.hours = Hours("power", "light", "highest")
        self._sun, self._mounting = sun, settings.get("mounting") or _TYPICAL_MOUNTING
        self.usual = WHOLE // 2  # The share of a clear sky's output that the recent weather lets through.
        self.judged_on = 0  # The last day that showed what a clear sky gives.
        self.geometry = ""  # The mounting and the hemisphere that the level was last judged with.
        self.restart("")

    def restart(self, remark: str) -> None:
        super().restart(remark)
        self.envelope = [0] * HOURS  # The gains, in tenths of a watt at a whole level and whole light.
        self.level, self.unsure_days = WHOLE, 0
        self.hours.clear()
        self._forget_evidence()

    def _forget_evidence(self) -> None:
        self.evidence = 0
        # The start of the days that gave it, their best hour as a share of a clear one, and their joules.
        self.start = self.best = self.energy = 0

    def is_unsure(self) -> bool:
        """Whether cloud and a loss would explain the last days equally well."""
        return self.unsure_days >= _DAYS_TO_DOUBT

    def typical(self) -> int:
        """The sound plant's watts in the recent weather; 0 for an hour that has not been seen."""
        return self._clear_w(self.sound) * self.usual // WHOLE

    def _clear_w(self, level: int) -> int:
        hour = self._sun.hour
        return 0 if hour is None else self.envelope[hour] * self._light() // WHOLE * level // (10 * WHOLE)

    def _light(self) -> int:
        """On the array under a clear sky, as a share of about 1000 W/m²."""
        up = self._sun.up
        beam_and_diffuse = facing(self._mounting, self._sun) + _DIFFUSE_SHARE_OF_BEAM
        return beam_and_diffuse * up // (up + _SUN_THAT_HALVES_THE_BEAM)

    def add(self, output: int) -> None:
        """Takes an interval in which the plant ran and was not held back."""
        hour, hours = self._sun.hour, self.hours
        if hour is not None and self._sun.up > _MIN_SUN:
            light = self._light()
            hours.count[hour] += 1
            hours.power[hour] += output
            hours.light[hour] += light
            if 10 * WHOLE * output > hours.highest[hour] * light:
                hours.highest[hour] = 10 * WHOLE * output // light
            self.energy += output * self._events.interval_s
            self.start = self.start or self._events.time

    def book_falls(self, output: int, most: int) -> None:
        """Output above what the fallen plant gives under a clear sky is recovery, and costs nothing."""
        usual, interval_s = min(output, self._clear_w(self.level) or output), self._events.interval_s
        self.book(usual * interval_s, (usual - output) * interval_s, most * interval_s)

    # linker: overlay
    def end_day(self, is_usable: bool, is_alone: bool) -> None:
        """`is_alone` if no sensor judged the day."""
        filled = self.hours.filled()
        self.unsure_days += 1
        geometry = "%s %d" % (self._mounting, self._sun.is_north)
        if geometry != (self.geometry or geometry):  # The level now means something else.
            self.proven = self.trial_days = 0
        self.geometry = geometry
        if is_usable and len(filled) >= _MIN_HOURS:
            self._judge(filled, is_alone)
        if not self.evidence:
            self._forget_evidence()
        self.hours.clear()

    # linker: overlay
    def _judge(self, filled: "list[int]", is_alone: bool) -> None:
        shares, strong = self._shares(filled), self._strongest(filled)
        ranked = sorted([shares[hour] for hour in strong])
        best, poor = ranked[-1] or 1, (ranked[0] + ranked[1]) // 2
        peak = max([self._share(self.hours.highest[hour], hour) for hour in strong] + [best])
        clearness = max(WHOLE - (WHOLE - poor * WHOLE // peak) * WHOLE // _RAGGED_SPREAD, 0)
        self.usual = toward(self.usual, min(median(ranked), WHOLE), WHOLE // _USUAL_WEATHER_DAYS)
        is_learning, is_smooth = self.days < LEARNING_DAYS, self._is_smooth(strong)
        shortfall = WHOLE - best - self._seasonal_doubt(self.judged_on or self._sun.day)
        if peak > WHOLE or best > WHOLE - _MIN_SHORTFALL:
            self.evidence = self.unsure_days = 0
        if self.falls and self._has_recovered(best, peak):
            return
        if self._sun.highest < HIGH_SUN and not is_learning:  # Shade and snow decide such a day.
            return
        self.days += 1
        if self.falls:
            self._follow_fall(best)
        if shortfall < _MIN_SHORTFALL:
            self.evidence = 0
            self._learn(shares, strong, best, clearness, is_smooth)
        elif peak <= WHOLE:
            if self._events.interval_s < _HOUR_S or clearness > _MIN_HOURLY_CLEARNESS:
                self.evidence += _evidence(best, shortfall, clearness)
            self.best = max(self.best, best) if self.evidence else 0
        is_outlasted = self.unsure_days > FIRST_WEEK_DAYS and is_smooth
        if self.is_on_trial() and (self.evidence >= WHOLE or is_outlasted):
            self.rescale(max(self.level * max(self.best, best) // WHOLE, self.proven, 1))
            self.evidence = self.trial_days = self.unsure_days = 0
        elif self.evidence >= WHOLE:
            self._fall(is_alone and not is_learning)
        elif not (self.falls or self.evidence or self.unsure_days):
            self.prove()
        elif self.trial_days:  # A cloudy day counts too, unless it looks like a clear one in another unit.
            is_refuted = self.evidence and UNIT_ERROR_FACTOR * best < WHOLE
            self.trial_days = 0 if is_refuted else self.trial_days + 1

    # linker: overlay
    def _shares(self, filled: "list[int]") -> "dict[int, int]":
        """Each hour's output, as a share of what it gives under a clear sky."""
        hours, shares = self.hours, {}
        for hour in filled:
            for_light = 10 * WHOLE * hours.power[hour] // hours.light[hour]
            self.envelope[hour] = self.envelope[hour] or max(for_light * WHOLE // self.level, 1)
            shares[hour] = self._share(for_light, hour)
        return shares

    def _share(self, for_light: int, hour: int) -> int:
        return max(for_light * WHOLE * WHOLE // (self.level * self.envelope[hour]), 1)

    def _strongest(self, filled: "list[int]") -> "list[int]":
        hours = self.hours
        ranked = sorted([(self.envelope[at] * hours.light[at] // hours.count[at], at) for at in filled])
        return [hour for _, hour in ranked[-_JUDGED_HOURS:]]

    def _seasonal_doubt(self, since_day: int) -> int:
        """The roof's true tilt and shade are unknown, so its output may move half as much as the noon sun."""
        now, then = self._sun.highest, self._sun.highest_on(since_day)
        return abs(now - then) * WHOLE // (2 * max(min(now, then), _MIN_SUN))

    # linker: overlay
    def _learn(
        self, shares: "dict[int, int]", strong: "list[int]", best: int, clearness: int, is_smooth: bool
    ) -> None:
        """From a day whose best hour may have been clear. What its hours share goes into the level."""
        top = min(best, WHOLE)
        sunk = toward(WHOLE, top, toward(_RAGGED_SINK_RATE, _CLEAR_SINK_RATE, clearness))
        moves = {}
        shape_rate = _SHAPE_RATE * (WHOLE if is_smooth else clearness) // WHOLE
        for hour, share in shares.items():
            if share > WHOLE or (is_smooth and 2 * share < top):  # No cloud explains either.
                moves[hour] = toward(WHOLE, share, _RISE_RATE)
            else:
                moves[hour] = toward(sunk, sunk * min(share, top) // top, shape_rate)
        common = median([moves[hour] for hour in strong])
        for hour, move in moves.items():
            self.envelope[hour] = max(self.envelope[hour] * move // common, 1)
        level = max(self.level * common // WHOLE, 1)
        if self._is_fall_new():
            self.level = level
        else:
            self.rescale(level)
        # The doubt about the season stays until the level has come near to a clear day.
        if best >= WHOLE or (2 * clearness > WHOLE and best > WHOLE - _MIN_SHORTFALL):
            self.judged_on = self._sun.day

    # linker: overlay
    def _is_smooth(self, strong: "list[int]") -> bool:
        """Whether the day has a clear one's curve by itself, whatever shape has been learnt."""
        power, light = self.hours.power, self.hours.light
        gains = [WHOLE * power[hour] // (light[hour] or 1) for hour in range(min(strong), max(strong) + 1)]
        bends = [
            abs(before + after - 2 * at) * WHOLE // (2 * at or 1)
            for before, at, after in zip(gains, gains[1:], gains[2:])
        ]
        return max(bends) < _MAX_SMOOTH_BEND

    # linker: overlay
    def _fall(self, may_raise: bool) -> None:
        level = max(self.level * self.best // WHOLE, 1)
        if not may_raise:
            self.rescale(level)
        elif self._is_fall_new():
            self.level = level
        else:
            lost = self.energy * (WHOLE - self.best) // self.best
            self.fall(level, self.start, lost, "slow: the best hours are %d %% below those of clear days")
        self.evidence, self.judged_on = 0, self._sun.day

    def _is_fall_new(self) -> bool:
        """If so, its depth is still being found."""
        return bool(self.falls) and self.falls[-1]["days"] < DAYS_TO_ACCEPT_A_SHALLOW_FALL

    def _has_recovered(self, best: int, peak: int) -> bool:
        """Ends each fall that a reading at full power refutes, or that the best hour has mostly made up."""
        falls, level = len(self.falls), self.level
        while self.falls:
            before = self.falls[-1]["before"]
            if peak * level <= before * WHOLE and best * level <= toward(before, level, WHOLE // 3) * WHOLE:
                break
            self.mend()
        return len(self.falls) < falls

    # linker: overlay
    def _follow_fall(self, best: int) -> None:
        """A slow change passes for the season and keeps the depth, but the sound level has a bound."""
        since_day = self._sun.day_at(self._events.open[self.falls[0]["key"]]["start"])
        most = self.proven * (WHOLE + self._seasonal_doubt(since_day)) // WHOLE
        for fall in self.falls:
            fall["before"] = max(min(fall["before"], most or fall["before"]), self.level)
        if best > _MIN_BRIGHT_DAY and self._is_fall_new():
            self.age()


def _evidence(best: int, shortfall: int, clearness: int) -> int:
    evidence = _CLEAR_DAY_EVIDENCE * clearness // WHOLE
    if best < _MAX_OVERCAST_DAY:
        return evidence // 2 if 2 * clearness > WHOLE else 0
    if best > _MIN_BRIGHT_DAY:
        evidence += _BRIGHT_DAY_EVIDENCE
    weight = clip((shortfall - _MIN_SHORTFALL) * WHOLE // _SHORTFALL_PER_WEIGHT, 0, 2 * WHOLE)
    evidence = evidence * weight // WHOLE
    return min(evidence, _MAX_HAZY_DAY_EVIDENCE) if best > _MIN_BRIGHT_DAY else evidence
