"""The replayer: a model, a log and a site, ready to be replayed on one device after another."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.scoring.scorers import SCORERS
from pvedge_gateway.bundle.device_config import channel_decimals, required_channels
from pvedge_gateway.bundle.folder import Bundle, model_names
from pvedge_gateway.bundle.scaling import CHANNEL_UNITS
from pvedge_gateway.monitoring.findings import Event
from pvedge_gateway.site import Plant, Site, site_from
from pvedge_hil.emulation.faults import Trouble
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.emulation.sites import Document, generic_site, on_one_bus
from pvedge_hil.replay.comparison import Comparison, Reference
from pvedge_hil.replay.csv_check import check_csv_log
from pvedge_hil.replay.devices import ReplayDevice
from pvedge_hil.replay.energy_check import check_energies
from pvedge_hil.replay.log_check import check_log
from pvedge_hil.replay.monitor_check import check_monitor
from pvedge_hil.replay.readings import Difference, Owed, owed_records
from pvedge_hil.replay.schedule import Schedule
from pvedge_hil.replay.session import Session
from pvedge_hil.replay.transcript import Record, Transcript
from pvedge_runtime.record import INTERVAL

POLLS_PER_ROW = 3  # the fewest whose mean is neither their median nor the middle of their range
_READS_A_SECOND = 8  # on the emulated line, with room to spare
_READ_FUNCTIONS = (3, 4)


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
        found = self.comparison
        return found.scored > 0 and not (found.unserved or found.lost_rows or found.mismatches)


def _site_for(model: SimpleNamespace, frame: pd.DataFrame) -> Site:
    targets = [estimator["target"] for estimator in model.ESTIMATORS.values()]
    names = dict.fromkeys([*required_channels(model), *targets, *CHANNEL_UNITS])
    units = {name: CHANNEL_UNITS.get(name) or model.UNITS[name] for name in names if name in frame}
    channels = {name: (unit, channel_decimals(name, unit, model)) for name, unit in units.items()}
    return generic_site(channels, frame)


class Replayer:
    """Works in `directory`. `frame` holds a log's channels, and its parts as `pv_power.NAME`.

    `plant` replaces the [plant] table of the site, built-in or not.
    """

    def __init__(
        self,
        compiled: Compiled,
        frame: pd.DataFrame,
        directory: Path,
        site: Site | None = None,
        plant: Plant | None = None,
        polls_per_row: int = POLLS_PER_ROW,
    ) -> None:
        self._model = model = model_names(compiled)
        check_log(model, frame, site)
        self._compiled, self._frame, self._directory = compiled, frame, directory
        self._lossless = site is None
        self.port = directory / "tty"
        self.site = site_from(self._on_bench(site or _site_for(model, frame), plant, polls_per_row))
        self.schedule = Schedule(frame.index, self.site.plant, model.INTERVAL_S, self.site.gateway.poll_s)
        self._recording = Recording(self.site, frame, self.schedule.polls_per_row)

    @property
    def starts(self) -> list[int]:
        return self.schedule.starts

    def _on_bench(self, site: Site, plant: Plant | None, polls_per_row: int) -> Document:
        interval_s = self._model.INTERVAL_S
        points = {(term.device, term.point) for name in site.channels for term in site.terms(name)}
        poll_s = min(max(-(-interval_s // polls_per_row), 1 + len(points) // _READS_A_SECOND), interval_s)
        settling_s = min(5, poll_s // 4)  # booting and listening must leave time for the first poll
        pins = {"uart": 2, "tx_pin": 17, "rx_pin": 16, "direction_pin": 4}
        document = on_one_bus(site, {"port": str(self.port), "listen_s": settling_s, **pins})
        timing = {"poll_s": min(poll_s, 86_400), "boot_window_s": settling_s, "watchdog_s": 3600}
        # The gateway's clock is the replay's, whether or not this machine's is synchronised.
        document["gateway"] = {**document.get("gateway", {}), **timing, "trust_clock": True}
        document["plant"] = (plant or site.plant).model_dump()
        return document

    def build(self, name: str, device: ReplayDevice) -> Bundle:
        return device.build(self._directory / name, self._compiled, self.site)

    def run(
        self,
        device: ReplayDevice,
        bundle: Bundle,
        faults: Sequence[Trouble] = (),
        on_row: Callable[[int], None] | None = None,
    ) -> DeviceReplay:
        port = PtyPort(self.port)
        try:
            logger = EmulatedLogger(self._recording)
            session = Session(logger, port, self.schedule, faults, device.platform == "linux")
            transcript = session.run(device.command(bundle, self.port), on_row)
        finally:
            port.unplug()
        exact = SCORERS[device.scorer].is_integer
        return self.judge(device.description, bundle, transcript, exact, device.log_folder(bundle))

    def judge(
        self,
        description: str,
        bundle: Bundle,
        transcript: Transcript,
        exact: bool,
        log_folder: Path | None = None,
    ) -> DeviceReplay:
        reference = Reference(self._compiled, bundle, self._recording, self._frame, self._lossless)
        owed = list(owed_records(transcript.records, reference.served, self.schedule))
        intervals = [each for each in owed if each.record["kind"] == INTERVAL]
        # After a restart a gateway's monitor has only what it had saved, and the offline one has it all.
        monitor = check_monitor(bundle, transcript.first_run, lambda time: self._frame.index[self._row(time)])
        others = [
            *(
                (self._row(time), (what, got, due, "the offline monitor"))
                for time, what, got, due in monitor.differences
            ),
            *self._check_energies(transcript, intervals),
            *self._check_requests(transcript),
            *(check_csv_log(log_folder, intervals, transcript.is_interrupted) if log_folder else ()),
        ]
        comparison = reference.compare(owed, INTERVAL, exact, others)
        records = [each.record for each in intervals]
        return DeviceReplay(description, comparison, transcript, records, monitor.events)

    def _check_energies(
        self, transcript: Transcript, intervals: Sequence[Owed]
    ) -> Iterator[tuple[int, Difference]]:
        model = self._model
        if model.ESTIMATORS and not self._compiled.model.monitor:
            return
        rows = {id(each.record): each.row for each in intervals}
        rated_w = self._compiled.model.rated_power if model.ESTIMATORS else None
        for record, difference in check_energies(transcript.records, model.INTERVAL_S, rated_w):
            yield rows[id(record)], difference

    def _check_requests(self, transcript: Transcript) -> Iterator[tuple[int, Difference]]:
        for now_ms, request in transcript.requests:
            if request[1] not in _READ_FUNCTIONS:
                difference = ("a request's function", request[1], "3 or 4", "reading alone")
                yield self.schedule.row_at(now_ms), difference

    def _row(self, time: int) -> int:
        """The last that began by then, from 0."""
        return max(bisect.bisect_right(self.starts, time) - 1, 0)
