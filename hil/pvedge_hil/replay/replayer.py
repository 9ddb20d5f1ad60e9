"""The replayer: a model, a log and a site, ready to be replayed on one device after another."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.scoring.scorers import SCORERS
from pvedge_gateway.bundle import Bundle, model_names
from pvedge_gateway.device_config import channel_decimals, required_channels
from pvedge_gateway.monitoring.offline import Event
from pvedge_gateway.scaling import CHANNEL_UNITS
from pvedge_gateway.site import Plant, Site, site_from
from pvedge_hil.emulation.faults import Fault
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.emulation.sites import generic_site, on_one_bus
from pvedge_hil.replay.comparison import Comparison, Mismatch, Record, Reference
from pvedge_hil.replay.devices import ReplayDevice
from pvedge_hil.replay.monitor_check import check_monitor
from pvedge_hil.replay.session import Session, Transcript
from pvedge_runtime.record import INTERVAL
from pvedge_trainer.errors import PvedgeError


@dataclass(frozen=True)
class DeviceReplay:
    description: str
    comparison: Comparison
    transcript: Transcript
    records: list[Record]  # what the gateway published for each row that it reported
    events: Sequence[Event] = ()  # of its monitor

    @property
    def estimates(self) -> Any:
        return self.comparison.estimates

    @property
    def passed(self) -> bool:
        return not (self.comparison.lost_rows or self.comparison.mismatches)


def check_log(model: SimpleNamespace, frame: pd.DataFrame, site: Site | None) -> None:
    """A replay in which nothing can be scored would pass without showing anything."""
    needed = [name for name in required_channels(model) if name in frame or not _follows(site, name)]
    for name in needed:
        if name not in frame:
            raise PvedgeError(
                f"The model needs {name}, which the log does not have. "
                f"Name the column with --map {name}=COLUMN, or train a model without it."
            )
    if frame[needed].dropna().empty:
        raise PvedgeError(
            f"No row of the log has all of {', '.join(needed)}. Look at it with `pvedge check`."
        )


def _follows(site: Site | None, channel: str) -> bool:
    return site is not None and channel in site.channels and site.is_derived(channel)


def _site_for(model: SimpleNamespace, frame: pd.DataFrame) -> Site:
    targets = [estimator["target"] for estimator in model.ESTIMATORS.values()]
    names = dict.fromkeys([*required_channels(model), *targets, *CHANNEL_UNITS])
    units = {name: CHANNEL_UNITS.get(name) or model.UNITS[name] for name in names if name in frame}
    return generic_site({name: (unit, channel_decimals(name, unit, model)) for name, unit in units.items()})


def interval_starts(index: pd.DatetimeIndex, interval_s: int, utc_offset_s: int) -> list[int]:
    """An interval for each row, in Unix seconds: the one that it lies in, or else the next free one."""
    starts: list[int] = []
    for local in index.as_unit("s").asi8.tolist():
        start = local - local % interval_s - utc_offset_s
        starts.append(max(start, starts[-1] + interval_s) if starts else start)
    return starts


class Replayer:
    """Works in `directory`. `plant` replaces the [plant] table of the site, built-in or not."""

    def __init__(
        self,
        compiled: Compiled,
        frame: pd.DataFrame,
        directory: Path,
        site: Site | None = None,
        plant: Plant | None = None,
        polls_per_row: int = 1,
    ) -> None:
        model = model_names(compiled)
        check_log(model, frame, site)
        self._compiled, self._frame, self._directory = compiled, frame, directory
        self._lossless = site is None
        self._interval_s = model.INTERVAL_S
        self.port = directory / "tty"
        self.site = self._on_bench(site or _site_for(model, frame), plant, polls_per_row)
        self.starts = interval_starts(frame.index, self._interval_s, self.site.plant.utc_offset_s)
        self._recording = Recording(self.site, frame)
        self._reference: Reference | None = None

    def _on_bench(self, site: Site, plant: Plant | None, polls_per_row: int) -> Site:
        poll_s = -(-self._interval_s // polls_per_row)
        settling_s = min(5, poll_s // 4)  # booting and listening must leave time for the first row
        pins = {"uart": 2, "tx_pin": 17, "rx_pin": 16, "direction_pin": 4}
        document = on_one_bus(site, {"port": str(self.port), "listen_s": settling_s, **pins})
        timing = {"poll_s": min(poll_s, 86_400), "boot_window_s": settling_s, "watchdog_s": 3600}
        document["gateway"] = {**document.get("gateway", {}), **timing}
        document["plant"] = (plant or site.plant).model_dump()
        return site_from(document)

    def build(self, name: str, device: ReplayDevice) -> Bundle:
        return device.build(self._directory / name, self._compiled, self.site)

    def run(
        self,
        device: ReplayDevice,
        bundle: Bundle,
        faults: Sequence[Fault] = (),
        on_row: Callable[[int], None] | None = None,
    ) -> DeviceReplay:
        port = PtyPort(self.port)
        try:
            logger = EmulatedLogger(self._recording)
            session = Session(logger, port, self.starts, self._interval_s, faults, device.platform == "linux")
            transcript = session.run(device.command(bundle, self.port), on_row)
        finally:
            port.unplug()
        return self.judge(device.description, bundle, transcript, SCORERS[device.scorer].is_integer)

    def judge(self, description: str, bundle: Bundle, transcript: Transcript, exact: bool) -> DeviceReplay:
        by_row = defaultdict(list)
        for record in transcript.records:
            row = bisect.bisect_right(self.starts, record["time"]) - 1 if "time" in record else -1
            if row >= 0 and record["time"] < self.starts[row] + self._interval_s:
                by_row[row].append(record)
        if self._reference is None:
            self._reference = Reference(self._compiled, bundle, self._recording, self._frame, self._lossless)
        intervals = [
            record for records in by_row.values() for record in records if record["kind"] == INTERVAL
        ]
        comparison = self._reference.compare(by_row, INTERVAL, exact)
        monitor = check_monitor(
            bundle, transcript.records, lambda time: self._frame.index[self._row(time) - 1]
        )
        wrong_rows = {mismatch.row for mismatch in comparison.mismatches}
        for time, what, got, expected in monitor.differences:
            row = self._row(time)
            if row not in wrong_rows:
                wrong_rows.add(row)
                mismatch = Mismatch(
                    row, self._frame.index[row - 1].isoformat(), what, got, expected, "the offline monitor"
                )
                bisect.insort(comparison.mismatches, mismatch)
        return DeviceReplay(description, comparison, transcript, intervals, monitor.events)

    def _row(self, time: int) -> int:
        """The last that began by then, counted from 1."""
        return max(bisect.bisect_right(self.starts, time), 1)
