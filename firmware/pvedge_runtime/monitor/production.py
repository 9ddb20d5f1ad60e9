"""The whole plant's output against its references, and which event pays for each joule that is missing.

A shortfall has one owner: an outage, else a sudden loss, else the latest fall. Each standing fall also owns
the step that it made, and `gradual_kwh` owns what lies above them all.
"""

from pvedge_runtime.monitor.events import LOW_LIGHT, OUTAGE, RESCALED, SUDDEN
from pvedge_runtime.monitor.reading import DARK_W_M2, MIN_RUNNING_SHARE
from pvedge_runtime.monitor.reference.clear_sky import LEARNING_DAYS, ClearSky
from pvedge_runtime.monitor.reference.highs import Highs
from pvedge_runtime.monitor.reference.steps import FIRST_WEEK_DAYS
from pvedge_runtime.monitor.shares import UNIT_ERROR_FACTOR, UNLIMITED, WHOLE, Memory, const
from pvedge_runtime.monitor.watch.light import is_too_low, shines_at_night, watch_silence
from pvedge_runtime.monitor.watch.outage import Outage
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

_MIN_CLIPPING_SHARE = const(9700)  # Output above 97 % of the peak says nothing about the array.
_MAX_FREE_SHARE = const(9500)  # A plant that could give less than 95 % of its ceiling is not held back.
_MAX_TIMES_KNOWN_SIZE = const(2)  # A day with a higher reading teaches nothing, until such days recur.


