"""What the plant usually gives in the light that its sensor measures: a level × a gain × a physical model."""

from pvedge_runtime.monitor.reference.change import Change
from pvedge_runtime.monitor.reference.gains import Gains, look_up
from pvedge_runtime.monitor.reference.health import Health
from pvedge_runtime.monitor.reference.hours import Hours
from pvedge_runtime.monitor.reference.layout import PER_LIGHT, Layout
from pvedge_runtime.monitor.reference.mounting import on_array
from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, quantile, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

# Light is in tenths of a W/m², corrected to 25 °C.
_LOSS_A_KELVIN = const(40)  # 0.4 %, as for crystalline silicon
_LIGHT_A_KELVIN = const(33)  # W/m² that warm a module by one kelvin over the air
_SOLAR_CONSTANT = const(1367)  # W/m²
_OVERCAST = const(2500)  # clearness, as in Erbs' model: no beam at 25 %, and most of it from 75 %
_CLEAR = const(7500)
_MOST_BEAM = const(8300)  # of the light under a clear sky
_STRONGEST_BEAM = const(10000)  # 1000 W/m²
_LOW_SUN = const(1000)  # the sine of 6°; below it nothing is judged
_DIM = const(50)  # W/m²; nor below this
_LEAST_DAY = const(500)  # Wh/m² that make a day worth judging
_HIGH_SUN = const(3800)  # the sine of 22°, above which rows seldom shade each other
_LEAST_BRIGHT_HOURS = const(3)
_BRIGHT = const(3500)  # 350 W/m²
_CLOUDLESS = const(8000)  # a kind of sky; only then does a remote sensor see what the plant sees

_LEAST_SCATTER = const(300)  # 3 %; no hour is weighted as if it were surer
_LEAST_NOISE = const(100)  # 1 % in any day's level
_SPREAD_NOISES = const(3)  # a day's hours err together, so their spread counts threefold
_SHADE_DOUBT = const(10000)  # under a clear sky, for each share by which the noon sun is below _HIGH_SUN
_EVERY_SKY_DAYS = const(14)  # in which both clear and overcast ones have come
_LOW_SUN_DOUBT = const(2500)  # in the scatter of an interval under a clear sky
_CLOCK_DOUBT = const(1200)  # of the light that geometry adds: on the day of a change of time it is wrong
_DEEP = const(2500)  # 25 %; such a fall stays open until it is mended
_DOUBT_A_DAY = const(10)  # 0.1 % for each day that the season has moved on unseen
_MOST_DOUBT = const(1000)
_DOUBT_LEFT = const(6500)  # after a judged day

_FIRST_FIT_DAYS = const(5)  # before another mounting may take over


