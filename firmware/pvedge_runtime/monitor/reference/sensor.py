"""What the plant usually gives in the light that its sensor measures: a level × a gain × a physical model."""

from pvedge_runtime.monitor.events import GEOMETRY_EXPLAINS, NOT_WATCHED
from pvedge_runtime.monitor.reference.change import Change
from pvedge_runtime.monitor.reference.gains import Gains, look_up
from pvedge_runtime.monitor.reference.health import Health
from pvedge_runtime.monitor.reference.hours import Hours
from pvedge_runtime.monitor.reference.layout import PER_LIGHT, Layout
from pvedge_runtime.monitor.reference.mounting import on_array
from pvedge_runtime.monitor.reference.steps import is_leap
from pvedge_runtime.monitor.reference.sun import HIGH_SUN
from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, quantile, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

# The physical model. Light is in tenths of a W/m², corrected to 25 °C.
_POWER_LOSS_A_KELVIN = const(40)  # 0.4 %, as for crystalline silicon.
_W_M2_A_KELVIN = const(33)  # So much light warms a module by one kelvin over the air.
_SOLAR_CONSTANT_W_M2 = const(1367)
_OVERCAST_CLEARNESS = const(2500)  # As in Erbs' model, there is no beam at 25 %, and most of it from 75 %.
_CLEAR_CLEARNESS = const(7500)
_CLEAR_BEAM_SHARE = const(8300)
_MAX_BEAM = const(10000)  # 1000 W/m²

# With no thermometer, the air by day is taken for 20 °C, and to swing by 16 K × the sine of the latitude.
_MEAN_AIR_TEMP, _AIR_SWING_KELVIN = 20, 16
_SEASON_LAG_DAYS = const(30)

# What is worth judging.
_MIN_SUN = const(1000)  # The sine of 6°.
_MIN_W_M2 = const(50)
_MIN_DAY_WH_M2 = const(500)
_MIN_HEALTH_HOURS = const(3)
_MIN_HEALTH_LIGHT = const(3500)  # 350 W/m²
_MIN_SKY_FOR_REMOTE_HEALTH = const(8000)  # Only with no clouds does a remote sensor see what the plant sees.

# How far an hour or a day may stray with no fault, as shares.
_MIN_HOUR_SCATTER = const(300)
_MIN_DAY_NOISE = const(100)
_MAX_TRUSTED_REMOTE_NOISE = const(1500)
_SPREAD_WEIGHT = const(3)  # A day's hours err together, so their spread counts threefold.
_LOW_SUN_SCATTER = const(2500)  # Under a clear sky, a tree or the next row may take the beam.
_CLOCK_SCATTER = const(1200)  # On the day that clocks change, the light that geometry adds is 12 % wrong.
_DOUBT_AN_UNSEEN_DAY = const(10)  # The season moves the gains by 0.1 % a day.
_MAX_DOUBT = const(1000)
_DOUBT_LEFT_BY_A_DAY = const(6500)
_DAYS_TO_SEE_EVERY_SKY = const(14)
_MIN_DAYS_TO_CHOOSE_A_MOUNTING = const(5)


