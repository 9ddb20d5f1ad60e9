"""Finding the line settings and the units that answer on one host or serial port."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from pvedge_gateway.commissioning.line import LONGEST_WAIT_MS, Line, hear_out
from pvedge_gateway.commissioning.recognition import Found, Unit
from pvedge_gateway.commissioning.twins import is_same
from pvedge_gateway.site import Bus
from pvedge_runtime.interfaces import Board
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.phrases import listing

Progress = Callable[[int, int, str], object]

ALL_UNITS = range(1, 248)
_USUAL_UNITS = (1, 2, 3, 247, 85, 100, 126, 200, 240)  # the makers' defaults
_GOODWE_UNITS = (247, 127)  # of its hybrids, and of its string inverters
_HOST_UNITS = (0, 255)  # a Modbus TCP device may answer to these alone
_FEW_UNITS = 16  # so few are each asked as patiently as the usual ones
_BAUDS = (9600, 19200, 38400, 115200, 4800, 2400)
_FRAMES = (("none", 1), ("even", 1), ("none", 2), ("odd", 1))
# Function, address and count. Most devices answer any of them, if only with an exception.
_OPENERS = ((3, 40000, 2), (4, 4999, 1), (4, 0, 2), (3, 0, 1))
_PATIENT_MS = 1000
_BRISK_MS = 250
_UNLIKELY_UNITS = (173, 211)  # no maker's default: what answers there answers to any unit


@dataclass
class Findings:
    bus: Bus
    devices: list[Found] = field(default_factory=list)
    unrecognised: dict[int, list[str]] = field(default_factory=dict)  # by unit, the profiles that may fit
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # whether two units are one device


def search(
    bus: Bus, units: Sequence[int], board: Board, progress: Progress, timeout_ms: int | None = None
) -> Findings:
    """What `bus` states is taken as known. Other framings, bauds and parities are tried."""
    usual = [unit for unit in (_GOODWE_UNITS if bus.framing == "goodwe" else _USUAL_UNITS) if unit in units]
    likely = list(units) if len(units) <= _FEW_UNITS else list(dict.fromkeys([*units[:3], *usual]))
    if not bus.is_stick:  # a stick is the master of its line, and speaks unasked
        progress(0, 1, f"Listening for another master for {bus.listen_s} s")
        hear_out(bus, board)
    ways, failure = _ways(bus), ""
    first = likely + _host_units(bus, units)
    trials = [(way, first, timeout_ms or _PATIENT_MS // 2) for way in ways]
    if bus.host and not timeout_ms:  # a slow dongle, at the units that it most often has
        trials.append((ways[0], likely[:1] + _host_units(bus, units)[:1], LONGEST_WAIT_MS))
    for done, (way, asked, wait_ms) in enumerate(trials):
        progress(done, len(trials), f"Trying {describe(way)}")
        with closing(Line(way, board)) as line:
            if _is_understood(line, asked, wait_ms):
                findings = _Sweep(line, likely, progress, timeout_ms).run(units)
                if findings.devices or findings.unrecognised:
                    return findings
                raise PvedgeError(_nothing_found(bus, units, line.failure))
    for way in ways if bus.host else ways[:1]:  # every unit at every baud would take an hour
        with closing(Line(way, board)) as line:
            findings = _Sweep(line, likely, progress, timeout_ms).run(units)
            failure = line.failure
        if findings.devices or findings.unrecognised:
            return findings
    raise PvedgeError(_nothing_found(bus, units, failure))


def describe(bus: Bus) -> str:
    if bus.url:
        return f"HTTP at {bus.url}"
    if bus.is_stick:
        return f"{'Solarman V5' if bus.framing == 'solarman' else 'GoodWe UDP'} at {bus.host}:{bus.tcp_port}"
    if bus.host:
        return f"{'RTU over TCP' if bus.is_rtu else 'Modbus TCP'} at {bus.host}:{bus.tcp_port}"
    return f"{bus.port} at {bus.baud} baud, 8{bus.parity[0].upper()}{bus.stop_bits}"


def _ways(bus: Bus) -> list[Bus]:
    if bus.host and "framing" in bus.model_fields_set:
        return [bus]
    if bus.host:
        tried: list[dict[str, Any]] = [{"framing": framing} for framing in ("tcp", "rtu")]
    else:
        bauds = [bus.baud] if "baud" in bus.model_fields_set else _BAUDS
        frames = [
            (baud, *frame) for frame in _FRAMES for baud in bauds[: None if frame in _FRAMES[:2] else 2]
        ]
        tried = [{"baud": baud, "parity": parity, "stop_bits": stops} for baud, parity, stops in frames]
    return [bus.model_copy(update=keys) for keys in tried]


def _host_units(bus: Bus, units: Sequence[int]) -> list[int]:
    return list(_HOST_UNITS) if units == ALL_UNITS and not bus.ends_in_serial_line else []


def _is_understood(line: Line, units: list[int], timeout_ms: int) -> bool:
    # Unit 0 comes last, because some loggers pass it on to every inverter.
    for unit in (unit for unit in units if unit or not line.bus.ends_in_serial_line):
        for opener in _OPENERS[: None if unit == units[0] and timeout_ms < LONGEST_WAIT_MS else 1]:
            try:
                line.read(unit, *opener, timeout_ms)
            except ReadError:
                if line.is_wrong_way:
                    return False
            if line.replies:
                return True
    return False


class _Sweep:
    def __init__(self, line: Line, likely: list[int], progress: Progress, timeout_ms: int | None) -> None:
        self._line = line
        self._likely = likely
        self._progress = progress
        self._patient_ms, self._brisk_ms = timeout_ms or _PATIENT_MS, timeout_ms or _BRISK_MS
        self._findings = Findings(line.bus)
        self._aliases: dict[int, list[int]] = {}  # by the unit that is kept
        self._cut_off: list[int] = []  # units at which the connection was lost
        self._silent: dict[int, int] = {}  # by unit, how long it was waited for
        self._units: dict[int, Unit] = {}
        self._any_unit: Found | None = None  # the device that answers whichever unit is asked
        self._tried_elsewhere: set[int] = set()

    def run(self, units: Sequence[int]) -> Findings:
        findings, others = self._findings, [unit for unit in units if unit not in self._likely]
        for done, unit in enumerate(self._likely + others):
            if done == len(self._likely) and self._ignores_the_unit():
                break
            self._progress(done, len(units), f"Unit {unit} ({len(findings.devices)} found)")
            self._visit(unit, patiently=unit in self._likely)
            if self._line.is_wrong_way and not self._line.replies:
                return findings
        if not any(each.has("ac_power") or each.has("pv_power") for each in findings.devices):
            for unit in _host_units(self._line.bus, units):
                self._visit(unit, patiently=True)
        findings.devices.sort(key=lambda each: each.unit)
        for found in findings.devices:
            if self._line.patience_ms(0) > found.settings.timeout_ms:
                found.keys["timeout_ms"] = 1000 * math.ceil(self._line.patience_ms(0) / 1000)
        findings.notes += self._notes(units)
        return findings

    def _notes(self, units: Sequence[int]) -> Iterator[str]:
        if self._any_unit:
            yield f"The device at unit {self._any_unit.unit} answers to every unit, and is counted once."
        for unit, aliases in self._aliases.items():
            if not (self._any_unit and self._any_unit.unit == unit):
                yield f"Unit {unit} also answers as {listing(aliases)}, and is counted once."
        if self._cut_off:
            yield f"The connection was lost at unit {listing(self._cut_off)}. If one is missing, scan again."
        if self._silent:
            yield (
                f"There was no reply from unit {_ranges(self._silent)} within "
                f"{min(self._silent.values()) / 1000:.2g} s. If a device is missing, it may be asleep or "
                "slow: scan in daylight, or with a longer --timeout."
            )
        if unasked := [unit for unit in ALL_UNITS if unit not in units]:
            yield f"Unit {_ranges(unasked)} was not asked for. A device there is missing from the channels."

    def _visit(self, number: int, patiently: bool) -> None:
        if (number == 0 and self._line.bus.ends_in_serial_line) or not self._answers(number, patiently):
            return
        unit = self._units[number] = Unit(self._line, number, self._patient_ms)
        found = unit.recognise()
        if not found:
            if unit.gave_data or unit.refused:
                self._findings.unrecognised[number] = unit.candidates
        elif twin := next((each for each in self._findings.devices if self._is_alias(each, found)), None):
            self._aliases.setdefault(twin.unit, []).append(number)
        else:
            self._findings.devices.append(found)

    def _is_alias(self, known: Found, new: Found) -> bool:
        if known.serial != new.serial:
            return False
        if known.profile == new.profile and self._answers_anywhere(known):
            return True
        is_one, doubt = is_same(known, new, lambda found: self._units[found.unit].read_again(found))
        if doubt:
            self._findings.doubts.append(doubt)
        return is_one

    def _answers_anywhere(self, found: Found) -> bool:
        """Whether the device also answers at units that nobody would give it."""
        if found.unit not in self._tried_elsewhere:
            self._tried_elsewhere.add(found.unit)
            units = (Unit(self._line, each, self._patient_ms) for each in _UNLIKELY_UNITS)
            others = (
                self._opens(each.number, _OPENERS[:1], self._patient_ms) and each.recognise()
                for each in units
            )
            if all(each and (each.profile, each.serial) == (found.profile, found.serial) for each in others):
                self._any_unit = found
        return self._any_unit is found

    def _answers(self, unit: int, patiently: bool) -> bool:
        least_ms = self._patient_ms if patiently else self._brisk_ms
        answers = self._opens(unit, _OPENERS if patiently else _OPENERS[:1], least_ms)
        if answers is None and self._line.failure:
            self._cut_off.append(unit)
        elif answers is None:
            self._silent[unit] = self._line.patience_ms(least_ms)
        return bool(answers)

    def _opens(self, unit: int, openers: Sequence[tuple[int, int, int]], least_ms: int) -> bool | None:
        """Whether the unit is there, or None if nothing says so either way."""
        for opener in openers:
            try:
                self._line.read(unit, *opener, self._line.patience_ms(least_ms))
            except ReadError as error:
                # Some loggers meet an absent unit with exception 4, and some devices an absent register.
                if error.args[0] == "refused" or (error.args[0] == "device_error" and len(openers) > 1):
                    return True
                if error.args[1].startswith("exception"):
                    return False
            else:
                return True
        return None

    def _ignores_the_unit(self) -> bool:
        """Whether one device answers for all units, as many do that have their own host."""
        findings = self._findings
        if len(findings.unrecognised) == len(self._likely) >= len(_USUAL_UNITS):
            findings.unrecognised = dict(list(findings.unrecognised.items())[:1])
            return True
        return self._any_unit is not None


def _ranges(units: Iterable[int]) -> str:
    """Such as "2-15, 17 and 19-20"."""
    runs = [
        [unit for _, unit in run] for _, run in groupby(enumerate(sorted(units)), lambda at: at[1] - at[0])
    ]
    return listing([f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs], most=16)


def _nothing_found(bus: Bus, units: Sequence[int], failure: str) -> str:
    asked = f"unit {units[0]}" if len(units) == 1 else f"units {units[0]} to {units[-1]}"
    if bus.host:
        cause = (
            f"The last error was: {failure}." if failure else "Check that Modbus is enabled on the device."
        )
        if "framing" in bus.model_fields_set:
            return f"Nothing answered by {describe(bus)} as {asked}. {cause}"
        stick = " For a Wi-Fi stick, give --framing solarman or --framing goodwe."
        return f"Nothing answered at {bus.host}:{bus.tcp_port} as {asked}, in either framing. {cause}{stick}"
    return (
        f"Nothing answered on {bus.port} as {asked}. Try A and B swapped, and scan in daylight, when "
        "inverters are awake. For an unusual unit at another baud than 9600, give --units or --baud."
    )
