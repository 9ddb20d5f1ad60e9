"""One inverter's or string's level beside its peers, judged on the energy of whole days."""

from pvedge_runtime.monitor.reference.change import SURE_NOISE_TENTHS, Change
from pvedge_runtime.monitor.reference.facing import Facing
from pvedge_runtime.monitor.shares import WHOLE, clip, const, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events

SIZE = 1000000  # The level of a part of mean size.
MIN_RUNNING_W = 50  # This shows a part to be running on the first morning, when the peak is not known.

_MAX_DIP_SHARE = const(7000)  # An interval below 70 % of what the peers suggest may have had a trip in it.
_MIN_LONG_DIPS_SHARE = const(1500)  # Dips that amount to 15 % of the rest of the day are no mere trips.
_MAX_ALIKE_STRAY = const(1200)  # A part whose intervals keep within 12 % of its peers' faces their way.
_MIN_DAYS_TO_BE_ALIKE = const(4)
_FIRST_NOISE = const(200)
_MIN_NOISE = const(80)
_NOISE_MEMORY_DAYS = const(16)
_STRAY_PER_NOISE = const(15)  # The days of roofs that face apart differ a fifteenth as much as their hours.
_ALIKE_SURE_NOISE_TENTHS = const(40)  # Parts that face alike have fewer odd days than a plant and its sensor.


class Part(Change):
    DEEP_FALL = 700  # If a fall of over 7 % were accepted, its repair would pass for a fall of the peers.
    LEARNT = Change.LEARNT + ("facing", "noise", "unlike", "is_retired", "has_run")
    RUNNING = Change.RUNNING + (
        "energy",
        "offered",
        "dip_energy",
        "dip_offered",
        "strayed",
        "was_out",
        "count",
        "is_frozen",
    )

    def __init__(self, name: str, unit: int, events: "Events") -> None:
        super().__init__(events, "of " + name, name)
        self.name, self.unit = name, unit
        self.facing = Facing()
        self.noise = _FIRST_NOISE  # The mean distance of a day from the level.
        self.unlike = 0  # The mean distance of an interval from its peers. It is large if they face apart.
        self.is_retired = False  # It was out when the owner accepted the plant, and is not missed.
        self.has_run = False  # If not, its size is unknown, and it may be an unused input.
        self.count: int | None = None  # Its last reading.
        self.is_frozen = False  # A logger repeats that reading, as it did in the dark.
        self.power: Any = None
        self.clear_day()

    def clear_day(self) -> None:
        # Its own joules while it ran, and those of a part of mean size. Dips are counted apart.
        self.energy = self.offered = self.dip_energy = self.dip_offered = 0
        self.strayed = 0  # The joules by which it differed from its peers, outside the dips.
        self.was_out = False  # Whether it was dead or silent while its peers surely ran.

    @property
    def is_alike(self) -> bool:
        """It is known to face as its peers do, so that some hours of a day stand for all."""
        return (
            self.days >= _MIN_DAYS_TO_BE_ALIKE and max(self.unlike, self.facing.contrast()) < _MAX_ALIKE_STRAY
        )

    def read(self, count: "int | None", most_w: "int | None") -> None:
        """Sets `power`. `most_w` is given in the dusk, when a value above it that repeats is no reading."""
        self.power = None if count is None else count // self.unit
        if count is not None:
            self.is_frozen = count == self.count and (self.is_frozen or (most_w or self.power) < self.power)
            self.count, self.has_run = count, self.has_run or self.power > MIN_RUNNING_W
            if self.is_frozen:
                self.power = None
                self.clear_day()  # It may have been frozen for hours.

    # linker: overlay
    def count_long_dips(self) -> None:
        """Short ones are trips, and say nothing of its level. Long ones are a loss, or another direction."""
        if self.dip_offered * WHOLE > (WHOLE if self.was_out else _MIN_LONG_DIPS_SHARE) * self.offered:
            self.energy, self.offered = self.energy + self.dip_energy, self.offered + self.dip_offered
            self.strayed += max(self.dip_offered * self.level // SIZE - self.dip_energy, 0)

    def add(self, due: int, common: int, room: int, mean_peak: int) -> int:
        """Takes an interval in which it ran. Returns the watts that a fault of its own seems to cost.

        Its peers suggest `due` watts for it, and `common` for a part of mean size, whose peak is `mean_peak`.
        """
        power, interval_s = self.power, self._events.interval_s
        is_dip = self.is_alike and power * WHOLE < _MAX_DIP_SHARE * due
        if is_dip:
            self.dip_energy += power * interval_s
            self.dip_offered += common * interval_s
        else:
            self.energy += power * interval_s
            self.offered += common * interval_s
            self.strayed += abs(power - due) * interval_s
        self.start = self.start or self._events.time
        dip = due - power if is_dip else 0
        if not self.falls:
            return min(dip, room)
        # A part that has just recovered would otherwise be blamed for many times its size.
        most = max(min(power + room, mean_peak * self.sound // SIZE), power)
        is_back = self.is_alike and 2 * power * self.level > due * (self.level + self.sound)
        usual = due if is_back else power
        self.book(usual * interval_s, (usual - power) * interval_s, most * interval_s)
        return min(max(min(usual * self.sound // self.level, most) - power, 0) + dip, room)

    def sure_noise_tenths(self) -> int:
        return _ALIKE_SURE_NOISE_TENTHS if self.is_alike else SURE_NOISE_TENTHS

    def judge_day(self, today: int, brightness: int) -> int:
        """Returns by how much its level has newly moved, or seems to."""
        level, falls = self.level, len(self.falls)
        self.unclaimed += self.energy * (level - today) // today if level else 0
        error = today * WHOLE // level - WHOLE if level else 0
        unlike = max(self.strayed * WHOLE // self.energy - abs(error), 0)
        doubt = self.facing.doubt(brightness, max(unlike, self.unlike))
        usual_noise, stray_noise = 3 * self.noise // 2, self.unlike // _STRAY_PER_NOISE
        noise = square_root(usual_noise**2 + doubt**2 + stray_noise**2 + _MIN_NOISE**2)
        if self.judge(today, noise, "slow: it gives %d %% less than usual beside its peers"):
            self.facing = Facing()
            return abs(level - today)
        if len(self.falls) != falls or not self.is_calm:
            return abs(level - today)
        if level:
            distance = min(abs(error), 2 * noise)
            self.noise = toward(self.noise, distance, WHOLE // min(self.days + 2, _NOISE_MEMORY_DAYS))
            # A clear day shows more of it than a dull one, so a rise is believed sooner.
            memory_days = 2 if unlike > self.unlike else _NOISE_MEMORY_DAYS
            self.unlike = toward(self.unlike, unlike, WHOLE // memory_days)
        self.facing.learn(brightness, clip(today * WHOLE // self.level - WHOLE, -3 * noise, 3 * noise))
        return 0