class SensorReference(Memory):
    LEARNT = ("change", "gains", "health", "layout", "air_temp", "doubt", "judged_on")
    RUNNING = ("hours",)

    def __init__(
        self, settings: "Settings", channels: "dict[str, int]", events: "Events", sun: "Sun"
    ) -> None:
        self.change, self.gains, self.health = Change(events, "plant"), Gains(), Health(events)
        self.hours = Hours("power", "light", "beam", "sky", "angle", "temp")
        self.layout = Layout(settings)
        self.air_temp = _MEAN_AIR_TEMP  # The last that was known.
        self.doubt = _MAX_DOUBT  # How far the gains may be out, beyond their usual noise.
        self.judged_on = 0
        self.is_remote = False  # If so, its days are judged, and never its hours.
        self.sky = self.scatter = 0  # In the present interval. A sky is a share, from overcast to clear.
        self._has_thermometer = "module_temp" in channels or "ambient_temp" in channels
        self._events, self._sun = events, sun

    def restore(self, state: "Settings") -> None:
        super().restore(state)
        if state.get("layout", {}).get("mounting", self.layout.mounting) != self.layout.mounting:
            self.restart(NOT_WATCHED)  # The owner has named another mounting.
        self.health.update()
        self.is_remote = self.gains.is_remote()

    def restart(self, remark: str) -> None:
        self.change.restart(remark)
        self.change.level, self.doubt = 0, _MAX_DOUBT
        self.layout.restart()
        self.gains.restart()
        self.health.restart(remark)
        self.hours.clear()

    def begin_day(self) -> None:
        if not self._has_thermometer:
            summer = self._sun.summer_on(self._sun.day - _SEASON_LAG_DAYS) * self._sun.steepness // WHOLE
            self.air_temp = _MEAN_AIR_TEMP + _AIR_SWING_KELVIN * summer // WHOLE
        if self.judged_on:
            away = abs((self._sun.day - self.judged_on + 182) % 365 - 182)
            self.doubt = max(self.doubt, min(_DOUBT_AN_UNSEEN_DAY * (away - 1), _MAX_DOUBT))

    # linker: overlay
    def usual_w(self, reading: "Reading") -> "int | None":
        """In W, at the present level; None until there is one."""
        sun, irradiance = self._sun, reading.irradiance
        self.scatter, self.sky, self._beam = WHOLE, 0, 0
        if irradiance <= 0:
            return 0 if self.change.level else None
        if reading.module_temp is not None:
            self.air_temp = reading.module_temp - irradiance // _W_M2_A_KELVIN
        elif reading.ambient_temp is not None:
            self.air_temp = reading.ambient_temp
        self._temp = self.air_temp + irradiance // _W_M2_A_KELVIN
        light = self._light = irradiance * (WHOLE - _POWER_LOSS_A_KELVIN * (self._temp - 25)) // 1000
        if sun.hour is not None:
            up = max(sun.up, _MIN_SUN)
            clearness = irradiance * WHOLE // _SOLAR_CONSTANT_W_M2 * WHOLE // up
            sky = (clearness - _OVERCAST_CLEARNESS) * WHOLE // (_CLEAR_CLEARNESS - _OVERCAST_CLEARNESS)
            sky = self.sky = clip(sky, 0, WHOLE)
            self._beam = min(light * sky // WHOLE * _CLEAR_BEAM_SHARE // up, _MAX_BEAM)
            caught = on_array(self.layout.mounting, sun, light, self._beam)
            turned = abs(caught - light) * _CLOCK_SCATTER // (light or 1)
            self.scatter = look_up(self.gains.scatter, sun.hour, sky) + turned
            if sun.up < HIGH_SUN:
                self.scatter += sky * _LOW_SUN_SCATTER // WHOLE
            light = caught * look_up(self.gains.gain, sun.hour, sky) // WHOLE
        return self.change.level * light // PER_LIGHT if self.change.level else None

    def leeway(self) -> int:
        """How far the present interval may stray, as a share."""
        return self.scatter + self.doubt // 2

    # linker: overlay
    def add(self, reading: "Reading", most: int) -> None:
        """Takes an interval in which the plant ran and was not held to `most` W, after `usual_w`."""
        hour, hours, change = self._sun.hour, self.hours, self.change
        if reading.irradiance < _MIN_W_M2 or reading.output <= 0:
            return
        if not change.days:  # This first guess gives the first day's outage a cost.
            level = reading.output * PER_LIGHT // self._light
            change.level = toward(change.level or level, level, min(self._light, WHOLE) // 4)
        if hour is None or self._sun.up < _MIN_SUN:
            return
        allowed = WHOLE
        if reading.usual_w and most < reading.usual_w:
            allowed = most * WHOLE // reading.usual_w
        hours.count[hour] += 1
        hours.power[hour] += reading.output
        hours.light[hour] += self._light * allowed // WHOLE + 1
        hours.beam[hour] += self._beam * allowed // WHOLE
        hours.sky[hour] += self.sky
        hours.angle[hour] += self._sun.angle
        hours.temp[hour] += self._temp

    # linker: overlay
    def end_day(self, is_usable: bool, saw_full_power: bool) -> bool:
        """Returns whether all that was learnt has proved wrong."""
        hours, filled, was_misled = self.hours, self.hours.filled(), False
        day_wh_m2 = sum(hours.light) // 10 * self._events.interval_s // 3600
        if is_usable and len(filled) > 1 and day_wh_m2 >= _MIN_DAY_WH_M2:
            raw, rival = self._compare_mountings(filled)
            was_misled = self._judge(filled, raw, rival, saw_full_power)
            if self.change.is_calm and not self.change.falls:
                self.health.judge(self.is_remote)
            self.doubt, self.judged_on = self.doubt * _DOUBT_LEFT_BY_A_DAY // WHOLE, self._sun.day
            self.is_remote = self.gains.is_remote()
        else:
            self.change.skip_day()
        hours.clear()
        return was_misled

    # linker: overlay
    def _compare_mountings(self, filled: "list[int]") -> "tuple[list[int], int]":
        """Returns `raw` and `rival` for `_judge`."""
        levels = self.layout.levels(self.hours, self._sun)
        rival = self.layout.compare(levels, [self.hours.light[hour] for hour in filled], self.change.days)
        has_changed = self._choose_mounting()
        return levels[self.layout.mounting], 0 if has_changed else rival

    def _choose_mounting(self) -> bool:
        """Returns whether it has changed, which it does only while nothing else is in doubt."""
        change = self.change
        is_settled = change.days >= _MIN_DAYS_TO_CHOOSE_A_MOUNTING and change.is_calm and not change.falls
        if not (is_settled and self.layout.improve(self.is_remote)):
            return False
        change.level, change.evidence = self.layout.usual[self.layout.mounting], 0
        change.proven = change.proven and change.level
        self.doubt = _MAX_DOUBT
        self.gains.restart()
        self.health.restart(GEOMETRY_EXPLAINS)
        return True

    # linker: overlay
    def _judge(self, filled: "list[int]", raw: "list[int]", rival: int, saw_full_power: bool) -> bool:
        """`raw` are the hours' levels with no gains. `rival` is how much another mounting would explain."""
        hours, gains, change = self.hours, self.gains, self.change
        skies = [hours.sky[hour] // hours.count[hour] for hour in filled]
        levels, weights = [], []
        for hour, sky, level in zip(filled, skies, raw):
            levels.append(level * WHOLE // look_up(gains.gain, hour, sky) + 1)
            weights.append(10 * WHOLE // max(look_up(gains.scatter, hour, sky), _MIN_HOUR_SCATTER))
        today = quantile(levels, weights)
        spread = _SPREAD_WEIGHT * quantile([abs(level - today) * WHOLE // today for level in levels], weights)
        sky_today = sum([sky * hours.light[hour] for hour, sky in zip(filled, skies)]) // sum(hours.light)
        usual_noise = look_up(gains.noise, 0, sky_today)
        variance = spread**2 * sum([weight * weight for weight in weights]) // sum(weights) ** 2
        shade = max(HIGH_SUN - self._sun.highest, 0)  # The lower the noon sun, the more shade may take.
        if change.days > _DAYS_TO_SEE_EVERY_SKY:  # Until then, the level may be that of another sky.
            shade = shade * sky_today // WHOLE
        noise = square_root(
            variance + usual_noise**2 + self.doubt**2 + shade**2 + rival**2 + _MIN_DAY_NOISE**2
        )

        if saw_full_power and self.is_remote and noise > _MAX_TRUSTED_REMOTE_NOISE:
            change.evidence = 0  # A day at full power refutes so rough a weather service.
        before, falls = change.level or today, len(change.falls)
        mended_at = falls and change.falls[-1]["before"]
        was_misled = change.judge(today, noise, "slow: output is %d %% below its usual level")
        if len(change.falls) < falls and change.level >= mended_at:
            self.health.mend()
        if not is_leap(change.sound, today):  # A few such days must not become the plant's best.
            self._add_to_health(filled, raw)
        if len(change.falls) != falls or change.mending:
            return was_misled
        if change.is_calm and change.days > 1:
            distance = abs(today - before) * WHOLE // before
            gains.learn_day(sky_today, min(distance, 3 * usual_noise + 2 * _MIN_DAY_NOISE))
        anchor = change.level if change.is_calm else today
        for hour, sky, level in zip(filled, skies, levels):
            gains.learn_hour(hour, sky, level * WHOLE // anchor, level * WHOLE // today)
        return was_misled

    # linker: overlay
    def _add_to_health(self, filled: "list[int]", raw: "list[int]") -> None:
        hours, levels, temps = self.hours, [], 0
        for hour, level in zip(filled, raw):
            count = hours.count[hour]
            self._sun.turn(hours.angle[hour] // count)
            is_alike = not self.is_remote or hours.sky[hour] > _MIN_SKY_FOR_REMOTE_HEALTH * count
            if self._sun.up > HIGH_SUN and hours.light[hour] > _MIN_HEALTH_LIGHT * count and is_alike:
                levels.append(level)
                temps += hours.temp[hour] // count
        if len(levels) >= _MIN_HEALTH_HOURS:
            self.health.add_day(quantile(levels, [1] * len(levels)), temps // len(levels))
