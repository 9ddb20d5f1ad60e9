"""The whole plant's output against its references, and who pays for each joule that is missing.

A shortfall has one owner: an outage, else a sudden loss, else the latest fall. Each standing fall also owns
the step that it made, and `gradual_kwh` what lies above them all.
"""

from pvedge_runtime.monitor.reference.clear_sky import LEARNING_DAYS, ClearSky
from pvedge_runtime.monitor.reference.steps import SUDDEN
from pvedge_runtime.monitor.shares import UNLIMITED, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.light import is_too_low, watch_silence
from pvedge_runtime.monitor.watch.outage import Outage
from pvedge_runtime.monitor.watch.sensors import DARK
from pvedge_runtime.monitor.watch.sudden import watch_sudden

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.ledger import Ledger
    from pvedge_runtime.monitor.limit import Limit
    from pvedge_runtime.monitor.reading import Reading
    from pvedge_runtime.monitor.reference.sun import Sun

_SENSOR_DAYS = const(7)  # judged days after which a reference with a sensor counts as learnt
_CLIPPING = const(9700)  # of the peak; output above this says nothing about the array
_FREE = const(9500)  # of the ceiling; a plant that could give less is not held back
_RUNNING = const(1000)  # 10 % of the peak


class Production(Memory):
    LEARNT = ("peak", "sky", "sensor")
    RUNNING = ("outage", "last_output", "is_lit", "is_blinded")

    def __init__(
        self, settings: "Settings", has_sensor: bool, events: "Events", sun: "Sun", limit: "Limit"
    ) -> None:
        self.sky, self.outage = ClearSky(settings, events, sun), Outage(events, sun)
        self.sensor: Any = None
        if has_sensor:  # most roofs have none, and an ESP32 has no heap to spare
            from pvedge_runtime.monitor.reference.sensor import SensorReference

            self.sensor = SensorReference(settings, events, sun)
        self.peak = (
            0  # W: the most that the plant has held for two intervals. It is never blamed for no more.
        )
        self.last_output = 0
        self.is_lit = False  # the sensor saw today's sun
        self.is_blinded = False  # it failed when the plant last ran
        self.sound: int | None = None  # W that the array would give now, but for the falls that stand
        self._clipping = settings.get("clipping_w")
        self._events, self._sun, self._limit = events, sun, limit

    def size(self) -> int:
        """W that the plant can give, roughly; 0 until that is known."""
        if self.sensor and self.sensor.change.days > 1:
            return max(self.peak, self.sensor.change.sound // 100)
        return self.peak if self.sky.days >= LEARNING_DAYS else 0

    def is_remote(self) -> bool:
        return bool(self.sensor) and self.sensor.is_remote

    def learnt(self) -> int:
        """In per cent."""
        days, needed = (
            (self.sensor.change.days, _SENSOR_DAYS) if self.sensor else (self.sky.days, LEARNING_DAYS)
        )
        return 100 if days >= needed else 100 * days // needed

    def health(self) -> "int | None":
        """As a share, with the falls that stand."""
        if not (self.sensor and self.sensor.health.share):
            return None
        change = self.sensor.change
        return self.sensor.health.share * change.level // change.sound

    def potential(self, reading: "Reading") -> int:
        """`sound` within the inverters' clipping. Only with no limit does the peak stand in for that."""
        unseen = max(self.peak, reading.output or 0) if reading.ceiling == UNLIMITED else UNLIMITED
        return min(self.sound or 0, self._clipping or unseen)

    def begin_day(self) -> None:
        if self.sensor:
            self.sensor.begin_day()

    def end_day(self, is_usable: bool) -> None:
        self.sky.end_day(is_usable, not self.is_lit)
        if self.sensor:
            self.sensor.end_day(is_usable)
        self.is_lit = False

    def restart(self) -> None:
        self._events.close(SUDDEN, "accepted")
        self.peak = 0
        self.sky.restart()
        if self.sensor:
            self.sensor.restart()

    def foresee(self, reading: "Reading") -> None:
        reading.potential = self.sound = None
        if reading.irradiance is not None:
            reading.potential = self.sound = self.sensor.potential(reading)
            change = self.sensor.change
            if change.falls and self.sound:
                self.sound = self.sound * change.sound // change.level

    # linker: overlay
    def judge(self, reading: "Reading", ledger: "Ledger") -> bool:
        """Returns whether it could."""
        output, last_output = reading.output, self.last_output
        self.last_output = output
        if output > self.peak:
            self.peak = max(self.peak, min(output, last_output))
        if self.sensor and output * WHOLE > _RUNNING * self.peak:
            self._watch_sensor(reading)
        if reading.ceiling is None:
            return False
        if self.sound is not None:
            withheld = self.sound and max(self.potential(reading) - reading.ceiling, 0)
            ledger.add("curtailed_kwh", withheld * self._events.interval_s)
        is_dark = (
            self._sun.up <= 0 and self._sun.days if reading.irradiance is None else reading.irradiance <= 0
        )
        if is_dark and output <= 0:
            self._limit.settle(ledger, self._settle)
        else:
            self._judge_daylight(reading, last_output, ledger)
        return True

    def _judge_daylight(self, reading: "Reading", last_output: int, ledger: "Ledger") -> None:
        output, interval_s, sensor = reading.output, self._events.interval_s, self.sensor
        most = min(reading.ceiling, max(self.peak, output)) if self.peak else reading.ceiling
        usual = self.sky.typical() if reading.potential is None else reading.potential
        due = max(min(usual, most - self._limit.margin), 0)
        direct = min(most, self._limit.withhold(output, min(self.sound or usual, most)))
        shortfall = (min(usual, direct) - output) * interval_s
        is_sighted = reading.potential is not None and not sensor.is_remote
        is_dead = self.outage.watch(reading, is_sighted, last_output, self.peak, due, shortfall)
        if not (is_dead or reading.is_held):
            self.sky.add(output)
        if self.sky.falls:
            self.sky.book(max(output, 0) * interval_s, 0, direct * interval_s)
        if reading.irradiance is None or self.is_blinded:
            return
        if sensor.health.share:
            ledger.add("gradual_kwh", sensor.health.cost((self.sound or 0) * interval_s, direct * interval_s))
        if reading.irradiance > DARK:
            self.is_lit = True
            shortfall = 0 if is_dead else shortfall - self._judge_running(reading, most, shortfall)
            sensor.change.fall_short(usual * interval_s, shortfall, direct * interval_s)

    def _judge_running(self, reading: "Reading", most: int, shortfall: int) -> int:
        """Returns the joules that a sudden loss takes on."""
        sensor, output, potential = self.sensor, reading.output, reading.potential
        if potential is None or not sensor.change.days:
            if not reading.is_held:
                sensor.add(reading, UNLIMITED)
        # Choosing intervals by their output would keep the poor ones, so the light alone decides.
        elif potential * WHOLE < _FREE * reading.ceiling:
            is_clipping = potential > self.peak and output * WHOLE > _CLIPPING * self.peak
            if not is_clipping:
                sensor.add(reading, most)
        if potential is None or (sensor.is_remote and SUDDEN not in self._events.open):
            return 0
        allowed = max(most - self._limit.margin, 0) * sensor.change.level // sensor.change.sound
        return watch_sudden(self._events, reading, allowed, self.peak, sensor.leeway(), shortfall)

    def _watch_sensor(self, reading: "Reading") -> None:
        self.is_blinded = reading.irradiance is None
        watch_silence(self._events, self.is_blinded)
        if reading.potential is not None and self.sensor.change.days:
            self.is_blinded = is_too_low(self._events, reading, self.sensor, self.peak, self._sun)

    def _settle(self, lost: int) -> bool:
        """Gives what a battery could not make good to the loss that is open. Returns whether one is."""
        for key in sorted(self._events.open):
            if key == "outage" or key.startswith("underperformance"):
                self._events.open[key]["lost"] += lost
                self._events.lost += lost
                return True
        if self.sensor:
            self.sensor.change.unclaimed += lost
        return False
