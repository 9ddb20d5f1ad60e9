"""Where the sun is. Noon is learnt from the hours of light, since a log's clock may be in any zone.

Without a position, the latitude is learnt too, from how the length of the day follows the season.
"""

from pvedge_runtime.monitor.shares import DAY_S, WHOLE, Memory, clip, const, cosine, sine, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HOURS = 16  # of solar time, from 04:00; the tables of the references have a row for each

_EQUINOX = const(7900)  # 21 March, in hundredths of a day from the start of 1970
_YEAR = const(36524)
_AXIS = const(3978)  # the sine of the Earth's tilt
_LEAST_LIGHT_S = const(10800)  # a day with less says nothing about noon
_TWILIGHT_S = const(2500)  # by which the light that we see is shorter than the day
_SAME_LENGTH_S = const(2700)  # a day that differs more from the last ones had a gap or an outage
_JUMP_S = const(2400)  # clouds seldom move the middle of the light that far; summer time does
_HOUR_SLACK_S = const(1500)  # a jump this near to an hour is taken for one
_STEP_S = const(900)  # the most that one ordinary day counts for
_NOON_RATE = const(2000)  # 20 % of the error a day
_LENGTH_RATE = const(3000)
_LATITUDE_DAYS = const(256)  # that the estimate remembers
_LATITUDE_PRIOR = const(200)  # keeps the estimate at the equator around an equinox, where it cannot be told
_STEEPEST = const(21445)  # the tangent of 65°
_DEEP_NIGHT = const(-1500)  # the sine of -9°; light then means that the clock has moved
_AFTER_DUSK_S = const(10800)
_WRONG_LIGHT_S = const(3600)


class Sun(Memory):
    """After `move`, `up`, `west` and `equator` are the direction to the sun, as shares of a unit vector."""

    LEARNT = ("noon_s", "days", "length_s", "season_sum", "season_weight")
    RUNNING = ("day", "light_s", "light_west", "light_noon", "wrong_s", "is_whole", "lost_days")

    def __init__(self, latitude: "int | None") -> None:
        """`latitude` is an angle, north positive."""
        self.noon_s = DAY_S // 2  # mean solar noon, on the clock of the records
        self.days = 0  # that noon rests on; with none, the sun's place is a guess
        self.lost_days = 0  # the same, from before the clock was lost
        self.length_s = 0  # of the light, on the last days
        self.season_sum = self.season_weight = 0  # of the regression that gives the latitude
        self.day = 0  # since 1970
        self.is_whole: bool | None = None  # today was watched from before dawn; None before any interval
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
        """Also by the light of the last days, which hills shorten."""
        return self.up > height and (not self.length_s or 120 * abs(self.angle) < self.length_s)

    def day_at(self, time: int) -> int:
        """A day ends some hours after dusk, so that its verdict need not wait for midnight."""
        end_s = (
            min(self.length_s // 2 + _AFTER_DUSK_S, DAY_S // 2) if self.days and self.length_s else DAY_S // 2
        )
        return (time + self._ahead_s - self.noon_s + DAY_S - end_s) // DAY_S

    # linker: overlay
    def begin_day(self, day: int) -> None:
        self.day = day
        season = (100 * day - _EQUINOX) % _YEAR * 1440 // _YEAR
        self._ahead_s = (592 * sine(2 * season) - 452 * cosine(season) - 90 * sine(season)) // WHOLE
        north = _AXIS * sine(season) // WHOLE
        self._circle = square_root(WHOLE * WHOLE - north * north)  # the cosine of the declination
        self._north_tangent = north * WHOLE // self._circle
        if self._latitude is None:
            tangent = clip(
                WHOLE * self.season_sum // (self.season_weight + _LATITUDE_PRIOR), -_STEEPEST, _STEEPEST
            )
            flat = WHOLE * WHOLE // square_root(WHOLE * WHOLE + tangent * tangent)
            steep = tangent * flat // WHOLE
        else:
            flat, steep = cosine(self._latitude), sine(self._latitude)
        self.is_north = steep >= 0
        self.steepness = abs(steep)  # the sine of the latitude
        summer = north if self.is_north else -north
        self._up_mean, self._up_swing = self.steepness * summer // WHOLE, flat * self._circle // WHOLE
        self._equator_mean, self._equator_swing = (
            -flat * summer // WHOLE,
            self.steepness * self._circle // WHOLE,
        )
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
        if is_producing and self.up < _DEEP_NIGHT and self.days:
            self.wrong_s += interval_s
            if self.wrong_s > _WRONG_LIGHT_S:
                self.days = 0

    # linker: overlay
    def end_day(self) -> bool:
        """Learns from today's light. Returns whether today's hours stood where they were thought to."""
        was_known, has_jumped = self.days > 0, False
        if self.is_whole and self.light_s >= _LEAST_LIGHT_S:
            late_s = 60 * self._middle_of_light()
            if not (was_known and self.length_s):
                self.lost_days = 0
                self.noon_s, self.length_s, self.days = self.noon_s + late_s, self.light_s, 1
            elif abs(self.light_s - self.length_s) < _SAME_LENGTH_S:
                has_jumped = abs(late_s) > _JUMP_S
                self._correct_noon(late_s, has_jumped)
                self._learn_latitude()
            self.length_s = toward(self.length_s, self.light_s, _LENGTH_RATE)
        self.is_whole = self.is_whole is not None or None
        self._clear_day()
        return was_known and not has_jumped

    def _correct_noon(self, late_s: int, has_jumped: bool) -> None:
        self.days += 1
        if not has_jumped:
            self.noon_s += toward(0, clip(late_s, -_STEP_S, _STEP_S), max(_NOON_RATE, WHOLE // self.days))
        elif abs(abs(late_s) - 3600) < _HOUR_SLACK_S:
            self.noon_s += 3600 if late_s > 0 else -3600
        else:
            self.noon_s += late_s

    def _learn_latitude(self) -> None:
        """cos(half a day) = -tan(latitude) × tan(declination)."""
        longer = -cosine((self.light_s + _TWILIGHT_S) // 120)
        north = self._north_tangent
        self.season_sum += longer * north // WHOLE - self.season_sum // _LATITUDE_DAYS
        self.season_weight += north * north // WHOLE - self.season_weight // _LATITUDE_DAYS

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
