"""Each inverter or string against the others, which see the same sky. It needs no sensor.

Within the day a part is only tested for silence and for no output, since east and west roofs differ by the
hour. Its energy over the whole day is tested for a loss.
"""

from pvedge_runtime.monitor.reading import PART
from pvedge_runtime.monitor.reference.change import SURE_NOISES, Change
from pvedge_runtime.monitor.shares import WHOLE, Memory, const, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_SIZE = const(1000000)  # the level of a part of mean size; a yield is a power scaled to such a part
_DEAD = const(200)  # 2 % of what its peers suggest
_SURELY_DUE = const(700)  # 7 % of the peak; any inverter has started by then
_LEAST_DUE = const(50)  # W, for the first morning, when the peak is not known
_WITHIN_S = const(1800)
_FIRST_WITHIN_S = const(3600)  # for a part that has never run
_DIP = const(7000)  # 70 % of what its peers suggest, as in an interval with a trip in it
_ALIKE = const(1200)  # a part whose intervals are usually within 12 % of its peers' faces their way
_LEAST_DAY_S = const(2400)  # at the peak, that make a part's day worth judging
_FIRST_NOISE = const(200)  # 2 %
_LEAST_NOISE = const(80)
_UNLIKE_NOISE = const(5)  # the days of roofs that face apart differ a fifth as much as their hours
_ALIKE_SURE_NOISES = const(40)  # parts that face alike have fewer odd days than a plant beside its sensor
_SEEN_DAYS = const(7)  # that show how a part faces
_NOISE_DAYS = const(16)
_DEEP = const(700)  # 7 %; peers have no seasons to blame, so such a fall stays open until it is mended


