"""Each inverter or string against the others, which see the same sky. It needs no sensor.

Within the day a part is only tested for silence and for no output, since east and west roofs differ by the
hour. Its energy over the whole day is tested for a loss.
"""

from pvedge_runtime.monitor.reading import PART
from pvedge_runtime.monitor.reference.change import Change
from pvedge_runtime.monitor.shares import WHOLE, Memory, const, square_root, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_SIZE = const(1000000)  # the level of a part of mean size
_DEAD = const(200)  # 2 % of what its peers suggest
_SURELY_DUE = const(700)  # 7 % of the peak; any inverter has started by then
_LEAST_DUE = const(50)  # W, for the first morning, when the peak is not known
_WITHIN_S = const(1800)
_FIRST_WITHIN_S = const(3600)  # for a part that has never run
_HALF_DEAD = const(6000)  # a part that gives less is left out of the whole plant's tests
_ALIKE = const(1200)  # if its hours are usually within 12 % of theirs
_LEAST_DAY_S = const(3600)  # at the peak, that make a day worth judging
_FIRST_NOISE = const(250)  # 2.5 %
_LEAST_NOISE = const(80)
_UNLIKE_NOISE = const(4)  # the days of roofs that face apart differ a quarter as much as their hours
_NOISE_DAYS = const(16)
_DEEP = const(700)  # 7 %; peers have no seasons to blame, so such a fall stays open until it is mended


class Part(Change):
    LEARNT = Change.LEARNT + ("noise", "unlike", "is_retired")
    RUNNING = Change.RUNNING + ("energy", "filled", "strayed")

    def __init__(self, name: str, unit: int, events: "Events") -> None:
        super().__init__(events, "of " + name, name)
        self.name, self.unit = name, unit
        self.noise = _FIRST_NOISE  # the mean distance of a day from the level
        self.unlike = 0  # and of an interval from its peers, which is large if it faces another way
        self.is_retired = False  # it was out when the owner accepted the plant, and is not missed
        self.energy = 0  # joules today
        self.filled = 0  # and those that its peers suggest for when it was silent or out
        self.strayed = 0  # and those by which it differed from them
        self.power: Any = None


