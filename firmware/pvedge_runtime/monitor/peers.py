"""Each inverter or string against the others, which see the same sky. It needs no sensor.

Within the day a part is only tested for silence and for no output, since east and west roofs differ by the
hour. Even that waits for a high sun, since a low one leaves some roofs in shade. Its energy over the whole
day is tested for a loss. A yield is a power scaled to a part of mean size.
"""

from pvedge_runtime.monitor.events import ACCEPTED
from pvedge_runtime.monitor.reading import MIN_DUE_SHARE, PART
from pvedge_runtime.monitor.reference.facing import normalise
from pvedge_runtime.monitor.reference.part import MIN_RUNNING_W, SIZE, Part
from pvedge_runtime.monitor.reference.sun import HIGH_SUN
from pvedge_runtime.monitor.shares import WHOLE, Memory, clip, const, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

_MAX_DEAD_SHARE_OF_DUE = const(200)  # 2 % of what the peers suggest.
_PROOF_S = const(1800)
_MIN_SHARE_WITH_NO_SUN = const(5000)  # Until the sun's place is known, 50 % of the peak shows it to be high.
_MIN_LIGHT_WITH_NO_SUN_S = const(9000)  # The peak is no measure until the morning has gone on for hours.
_HIGH_SUN_W_M2 = const(600)  # So much light also shows a high sun.
_UPPER_QUARTILE = const(7500)  # It stands for the peers in an interval, since several may be out together.
_LOWER_MEDIAN = const(4999)  # It stands for their day, since one that faces another way may have a good one.
_MIN_DAY_AT_PEAK_S = const(2400)  # A part's day with less energy than this is not worth judging.

# A day's energy, as a share of the best recent day's.
_OVERCAST_DAY = const(3000)
_CLEAR_DAY = const(9000)
_DAY_THAT_DISPROVES_THE_BEST = const(13000)  # The best day so far cannot have been a clear one.
_BEST_DAY_FADE = const(100)  # 1 % a day, which keeps up with autumn.


