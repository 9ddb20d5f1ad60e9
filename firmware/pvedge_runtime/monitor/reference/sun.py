"""Where the sun is. Noon is learnt from the hours of light, since a log's clock may be in any zone.

Without a position, the latitude is learnt too, from how the length of the day follows the season.
"""

from pvedge_runtime.monitor.shares import DAY_S, WHOLE, Memory, clip, const, cosine, sine, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HOURS = 16  # The references have a row for each hour of solar time from 04:00.

# A height of the sun is its sine, as a share.
HORIZON_SUN = 500  # 3°. A sensor that sees sun below it is wrong.
RISEN_SUN = 1700  # 10°. From here a plant runs in all but the darkest weather.
HIGH_SUN = 3800  # 22°. Above it, rows and trees seldom shade an array.
_NIGHT_SUN = const(-1500)  # -9°
_NEAR_NOON_SHARE = const(7500)  # In a northern winter, 75 % of the height at noon must do.

_EQUINOX = const(7900)  # 21 March, in hundredths of a day from the start of 1970.
_YEAR = const(36524)  # In hundredths of a day.
_EARTH_TILT_SINE = const(3978)
_MAX_LATITUDE_TANGENT = const(21445)  # 65°
_LATITUDE_MEMORY_DAYS = const(256)
_LATITUDE_PRIOR = const(200)  # Around an equinox the latitude cannot be told, and this keeps it near 0.
_TWILIGHT_S = const(2500)  # The light that a plant sees is this much shorter than the day.

_HOUR_S = const(3600)
_MIN_LIGHT_TO_FIND_NOON_S = const(10800)
_MAX_LIGHT_S = const(72000)  # Even a polar summer has some hours of twilight.
_MAX_LENGTH_CHANGE_S = const(2700)  # A day that differs more from the last ones had a gap or an outage.
_MIN_CLOCK_JUMP_S = const(2400)  # Clouds seldom move the middle of the light that far, but summer time does.
_SUMMER_TIME_SLACK_S = const(1500)  # A jump this near to an hour is taken for one.
_MAX_LEARNT_ERROR_S = const(900)
_NOON_RATE = const(2000)  # 20 % of the error a day.
_LENGTH_RATE = const(3000)
_DAY_ENDS_AFTER_DUSK_S = const(10800)


