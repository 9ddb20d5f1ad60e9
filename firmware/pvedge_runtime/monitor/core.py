"""The monitor: takes each interval through the sensors, the limit, the peers and the references."""

from pvedge_runtime.monitor.events import LOSS_BITS, NO_DATA_BIT, Events
from pvedge_runtime.monitor.ledger import Ledger
from pvedge_runtime.monitor.limit import Limit
from pvedge_runtime.monitor.production import Production
from pvedge_runtime.monitor.reading import CHANNELS, PART, Reading
from pvedge_runtime.monitor.reference.sun import Sun
from pvedge_runtime.monitor.shares import DAY_S, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.sensors import DARK, Sensors
from pvedge_runtime.monitor.watch.silence import Silence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

REGIMES = ("night", "tracking", "curtailed")
VERDICTS = ("fine", "losing", "learning", "cannot_tell")
_NIGHT = const(0)
_TRACKING = const(1)
_CURTAILED = const(2)
_FINE = const(0)
_LOSING = const(1)
_LEARNING = const(2)
_CANNOT_TELL = const(3)

_DAYLIGHT = const(40)  # W/m² that count as full day in finding noon
_DAYLIGHT_OUTPUT = const(300)  # or 3 % of the peak
_DUSK = const(500)  # the sine of 3°
_PRODUCING = const(1000)  # 10 % of the peak
_WALKED_S = const(172800)  # of a gap in the records, from its start; then only its last day is
_EXPLAINED = const(200)  # 2 % of the plant; parts that fell by more leave its day unjudged


