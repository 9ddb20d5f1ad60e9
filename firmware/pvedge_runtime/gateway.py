"""The loop: poll, score, average, and hand each record to the stages and outputs."""

import sys

from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.plugins import Plugin
from pvedge_runtime.points import combine
from pvedge_runtime.record import INTERVAL, POLL, Field, Means, Record
from pvedge_runtime.recovery import Recovery
from pvedge_runtime.wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board, Settings

_IDLE_STEP_MS = 50  # while a listener or an output needs time between polls


def estimate_field(model: "Any", estimator: str) -> str:
    is_main = estimator == model.MAIN and "stage" not in model.ESTIMATORS[estimator]
    return "estimate" if is_main else estimator


class _BusBoard:
    """The board as devices see it. They feed it before each request, which then serves the outputs too."""

    def __init__(self, board: "Board", serve: "Any") -> None:
        self._board = board
        self.feed = serve

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._board, name)


class Gateway:
    def __init__(self, config: "Settings", model: "Any", board: "Board") -> None:
        """Plugins start outside the overlay, so that an ESP32 need not hold it beside theirs."""
        self._set_up(config, model, board)
        for stage in self.stages:
            stage.start()
            self.fields += getattr(stage.instance, "fields", ())
        for output in self.outputs:
            output.start()

    # linker: overlay
    def _set_up(self, config: "Settings", model: "Any", board: "Board") -> None:
        self.config = config
        self.model = model
        self.board = board
        for note in config.get("notes", ()):
            board.log(note)
        self._means: Means | None = None
        self._scorers = {name: board.open_scorer(model, name) for name in model.ESTIMATORS}
        # A kilobyte an estimator, read only by float scorers and the self-test, which has no outputs.
        if config["outputs"] and sys.implementation.name == "micropython":
            for estimator in model.ESTIMATORS.values():
                estimator["vectors"] = estimator["limits"] = ()
        bus_board: Any = _BusBoard(board, self._serve)
        self.links, self.devices = connect(config["buses"], bus_board)
        self.recovery = Recovery(self)
        self.wiring = Wiring(self)
        self._listeners = [link for link in self.links if hasattr(link, "idle")]
        self._points = {device.name: device.points for device in self.devices}
        self.fields: list[Field] = self._own_fields()
        self.stages: list[Plugin] = [
            Plugin("Stage", name, settings, self) for name, settings in getattr(model, "STAGES", ())
        ]
        self.outputs: list[Plugin] = [
            Plugin("Output", name, settings, self) for name, settings in config["outputs"].items()
        ]

    @property
    def utc_offset_s(self) -> int:
        """The plant's, now."""
        return self.utc_offset_at(self.board.time_ms() // 1000)

    def utc_offset_at(self, time: int) -> int:
        """The plant's at a Unix time, in seconds, with summer time."""
        if "zone" not in self.config:
            return self.config["plant"]["utc_offset_s"]
        from pvedge_runtime.summer_time import offset_at

        return offset_at(self.config["zone"], time)

    def _own_fields(self) -> "list[Field]":
        model = self.model
        fields = [Field(each["name"], each["unit"], each["decimals"]) for each in self.config["channels"]]
        for name in sorted(model.ESTIMATORS, key=lambda name: (name != model.MAIN, name)):
            estimator, field = model.ESTIMATORS[name], estimate_field(model, name)
            unit, decimals = model.UNITS[estimator["target"]], model.DECIMALS[estimator["target"]]
            fields += [Field(field, unit, decimals), Field(field + "_flags")]
            if name == model.MAIN:  # outputs count on `estimate`; with only a forecaster it stays missing
                fields.append(Field("residual" if field == "estimate" else "estimate", unit, decimals))
        return fields

    def run(self, polls: "int | None" = None) -> None:
        """Polls for ever, or `polls` times."""
        try:
            self.open_links()
            while True:
                self.poll()
                if polls is not None:
                    polls -= 1
                    if polls <= 0:
                        return
                self.board.maintain()
                self.recovery.mend()
                self._wait(self.board.time_ms, self._until_next_poll_ms())
        finally:
            self.close()

    # linker: overlay
    def close(self) -> None:
        """Network outputs come last: they may take seconds, and a second Ctrl-C must not cost the log."""
        for plugin in self.stages + sorted(self.outputs, key=lambda each: hasattr(each.instance, "idle")):
            plugin.call("close")
        for link in self.links:
            link.close()

    def poll(self) -> Record:
        """Closes the interval if it is over, then reads every device and publishes the result."""
        now, interval_s = self.board.time_ms() // 1000, self.model.INTERVAL_S
        start = now - (now + self.utc_offset_at(now)) % interval_s
        # A clock that is set back a little does not reopen the interval before.
        if self._means and (start > self._means.start or now < self._means.start - interval_s):
            self.wiring.check(self._means)
            record, self._means = self._means.record(interval_s, self.config["poll_s"]), None
            self.publish(record)
        for device in self.devices:
            device.poll()
        record, uptime = Record(POLL, now), self.board.uptime_ms()
        for channel in self.config["channels"]:
            name, reading = channel["name"], combine(channel["terms"], self._points, uptime)
            record.values[name], record.quality[name], record.age_s[name] = reading
        self._means = self._means or Means(start, record)
        self._means.add(record)
        self.publish(record)
        self.recovery.check(record)
        return record

    def publish(self, record: Record) -> None:
        """Scores a record of channel values, and passes it through the stages to the outputs."""
        values, record.utc_offset_s = record.values, self.utc_offset_at(record.time)
        for name, estimator in self.model.ESTIMATORS.items():
            if "stage" not in estimator:
                self.score(name, [values.get(channel) for channel in estimator["inputs"]], record)
        for stage in self.stages:
            stage.call("revise", record)
        if "estimate" in values:
            measured, estimate = (
                values.get(self.model.ESTIMATORS[self.model.MAIN]["target"]),
                values["estimate"],
            )
            values["residual"] = None if measured is None or estimate is None else measured - estimate
        if record.kind == INTERVAL:
            for stage in self.stages:
                stage.call("process", record)
            for field in self.fields:
                values.setdefault(field.name, None)
            if record.events and any(["state" in device.settings for device in self.devices]):
                from pvedge_runtime.device_state import add_device_states

                add_device_states(self, record.events)
        for output in self.outputs:
            self.board.feed()
            output.start()
            output.call("write", record)

    def score(self, estimator: str, counts: "list[Any]", record: Record) -> None:
        """Puts an estimate and its flags in the record. Both are missing if any input is."""
        field, scorer = estimate_field(self.model, estimator), self._scorers[estimator]
        complete = None not in counts
        record.values[field] = scorer.score(counts) if complete else None
        record.values[field + "_flags"] = scorer.flags if complete else None

    # linker: overlay
    def open_links(self) -> None:
        listen_ms = 0
        for link in self.links:
            try:
                listen_ms = max(listen_ms, link.open())
            except OSError:  # each poll tries again, and reports the cause
                pass
        self._wait(self.board.uptime_ms, listen_ms)

    def _until_next_poll_ms(self) -> int:
        """Polls keep step with the plant's clock, so that every interval holds the same number."""
        poll_ms, interval_ms = 1000 * self.config["poll_s"], 1000 * self.model.INTERVAL_S
        elapsed = (self.board.time_ms() + 1000 * self.utc_offset_s) % interval_ms
        return min(poll_ms - elapsed % poll_ms, interval_ms - elapsed)

    def _wait(self, clock: "Any", duration_ms: int) -> None:
        """Waits by `clock`, and gives listeners and outputs the time. A clock set back ends the wait."""
        has_idlers = any([hasattr(output.instance, "idle") for output in self.outputs])
        step = _IDLE_STEP_MS if has_idlers or self._listeners else 250 * self.config["watchdog_s"]
        due = clock() + duration_ms
        while True:
            self._serve()
            left = due - clock()
            if not 0 < left <= duration_ms:
                return
            self.board.sleep_ms(min(left, step))

    def _serve(self) -> None:
        """Between reads too: a poll of many silent units outlasts a broker's patience."""
        self.board.feed()
        for listener in self._listeners:
            listener.idle()
        for output in self.outputs:
            output.call("idle")