class Peers(Memory):
    def __init__(self, units: "dict[str, int]", events: "Events") -> None:
        self.parts = [Part(name[len(PART) :], units[name], events) for name in sorted(units)]
        self.measured: int | None = None  # W, of the parts that answer
        self._events = events

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        return {part.name: part.saved(is_whole) for part in self.parts}

    def restore(self, state: "dict[str, Any]") -> None:
        for part in self.parts:
            part.restore(state.get(part.name, {}))

    def restart(self) -> None:
        for part in self.parts:
            keys = [key + part.name for key in ("outage of ", "no_data of ")]
            part.is_retired = part.is_retired or any([key in self._events.open for key in keys])
            for key in keys:
                self._events.close(key, "accepted")
            part.restart()

    def read(self, counts: "dict[str, int | None]") -> "int | None":
        self.measured = None
        for part in self.parts:
            count = counts.get(PART + part.name)
            part.power = None if count is None else count // part.unit
            if count is not None:
                self.measured = (self.measured or 0) + part.power
        return self.measured

    def watch(self, peak: int, reading: "Reading") -> int:
        """Returns the plant's output, with the parts that are silent or at fault filled in, in W."""
        if self.measured is None:
            return reading.output
        output = reading.output
        # How much more the limit would let through is the most that can be lost.
        room = 0 if reading.ceiling is None or reading.is_held else reading.ceiling - output
        yields = sorted(
            [part.power * _SIZE // (part.level or _SIZE) for part in self.parts if part.power is not None]
        )
        if yields[-1] < _LEAST_DUE // 2:
            return output
        for part in self.parts:
            size = part.level or _SIZE
            if part.is_retired and (part.power or 0) < _LEAST_DUE:
                continue
            part.is_retired = False
            peers = _of_others(yields, None if part.power is None else part.power * _SIZE // size)
            is_sure = peers > _LEAST_DUE and peers * len(self.parts) * WHOLE > _SURELY_DUE * peak
            missing = self._watch_part(part, peers * size // _SIZE, is_sure, room)
            output += missing
            room -= 0 if part.power is None else missing
        return output

    def _watch_part(self, part: Part, due: int, is_sure: bool, room: int) -> int:
        """Returns the watts to fill in."""
        events, interval_s, power = self._events, self._events.interval_s, part.power
        is_dead = power is not None and power * WHOLE <= _DEAD * due
        missing = due if power is None else max(min(due - power, room), 0)
        if events.gauges or power is None or is_dead:
            within_s = _WITHIN_S if part.days or part.energy else _FIRST_WITHIN_S
            key = "no_data of " + part.name
            if (is_sure or power is not None) and events.flag(key, power is None, within_s):
                events.announce(key, "its power cannot be read, while other parts run", part.name)
            key = "outage of " + part.name
            is_telling = (is_sure or key in events.open) and room > 0 if is_dead else is_sure
            if power is not None and is_telling and events.flag(key, is_dead, within_s, missing * interval_s):
                events.announce(key, "%d W, where its peers suggest %d W" % (power, due), part.name)
        if room <= 0:  # a controller may hold its inverters back unevenly
            return due if power is None else 0
        if power is None or is_dead:
            part.filled += due * interval_s
            return missing
        part.energy += power * interval_s
        part.strayed += abs(power - due) * interval_s
        if part.falls:
            part.book(power * interval_s, 0, (power + room) * interval_s)
            return min(power * (part.sound - part.level) // part.level, room)
        part.start = part.start or events.time
        return missing if part.days and power * WHOLE < _HALF_DEAD * due and part.unlike < _ALIKE else 0

    def end_day(self, peak: int) -> int:
        """Returns the share of the plant that has newly fallen, or seems to, and so explains its day."""
        running = [part for part in self.parts if part.energy > part.filled]
        fallen = 0
        if running[1:] and sum([part.energy for part in running]) > peak * _LEAST_DAY_S:
            yields = [(part.energy + part.filled) * _SIZE // (part.level or _SIZE) for part in running]
            ranked, mean = sorted(yields), sum(yields) // len(yields)
            for part, own in zip(running, yields):
                peers = _of_others(ranked, own) if part.level else mean
                fallen += self._judge(part, peers)
            self._normalise()
        for part in self.parts:
            part.energy = part.filled = part.strayed = 0
            part.skip_day()
        return fallen * WHOLE // (_SIZE * len(self.parts))

    def _judge(self, part: Part, peers: int) -> int:
        level, falls = part.level, len(part.falls)
        today = (part.energy + part.filled) * _SIZE // (peers or 1) + 1
        part.unclaimed += (level - today) * peers // _SIZE
        noise = square_root(
            (3 * part.noise // 2) ** 2 + (part.unlike // _UNLIKE_NOISE) ** 2 + _LEAST_NOISE**2
        )
        part.judge(today, noise, _DEEP, "slow: it gives %d %% less than usual beside its peers")
        if level and len(part.falls) == falls and not part.mending:
            distance = min(abs(today - level) * WHOLE // level, 3 * noise)
            part.noise = toward(part.noise, distance, WHOLE // min(part.days + 2, _NOISE_DAYS))
            if part.is_calm:  # a clear day shows more than a dull one, so it is believed sooner
                unlike = max(part.strayed * WHOLE // part.energy - distance, 0)
                part.unlike = toward(
                    part.unlike, unlike, WHOLE // (2 if unlike > part.unlike else _NOISE_DAYS)
                )
        return abs(level - today) if len(part.falls) != falls or not part.is_calm else 0

    def _normalise(self) -> None:
        """Only the ratios of the levels mean anything, so their mean is kept from drifting."""
        known = [part for part in self.parts if part.level]
        mean = sum([part.sound for part in known]) // len(known)
        for part in known:
            part.rescale(part.level * _SIZE // mean or 1)


def _of_others(ranked: "list[int]", own: "int | None") -> int:
    """The upper quartile of `ranked` without `own`, since several parts may be at fault together."""
    others = len(ranked) - (own is not None)
    if not others:
        return own or 0
    place = 3 * others // 4
    return ranked[place + (own is not None and own <= ranked[place])]
