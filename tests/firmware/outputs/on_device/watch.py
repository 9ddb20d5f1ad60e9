"""A stage with a monitor's fields, and one more. It reports an outage while the sun shines on no power."""

from pvedge_runtime.record import Field


class Stage:
    def __init__(self, settings, gateway):
        decimals = gateway.model.DECIMALS["pv_power"]
        self.fields = [Field(name, "W", decimals) for name in ("available", "expected", "headroom")]
        self.fields += [Field("regime", labels=("tracking", "night")), Field("alarms")]
        self.fields += [Field("lost_kwh", "kWh", 2), Field("soiling", "%", 1)]
        self._watt, self._sun = 10**decimals, 10 ** gateway.model.DECIMALS["irradiance"]
        self._start, self._evidence = None, settings

    def process(self, record):
        values = record.values
        if values["irradiance"] is None or values["pv_power"] is None:
            return
        available = 45 * self._watt * values["irradiance"] // self._sun
        out = available > 0 and values["pv_power"] == 0
        if out != (self._start is not None):
            event = {"kind": "outage", "state": "open", "start": record.time, "end": None, "lost_wh": 0}
            if not out:
                event.update(state="closed", start=self._start, end=record.time, lost_wh=1250)
            record.events.append(dict(event, evidence=self._evidence))
            self._start = record.time if out else None
        values.update(available=available, expected=min(available, 35_000 * self._watt), alarms=int(out))
        values.update(headroom=available - values["pv_power"], regime=int(not available))
        values.update(lost_kwh=125, soiling=-25)