class Monitor(Memory):
    LEARNT = ("sun", "production", "peers", "limit")
    RUNNING = (
        "events",
        "ledger",
        "sensors",
        "silence",
        "time",
        "is_guessing",
        "is_sun_placed",
        "accepted_on",
    )

    # linker: overlay
    def __init__(self, settings: "Settings", decimals: "dict[str, int]", interval_s: int) -> None:
        """`decimals` names the channels that there are."""
        units = {name: 10 ** decimals[name] for name in decimals}
        self.events = events = Events(interval_s)
        self.sun = Sun(settings.get("latitude"))
        self.sensors = Sensors(settings, {name: units[name] for name in CHANNELS if name in units}, events)
        self.limit = Limit(settings, units, events)
        self.production = Production(settings, "irradiance" in units, events, self.sun, self.limit)
        self.silence, self.ledger = Silence(events, self.sun), Ledger()
        self.peers: Any = None
        parts = {name: units[name] for name in units if name.startswith(PART)}
        if len(parts) > 1:
            from pvedge_runtime.monitor.peers import Peers

            self.peers = Peers(parts, events)
        self.is_sun_placed = False  # on the clock of the records
        self.time = 0  # of the last interval
        self.is_guessing = False  # that time, because the clock is not set
        self.accepted_on = 0  # the day of the last change that the owner accepted
        self.settings, self._watt, self._reading = settings, units.get("pv_power", 1), Reading()
        self._utc_offset_s = self._clock = 0

    # linker: overlay
    def process(self, record: "Record") -> None:
        values, reading, events = record.values, self._reading, self.events
        values.setdefault("pv_power", None)
        self._advance(record)
        events.is_suspicious = False
        production = self.production
        self.sensors.read(values, reading, production.peak, production.size())
        power = self._count_production(values, reading)
        production.foresee(reading)
        self.limit.apply(reading, production.sound, production.peak)
        reading.output = power
        if power is None:
            is_unseen = self.silence.miss(reading.irradiance) if values["pv_power"] is None else True
            is_unseen = is_unseen or values.get("grid_power", 0) is None  # a meter does not sleep at night
        else:
            if self.peers:
                reading.output = self.peers.watch(production.peak, reading)
            self.silence.hear(reading.output, production.peak)
            self._see_sun(reading)
            is_unseen = not production.judge(reading, self.ledger)
        self.ledger.add("lost_kwh", None if power is None and not events.lost else events.lost)
        events.lost = 0
        if events.news:
            record.events += events.news
            events.news = []
        self._publish(values, reading, is_unseen)

    def adopt(self, learnt: "Settings") -> None:
        """Starts from what training has learnt, whose noon is on the plant's wall clock."""
        self.restore(learnt)
        self.is_sun_placed = False

    # linker: overlay
    def _advance(self, record: "Record") -> None:
        time, interval_s, sun = record.time, self.events.interval_s, self.sun
        self._utc_offset_s = record.utc_offset_s
        if not self.is_sun_placed:
            self._place_sun(record)
        if self.time and not record.clock_set:
            if not self._is_running_on(time):
                sun.lose()
            time = self.time + (time - self._clock if self._is_running_on(time) else interval_s)
        elif self.is_guessing:
            sun.regain()
        elif self.time and time - self.time >= 2 * interval_s:
            self._walk_gap(time)
        self.is_guessing, self._clock = not record.clock_set, record.time
        self._step_to(time)
        accept_from = self.settings.get("accept_from", 0)
        if self.accepted_on != accept_from and accept_from <= (time + self._utc_offset_s) // DAY_S:
            self.accepted_on = accept_from
            self._accept()

    def _is_running_on(self, clock: int) -> bool:
        """An unset clock starts again at each boot, and otherwise keeps time."""
        return self.is_guessing and self._clock > 0 and 0 < clock - self._clock < DAY_S

    def _place_sun(self, record: "Record") -> None:
        sun, self.is_sun_placed = self.sun, True
        sun.noon_s -= record.utc_offset_s
        if not record.clock_set:
            sun.days = 0
        elif "longitude" in self.settings:
            sun.noon_s, sun.days = DAY_S // 2 - 60 * self.settings["longitude"], sun.days or 1

    # linker: overlay
    def _walk_gap(self, until: int) -> None:
        """Time with no record at all: a gateway without power, or rows that a log lacks."""
        first = time = self.time + self.events.interval_s
        while time < until:
            self._step_to(time)
            self.silence.miss_row()
            time += self.events.interval_s
            if time - first > _WALKED_S:
                time = max(time, until - DAY_S)
        self.silence.end_gap()

    def _step_to(self, time: int) -> None:
        events, sun = self.events, self.sun
        if (time + self._utc_offset_s) // DAY_S != (self.time + self._utc_offset_s) // DAY_S:
            self.ledger.new_day()
        events.time, middle = time, time + events.interval_s // 2
        day = sun.day_at(middle)
        if not sun.day - 1 <= day <= sun.day:  # learning noon can move midnight back
            if self.time:
                self.end_day()
            sun.begin_day(day)
            self.production.begin_day()
        self.time = time
        sun.move(middle)

    # linker: overlay
    def end_day(self) -> None:
        explained = self.peers.end_day(self.production.peak) if self.peers else 0
        is_frozen = self.events.fill("stuck_sensor pv_power") > 0  # hours after dusk, so no cap explains it
        self.production.end_day(self.sun.end_day() and explained < _EXPLAINED and not is_frozen)
        self.events.new_day()

    # linker: overlay
    def _accept(self) -> None:
        self.events.close("implausible_sensor light", "accepted")
        self.production.restart()
        if self.peers:
            self.peers.restart()

    def _count_production(self, values: "dict[str, Any]", reading: "Reading") -> "int | None":
        """Returns the watts that are measured: the plant's, or else those of the parts that answer."""
        power, count = reading.pv_power, values["pv_power"]
        if self.peers:
            measured = self.peers.read(values, self.production.peak, self._is_dusk(reading))
            if self.peers.has_grown:
                self.peers.has_grown = False
                self.production.restart()
            if measured is not None:
                power, count = measured, measured * self._watt
        if power is not None:
            self.ledger.add(
                "produced_kwh", (max(count, 0) * self.events.interval_s + self._watt // 2) // self._watt
            )
        return power

    def _is_dusk(self, reading: "Reading") -> bool:
        """Or darker."""
        if reading.irradiance is None:
            return self.sun.days > 0 and self.sun.up < _DUSK
        return reading.irradiance < _DAYLIGHT

    def _see_sun(self, reading: "Reading") -> None:
        peak = self.production.peak
        if reading.irradiance is not None:
            light = reading.irradiance * WHOLE // _DAYLIGHT
        else:
            light = reading.output * WHOLE * WHOLE // (_DAYLIGHT_OUTPUT * peak + WHOLE)
        self.sun.see(min(light, WHOLE), reading.output * WHOLE > _PRODUCING * peak, self.events.interval_s)

    # linker: overlay
    def _publish(self, values: "dict[str, Any]", reading: "Reading", is_unseen: bool) -> None:
        production = self.production
        values["potential"] = values["expected"] = values["headroom"] = None
        if production.sound is not None:
            potential = production.sound and production.potential(reading)
            values["potential"] = potential * self._watt
            if reading.ceiling is not None:
                values["expected"] = min(potential, reading.ceiling) * self._watt
        available = values.get("available", values["potential"])
        if available is not None and reading.pv_power is not None:
            values["headroom"] = available - values["pv_power"]
        values["regime"] = self._regime(reading)
        values["alarms"] = self.events.mask()
        values["learnt"] = learnt = production.learnt()
        values["verdict"] = verdict = self._verdict(values["alarms"], is_unseen, learnt < 100)
        values["health"] = None if verdict == _CANNOT_TELL else self._health()
        self.ledger.publish(values)

    def _health(self) -> "int | None":
        """In thousandths."""
        share = self.production.health()
        if share and self.events.open:
            left = 0 if "outage" in self.events.open else self.peers.share_left() if self.peers else WHOLE
            share = share * left // WHOLE
        return share and (share + 5) // 10

    def _regime(self, reading: "Reading") -> "int | None":
        if reading.irradiance is not None:
            is_night = reading.irradiance <= DARK
        elif self.sun.days:
            is_night = self.sun.up <= 0
        elif reading.output is None:
            return None
        else:
            is_night = reading.output <= 0
        if is_night or reading.ceiling is None:
            return _NIGHT if is_night else None
        sound = self.production.sound
        return _CURTAILED if (reading.is_held if sound is None else reading.ceiling < sound) else _TRACKING

    def _verdict(self, alarms: int, is_unseen: bool, is_learning: bool) -> int:
        """Not knowing is never shown as healthy."""
        if is_unseen or "no_data" in self.events.open:
            return _CANNOT_TELL
        if alarms & LOSS_BITS:
            return _LOSING
        if alarms & NO_DATA_BIT or self.production.is_blinded or self.events.is_suspicious:
            return _CANNOT_TELL
        return _LEARNING if is_learning else _FINE
