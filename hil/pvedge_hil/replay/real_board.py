"""Replay on a real board, in real time: the logger is on a serial adapter, and the records on its console."""

import select
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import serial

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import Bundle, model_names
from pvedge_gateway.site import Bus, Site
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.emulation.sites import channels_and_parts
from pvedge_hil.replay.comparison import Reference
from pvedge_hil.replay.log_check import check_log
from pvedge_hil.replay.readings import owed_poll
from pvedge_hil.replay.replayer import DeviceReplay
from pvedge_hil.replay.run import Replay, main_tolerance, notes_on
from pvedge_hil.replay.transcript import Moment, Record, Transcript
from pvedge_runtime.record import POLL
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model

_CONSOLE_BAUD = 115_200
_SPARE_S = 30  # on top of the longest silence that the site's timing explains


def replay_on_board(
    model: Model,
    log: Log,
    site: Site,
    port: str,
    console: str,
    progress: Callable[[str, int], None] | None = None,
) -> Replay:
    """Serves one row for each poll of a gateway that was flashed with this model and site."""
    bus = _only_bus(site)
    compiled = compile_model(model)
    names = model_names(compiled)
    frame = channels_and_parts(log)
    check_log(names, frame, site)
    bundle = Bundle(Path(), device_config(site, names, "esp32" if bus.uart else "linux", "python"), names)
    recording = Recording(site, frame)
    timing = site.gateway
    patience_s = timing.boot_window_s + bus.listen_s + timing.backoff_max_s + 2 * timing.poll_s + _SPARE_S
    polls: list[Record] = []
    try:
        with ExitStack() as ports:
            parity = bus.parity[0].upper()
            line = serial.Serial(
                port, bus.baud, parity=parity, stopbits=bus.stop_bits, timeout=0, exclusive=True
            )
            ports.enter_context(line)
            screen = ports.enter_context(serial.Serial(console, _CONSOLE_BAUD, timeout=0, exclusive=True))
            wiring = _Wiring(EmulatedLogger(recording), line, screen, compiled.model_hash)
            wiring.wait_for_contact(patience_s)
            for row in range(recording.rows):
                polls.append(wiring.serve_poll(row, patience_s))
                if progress:
                    progress(port, row)
    except OSError as error:
        raise PvedgeError(f"A serial port failed: {error}. Check --device and --console.") from error
    reference = Reference(compiled, bundle, recording, frame, lossless=False)
    comparison = reference.compare([owed_poll(poll, reference.served) for poll in polls], POLL, exact=True)
    device = DeviceReplay("on a serial adapter", comparison, wiring.transcript, polls)
    return Replay({port: device}, {}, main_tolerance(compiled), notes=notes_on(frame, site))


def _only_bus(site: Site) -> Bus:
    bus, *others = site.buses.values()
    lines = site.outputs.json_lines
    if others or bus.host or bus.listen_only or not (lines.enabled and lines.polls):
        raise PvedgeError(
            "To be replayed on, a board must poll one serial bus and print each poll. Flash it with a site "
            "file that has one bus, with no host and no listen_only, and outputs.json_lines.polls = true."
        )
    return bus


class _Wiring:
    def __init__(
        self, logger: EmulatedLogger, line: serial.Serial, screen: serial.Serial, model: str
    ) -> None:
        self.transcript = Transcript()
        self._logger, self._line, self._screen, self._model = logger, line, screen, model
        self._sent = self._heard = b""
        self._seen = 0

    def wait_for_contact(self, patience_s: float) -> None:
        """Serves the first row until the board has left any back-off that it went into before we came."""
        deadline = time.monotonic() + patience_s
        while {"timeout", "bus_busy", "no_link"} & set(self.serve_poll(0, patience_s)["quality"].values()):
            if time.monotonic() > deadline:
                raise PvedgeError("The board gets no answer from us. Check the RS-485 wiring and --site.")

    def serve_poll(self, row: int, patience_s: float) -> Record:
        self._logger.row = row
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            while self._seen < len(self.transcript.records):
                record = self.transcript.records[self._seen]
                self._seen += 1
                if record.get("model", self._model) != self._model:
                    raise PvedgeError(f"The board runs model {record['model']}. Flash it with {self._model}.")
                if record["kind"] == POLL:
                    return record
            self._exchange()
        raise PvedgeError(f"No record came from the board for {patience_s:.0f} s. Check --console.")

    def _exchange(self) -> None:
        """The console goes first: a record ends its row before the next request is answered."""
        ready = select.select([self._screen, self._line], [], [], 1)[0]
        if self._screen in ready:
            self.transcript.hear(self._screen.read(4096), Moment(self._logger.row))
        elif ready:
            self._answer(self._line.read(256))

    def _answer(self, received: bytes) -> None:
        self._heard += received
        if self._sent.startswith(self._heard) and self._sent != self._heard:
            return  # perhaps the start of the adapter's echo
        received, self._heard = self._heard.removeprefix(self._sent), b""
        self._sent = self._logger.answer(received)
        if self._sent:
            time.sleep(3.5 * 11 / self._line.baudrate)  # the silence between frames
            self._line.write(self._sent)
