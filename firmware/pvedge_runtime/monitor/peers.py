"""Each inverter or string against the others, which see the same sky. It needs no sensor.

Within the day a part is only tested for silence and for no output, since east and west roofs differ by the
hour. Its energy over the whole day is tested for a loss. A yield is a power scaled to a part of mean size.
"""

from pvedge_runtime.monitor.reading import PART
from pvedge_runtime.monitor.reference.facing import normalise
from pvedge_runtime.monitor.reference.part import LEAST_W, SIZE, Part
from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_DEAD = const(200)  # 2 % of what its peers suggest
_SURELY_DUE = const(700)  # 7 % of the peak; any inverter has started by then
_WITHIN_S = const(1800)
_FIRST_WITHIN_S = const(3600)  # for a part that has never run
_UPPER_QUARTILE = const(7500)  # of the peers in an interval, since several may be out together
_LOWER_MEDIAN = const(4999)  # of their days, since one that faces another way may have a good one
_LEAST_DAY_S = const(2400)  # at the peak, that make a part's day worth judging
_DULL = const(3000)  # of the best recent day's energy: a day with no direct sun
_BRIGHT = const(9000)
_BRIGHTER = const(13000)  # than that day, which then was not clear
_BEST_FADE = const(100)  # 1 % a day, for autumn


