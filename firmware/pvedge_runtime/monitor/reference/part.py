"""One inverter's or string's level beside its peers, judged on the energy of whole days."""

from pvedge_runtime.monitor.reference.change import SURE_NOISES, Change
from pvedge_runtime.monitor.reference.facing import Facing
from pvedge_runtime.monitor.shares import WHOLE, clip, const, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events

SIZE = 1000000  # the level of a part of mean size
LEAST_W = 50  # that show a part to be running, for the first morning, when the peak is not known

_DIP = const(7000)  # 70 % of what its peers suggest, as in an interval with a trip in it
_LONG_DIPS = const(1500)  # 15 % of the rest of the day
_ALIKE = const(1200)  # a part whose intervals are usually within 12 % of its peers' faces their way
_FIRST_NOISE = const(200)  # 2 %
_LEAST_NOISE = const(80)
_UNLIKE_NOISE = const(15)  # the days of roofs that face apart differ a fifteenth as much as their hours
_ALIKE_SURE_NOISES = const(40)  # parts that face alike have fewer odd days than a plant beside its sensor
_SEEN_DAYS = const(4)  # that show how a part faces
_NOISE_DAYS = const(16)
_DEEP = const(700)  # 7 %; such a fall stays open, or its repair would pass for a fall of the peers


class Part(Change):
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
        self.noise = _FIRST_NOISE  # the mean distance of a day from the level
        self.unlike = 0  # and of an interval from its peers, which is large if it faces another way
        self.is_retired = False  # it was out when the owner accepted the plant, and is not missed
        self.has_run = False  # if not, its size is unknown, and it may be an unused input
        self.count: int | None = None  # its last reading
        self.is_frozen = False  # a logger repeats that, as it did in the dark
        self.power: Any = None
        self.clear_day()

    def clear_day(self) -> None:
        self.energy = self.offered = 0  # joules while it ran: its own, and a part's of mean size
        self.dip_energy = self.dip_offered = 0  # the same in dips
        self.strayed = 0  # joules by which it differed from its peers, dips apart
        self.was_out = False  # dead or silent, when its peers surely ran

    @property
    def is_alike(self) -> bool:
        """It is known to face as its peers do, so that some hours of a day stand for all."""
        return self.days >= _SEEN_DAYS and max(self.unlike, self.facing.contrast()) < _ALIKE

    def read(self, count: "int | None", most_w: "int | None") -> None:
        """Sets `power`. `most_w` is given in the dusk, when a value above it that repeats is no reading."""
        self.power = None if count is None else count // self.unit
        if count is not None:
            self.is_frozen = count == self.count and (self.is_frozen or (most_w or self.power) < self.power)
            self.count, self.has_run = count, self.has_run or self.power > LEAST_W
            if self.is_frozen:
                self.power = None
                self.clear_day()  # it may have been so for hours

    def count_long_dips(self) -> None:
        """Short ones are trips, and say nothing of its level. Long ones are a loss, or another direction."""
        if self.dip_offered * WHOLE > (WHOLE if self.was_out else _LONG_DIPS) * self.offered:
            self.energy, self.offered = self.energy + self.dip_energy, self.offered + self.dip_offered
            self.strayed += max(self.dip_offered * self.level // SIZE - self.dip_energy, 0)

    def add(self, due: int, common: int, room: int) -> int:
        """Takes an interval in which it ran. Returns the watts that a fault of its own seems to cost."""
        power, interval_s = self.power, self._events.interval_s
        is_dip = self.is_alike and power * WHOLE < _DIP * due
        if is_dip:
            self.dip_energy += power * interval_s
            self.dip_offered += common * interval_s
        else:
            self.energy += power * interval_s
            self.offered += common * interval_s
            self.strayed += abs(power - due) * interval_s
        self.start = self.start or self._events.time
        if self.falls:
            self.book(power * interval_s, 0, (power + room) * interval_s)
        standing = power * (self.sound - self.level) // self.level if self.falls else 0
        return min(standing + (due - power if is_dip else 0), room)

    def sure_noises(self) -> int:
        return _ALIKE_SURE_NOISES if self.is_alike else SURE_NOISES

    def judge_day(self, today: int, brightness: int) -> int:
        """Returns by how much its level has newly moved, or seems to."""
        level, falls = self.level, len(self.falls)
        self.unclaimed += self.energy * (level - today) // today if level else 0
        error = today * WHOLE // level - WHOLE if level else 0
        unlike = max(self.strayed * WHOLE // self.energy - abs(error), 0)
        doubt = self.facing.doubt(brightness, max(unlike, self.unlike))
        noise = square_root(
            (3 * self.noise // 2) ** 2 + doubt**2 + (self.unlike // _UNLIKE_NOISE) ** 2 + _LEAST_NOISE**2
        )
        self.judge(today, noise, _DEEP, "slow: it gives %d %% less than usual beside its peers")
        if len(self.falls) != falls or not self.is_calm:
            return abs(level - today)
        if level:
            distance = min(abs(error), 2 * noise)
            self.noise = toward(self.noise, distance, WHOLE // min(self.days + 2, _NOISE_DAYS))
            # A clear day shows more of it than a dull one, so a rise is believed sooner.
            self.unlike = toward(self.unlike, unlike, WHOLE // (2 if unlike > self.unlike else _NOISE_DAYS))
        self.facing.learn(brightness, clip(today * WHOLE // self.level - WHOLE, -3 * noise, 3 * noise))
        return 0