class Production(Memory):
    LEARNT = ("peak", "sky", "sensor")
    RUNNING = ("highs", "outage", "is_lit", "is_blinded", "has_leapt")

    def __init__(
        self, settings: "Settings", channels: "dict[str, int]", events: "Events", sun: "Sun", limit: "Limit"
    ) -> None:
        self.sky, self.outage, self.highs = ClearSky(settings, events, sun), Outage(events, sun), Highs()
        self.sensor: Any = None
        if "irradiance" in channels:  # Most roofs have no sensor, and an ESP32 has no heap to spare.
            from pvedge_runtime.monitor.reference.sensor import SensorReference

            self.sensor = SensorReference(settings, channels, events, sun)
        self.peak = 0  # The most watts that the plant gives. No more than this is ever expected of it.
        self.is_lit = False  # Whether the sensor saw today's sun.
        self.is_blinded = False  # Whether the sensor failed when the plant last ran.
        self.has_leapt = False  # Whether a reading of today was far above what earlier days gave.
        self.sound_w: int | None = None  # What the array would give now, but for the falls that stand.
        self._clipping_w = settings.get("clipping_w")
        self._events, self._sun, self._limit = events, sun, limit

    def restore(self, state: "Settings") -> None:
        super().restore(state)
        if "peak" in state and "highs" not in state:  # The owner vouches for the days of a model.
            self.highs.restart(self.peak)

    def size(self) -> int:
        """Roughly the watts that the plant can give, by earlier days alone; 0 until that is known."""
        if self.sensor and self.sensor.change.days > 1:
            return max(self.highs.at_dawn, self.sensor.change.sound // 100)
        return self.highs.at_dawn if self.highs.proven else 0

    def is_remote(self) -> bool:
        return bool(self.sensor) and self.sensor.is_remote

    def learnt(self) -> int:
        """In per cent."""
        if self.sensor:
            return min(100 * self.sensor.change.days // FIRST_WEEK_DAYS, 100)
        return min(100 * self.sky.days // LEARNING_DAYS, 100)

    def health(self) -> "int | None":
        """As a share, with the falls that stand."""
        if not (self.sensor and self.sensor.health.share):
            return None
        change = self.sensor.change
        return self.sensor.health.share * change.level // change.sound

    def potential(self, reading: "Reading") -> int:
        """`sound_w` within the inverters' clipping. Only with no limit does the peak stand in for that."""
        unseen = max(self.peak, reading.output or 0) if reading.ceiling == UNLIMITED else UNLIMITED
        return min(self.sound_w or 0, self._clipping_w or unseen)

    def begin_day(self) -> None:
        if self.sensor:
            self.sensor.begin_day()

    def end_day(self, is_usable: bool) -> bool:
        """Returns whether the readings have changed their scale, so that the plant must be learnt anew."""
        self.sky.end_day(is_usable, not self.is_lit)
        was_misled = bool(self.sensor) and self.sensor.end_day(is_usable, not self.sky.unsure_days)
        had_peak, self.is_lit, self.has_leapt = self.peak > 0, False, False
        self.peak = self.highs.end_day(self.peak, bool(self._events.plant_loss()))
        return was_misled or (had_peak and not self.peak)

    def restart(self, remark: str) -> None:
        for key in (SUDDEN, LOW_LIGHT, OUTAGE) if remark == RESCALED else (SUDDEN, LOW_LIGHT):
            self._events.close(key, remark)
        self.peak, self.is_blinded = 0, False
        self.highs.restart(0)
        self.sky.restart(remark)
        if self.sensor:
            self.sensor.restart(remark)

    # linker: overlay
    def foresee(self, reading: "Reading") -> None:
        """Sets `sound_w` and the reading's `usual_w`, from an irradiance that can be trusted."""
        reading.usual_w = self.sound_w = None
        light = reading.doubted_irradiance or reading.irradiance
        is_worth_a_look = light is not None and (light > DARK_W_M2 or self._events.gauges)
        if is_worth_a_look and shines_at_night(self._events, light, reading.pv_power, self.peak, self._sun):
            reading.irradiance = None
        if reading.irradiance is None:
            return
        reading.usual_w = self.sound_w = self.sensor.usual_w(reading)
        change = self.sensor.change
        if change.falls and self.sound_w:
            self.sound_w = self.sound_w * change.sound // change.level

    # linker: overlay
    def judge(self, reading: "Reading", ledger: "Ledger") -> bool:
        """Returns whether the interval could be judged."""
        output = reading.output
        high = self.highs.add(output)
        if output > _MAX_TIMES_KNOWN_SIZE * self.highs.at_dawn > 0:
            self.has_leapt = self.has_leapt or output > _MAX_TIMES_KNOWN_SIZE * self.size()
        if high > self.peak:
            self.peak = high
        if self.sensor and output * WHOLE > MIN_RUNNING_SHARE * self.peak:
            self._watch_sensor(reading)
        if reading.ceiling is None:
            return False
        if self.sound_w is not None:
            withheld = self.sound_w and max(self.potential(reading) - reading.ceiling, 0)
            ledger.add("curtailed_kwh", withheld * self._events.interval_s)
        if reading.irradiance is None:
            is_dark = self._sun.up <= 0 and self._sun.days > 0
        else:
            is_dark = reading.irradiance <= 0
        if not is_dark or output > 0:
            self._judge_daylight(reading, ledger)
        elif self._limit.battery:
            self._settle_battery(ledger)
        return True

    def _judge_daylight(self, reading: "Reading", ledger: "Ledger") -> None:
        """Powers are watts, and `shortfall` is joules."""
        output, interval_s, sensor = reading.output, self._events.interval_s, self.sensor
        most = min(reading.ceiling, max(self.peak, output)) if self.peak else reading.ceiling
        usual = reading.usual_w
        if usual is None:  # Without a sensor, this guess is needed only to cost an outage or a battery.
            is_needed = output * WHOLE <= MIN_RUNNING_SHARE * self.peak or self._limit.battery
            usual = self.sky.typical() if is_needed else output
        due = max(min(usual, most - self._limit.margin), 0)
        direct = most
        if self._limit.battery:
            direct = min(most, self._limit.withhold(output, min(self.sound_w or usual, most)))
        shortfall = (min(usual, direct) - output) * interval_s
        is_sighted = reading.usual_w is not None and not sensor.is_remote
        is_dead = self.outage.watch(reading, is_sighted, self.peak, due, shortfall)
        if not (is_dead or reading.is_held):
            self.sky.add(output)
        if self.sky.falls and not is_dead:
            self.sky.book_falls(output, direct)
        if reading.irradiance is None or self.is_blinded:
            return
        if sensor.health.share:
            sound = (self.sound_w or 0) * interval_s
            ledger.add("gradual_kwh", sensor.health.cost(sound, direct * interval_s))
        if reading.irradiance > DARK_W_M2:
            self.is_lit = True
            shortfall = 0 if is_dead else shortfall - self._judge_running(reading, most, shortfall)
            sensor.change.fall_short(usual * interval_s, shortfall, direct * interval_s)

    def _judge_running(self, reading: "Reading", most: int, shortfall: int) -> int:
        """Returns the joules that a sudden loss takes on."""
        sensor, output, usual = self.sensor, reading.output, reading.usual_w
        if usual is None or not sensor.change.days or usual > UNIT_ERROR_FACTOR * self.peak:
            # There is no level yet, or none that the plant has come near, so it cannot show what is clipped.
            if not reading.is_held:
                sensor.add(reading, UNLIMITED)
        # Choosing intervals by their output would keep the poor ones, so the light alone decides.
        elif usual * WHOLE < _MAX_FREE_SHARE * reading.ceiling:
            is_clipping = usual > self.peak and output * WHOLE > _MIN_CLIPPING_SHARE * self.peak
            if not is_clipping:
                sensor.add(reading, most)
        if usual is None or (sensor.is_remote and SUDDEN not in self._events.open):
            return 0
        allowed = max(most - self._limit.margin, 0) * sensor.change.level // sensor.change.sound
        return watch_sudden(self._events, reading, allowed, self.peak, sensor.leeway(), shortfall)

    def _watch_sensor(self, reading: "Reading") -> None:
        self.is_blinded = reading.irradiance is None
        watch_silence(self._events, self.is_blinded)
        if reading.usual_w is not None and self.sensor.change.days:
            self.is_blinded = is_too_low(self._events, reading, self.sensor, self.peak, self._sun)

    # linker: overlay
    def _settle_battery(self, ledger: "Ledger") -> None:
        """After dark, what the battery could not make good goes to the loss that is open."""
        if not self._limit.battery.withheld:
            return
        events, key = self._events, self._events.plant_loss()
        lost, refused = self._limit.battery.settle()
        if key:
            events.open[key]["lost"] += lost
            events.lost += lost
            ledger.add("curtailed_kwh", refused)
        elif self.sensor:
            self.sensor.change.unclaimed += lost
