"""A stage with the monitor's fields and events, which publishes what a test tells it to."""

from pvedge_runtime.record import Field

VERDICTS = ("learning", "cannot_tell", "losing", "fine")  # not in the order of the registers' numbers
REGIMES = ("night", "tracking", "curtailed")


class Stage:
    def __init__(self, settings, gateway):
        self.fields = [Field("expected", "W", gateway.model.DECIMALS["pv_power"]), Field("alarms")]
        self.fields += [Field("regime", labels=REGIMES), Field("verdict", labels=VERDICTS)]
        self.fields += [
            Field(name + "_kwh", "kWh", 3) for name in ("produced", "curtailed", "lost", "gradual")
        ]
        self.fields += [Field("health", "", 3), Field("learnt", "", 2)]
        self.values, self.news, self._open = {}, [], settings

    def open_events(self):
        return self._open

    def process(self, record):
        record.events, self.news = self.news, []
        for event in record.events:
            self._open = [
                each for each in self._open if any(each[key] != event[key] for key in ("kind", "part"))
            ]
            self._open += [event] if event["state"] == "open" else []
        values = dict({"alarms": len(self._open), "regime": "tracking", "verdict": "fine"}, **self.values)
        for field in self.fields:
            value = values.get(field.name)
            if value is not None:
                count = field.labels.index(value) if field.labels else round(value * 10**field.decimals)
                record.values[field.name] = count
