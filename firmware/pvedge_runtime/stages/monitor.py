"""The monitor as a stage of the gateway: its fields, and the file that carries it over a restart."""

import json
import os

from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.monitor import carry_over, coverage
from pvedge_runtime.monitor.core import REGIMES, VERDICTS, Monitor
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.record import Field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 2
_SAVE_EVERY_S = 3600  # while the plant runs; each write erases a sector of an ESP32's flash


def monitor_fields(power_decimals: int) -> "list[Field]":
    return (
        [Field(name, "W", power_decimals) for name in ("expected", "headroom")]
        + [Field("regime", labels=REGIMES), Field("alarms")]
        + [Field(name, "kWh", 3) for name in ENERGIES]
        + [Field("health", "", 3), Field("verdict", labels=VERDICTS), Field("learnt", "", 2)]
        + [Field("potential", "W", power_decimals)]
    )


def start_monitor(settings: "Settings", config: "Settings", interval_s: int) -> Monitor:
    """`settings` are the model's, and the site's word wins over them."""
    settings = dict(settings)
    settings.update(config.get("monitor", {}))
    monitor = Monitor(settings, {each["name"]: each["decimals"] for each in config["channels"]}, interval_s)
    monitor.adopt(json.loads(settings.pop("learnt", "{}")))
    return monitor


class Stage:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        log, channels = gateway.board.log, {each["name"]: each for each in gateway.config["channels"]}
        self.fields = monitor_fields(channels["pv_power"]["decimals"] if "pv_power" in channels else 0)
        self._monitor = monitor = start_monitor(settings, gateway.config, gateway.model.INTERVAL_S)
        self._path = gateway.board.state_directory + "/monitor.state"
        limit = monitor.settings.get("limit") or ("none", 0)
        self._setup = "%s %d %s" % (limit[0], limit[1], " ".join(sorted(channels)))
        for note in coverage.blind_spots(monitor.settings, channels):
            log(note)
        if any([channels.get(name, {}).get("derived") for name in ("load_power", "grid_power")]):
            log(coverage.CALCULATED)
        try:
            carry_over.resume(monitor, self._read(), self._setup)
        except OSError:  # the first start
            pass
        except (ValueError, KeyError, TypeError, MemoryError):
            log("monitor.state is damaged or of a newer version; the monitor starts afresh")
            self._monitor = start_monitor(settings, gateway.config, gateway.model.INTERVAL_S)
        if self._monitor.production.is_remote():
            log(coverage.REMOTE)
        self._saved_at, self._is_due = self._monitor.time, False

    def open_events(self) -> "list[dict[str, Any]]":
        """With what each has cost so far."""
        return self._monitor.events.entries()

    def process(self, record: "Record") -> None:
        monitor = self._monitor
        day = monitor.sun.day
        monitor.process(record)
        self._is_due = self._is_due or record.values["regime"] != 0 or day != monitor.sun.day
        if record.events or (self._is_due and not 0 <= monitor.time - self._saved_at < _SAVE_EVERY_S):
            self.close()

    # linker: overlay
    def close(self) -> None:
        """Saves the state: a line of JSON, then its CRC."""
        monitor = self._monitor
        if monitor.events.news:  # closed at the start, and not yet announced
            return
        self._saved_at = monitor.time  # after a failure too, the next try is an hour away
        state = {"version": VERSION, "setup": self._setup, "learnt": monitor.production.learnt()}
        state["monitor"] = monitor.saved()
        with open(self._path + ".new", "wb") as file:
            file.write(with_crc(json.dumps(state).encode() + b"\n"))
            if hasattr(os, "fsync"):  # littlefs commits on closing
                file.flush()
                os.fsync(file.fileno())
        os.rename(self._path + ".new", self._path)
        self._is_due = False

    def _read(self) -> "Settings":
        with open(self._path, "rb") as file:
            data = file.read()
        state = json.loads(data[:-2]) if with_crc(data[:-2]) == data else {}
        if not 1 <= state.get("version", 0) <= VERSION:
            raise ValueError
        return state
