"""Finding the line settings and the units that answer on one host or serial port."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from pvedge_gateway.commissioning.line import Line, hear_out
from pvedge_gateway.commissioning.recognition import Found, Unit
from pvedge_gateway.site import Bus
from pvedge_runtime.interfaces import Board
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.phrases import listing

Progress = Callable[[int, int, str], object]

ALL_UNITS = range(1, 248)
_USUAL_UNITS = (1, 2, 3, 247, 100, 126, 200, 240)  # the makers' defaults
_HOST_UNITS = (0, 255)  # a Modbus TCP device may answer to these alone
_FEW_UNITS = 16  # so few are each asked as patiently as the usual ones
_BAUDS = (9600, 19200, 38400, 115200, 4800, 2400)
_FRAMES = (("none", 1), ("even", 1), ("none", 2), ("odd", 1))
# Function, address and count. Most devices answer any of them, if only with an exception.
_OPENERS = ((3, 40000, 2), (4, 4999, 1), (4, 0, 2), (3, 0, 1))
_PATIENT_MS = 1000
_BRISK_MS = 250
_ALIKE = 0.25  # two readings of one power, seconds apart, differ by less than this share


@dataclass
class Findings:
    bus: Bus
    devices: list[Found] = field(default_factory=list)
    unrecognised: dict[int, list[str]] = field(default_factory=dict)  # by unit, the profiles that may fit
    notes: list[str] = field(default_factory=list)


def search(
    bus: Bus, units: Sequence[int], board: Board, progress: Progress, timeout_ms: int | None = None
) -> Findings:
    """What `bus` states is taken as known. Other framings, bauds and parities are tried."""
    usual = [unit for unit in _USUAL_UNITS if unit in units]
    likely = list(units) if len(units) <= _FEW_UNITS else list(dict.fromkeys([*units[:3], *usual]))
    progress(0, 1, f"Listening for another master for {bus.listen_s} s")
    hear_out(bus, board)
    ways = _ways(bus)
    for done, way in enumerate(ways if len(ways) > 1 else ()):
        progress(done, len(ways), f"Trying {describe(way)}")
        with closing(Line(way, board)) as line:
            if _is_understood(line, likely + _host_units(way, units), timeout_ms or _PATIENT_MS // 2):
                ways = [way]
                break
    failure = ""
    for way in ways if bus.host else ways[:1]:  # every unit at every baud would take an hour
        with closing(Line(way, board)) as line:
            findings = _Sweep(line, likely, progress, timeout_ms).run(units)
            failure = line.failure
        if findings.devices or findings.unrecognised:
            return findings
    raise PvedgeError(_nothing_found(bus, units, failure))


def describe(bus: Bus) -> str:
    if bus.host:
        return f"{'RTU over TCP' if bus.is_rtu else 'Modbus TCP'} at {bus.host}:{bus.tcp_port}"
    return f"{bus.port} at {bus.baud} baud, 8{bus.parity[0].upper()}{bus.stop_bits}"


def _ways(bus: Bus) -> list[Bus]:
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
    return list(_HOST_UNITS) if units == ALL_UNITS and not bus.is_rtu else []


def _is_understood(line: Line, units: list[int], timeout_ms: int) -> bool:
    # Unit 0 comes last, because some loggers pass it on to every inverter.
    for unit in (unit for unit in units if unit or not line.bus.is_rtu):
        for opener in _OPENERS[: None if unit == units[0] else 1]:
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
        for unit, aliases in self._aliases.items():
            findings.notes.append(f"Unit {unit} also answers as {listing(aliases)}, and is counted once.")
        if self._cut_off:
            findings.notes.append(
                f"The connection was lost at unit {listing(self._cut_off)}. If one is missing, scan again."
            )
        return findings

    def _visit(self, number: int, patiently: bool) -> None:
        if (number == 0 and self._line.bus.is_rtu) or not self._answers(number, patiently):
            return
        unit = Unit(self._line, number, self._patient_ms)
        found = unit.recognise()
        if not found:
            if unit.gave_data or unit.refused:
                self._findings.unrecognised[number] = unit.candidates
        elif twin := next((each for each in self._findings.devices if _is_same(each, found)), None):
            self._aliases.setdefault(twin.unit, []).append(number)
        else:
            self._findings.devices.append(found)

    def _answers(self, unit: int, patiently: bool) -> bool:
        for opener in _OPENERS if patiently else _OPENERS[:1]:
            try:
                self._line.read(unit, *opener, self._patient_ms if patiently else self._brisk_ms)
            except ReadError as error:
                # Some loggers meet an absent unit with exception 4, and some devices an absent register.
                if error.args[0] == "refused" or (error.args[0] == "device_error" and patiently):
                    return True
                if error.args[1].startswith("exception"):
                    return False
            else:
                return True
        if self._line.failure:
            self._cut_off.append(unit)
        return False

    def _ignores_the_unit(self) -> bool:
        """Whether one device answered for all the makers' defaults, as many do that have their own host."""
        findings = self._findings
        if len(self._likely) < len(_USUAL_UNITS):
            return False
        if len(findings.unrecognised) == len(self._likely):
            findings.unrecognised = dict(list(findings.unrecognised.items())[:1])
            return True
        answers = len(findings.devices) + sum(map(len, self._aliases.values()))
        if answers < len(self._likely) or len({(each.profile, each.serial) for each in findings.devices}) > 1:
            return False
        del findings.devices[1:]
        self._aliases.clear()
        findings.notes.append("The device answers to every unit, and is counted once.")
        return True


def _is_same(first: Found, second: Found) -> bool:
    """Two devices can share a placeholder for a serial number, and a meter its inverter's."""
    if not first.serial or first.serial != second.serial:
        return False
    shared = [
        name
        for name in ("ac_power", "pv_power", "power", "meter_power")
        if first.has(name) and second.has(name)
    ]
    one, other = (first.value(shared[0]) or 0, second.value(shared[0]) or 0) if shared else (0, 1)
    return abs(one - other) <= _ALIKE * max(abs(one), abs(other))


def _nothing_found(bus: Bus, units: Sequence[int], failure: str) -> str:
    asked = f"unit {units[0]}" if len(units) == 1 else f"units {units[0]} to {units[-1]}"
    if bus.host:
        cause = (
            f"The last error was: {failure}." if failure else "Check that Modbus is enabled on the device."
        )
        return f"Nothing answered at {bus.host}:{bus.tcp_port} as {asked}, in either framing. {cause}"
    return (
        f"Nothing answered on {bus.port} as {asked}. Try A and B swapped, and scan in daylight, when "
        "inverters are awake. For an unusual unit at another baud than 9600, give --units or --baud."
    )