class Part(Change):
    LEARNT = Change.LEARNT + ("noise", "unlike", "is_retired")
    RUNNING = Change.RUNNING + ("energy", "offered", "dip_energy", "dip_offered", "strayed")

    def __init__(self, name: str, unit: int, events: "Events") -> None:
        super().__init__(events, "of " + name, name)
        self.name, self.unit = name, unit
        self.noise = _FIRST_NOISE  # the mean distance of a day from the level
        self.unlike = 0  # and of an interval from its peers, which is large if it faces another way
        self.is_retired = False  # it was out when the owner accepted the plant, and is not missed
        self.power: Any = None
        self.clear_day()

    def clear_day(self) -> None:
        self.energy = self.offered = 0  # joules while it ran: its own, and a part's of mean size
        self.dip_energy = self.dip_offered = 0  # the same in dips, which count only if they fill the day
        self.strayed = 0  # joules by which it differed from its peers

    def add(self, due: int, common: int, room: int) -> int:
        """Takes an interval in which it ran. Returns the watts that a fault of its own seems to cost."""
        power, interval_s = self.power, self._events.interval_s
        is_dip = self.days and self.unlike < _ALIKE and power * WHOLE < _DIP * due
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
        return _ALIKE_SURE_NOISES if self.days > _SEEN_DAYS and self.unlike < _ALIKE // 2 else SURE_NOISES

    def judge_day(self, today: int) -> int:
        """Returns by how much its level has newly moved, or seems to."""
        level, falls = self.level, len(self.falls)
        self.unclaimed += self.energy * (level - today) // today if level else 0
        noise = square_root(
            (3 * self.noise // 2) ** 2 + (self.unlike // _UNLIKE_NOISE) ** 2 + _LEAST_NOISE**2
        )
        self.judge(today, noise, _DEEP, "slow: it gives %d %% less than usual beside its peers")
        if len(self.falls) != falls or not self.is_calm:
            return abs(level - today)
        if level:
            distance = min(abs(today - level) * WHOLE // level, 2 * noise)
            self.noise = toward(self.noise, distance, WHOLE // min(self.days + 2, _NOISE_DAYS))
            unlike = max(self.strayed * WHOLE // self.energy - distance, 0)
            # A clear day shows more of it than a dull one, so a rise is believed sooner.
            self.unlike = toward(self.unlike, unlike, WHOLE // (2 if unlike > self.unlike else _NOISE_DAYS))
        return 0


class Peers(Memory):
    def __init__(self, units: "dict[str, int]", events: "Events") -> None:
        self.parts = [Part(name[len(PART) :], units[name], events) for name in sorted(units)]
        self._events = events

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        return {part.name: part.saved(is_whole) for part in self.parts}

    def restore(self, state: "dict[str, Any]") -> None:
        for part in self.parts:
            part.restore(state.get(part.name, {}))

    def restart(self) -> None:
        for part in self.parts:
            for key in ("outage of " + part.name, "no_data of " + part.name):
                part.is_retired = part.is_retired or key in self._events.open
                self._events.close(key, "accepted")
            part.restart()

    def read(self, counts: "dict[str, int | None]") -> "int | None":
        """Returns the watts of the parts that answer; None if none does."""
        measured = None
        for part in self.parts:
            count = counts.get(PART + part.name)
            part.power = None if count is None else count // part.unit
            if count is not None:
                measured = (measured or 0) + part.power
        return measured

    def watch(self, peak: int, reading: "Reading") -> int:
        """Returns the plant's output, with the parts that are silent or at fault filled in, in W."""
        output = reading.output
        yields = [
            part.power * _SIZE // (part.level or _SIZE) for part in self.parts if part.power is not None
        ]
        yields.sort()
        if not yields or yields[-1] < _LEAST_DUE // 2:
            return output
        # How much more the limit would let through is the most that can be lost.
        room = 0 if reading.ceiling is None or reading.is_held else reading.ceiling - output
        common = yields[3 * len(yields) // 4]
        for part in self.parts:
            size, power = part.level or _SIZE, part.power
            part.is_retired = part.is_retired and (power or 0) < _LEAST_DUE
            if part.is_retired:
                continue
            # The upper quartile, since several parts may be at fault together.
            peers = _of_others(yields, None if power is None else power * _SIZE // size, 3)
            due = peers * size // _SIZE
            is_sure = peers > _LEAST_DUE and peers * len(self.parts) * WHOLE > _SURELY_DUE * peak
            is_dead = power is not None and power * WHOLE <= _DEAD * due
            if self._events.gauges or power is None or is_dead:
                self._watch_running(part, due, is_sure, is_dead, room)
            if power is None:
                output += due
            elif room > 0:  # a controller may hold its inverters back unevenly
                missing = min(due - power, room) if is_dead else part.add(due, common, room)
                output, room = output + missing, room - missing
        return output

    def share_left(self) -> int:
        """Of the plant, by the parts that are out or have fallen."""
        parts = [part for part in self.parts if not part.is_retired]
        left = [part.level or _SIZE for part in parts if "outage of " + part.name not in self._events.open]
        return sum(left) * WHOLE // (sum([part.sound or _SIZE for part in parts]) or 1)

    def _watch_running(self, part: Part, due: int, is_sure: bool, is_dead: bool, room: int) -> None:
        events, power = self._events, part.power
        within_s = _WITHIN_S if part.days or part.energy else _FIRST_WITHIN_S
        key = "no_data of " + part.name
        if (is_sure or power is not None) and events.flag(key, power is None, within_s):
            events.announce(key, "its power cannot be read, while other parts run", part.name)
        key = "outage of " + part.name
        if power is not None and ((is_sure or key in events.open) and room > 0 if is_dead else is_sure):
            shortfall = max(min(due - power, room), 0) * events.interval_s
            if events.flag(key, is_dead, within_s, shortfall):
                events.announce(key, "%d W, where its peers suggest %d W" % (power, due), part.name)

    def end_day(self, peak: int) -> int:
        """Returns the share of the plant that has newly fallen, or seems to, and so explains its day."""
        for part in self.parts:
            if part.dip_offered > part.offered:
                part.energy, part.offered = part.energy + part.dip_energy, part.offered + part.dip_offered
        least = max(peak * _LEAST_DAY_S // len(self.parts), 1)
        running, fallen = [part for part in self.parts if part.offered > least and part.energy], 0
        if running[1:]:
            levels = [part.energy * _SIZE // part.offered + 1 for part in running]
            moves = [
                level * _SIZE // part.level + 1 if part.level else _SIZE
                for part, level in zip(running, levels)
            ]
            ranked = sorted(moves)
            for part, level, move in zip(running, levels, moves):
                fallen += part.judge_day(level * _SIZE // _of_others(ranked, move, 2) + 1)
            self._normalise()
        for part in self.parts:
            part.clear_day()
            part.skip_day()
        return fallen * WHOLE // (_SIZE * len(self.parts))

    def _normalise(self) -> None:
        """Only the ratios of the levels mean anything, so their mean is kept from drifting."""
        known = [part for part in self.parts if part.level]
        mean = sum([part.sound for part in known]) // len(known)
        for part in known:
            part.rescale(part.level * _SIZE // mean or 1)


def _of_others(ranked: "list[int]", own: "int | None", quartile: int) -> int:
    """That quartile of `ranked` without `own`."""
    others = len(ranked) - (own is not None)
    if not others:
        return own or 0
    place = quartile * others // 4
    return ranked[place + (own is not None and own <= ranked[place])]
