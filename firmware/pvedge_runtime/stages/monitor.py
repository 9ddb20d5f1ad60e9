"""The monitor as a stage of the gateway: its fields, and the file that carries it over a restart."""

import json
import os

from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.monitor.checks import ENERGIES, REGIMES, Monitor
from pvedge_runtime.record import Field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 1
_MOST_BYTES = 8192  # more than a state can take
_SAVE_EVERY_S = 3600  # while the plant runs; each write erases a sector of an ESP32's flash


def monitor_fields(model: "Any") -> "list[Field]":
    powers = [Field(name, "W", model.DECIMALS["pv_power"]) for name in ("expected", "headroom")]
    return (
        powers
        + [Field("regime", labels=REGIMES), Field("alarms")]
        + [Field(name, "kWh", 3) for name in ENERGIES]
    )


class Stage:
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        model, log = gateway.model, gateway.board.log
        self.fields = monitor_fields(model)
        self._monitor = Monitor(settings, model, gateway.config["plant"])
        self._path = gateway.board.state_directory + "/monitor.state"
        derived = {each["name"]: each.get("derived") for each in gateway.config["channels"]}
        self._setup = "%s %s %d %s" % (
            model.MODEL_HASH,
            self._monitor.limit[0],
            self._monitor.limit[1],
            " ".join(sorted(derived)),
        )
        self._is_changed = self._is_due = False
        if "pv_power" not in derived:
            log("the monitor needs the channel pv_power to find a loss")
        if self._monitor.limit[0] == "zero_export" and not (
            "load_power" in derived or "grid_power" in derived
        ):
            log("the monitor needs the channel load_power or grid_power under an export limit")
        if derived.get("load_power") or derived.get("grid_power"):
            log("one meter is derived from the other two, so their check means nothing")
        try:
            self._restore()
        except OSError:  # the first start
            pass
        except ValueError:
            log("monitor.state is damaged or of a newer version; the monitor starts afresh")
        self._saved_at = self._monitor.memory["time"]

    def process(self, record: "Record") -> None:
        monitor = self._monitor
        if self._is_changed:  # or an event that can no longer be judged would stay open for ever
            self._is_changed = False
            monitor.alarms.begin(record, record.time)
            for kind in sorted(monitor.alarms.events):
                monitor.alarms.close(kind)
            monitor.alarms.gauges, monitor.memory["last"] = {}, {}
        monitor.process(record)
        self._is_due = self._is_due or record.values["regime"] != 0
        if record.events or (
            self._is_due and not 0 <= monitor.memory["time"] - self._saved_at < _SAVE_EVERY_S
        ):
            self.close()

    def close(self) -> None:
        """Saves the state: a line of JSON, then its CRC."""
        monitor = self._monitor
        if self._is_changed:
            return
        self._saved_at = monitor.memory["time"]  # after a failure too, the next try is an hour away
        state = {
            "version": VERSION,
            "state": [self._setup, monitor.memory, monitor.alarms.gauges, monitor.alarms.events],
        }
        with open(self._path + ".new", "wb") as file:
            file.write(with_crc(json.dumps(state).encode() + b"\n"))
            if hasattr(os, "fsync"):  # littlefs commits on closing
                file.flush()
                os.fsync(file.fileno())
        os.rename(self._path + ".new", self._path)
        self._is_due = False

    def _restore(self) -> None:
        with open(self._path, "rb") as file:
            data = file.read(min(os.stat(self._path)[6], _MOST_BYTES))
        state = json.loads(data[:-2]) if with_crc(data[:-2]) == data else {}
        if state.get("version") != VERSION:
            raise ValueError
        monitor = self._monitor
        setup, monitor.memory, monitor.alarms.gauges, monitor.alarms.events = state["state"]
        self._is_changed = setup != self._setup