class Peers(Memory):
    def __init__(self, units: "dict[str, int]", events: "Events") -> None:
        self.parts = [Part(name[len(PART) :], units[name], events) for name in sorted(units)]
        self.best_day = 0  # the joules of a part of mean size, on a recent clear day
        self.has_grown = False  # by a part that had never run, so that the plant is to be learnt anew
        self._events = events

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        return {"best_day": self.best_day, "parts": {part.name: part.saved(is_whole) for part in self.parts}}

    def restore(self, state: "dict[str, Any]") -> None:
        self.best_day = state.get("best_day", 0)
        for part in self.parts:
            part.restore(state.get("parts", {}).get(part.name, {}))

    def restart(self) -> None:
        for part in self.parts:
            for key in ("outage of " + part.name, "no_data of " + part.name):
                part.is_retired = part.is_retired or key in self._events.open
                self._events.close(key, "accepted")
            part.restart()

    def read(self, counts: "dict[str, int | None]", peak: int, is_dusk: bool) -> "int | None":
        """Returns the watts of the parts that answer, unless all do or none."""
        most_w = peak * _SURELY_DUE // (WHOLE * len(self.parts)) + LEAST_W if is_dusk else None
        measured = answers = 0
        for part in self.parts:
            was_missed = not part.has_run and part.name in [
                each["part"] for each in self._events.open.values()
            ]
            part.read(counts.get(PART + part.name), most_w)
            self.has_grown = self.has_grown or (was_missed and part.has_run)
            if part.power is not None:
                measured, answers = measured + part.power, answers + 1
        return measured if 0 < answers < len(self.parts) else None

    # linker: overlay
    def watch(self, peak: int, reading: "Reading") -> int:
        """Returns the plant's output, with the parts that are silent or at fault filled in, in W."""
        output = reading.output
        is_new = not any([part.level for part in self.parts])  # else a part of unknown size is no measure
        measures = [part for part in self.parts if part.power is not None and (part.level or is_new)]
        yields = sorted([part.power * SIZE // (part.level or SIZE) for part in measures])
        if not yields or yields[-1] < LEAST_W // 2:
            return output
        # How much more the limit would let through is the most that can be lost.
        room = 0 if reading.ceiling is None or reading.is_held else reading.ceiling - output
        common = _of_others(yields, None, _UPPER_QUARTILE)
        for part in self.parts:
            size, power = part.level or SIZE, part.power
            part.is_retired = part.is_retired and (power or 0) < LEAST_W
            if part.is_retired:
                continue
            own = power * SIZE // size if power is not None and (part.level or is_new) else None
            peers = _of_others(yields, own, _UPPER_QUARTILE)
            due = peers * size // SIZE
            is_sure = peers > LEAST_W and peers * len(self.parts) * WHOLE > _SURELY_DUE * peak
            is_dead = power is not None and power * WHOLE <= _DEAD * due
            if self._events.gauges or power is None or is_dead:
                self._watch_running(part, due, is_sure, is_dead, room)
            if not part.has_run:
                continue
            if power is None:
                output += due
            elif room > 0:  # a controller may hold its inverters back unevenly
                missing = min(due - power, room) if is_dead else part.add(due, common, room)
                output, room = output + missing, room - missing
        return output

    def share_left(self) -> int:
        """Of the plant, by the parts that are out or have fallen."""
        parts = [part for part in self.parts if part.has_run and not part.is_retired]
        left = [part.level or SIZE for part in parts if "outage of " + part.name not in self._events.open]
        return sum(left) * WHOLE // (sum([part.sound or SIZE for part in parts]) or 1)

    def _watch_running(self, part: Part, due: int, is_sure: bool, is_dead: bool, room: int) -> None:
        events, power = self._events, part.power
        part.was_out = part.was_out or (is_sure and (is_dead or power is None))
        within_s = _WITHIN_S if part.has_run else _FIRST_WITHIN_S
        key = "no_data of " + part.name
        if (is_sure or power is not None) and events.flag(key, power is None, within_s):
            events.announce(key, "its power cannot be read, while other parts run", part.name)
        key = "outage of " + part.name
        if power is not None and ((is_sure or key in events.open) and room > 0 if is_dead else is_sure):
            shortfall = max(min(due - power, room), 0) * events.interval_s * part.has_run
            if events.flag(key, is_dead, within_s, shortfall):
                evidence = "%d W, where its peers suggest %d W" % (power, due)
                never = "it has never run; if it is an unused input, take it out of pv_power"
                events.announce(key, evidence if part.has_run else never, part.name)

    # linker: overlay
    def end_day(self, peak: int) -> int:
        """Returns the share of the plant that has newly fallen, or seems to, and so explains its day."""
        for part in self.parts:
            part.count_long_dips()
        least = max(peak * _LEAST_DAY_S // len(self.parts), 1)
        running = [part for part in self.parts if part.offered > least and part.energy]
        running = [part for part in running if part.is_alike or not part.was_out]
        fallen = 0
        if running[1:]:
            fallen = self._judge(running)
            self._normalise()
        for part in self.parts:
            part.clear_day()
            part.skip_day()
        is_frozen = any([part.is_frozen for part in self.parts])
        return WHOLE if is_frozen else fallen * WHOLE // (SIZE * len(self.parts))

    def _judge(self, running: "list[Part]") -> int:
        brightness = self._brightness(max([part.offered for part in running]))
        levels = [
            part.energy * SIZE // part.offered * WHOLE // part.facing.gain(brightness) for part in running
        ]
        moves = [
            level * SIZE // part.level + 1 if part.level else SIZE for part, level in zip(running, levels)
        ]
        # A part in doubt is no measure, or its recovery would pass for a fall of the others.
        sound = [part.is_calm and not part.falls for part in running]
        ranked, fallen = sorted([move for move, is_sound in zip(moves, sound) if is_sound] or moves), 0
        has_sound = any(sound)
        for part, level, move, is_sound in zip(running, levels, moves, sound):
            own = move if is_sound or not has_sound else None
            if ranked[1:] or own is None:
                fallen += part.judge_day(
                    level * SIZE // _of_others(ranked, own, _LOWER_MEDIAN) + 1, brightness
                )
        return fallen

    def _brightness(self, today: int) -> int:
        if today * WHOLE > _BRIGHTER * self.best_day:
            for part in self.parts:
                part.facing.bright_seen = 0
        self.best_day = max(toward(self.best_day, 0, _BEST_FADE), today)
        return clip((today * WHOLE // self.best_day - _DULL) * WHOLE // (_BRIGHT - _DULL), 0, WHOLE)

    def _normalise(self) -> None:
        """Only the ratios of the levels mean anything, so their mean is kept from drifting."""
        known = [part for part in self.parts if part.level]
        mean = sum([part.sound for part in known]) // len(known)
        for part in known:
            part.rescale(part.level * SIZE // mean or 1)
        normalise([part.facing for part in known])


def _of_others(ranked: "list[int]", own: "int | None", share: int) -> int:
    """That quantile of `ranked` without `own`."""
    others = len(ranked) - (own is not None)
    if not others:
        return own or 0
    place = share * others // WHOLE
    return ranked[place + (own is not None and own <= ranked[place])]
