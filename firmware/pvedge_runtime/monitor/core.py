"""The monitor: takes each interval through the sensors, the limit, the peers and the references."""

from pvedge_runtime.monitor.events import (
    ACCEPTED,
    LOSS_BITS,
    NIGHT_LIGHT,
    NO_DATA_BIT,
    OUTAGE,
    RESCALED,
    Events,
)
from pvedge_runtime.monitor.ledger import Ledger
from pvedge_runtime.monitor.limit import Limit
from pvedge_runtime.monitor.production import Production
from pvedge_runtime.monitor.reading import CHANNELS, DARK_W_M2, MIN_RUNNING_SHARE, PART, Reading
from pvedge_runtime.monitor.reference.sun import HORIZON_SUN, Sun
from pvedge_runtime.monitor.shares import DAY_S, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.sensors import MAX_TIMES_PLANT_SIZE, Sensors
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

_DAYLIGHT_W_M2 = const(40)  # In finding noon, this much light counts as full day.
_DAYLIGHT_SHARE = const(300)  # With no sensor, 3 % of the peak does.
_MAX_WALKED_GAP_S = const(172800)  # Of a longer gap in the records, only the start and the last day matter.
_MAX_FALLEN_PARTS_SHARE = const(200)  # If parts explain over 2 % of the plant's day, it is not judged again.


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
        "was_held",
    )

    # linker: overlay
    def __init__(self, settings: "Settings", decimals: "dict[str, int]", interval_s: int) -> None:
        """`decimals` names the channels that there are."""
        units = {name: 10 ** decimals[name] for name in decimals}
        self.events = events = Events(interval_s)
        self.sun = Sun(settings.get("latitude"))
        self.sensors = Sensors(settings, {name: units[name] for name in CHANNELS if name in units}, events)
        self.limit = Limit(settings, units, events)
        self.production = Production(settings, units, events, self.sun, self.limit)
        self.silence, self.ledger = Silence(events, self.sun), Ledger()
        self.peers: Any = None
        parts = {name: units[name] for name in units if name.startswith(PART)}
        if len(parts) > 1:
            from pvedge_runtime.monitor.peers import Peers

            self.peers = Peers(parts, events, self.sun)
        self.is_sun_placed = False  # Whether noon is on the clock of the records yet.
        self.time = 0  # The start of the last interval.
        self.is_guessing = False  # Whether that time is a guess, because the clock is not set.
        self.accepted_on = 0  # The day of the last change that the owner accepted.
        self.was_held = False  # Whether the limit held the plant back in the last interval.
        self.settings, self._watt, self._reading = settings, units.get("pv_power", 1), Reading()
        self._utc_offset_s = self._clock = 0

    def process(self, record: "Record") -> None:
        """Each step is an overlay of its own, so that an ESP32 holds only one of them at a time."""
        values, reading = record.values, self._reading
        self._advance(record)
        self._measure(values, reading)
        if reading.output is None:
            is_unseen = self._miss(values, reading)
        else:
            self._hear(reading)
            is_unseen = not self.production.judge(reading, self.ledger)
        self._publish(record, reading, is_unseen)

    # linker: overlay
    def _measure(self, values: "dict[str, Any]", reading: "Reading") -> None:
        values.setdefault("pv_power", None)
        self.events.is_suspicious = False
        production = self.production
        self.sensors.read(values, reading, production.peak, production.size(), self.was_held)
        power = self._count_production(values, reading)
        if production.sensor:
            production.foresee(reading)
        self.limit.apply(reading, production.sound_w, production.peak)
        reading.output, self.was_held = power, reading.is_held

    # linker: overlay
    def _miss(self, values: "dict[str, Any]", reading: "Reading") -> bool:
        """Returns whether the plant is unseen, rather than asleep."""
        is_unseen = self.silence.miss(reading.irradiance) if values["pv_power"] is None else True
        return is_unseen or values.get("grid_power", 0) is None  # A meter does not sleep at night.

    # linker: overlay
    def _hear(self, reading: "Reading") -> None:
        peak = self.production.peak
        if self.peers:
            reading.output = self.peers.watch(peak, reading)
        self.silence.hear(reading.output, peak)
        if reading.output > 0 or reading.irradiance or self.sun.is_whole is None:
            self._see_sun(reading)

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
            self.relearn(ACCEPTED)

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
            if time - first > _MAX_WALKED_GAP_S:
                time = max(time, until - DAY_S)
        self.silence.end_gap()

    def _step_to(self, time: int) -> None:
        events, sun = self.events, self.sun
        if (time + self._utc_offset_s) // DAY_S != (self.time + self._utc_offset_s) // DAY_S:
            self.ledger.new_day()
        events.time, middle = time, time + events.interval_s // 2
        day = sun.day_at(middle)
        if not sun.day - 1 <= day <= sun.day:  # Learning noon can move the end of a day back.
            if self.time:
                self.end_day()
            sun.begin_day(day)
            self.production.begin_day()
        self.time = time
        sun.move(middle)

    # linker: overlay
    def end_day(self) -> None:
        events, production = self.events, self.production
        is_too_small = self.sensors.end_day()
        is_sane = not self.sensors.too_high_days
        if not is_sane:  # The readings that the filter let through at dawn were wrong too.
            production.highs.today = 0
        is_sane = is_sane and not production.has_leapt
        fallen = self.peers.end_day(production.peak, is_sane) if self.peers else 0
        # Hours after dusk no cap explains a steady output, and no sky explains light.
        is_sane = is_sane and not (events.fill("stuck_sensor pv_power") or NIGHT_LIGHT in events.open)
        is_usable = self.sun.end_day() and is_sane and fallen < _MAX_FALLEN_PARTS_SHARE
        if production.end_day(is_usable) or is_too_small:
            self.relearn(RESCALED)
        if self.limit.battery:
            self.limit.battery.end_day(bool(events.plant_loss()))
        events.new_day()

    # linker: overlay
    def relearn(self, remark: str) -> None:
        """Forgets what the plant gave, and closes the losses that rest on that, with `remark`."""
        self.sensors.too_high_days = 0
        self.production.restart(remark)
        if self.peers:
            self.peers.restart(remark)

    # linker: overlay
    def _count_production(self, values: "dict[str, Any]", reading: "Reading") -> "int | None":
        """Returns the watts that are measured: the plant's, or else those of the parts that answer."""
        power, count = reading.pv_power, values["pv_power"]
        if self.peers:
            measured = self.peers.read(values, self.production.peak, self._is_dusk_or_night(reading))
            if self.peers.has_grown:
                self.peers.has_grown = False
                self.production.restart(ACCEPTED)
            size = self.production.size()
            if measured is not None and not 0 < MAX_TIMES_PLANT_SIZE * size < measured:
                power, count = measured, measured * self._watt
        if power is not None and (count > 0 or "produced_kwh" not in self.ledger.today):
            self.ledger.add(
                "produced_kwh", (max(count, 0) * self.events.interval_s + self._watt // 2) // self._watt
            )
        return power

    def _is_dusk_or_night(self, reading: "Reading") -> bool:
        if reading.irradiance is None:
            return self.sun.days > 0 and self.sun.up < HORIZON_SUN
        return reading.irradiance < _DAYLIGHT_W_M2

    def _see_sun(self, reading: "Reading") -> None:
        peak = self.production.peak
        if reading.irradiance is not None:
            light = reading.irradiance * WHOLE // _DAYLIGHT_W_M2
        else:
            light = reading.output * WHOLE * WHOLE // (_DAYLIGHT_SHARE * peak + WHOLE)
        self.sun.see(
            min(light, WHOLE), reading.output * WHOLE > MIN_RUNNING_SHARE * peak, self.events.interval_s
        )

    # linker: overlay
    def _publish(self, record: "Record", reading: "Reading", is_unseen: bool) -> None:
        values: dict[str, Any] = record.values
        events, production = self.events, self.production
        if events.lost or (reading.output is not None and "lost_kwh" not in self.ledger.today):
            self.ledger.add("lost_kwh", events.lost)
            events.lost = 0
        if events.news:
            record.events += events.news
            events.news = []
        values["potential"] = values["expected"] = values["headroom"] = None
        values["learnt"] = learnt = production.learnt()
        if production.sound_w is not None:
            potential = production.sound_w and production.potential(reading)
            values["potential"] = potential * self._watt
            if reading.ceiling is not None:
                values["expected"] = min(potential, reading.ceiling) * self._watt
        # Once learnt, the potential is the better figure, because it follows dirt, shade and the seasons.
        best, other = values["potential"], values.get("available")
        if best is None or (learnt < 100 and other is not None):
            best = other
        if best is not None and reading.pv_power is not None:
            values["headroom"] = best - values["pv_power"]
        values["regime"] = self._regime(reading)
        values["alarms"] = self.events.mask() if self.events.open else 0
        values["verdict"] = verdict = self._verdict(values["alarms"], is_unseen, learnt < 100)
        values["health"] = self._health() if production.sensor and verdict != _CANNOT_TELL else None
        self.ledger.publish(values)

    def _health(self) -> "int | None":
        """In thousandths."""
        share = self.production.health()
        if share and self.events.open:
            left = 0 if OUTAGE in self.events.open else self.peers.share_left() if self.peers else WHOLE
            share = share * left // WHOLE
        return share and (share + 5) // 10

    def _regime(self, reading: "Reading") -> "int | None":
        if reading.irradiance is not None:
            is_night = reading.irradiance <= DARK_W_M2
        elif self.sun.days:
            is_night = self.sun.up <= 0
        elif reading.output is None:
            return None
        else:
            is_night = reading.output <= 0
        if is_night or reading.ceiling is None:
            return _NIGHT if is_night else None
        sound = self.production.sound_w
        return _CURTAILED if (reading.is_held if sound is None else reading.ceiling < sound) else _TRACKING

    def _verdict(self, alarms: int, is_unseen: bool, is_learning: bool) -> int:
        """Not knowing is never shown as healthy."""
        if is_unseen or "no_data" in self.events.open:
            return _CANNOT_TELL
        if alarms & LOSS_BITS:
            return _LOSING
        if alarms & NO_DATA_BIT or self.production.is_blinded or self.events.is_suspicious:
            return _CANNOT_TELL
        if is_learning:
            return _LEARNING
        return _CANNOT_TELL if not self.production.sensor and self.production.sky.is_unsure() else _FINE