class Peers(Memory):
    def __init__(self, units: "dict[str, int]", events: "Events", sun: "Sun") -> None:
        self.parts = [Part(name[len(PART) :], units[name], events) for name in sorted(units)]
        self.best_day = 0  # The joules of a part of mean size, on a recent clear day.
        self.has_grown = False  # Whether a part that had never run has begun to.
        self._events, self._sun = events, sun

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        return {"best_day": self.best_day, "parts": {part.name: part.saved(is_whole) for part in self.parts}}

    def restore(self, state: "dict[str, Any]") -> None:
        self.best_day = state.get("best_day", 0)
        for part in self.parts:
            part.restore(state.get("parts", {}).get(part.name, {}))

    def restart(self, remark: str) -> None:
        """The owner's acceptance also retires the parts that are out."""
        self.best_day = 0
        for part in self.parts:
            for key in ("outage of " + part.name, "no_data of " + part.name):
                if remark == ACCEPTED and key in self._events.open:
                    part.is_retired = True
                    self._events.close(key, remark)
            part.restart(remark)
            part.clear_day()

    def read(self, counts: "dict[str, int | None]", peak: int, is_dusk: bool) -> "int | None":
        """Returns the watts of the parts that answer, unless all do or none."""
        most_w = peak * MIN_DUE_SHARE // (WHOLE * len(self.parts)) + MIN_RUNNING_W if is_dusk else None
        measured = answers = 0
        for part in self.parts:
            was_missed = not part.has_run and any(
                [each["part"] == part.name for each in self._events.open.values()]
            )
            part.read(counts.get(PART + part.name), most_w)
            self.has_grown = self.has_grown or (was_missed and part.has_run)
            if part.power is not None:
                measured, answers = measured + part.power, answers + 1
        return measured if 0 < answers < len(self.parts) else None

    # linker: overlay
    def watch(self, peak: int, reading: "Reading") -> int:
        """Returns the plant's output, with the parts that are silent or at fault filled in, in W."""
        output = reading.output
        is_new = not any([part.level for part in self.parts])  # Later, a part of unknown size is no measure.
        measures = [part for part in self.parts if part.power is not None and (part.level or is_new)]
        yields = sorted([part.power * SIZE // (part.level or SIZE) for part in measures])
        if not yields or yields[-1] < MIN_RUNNING_W // 2:
            return output
        # How much more the limit would let through is the most that can be lost.
        room = 0 if reading.ceiling is None or reading.is_held else reading.ceiling - output
        common = _of_others(yields, None, _UPPER_QUARTILE)
        mean_peak, sun = peak // len(self.parts), self._sun
        is_sun_known = sun.days > 1  # The first day can put noon hours out.
        if sun.days:
            is_sun_high = sun.is_well_up(HIGH_SUN)
        else:
            is_sun_high = sun.light_s > _MIN_LIGHT_WITH_NO_SUN_S or (reading.irradiance or 0) > _HIGH_SUN_W_M2
        least = max(
            mean_peak * (MIN_DUE_SHARE if is_sun_known else _MIN_SHARE_WITH_NO_SUN) // WHOLE, MIN_RUNNING_W
        )
        for part in self.parts:
            size, power = part.level or SIZE, part.power
            part.is_retired = part.is_retired and (power or 0) < MIN_RUNNING_W
            if part.is_retired:
                continue
            own = power * SIZE // size if power is not None and (part.level or is_new) else None
            peers = _of_others(yields, own, _UPPER_QUARTILE)
            due = peers * size // SIZE
            is_sure = is_sun_high and peers > least and (part.has_run or is_sun_known)
            is_dead = power is not None and power * WHOLE <= _MAX_DEAD_SHARE_OF_DUE * due
            if self._events.gauges or power is None or is_dead:
                self._watch_running(part, due, is_sure, is_dead, room)
            if not part.has_run:
                continue
            if power is None:
                output += due
            elif room > 0:  # A controller may hold its inverters back unevenly.
                missing = min(due - power, room) if is_dead else part.add(due, common, room, mean_peak)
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
        key = "no_data of " + part.name
        if (is_sure or power is not None) and events.flag(key, power is None, _PROOF_S):
            events.announce(key, "its power cannot be read, while other parts run", part.name)
        if power is None:
            return
        key = "outage of " + part.name
        shortfall = max(min(due - power, room), 0) * events.interval_s if part.has_run else 0
        if not is_dead:
            if due > MIN_RUNNING_W:
                events.flag(key, False, _PROOF_S)
        elif room > 0 and (is_sure or key in events.open) and events.flag(key, True, _PROOF_S, shortfall):
            evidence = "%d W, where its peers suggest %d W" % (power, due)
            never = "it has never run; if it is an unused input, take it out of pv_power"
            events.announce(key, evidence if part.has_run else never, part.name)

    # linker: overlay
    def end_day(self, peak: int, is_usable: bool) -> int:
        """Returns the share of the plant that has newly fallen, or seems to, and so explains its day."""
        for part in self.parts:
            part.count_long_dips()
        least = max(peak * _MIN_DAY_AT_PEAK_S // len(self.parts), 1)
        running = [part for part in self.parts if part.offered > least and part.energy]
        running = [part for part in running if part.is_alike or not part.was_out]
        fallen = 0
        if is_usable and len(running) > 1:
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
        if today * WHOLE > _DAY_THAT_DISPROVES_THE_BEST * self.best_day:
            for part in self.parts:
                part.facing.bright_seen = 0
        self.best_day = max(toward(self.best_day, 0, _BEST_DAY_FADE), today)
        share = today * WHOLE // self.best_day
        return clip((share - _OVERCAST_DAY) * WHOLE // (_CLEAR_DAY - _OVERCAST_DAY), 0, WHOLE)

    # linker: overlay
    def _normalise(self) -> None:
        """Only the ratios of the levels mean anything, so their mean is kept from drifting."""
        known = [part for part in self.parts if part.level]
        mean = sum([part.sound for part in known]) // len(known)
        for part in known:
            part.rescale(part.level * SIZE // mean or 1)
            part.proven = part.proven * SIZE // mean
        normalise([part.facing for part in known])


def _of_others(ranked: "list[int]", own: "int | None", share: int) -> int:
    """That quantile of `ranked` without `own`."""
    others = len(ranked) - (own is not None)
    if not others:
        return own or 0
    place = share * others // WHOLE
    return ranked[place + (own is not None and own <= ranked[place])]
