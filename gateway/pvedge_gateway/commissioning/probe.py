"""Reading every point of a site once, with the gateway's own Modbus code."""

import ssl
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from pvedge_gateway.bundle.bus_config import bus_configs
from pvedge_gateway.bundle.scaling import Scaling, channel_unit, point_scaling, term_scaling
from pvedge_gateway.commissioning.equipment import choices
from pvedge_gateway.commissioning.line import any_answers, serial_port_error
from pvedge_gateway.commissioning.model_fit import model_misfits
from pvedge_gateway.commissioning.plausibility import Examiner, Spec, plausible_ranges, sign_problems
from pvedge_gateway.site import Site
from pvedge_gateway.site.quantities import base_unit
from pvedge_runtime.interfaces import Board
from pvedge_runtime.linux_sources.device import JsonDevice
from pvedge_runtime.linux_sources.mqtt_link import LoginRefusedError, Session
from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.modbus.stand_ins import fill_in
from pvedge_runtime.modbus.sunspec import BASES
from pvedge_runtime.points import GOOD, Point, span
from pvedge_trainer.channels import TARGET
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
    asleep: bool = False  # it has no value, and the device's state says that this means 0
    instances: list[str] = field(default_factory=list)  # where several SunSpec models have it
    path: str | None = None  # its request or topic, if it has no address


@dataclass
class DeviceReport:
    unit: int | None  # a web server or a broker has none
    problem: str | None = None
    points: dict[str, PointReport] = field(default_factory=dict)


@dataclass
class ProbeReport:
    devices: dict[str, DeviceReport]
    channels: dict[str, dict[str, Any]]  # value and unit
    problems: list[str]  # those that bear on a channel
    warnings: list[str] = field(default_factory=list)
    broker: str | None = None  # that of outputs.mqtt, if it accepted the login


class _RawPoint(Point):
    data: bytes | None = None

    def update(self, data: bytes, start: int, now: int) -> None:
        super().update(data, start, now)
        first, end = span(self.spec)
        self.data = data[2 * (first - start) : 2 * (end - start)]


def probe(site: Site, board: Board, model: Model | None = None) -> ProbeReport:
    """With a model, powers are judged against the plant's size."""
    shown = {(term.device, term.point) for channel in site.channels for term in site.terms(channel)}
    shown |= {(name, point) for name, each in site.devices.items() if each.is_modbus for point in each.points}
    buses = bus_configs(site, "linux", shown)
    links, devices = connect(buses, board)
    for device in devices:
        device.points = {name: _RawPoint(point.spec) for name, point in device.points.items()}
    try:
        _listen(links, buses, board)
        reports = {device.name: _probe_device(site, device, _largest_power(model)) for device in devices}
    finally:
        for link in links:
            link.close()
    points = {device.name: device.points for device in devices}
    values = {name: _channel_value(site, name, points) for name in site.channels}
    channels = {name: {"value": value, "unit": channel_unit(site, name)} for name, value in values.items()}
    problems = _framing_problems(site, reports, board) or _problems(site, reports)
    problems = problems or _hybrid_problems(site, reports) or sign_problems(values)
    warnings = model_misfits(model, values, _rated_power(site, reports)) if model else []
    report = ProbeReport(reports, channels, problems, warnings)
    _try_broker(site, report)
    return report


def _try_broker(site: Site, report: ProbeReport) -> None:
    """Logs in and publishes nothing. A broker that is away is no fault: only the gateway may reach it."""
    mqtt = site.outputs.mqtt
    if not (mqtt and mqtt.enabled):
        return
    login = mqtt.model_dump(include={"tls", "ca_certificate", "username"}, exclude_none=True)
    login |= {"password": mqtt.password.get_secret_value()} if mqtt.password is not None else {}
    try:
        Session(mqtt.host, mqtt.port, login).close()
    except OSError as error:
        text = f"outputs.mqtt: broker {mqtt.host}:{mqtt.port}: {str(error).rstrip('.')}."
        is_refusal = isinstance(error, LoginRefusedError | ssl.SSLError)
        (report.problems if is_refusal else report.warnings).append(text)
    else:
        report.broker = f"{mqtt.host}:{mqtt.port}"


def _rated_power(site: Site, reports: dict[str, DeviceReport]) -> float | None:
    """In W, if every device behind pv_power states its own."""
    names = {term.device for term in site.terms(TARGET)} if TARGET in site.channels else ()
    points = [reports[name].points.get("rated_power") for name in names]
    powers = [point.value * base_unit(point.unit)[1] for point in points if point and point.value]
    return sum(powers) if len(powers) == len(points) else None


def _largest_power(model: Model | None) -> float | None:
    channels = (
        [each for part in model.estimators.values() for each in (*part.inputs, part.target)] if model else []
    )
    return max(
        (_HEADROOM * abs(end) for each in channels if each.unit == "W" for end in each.range), default=None
    )


def _listen(links: list[Any], buses: list[Spec], board: Board) -> None:
    listen_ms = 0
    for link, bus in zip(links, buses, strict=True):
        try:
            listen_ms = max(listen_ms, link.open())
        except OSError as error:
            if "host" not in bus:  # a converter's failure is reported with its devices
                raise serial_port_error(error, "`port` in the site file") from error
    if listen_ms:
        board.log(f"listening to the bus for {listen_ms // 1000} s")
    deadline = board.uptime_ms() + listen_ms
    while board.uptime_ms() < deadline:
        board.sleep_ms(50)
        for link in links:
            if hasattr(link, "idle"):
                link.idle()


