"""The monitor as a stage of the gateway: its fields, and the file that carries it over a restart."""

import errno
import json

from pvedge_runtime.files import replace_file
from pvedge_runtime.modbus.frames import crc_of
from pvedge_runtime.monitor import carry_over, coverage
from pvedge_runtime.monitor.core import REGIMES, VERDICTS, Monitor
from pvedge_runtime.monitor.ledger import ENERGIES
from pvedge_runtime.record import Field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 2  # It rises only when an earlier release would misread the file. Added keys are ignored there.
_SPARE = ".2"  # A daily copy, which a release with a newer format leaves alone.
_SAVE_EVERY_S = 3600  # Each write erases a sector of an ESP32's flash.
_RETRY_READING_FOR_S = 3600
_CRC_BYTES = 2


def monitor_fields(power_decimals: int) -> "list[Field]":
    return (
        [Field(name, "W", power_decimals) for name in ("expected", "headroom")]
        + [Field("regime", labels=REGIMES), Field("alarms")]
        + [Field(name, "kWh", 3) for name in ENERGIES]
        + [Field("health", "", 3), Field("verdict", labels=VERDICTS), Field("learnt", "", 2)]
        + [Field("potential", "W", power_decimals)]
    )


# linker: overlay
def start_monitor(settings: "Settings", config: "Settings", interval_s: int) -> Monitor:
    """`settings` are the model's, and the site's word wins over them."""
    settings = dict(settings)
    settings.update(config.get("monitor", {}))
    monitor = Monitor(settings, {each["name"]: each["decimals"] for each in config["channels"]}, interval_s)
    if "learnt_file" in settings:  # An ESP32 gets it so, to spare its heap.
        with open(settings["learnt_file"]) as file:
            monitor.adopt(json.load(file))
    else:
        monitor.adopt(json.loads(settings.pop("learnt", "{}")))
    return monitor


class Stage:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        log, channels = gateway.board.log, {each["name"]: each for each in gateway.config["channels"]}
        self.fields = monitor_fields(channels["pv_power"]["decimals"] if "pv_power" in channels else 0)
        self._settings, self._gateway = settings, gateway
        self._path = gateway.board.state_directory + "/monitor.state"
        self._monitor: Monitor
        self._failed_reads, self._saved_at, self._is_due = 0, 0, False
        self._start()
        for note in coverage.blind_spots(self._monitor.settings, channels):
            log(note)
        if any([channels.get(name, {}).get("derived") for name in ("load_power", "grid_power")]):
            log(coverage.CALCULATED)
        if self._monitor.production.is_remote():
            log(coverage.REMOTE)

    def open_events(self) -> "list[dict[str, Any]]":
        """With what each has cost so far."""
        return self._monitor.events.entries()

    def process(self, record: "Record") -> None:
        if self._failed_reads:
            self._start()
        if self._failed_reads:
            record.values["verdict"] = VERDICTS.index("cannot_tell")
            return
        monitor = self._monitor
        day = monitor.sun.day
        monitor.process(record)
        is_new_day = day != monitor.sun.day
        self._is_due = self._is_due or record.values["regime"] != 0 or is_new_day
        if record.events or (self._is_due and not 0 <= monitor.time - self._saved_at < _SAVE_EVERY_S):
            self._save("")
        if is_new_day and day:
            self._save(_SPARE)

    def close(self) -> None:
        self._save("")
        self._save(_SPARE)

    # linker: overlay
    def _start(self) -> None:
        """Resumes from the state, or else from its spare. After a read error it must be called again."""
        gateway, log = self._gateway, self._gateway.board.log
        failed_reads, self._failed_reads, self._is_due = self._failed_reads, 0, False
        for suffix in ("", _SPARE, None):
            monitor = self._monitor = start_monitor(self._settings, gateway.config, gateway.model.INTERVAL_S)
            self._site = carry_over.setup_of(monitor, gateway.config)
            try:
                if suffix is not None:
                    carry_over.resume(monitor, _read(self._path + suffix), self._site)
                break
            except (OSError, MemoryError) as error:
                if error.args[:1] == (errno.ENOENT,):
                    if not suffix:  # This is the first start, or the owner wants one.
                        break
                elif failed_reads * gateway.model.INTERVAL_S < _RETRY_READING_FOR_S:
                    self._failed_reads = failed_reads + 1
                    if not failed_reads:
                        log("monitor.state cannot be read (%r); the monitor waits and tries again" % error)
                    break
                else:
                    log("monitor.state%s still cannot be read, and is given up" % suffix)
            except (ValueError, KeyError, TypeError):
                log("monitor.state%s is damaged or of a newer version, and is given up" % suffix)
        self._saved_at = self._monitor.time

    # linker: overlay
    def _save(self, suffix: str) -> None:
        monitor = self._monitor
        if (
            self._failed_reads or monitor.events.news
        ):  # Events that closed at the start must be announced first.
            return
        self._saved_at = monitor.time  # After a failure too, the next try is an hour away.
        state = {"version": VERSION, "learnt": monitor.production.learnt(), "monitor": monitor.saved()}
        state.update(self._site)
        replace_file(self._path + suffix, _checked_line(state))
        self._is_due = False


def _checked_line(state: "Settings") -> "Iterator[bytes]":
    """A line of JSON, and then its CRC. It comes in pieces, since an ESP32's heap has no gap so large."""
    crc = crc_of(b"")
    for text in _json_pieces(state):
        piece = text.encode()
        crc = crc_of(piece, crc)
        yield piece
    yield b"\n" + crc_of(b"\n", crc).to_bytes(_CRC_BYTES, "little")


def _json_pieces(value: "Any") -> "Iterator[str]":
    if not (value and isinstance(value, dict)):
        yield json.dumps(value)
        return
    before = "{"
    for key in value:
        yield "%s%s: " % (before, json.dumps(str(key)))
        yield from _json_pieces(value[key])
        before = ", "
    yield "}"


# linker: overlay
def _read(path: str) -> "Settings":
    with open(path, "rb") as file:
        size = file.seek(0, 2)
        file.seek(0)
        line = file.read(max(size - _CRC_BYTES, 0))  # Given a length, MicroPython makes no copy.
        state = {} if crc_of(file.read(), crc_of(line)) else json.loads(line)
    if not 1 <= state.get("version", 0) <= VERSION:
        raise ValueError
    return state