class Sun(Memory):
    """After `move`, `up`, `west` and `equator` are the direction to the sun, as shares of a unit vector."""

    LEARNT = ("noon_s", "days", "length_s", "season_sum", "season_weight")
    RUNNING = ("day", "light_s", "light_west", "light_noon", "wrong_s", "is_whole", "lost_days")

    def __init__(self, latitude: "int | None") -> None:
        """`latitude` is an angle, north positive."""
        self.noon_s = DAY_S // 2  # Mean solar noon, on the clock of the records.
        self.days = 0  # The days that noon rests on. With none, the sun's place is a guess.
        self.lost_days = 0  # The days that it rested on before the clock was lost.
        self.length_s = 0  # How long the light has lately lasted.
        self.season_sum = self.season_weight = 0  # The sums of the regression for the latitude.
        self.day = 0  # Days are counted from 1970.
        self.is_whole: bool | None = None  # Whether today was watched from before dawn; None at first.
        self._latitude = latitude
        self._clear_day()
        self.angle = self.up = self.west = self.equator = 0
        self.hour: int | None = None
        self.begin_day(0)

    def restore(self, state: "dict[str, Any]") -> None:
        super().restore(state)
        self.begin_day(self.day)

    def lose(self) -> None:
        """The time is only guessed from now on, so noon must be found again."""
        self.lost_days, self.days, self.is_whole = self.days or self.lost_days, 0, None
        self._clear_day()

    def regain(self) -> None:
        """The clock has been set. A noon that was learnt meanwhile is worthless."""
        self.days, self.lost_days, self.is_whole = 0 if self.days else self.lost_days, 0, None
        self._clear_day()

    def is_above(self, height: int) -> bool:
        """It must also be within the light of the last days, which hills shorten."""
        return self.up > height and (not self.length_s or 120 * abs(self.angle) < self.length_s)

    def is_well_up(self, height: int) -> bool:
        """Whether it is known to be above `height`, or near its highest on a day when it stays lower."""
        return self.days > 0 and self.is_above(clip(self.highest * _NEAR_NOON_SHARE // WHOLE, 0, height))

    def is_night(self) -> bool:
        """Whether it is surely dark, even if the latitude is wrong. No light lasts all day either."""
        is_past_dusk = 120 * abs(self.angle) > min(self.length_s + 2 * _HOUR_S, _MAX_LIGHT_S)
        return (self.up < _NIGHT_SUN and self.days > 0 and is_past_dusk) or self.light_s > _MAX_LIGHT_S

    def day_at(self, time: int) -> int:
        """A day ends some hours after dusk, so that its verdict need not wait for midnight."""
        end_s = DAY_S // 2
        if self.days and self.length_s:
            end_s = min(self.length_s // 2 + _DAY_ENDS_AFTER_DUSK_S, end_s)
        return (time + self._ahead_s - self.noon_s + DAY_S - end_s) // DAY_S

    def highest_on(self, day: int) -> int:
        """The sun's height at noon on any day."""
        summer = _EARTH_TILT_SINE * self.summer_on(day) // WHOLE
        return (self.steepness * summer + self._flatness * _other_side(summer)) // WHOLE

    def summer_on(self, day: int) -> int:
        """A share that swings from a whole at midsummer to minus a whole at midwinter."""
        return sine(_season(day)) if self.is_north else -sine(_season(day))

    # linker: overlay
    def begin_day(self, day: int) -> None:
        self.day, season = day, _season(day)
        # This is the equation of time.
        self._ahead_s = (592 * sine(2 * season) - 452 * cosine(season) - 90 * sine(season)) // WHOLE
        north = _EARTH_TILT_SINE * sine(season) // WHOLE  # The sine of the declination.
        self._circle = _other_side(north)
        self._north_tangent = north * WHOLE // self._circle
        if self._latitude is None:
            tangent = WHOLE * self.season_sum // (self.season_weight + _LATITUDE_PRIOR)
            tangent = clip(tangent, -_MAX_LATITUDE_TANGENT, _MAX_LATITUDE_TANGENT)
            flat = WHOLE * WHOLE // square_root(WHOLE * WHOLE + tangent * tangent)
            steep = tangent * flat // WHOLE
        else:
            flat, steep = cosine(self._latitude), sine(self._latitude)
        self.is_north = steep >= 0
        self.steepness, self._flatness = abs(steep), flat  # The sine and the cosine of the latitude.
        summer = north if self.is_north else -north
        self._up_mean, self._up_swing = self.steepness * summer // WHOLE, flat * self._circle // WHOLE
        self._equator_mean = -flat * summer // WHOLE
        self._equator_swing = self.steepness * self._circle // WHOLE
        self.highest = self._up_mean + self._up_swing

    def move(self, time: int) -> None:
        self.turn((time + self._ahead_s - self.noon_s + DAY_S // 2) % DAY_S // 60 - 720)

    def turn(self, angle: int) -> None:
        """To that many minutes after solar noon."""
        self.angle, self._noonward = angle, cosine(angle)
        self.up = self._up_mean + self._up_swing * self._noonward // WHOLE
        self.hour = (
            angle // 60 + HOURS // 2 if self.up > 0 and self.days and abs(angle) < 30 * HOURS else None
        )
        if self.up > 0:
            self.west = self._circle * sine(angle) // WHOLE
            self.equator = self._equator_mean + self._equator_swing * self._noonward // WHOLE

    def see(self, light: int, is_producing: bool, interval_s: int) -> None:
        """`light` is a share: whole in any daylight, and less in twilight."""
        if self.is_whole is None:
            self.is_whole = light < WHOLE
        if light > 0:
            seconds = interval_s * light // WHOLE
            self.light_s += seconds
            self.light_west += seconds * sine(self.angle) // WHOLE
            self.light_noon += seconds * self._noonward // WHOLE
        if is_producing and self.up < _NIGHT_SUN and self.is_night():
            self.wrong_s += interval_s
            if self.wrong_s > _HOUR_S:  # The plant runs at night, so the clock has moved.
                self.days = 0

    # linker: overlay
    def end_day(self) -> bool:
        """Learns from today's light. Returns whether today's hours stood where they were thought to."""
        was_known, has_jumped = self.days > 0, False
        if self.is_whole and self.light_s >= _MIN_LIGHT_TO_FIND_NOON_S:
            late_s = 60 * self._middle_of_light()
            is_off = abs(late_s) > _MIN_CLOCK_JUMP_S
            if not (was_known and self.length_s) or (is_off and self.days == 1):  # One day can mislead.
                self.lost_days, has_jumped = 0, is_off
                self.noon_s, self.length_s, self.days = self.noon_s + late_s, self.light_s, 1
            elif abs(self.light_s - self.length_s) < _MAX_LENGTH_CHANGE_S:
                has_jumped = is_off
                self._correct_noon(late_s, has_jumped)
                self._learn_latitude()
            self.length_s = toward(self.length_s, self.light_s, _LENGTH_RATE)
        self.is_whole = self.is_whole is not None or None
        self._clear_day()
        return was_known and not has_jumped

    def _correct_noon(self, late_s: int, has_jumped: bool) -> None:
        self.days += 1
        if not has_jumped:
            error_s = clip(late_s, -_MAX_LEARNT_ERROR_S, _MAX_LEARNT_ERROR_S)
            self.noon_s += toward(0, error_s, max(_NOON_RATE, WHOLE // self.days))
        elif abs(abs(late_s) - _HOUR_S) < _SUMMER_TIME_SLACK_S:
            self.noon_s += _HOUR_S if late_s > 0 else -_HOUR_S
        else:
            self.noon_s += late_s

    def _learn_latitude(self) -> None:
        """cos(half a day) = -tan(latitude) × tan(declination)."""
        longer = -cosine((self.light_s + _TWILIGHT_S) // 120)
        north = self._north_tangent
        self.season_sum += longer * north // WHOLE - self.season_sum // _LATITUDE_MEMORY_DAYS
        self.season_weight += north * north // WHOLE - self.season_weight // _LATITUDE_MEMORY_DAYS

    def _middle_of_light(self) -> int:
        """The angle of the light's mean direction, by bisection."""
        angle, step = 0, 360
        while step > 1:
            is_later = self.light_west * cosine(angle) > self.light_noon * sine(angle)
            angle += step if is_later else -step
            step = (step + 1) // 2
        return angle

    def _clear_day(self) -> None:
        self.light_s = self.light_west = self.light_noon = self.wrong_s = 0


def _season(day: int) -> int:
    """The Earth's angle on its orbit, from the March equinox."""
    return (100 * day - _EQUINOX) % _YEAR * 1440 // _YEAR


def _other_side(side: int) -> int:
    """The cosine that goes with a sine."""
    return square_root(WHOLE * WHOLE - side * side)