class SensorReference(Memory):
    LEARNT = ("change", "gains", "health", "layout", "air_temp", "doubt", "judged_on")
    RUNNING = ("hours",)

    def __init__(self, settings: "Settings", events: "Events", sun: "Sun") -> None:
        self.change, self.gains, self.health = Change(events, "plant"), Gains(), Health(events)
        self.hours = Hours("power", "light", "beam", "sky", "angle", "temp")
        self.layout = Layout(settings)
        self.air_temp = 20  # the last known, for when no temperature is
        self.doubt = _MOST_DOUBT  # how far the gains may be out, beyond their usual noise
        self.judged_on = 0
        self.is_remote = False  # then its days are judged, and never its hours
        self.sky = self.scatter = 0  # of the present interval
        self._events, self._sun = events, sun

    def restore(self, state: "Settings") -> None:
        super().restore(state)
        if state.get("layout", {}).get("mounting", self.layout.mounting) != self.layout.mounting:
            self.restart()
        self.health.update()
        self.is_remote = self.gains.is_remote()

    def restart(self) -> None:
        self.change.restart()
        self.change.level, self.doubt = 0, _MOST_DOUBT
        self.layout.restart()
        self.gains.restart()
        self.health.restart("accepted")
        self.hours.clear()

    def begin_day(self) -> None:
        if self.judged_on:
            away = abs((self._sun.day - self.judged_on + 182) % 365 - 182)
            self.doubt = max(self.doubt, min(_DOUBT_A_DAY * (away - 1), _MOST_DOUBT))

    # linker: overlay
    def potential(self, reading: "Reading") -> "int | None":
        """In W, at the present level; None until there is one."""
        sun, irradiance = self._sun, reading.irradiance
        self.scatter, self.sky, self._beam = WHOLE, 0, 0
        if irradiance <= 0:
            return 0 if self.change.level else None
        if reading.module_temp is not None:
            self.air_temp = reading.module_temp - irradiance // _LIGHT_A_KELVIN
        elif reading.ambient_temp is not None:
            self.air_temp = reading.ambient_temp
        self._temp = self.air_temp + irradiance // _LIGHT_A_KELVIN
        light = self._light = irradiance * (WHOLE - _LOSS_A_KELVIN * (self._temp - 25)) // 1000
        if sun.hour is not None:
            up = max(sun.up, _LOW_SUN)
            clearness = irradiance * WHOLE // _SOLAR_CONSTANT * WHOLE // up
            sky = self.sky = clip((clearness - _OVERCAST) * WHOLE // (_CLEAR - _OVERCAST), 0, WHOLE)
            self._beam = min(light * sky // WHOLE * _MOST_BEAM // up, _STRONGEST_BEAM)
            caught = on_array(self.layout.mounting, sun, light, self._beam)
            turned = abs(caught - light) * _CLOCK_DOUBT // (light or 1)
            self.scatter = look_up(self.gains.scatter, sun.hour, sky) + turned
            if sun.up < _HIGH_SUN:  # a tree or the next row may take the beam, as the season moves on
                self.scatter += sky * _LOW_SUN_DOUBT // WHOLE
            light = caught * look_up(self.gains.gain, sun.hour, sky) // WHOLE
        return self.change.level * light // PER_LIGHT if self.change.level else None

    def leeway(self) -> int:
        """How far the present interval may stray, as a share."""
        return self.scatter + self.doubt // 2

    # linker: overlay
    def add(self, reading: "Reading", most: int) -> None:
        """Takes an interval in which the plant ran and was not held to `most` W, after `potential`."""
        hour, hours, change = self._sun.hour, self.hours, self.change
        if reading.irradiance < _DIM or reading.output <= 0:
            return
        if not change.days:  # a first guess, so that the first day's outage has a cost
            level = reading.output * PER_LIGHT // self._light
            change.level = toward(change.level or level, level, min(self._light, WHOLE) // 4)
        if hour is None or self._sun.up < _LOW_SUN:
            return
        allowed = WHOLE
        if reading.potential and most < reading.potential:
            allowed = most * WHOLE // reading.potential
        hours.count[hour] += 1
        hours.power[hour] += reading.output
        hours.light[hour] += self._light * allowed // WHOLE + 1
        hours.beam[hour] += self._beam * allowed // WHOLE
        hours.sky[hour] += self.sky
        hours.angle[hour] += self._sun.angle
        hours.temp[hour] += self._temp

    # linker: overlay
    def end_day(self, is_usable: bool) -> None:
        hours, filled = self.hours, self.hours.filled()
        if is_usable and filled[1:] and sum(hours.light) * self._events.interval_s > 36000 * _LEAST_DAY:
            levels = self.layout.levels(hours, self._sun)
            rival = self.layout.compare(levels, [hours.light[hour] for hour in filled], self.change.days)
            if self._choose_mounting():
                rival = 0
            self._judge(filled, levels[self.layout.mounting], rival)
            if self.change.is_calm and not self.change.falls:
                self.health.judge(self.is_remote)
            self.doubt, self.judged_on = self.doubt * _DOUBT_LEFT // WHOLE, self._sun.day
            self.is_remote = self.gains.is_remote()
        else:
            self.change.skip_day()
        hours.clear()

    def _choose_mounting(self) -> bool:
        """Returns whether it has changed, which it does only while nothing else is in doubt."""
        change = self.change
        is_settled = change.days >= _FIRST_FIT_DAYS and change.is_calm and not change.falls
        if not (is_settled and self.layout.improve(self.is_remote)):
            return False
        change.level, change.evidence = self.layout.usual[self.layout.mounting], 0
        self.doubt = _MOST_DOUBT
        self.gains.restart()
        self.health.restart("the sun's geometry explains it")
        return True

    # linker: overlay
    def _judge(self, filled: "list[int]", raw: "list[int]", rival: int) -> None:
        hours, gains, change = self.hours, self.gains, self.change
        skies = [hours.sky[hour] // hours.count[hour] for hour in filled]
        levels, weights = [], []
        for hour, sky, level in zip(filled, skies, raw):
            levels.append(level * WHOLE // look_up(gains.gain, hour, sky) + 1)
            weights.append(10 * WHOLE // max(look_up(gains.scatter, hour, sky), _LEAST_SCATTER))
        today = quantile(levels, weights)
        spread = _SPREAD_NOISES * quantile([abs(level - today) * WHOLE // today for level in levels], weights)
        sky_today = sum([sky * hours.light[hour] for hour, sky in zip(filled, skies)]) // sum(hours.light)
        usual_noise = look_up(gains.noise, 0, sky_today)
        variance = spread**2 * sum([weight * weight for weight in weights]) // sum(weights) ** 2
        shade = max(_HIGH_SUN - self._sun.highest, 0) * _SHADE_DOUBT // WHOLE
        if change.days > _EVERY_SKY_DAYS:  # until then, the level may be that of the other kind of sky
            shade = shade * sky_today // WHOLE
        noise = square_root(variance + usual_noise**2 + self.doubt**2 + shade**2 + rival**2 + _LEAST_NOISE**2)

        before, falls = change.level or today, len(change.falls)
        mended_at = falls and change.falls[-1]["before"]
        change.judge(today, noise, _DEEP, "slow: output is %d %% below its usual level")
        if len(change.falls) < falls and change.level >= mended_at:
            self.health.mend()
        self._add_to_health(filled, raw)
        if len(change.falls) != falls or change.mending:
            return
        if change.is_calm and change.days > 1:
            distance = abs(today - before) * WHOLE // before
            gains.learn_day(sky_today, min(distance, 3 * usual_noise + 2 * _LEAST_NOISE))
        anchor = change.level if change.is_calm else today
        for hour, sky, level in zip(filled, skies, levels):
            gains.learn_hour(hour, sky, level * WHOLE // anchor, level * WHOLE // today)

    def _add_to_health(self, filled: "list[int]", raw: "list[int]") -> None:
        hours, levels, temps = self.hours, [], 0
        for hour, level in zip(filled, raw):
            count = hours.count[hour]
            self._sun.turn(hours.angle[hour] // count)
            is_alike = not self.is_remote or hours.sky[hour] > _CLOUDLESS * count
            if self._sun.up > _HIGH_SUN and hours.light[hour] > _BRIGHT * count and is_alike:
                levels.append(level)
                temps += hours.temp[hour] // count
        if len(levels) >= _LEAST_BRIGHT_HOURS:
            self.health.add_day(quantile(levels, [1] * len(levels)), temps // len(levels))
