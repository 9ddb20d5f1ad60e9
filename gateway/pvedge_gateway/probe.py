"""Reading every point of a site once, with the gateway's own Modbus code."""

from dataclasses import dataclass, field
from typing import Any

from pvedge_gateway.device_config import bus_configs
from pvedge_gateway.plausibility import Examiner, Spec, plausible_ranges, sign_problems
from pvedge_gateway.scaling import channel_unit, point_scaling, term_scaling
from pvedge_gateway.site import Site
from pvedge_runtime.interfaces import Board
from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import GOOD, Point, span
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Model

_ANSWERS = ("refused", "device_error", "wrong_device")  # failures of a device that is there
_HEADROOM = 2  # times the largest power that a model has seen


@dataclass
class PointReport:
    quality: str
    unit: str
    function: int | None = None
    address: int | None = None
    raw: list[int] = field(default_factory=list)  # registers, from the first that is read
    value: float | None = None
    problem: str | None = None
    likely_causes: list[str] = field(default_factory=list)


@dataclass
class DeviceReport:
    unit: int
    problem: str | None = None
    points: dict[str, PointReport] = field(default_factory=dict)


@dataclass
class ProbeReport:
    devices: dict[str, DeviceReport]
    channels: dict[str, dict[str, Any]]  # value and unit
    problems: list[str]  # those that bear on a channel


class _RawPoint(Point):
    data: bytes | None = None

    def update(self, data: bytes, start: int, now: int) -> None:
        super().update(data, start, now)
        first, end = span(self.spec)
        self.data = data[2 * (first - start) : 2 * (end - start)]


def probe(site: Site, board: Board, model: Model | None = None) -> ProbeReport:
    """With a model, powers are judged against the plant's size."""
    every_point = {(name, point) for name, device in site.devices.items() for point in device.points}
    links, devices = connect(bus_configs(site, "linux", every_point), board)
    for device in devices:
        device.points = {name: _RawPoint(point.spec) for name, point in device.points.items()}
    try:
        _listen(links, board)
        reports = {device.name: _probe_device(site, device, _largest_power(model)) for device in devices}
    finally:
        for link in links:
            link.close()
    points = {device.name: device.points for device in devices}
    values = {name: _channel_value(site, name, points) for name in site.channels}
    channels = {name: {"value": value, "unit": channel_unit(site, name)} for name, value in values.items()}
    return ProbeReport(reports, channels, _problems(site, reports) or sign_problems(values))


def _largest_power(model: Model | None) -> float | None:
    channels = (
        [each for part in model.estimators.values() for each in (*part.inputs, part.target)] if model else []
    )
    return max(
        (_HEADROOM * abs(end) for each in channels if each.unit == "W" for end in each.range), default=None
    )


def _listen(links: list[Any], board: Board) -> None:
    try:
        listen_ms = max(link.open() for link in links)
    except OSError as error:
        raise PvedgeError(
            f"Cannot use the serial port: {error}. Check `port` in the site file, that no gateway is running "
            "on it, and that you are in the group dialout."
        ) from error
    if listen_ms:
        board.log(f"listening to the bus for {listen_ms // 1000} s")
    deadline = board.uptime_ms() + listen_ms
    while board.uptime_ms() < deadline:
        board.sleep_ms(50)
        for link in links:
            if hasattr(link, "idle"):
                link.idle()


def _probe_device(site: Site, device: Any, largest_w: float | None) -> DeviceReport:
    report = DeviceReport(device.settings["unit"])
    try:
        if hasattr(device, "identify"):  # one that is only overheard cannot be asked
            device.identify()
    except ReadError as error:
        report.problem = error.args[1]
        if error.args[0] not in _ANSWERS:
            return report
    for name in device.points:
        try:
            report.points[name] = _probe_point(site, device, name, largest_w)
        except ReadError as error:  # a late reply could seem to answer the next request
            report.problem = error.args[1]
            break
    return report


def _probe_point(site: Site, device: Any, name: str, largest_w: float | None) -> PointReport:
    point, settings = device.points[name], site.devices[device.name]
    spec, unit = point.spec, settings.points[name].unit
    if "places" in spec:
        return PointReport("unavailable", unit, problem="the device has no SunSpec model with this point")
    refusals: list[tuple[str, str]] = []

    def read(wanted: Spec) -> bytes | None:
        first, end = span(wanted)
        try:
            return device.read(wanted["function"], first, end - first) if hasattr(device, "read") else None
        except ReadError as error:
            if error.args[0] not in _ANSWERS:
                raise
            refusals.append(error.args)
            return None

    if (data := read(spec)) is not None:
        point.update(data, span(spec)[0], 0)
    is_identity = settings.identity and settings.check_identity and settings.identity.point == name
    ranges = (
        settings.identity.ranges if settings.identity and is_identity else plausible_ranges(unit, largest_w)
    )
    examiner = Examiner(spec, point_scaling(settings, name), unit, ranges, read)
    report = PointReport(point.quality, unit, spec["function"], spec["address"])
    if point.data is None:
        report.quality, report.problem = refusals[0] if refusals else ("stale", "the master has not read it")
    else:
        report.raw = [int.from_bytes(point.data[at : at + 2]) for at in range(0, len(point.data), 2)]
        report.value = examiner.value(spec, point.data)
        report.problem = _judge(examiner, report.value, point.data)
    if report.problem and report.quality in (GOOD, "refused"):
        try:
            report.likely_causes = examiner.likely_causes(point.data)
        except ReadError as error:
            raise ReadError(
                error.args[0], f"{name}: {report.problem}; then, beside it, {error.args[1]}"
            ) from error
    stated = {"ct_ratio": settings.ct_ratio, "pt_ratio": settings.pt_ratio}.get(name)
    if stated and report.value is not None and report.value != stated:
        report.problem = f"the site file says {stated}; check the transformer's label"
    return report


def _judge(examiner: Examiner, value: float | None, data: bytes) -> str | None:
    if value is None:
        return "the device has no value for it now"
    return "implausible" if examiner.looks_swapped(data) or not examiner.is_plausible(value) else None


def _channel_value(site: Site, channel: str, points: dict[str, dict[str, Point]]) -> float | None:
    total = 0.0
    for term in site.terms(channel):
        point, (gain, offset) = points[term.device][term.point], term_scaling(site, channel, term)
        if point.quality != GOOD:
            return None
        total += float(gain * point.value[0] / point.value[1] + offset)
    return total


def _problems(site: Site, reports: dict[str, DeviceReport]) -> list[str]:
    problems = []
    for term in (term for channel in site.channels for term in site.terms(channel)):
        device = reports[term.device]
        if device.problem:
            problems.append(f"{term.device} (unit {device.unit}): {device.problem}.")
        point = device.points.get(term.point)
        if point and point.problem:
            causes = f" Likely causes: {'; '.join(point.likely_causes)}." if point.likely_causes else ""
            problems.append(f"{term.device}.{term.point}: {point.problem}.{causes}")
    return list(dict.fromkeys(problems))