def _probe_json_device(site: Site, device: JsonDevice) -> DeviceReport:
    report, settings = DeviceReport(None), site.devices[device.name]
    device.poll()
    for name, point in device.points.items():
        gain, offset = point_scaling(settings, name)
        value = float(gain * Fraction(*point.value) + offset) if point.quality == GOOD else None
        report.points[name] = PointReport(
            point.quality,
            settings.points[name].unit,
            value=value,
            problem=device.causes.get(name),
            path=point.spec["key"],
        )
    return report


def _probe_device(site: Site, device: Any, largest_w: float | None) -> DeviceReport:
    if isinstance(device, JsonDevice):
        return _probe_json_device(site, device)
    report = DeviceReport(device.settings["unit"])
    try:
        if hasattr(device, "identify"):
            _identify(device)
        else:  # it is only overheard
            device.poll()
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


def _identify(device: Any) -> None:
    # A SunSpec device that meets a wrong base with silence is asked for one base at a time.
    for attempts_left in reversed(range(len(BASES) if device.settings.get("sunspec") else 1)):
        try:
            device.identify()
            return
        except ReadError as error:
            if error.args[0] != "timeout" or not attempts_left:
                raise


def _unlocated(device: Any, name: str, unit: str, scaling: Scaling) -> PointReport:
    found = [
        f"instance = {number}: {equipment}, now "
        + (
            "no value"
            if value is None
            else f"{float(scaling.gain * Fraction(value) + scaling.offset):.7g} {unit}".strip()
        )
        for number, (equipment, value) in enumerate(choices(device, name), 1)
    ]
    if not found:
        return PointReport("unavailable", unit, problem="the device has no SunSpec model with this point")
    quality = "ambiguous" if device.points[name].quality == "ambiguous" else "unavailable"
    cause = "several SunSpec models have it" if quality == "ambiguous" else "there is no such instance"
    remedy = (
        f"under [devices.{device.name}], set points.{name}.instance to a number or a serial number in quotes"
    )
    return PointReport(quality, unit, problem=f"{cause}; {remedy}", instances=found)


def _probe_point(site: Site, device: Any, name: str, largest_w: float | None) -> PointReport:
    point, settings = device.points[name], site.devices[device.name]
    spec, unit = point.spec, settings.points[name].unit
    if "places" in spec:
        return _unlocated(device, name, unit, point_scaling(settings, name))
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
    scaling = point_scaling(settings, name)
    ranges = plausible_ranges(spec, scaling, unit, largest_w)
    if settings.identity and is_identity:
        ranges = settings.identity.ranges
    examiner = Examiner(spec, scaling, unit, ranges, read)
    report = PointReport(point.quality, unit, spec["function"], spec["address"])
    if point.data is None:
        report.quality, report.problem = refusals[0] if refusals else ("stale", "the master has not read it")
        point.quality = report.quality
    else:
        report.raw = [int.from_bytes(point.data[at : at + 2]) for at in range(0, len(point.data), 2)]
        report.value = examiner.value(spec, point.data)
        report.problem = _judge(examiner, report.value, point.data)
    if hasattr(device, "read"):
        fill_in(device, point, 0)
    if point.quality == GOOD and (report.value is None or report.quality != GOOD):  # something stands in
        report.quality, report.problem, report.asleep = GOOD, None, "otherwise" not in spec
        report.value = float(scaling.gain * point.value[0] / point.value[1] + scaling.offset)
    if report.problem and report.quality in (GOOD, "refused", "out_of_range"):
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
            causes += "".join(f"\n  {each}" for each in point.instances)
            problems.append(f"{term.device}.{term.point}: {point.problem}.{causes}")
    return list(dict.fromkeys(problems))


def _hybrid_problems(site: Site, reports: dict[str, DeviceReport]) -> list[str]:
    terms = site.terms(TARGET) if TARGET in site.channels else []
    problems = []
    for term in terms:
        device, charge = site.devices[term.device], reports[term.device].points.get("battery_soc")
        is_alone = sum(each.device == term.device for each in terms) == 1  # else the battery's is taken off
        if term.point in ("ac_power", "dc_power") and is_alone and charge and charge.value:
            has_own = TARGET in {*device.points, *device.sums}
            remedy = f"Use {term.device}.{TARGET}" if has_own else "Sum its strings, as `pvedge scan` does"
            problems.append(
                f"{term.device} has a battery, whose charging would look like lost production in "
                f"{term.device}.{term.point}. {remedy}."
            )
    return problems


def _framing_problems(site: Site, reports: dict[str, DeviceReport], board: Board) -> list[str]:
    """Tries the other framing on each host that gave no answer at all."""
    problems = []
    for name, bus in site.buses.items():
        own = [device for device in reports if site.bus_of(device) == name]
        is_mute = own and all(reports[each].problem and not reports[each].points for each in own)
        is_shared = bus.listen_only or any("master" in (reports[each].problem or "") for each in own)
        other = bus.model_copy(update={"framing": "tcp" if bus.is_rtu else "rtu"})
        devices = [site.devices[each] for each in own]
        if bus.host and not bus.is_stick and is_mute and not is_shared and any_answers(other, devices, board):
            kind = "a serial converter in transparent mode" if other.is_rtu else "a Modbus TCP device"
            problems.append(f'buses.{name} is {kind}. Set framing = "{other.framing}" under [buses.{name}].')
    return problems
