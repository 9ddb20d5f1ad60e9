"""The gateway in Prometheus's text format. Names are fixed: text from a user's files is only in labels."""

from pvedge_runtime.outputs.web.history import PART_PREFIX
from pvedge_runtime.points import GOOD
from pvedge_runtime.record import INTERVAL, POLL
from pvedge_runtime.text import decimal_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.outputs.web.history import History

    Samples = Iterator[tuple[str, dict[str, object], object]]  # family, labels and value

_BY_UNIT = {
    "W": "power_watts",
    "W/m²": "irradiance_watts_per_square_meter",
    "°C": "temperature_celsius",
    "kWh": "energy_kilowatt_hours",
}
_HELP = {
    "info": "The plant and the model.",
    "power_watts": "Fields in W. A missing or stale value has no sample.",
    "irradiance_watts_per_square_meter": "Fields in W/m2.",
    "temperature_celsius": "Fields in degrees Celsius.",
    "energy_kilowatt_hours": "Fields in kWh.",
    "value": "Fields in any other unit, or none.",
    "state": "Fields that are one of several labels: 1 for the present one.",
    "pv_part_power_watts": "The power of each inverter or string.",
    "record_age_seconds": "Time since the last record of each kind.",
    "channel_quality": "The quality of each channel in the last poll.",
    "open_events": "The number of open events.",
    "event_start_timestamp_seconds": "When the oldest open event of each kind began.",
    "event_lost_kilowatt_hours": "What each open event has cost so far. The whole plant's has no part.",
    "device_up": "Whether the device answered well in the last poll.",
    "device_requests_total": "Modbus requests since the gateway started.",
    "device_failures_total": "Requests that failed.",
    "part_up": "Whether each stage and output works.",
}


def render_metrics(gateway: "Gateway", latest: "Latest", history: "History") -> str:
    families: dict[str, list[str]] = {family: [] for family in _HELP}
    for samples in (_fields(gateway, latest), _events(history), _health(gateway, latest)):
        for family, labels, value in samples:
            pairs = ",".join('%s="%s"' % (key, _escaped(str(text))) for key, text in labels.items())
            families[family].append("pvedge_%s%s %s\n" % (family, "{%s}" % pairs if pairs else "", value))
    return "".join(_heading(family) + "".join(lines) for family, lines in families.items() if lines)


def _heading(family: str) -> str:
    kind = "counter" if family.endswith("_total") else "gauge"
    return "# HELP pvedge_%s %s\n# TYPE pvedge_%s %s\n" % (family, _HELP[family], family, kind)


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")


def _fields(gateway: "Gateway", latest: "Latest") -> "Samples":
    for kind in (POLL, INTERVAL):
        values = latest.values(kind)
        for field in gateway.fields:
            count = values.get(field.name)
            if count is None:
                continue
            labels: dict[str, object] = {"field": field.name, "record": kind}
            for at, state in enumerate(field.labels):
                yield "state", dict(labels, state=state), int(at == count)
            if field.name.startswith(PART_PREFIX):  # apart, or a sum over the plant would count it twice
                labels = {"part": field.name[len(PART_PREFIX) :], "record": kind}
                yield "pv_part_power_watts", labels, decimal_text(count, field.decimals)
            elif field.unit in _BY_UNIT:
                yield _BY_UNIT[field.unit], labels, decimal_text(count, field.decimals)
            elif not field.labels:
                yield "value", dict(labels, unit=field.unit), decimal_text(count, field.decimals)


def _events(history: "History") -> "Samples":
    events = history.open_events
    yield "open_events", {}, len(events)
    for kind in sorted({event["kind"] for event in events}):
        start = min(event["start"] for event in events if event["kind"] == kind)
        yield "event_start_timestamp_seconds", {"kind": kind}, start
    lost_wh: dict[tuple[str, str], int] = {}
    for event in events:
        key = (event["kind"], event.get("part") or "")
        lost_wh[key] = lost_wh.get(key, 0) + (event.get("lost_wh") or 0)
    for (kind, part), amount in lost_wh.items():
        yield "event_lost_kilowatt_hours", {"kind": kind, "part": part}, decimal_text(amount, 3)


def _health(gateway: "Gateway", latest: "Latest") -> "Samples":
    yield "info", {"plant": gateway.config["plant"]["name"], "model": gateway.model.MODEL_HASH}, 1
    for kind in (POLL, INTERVAL):
        if latest.age_s(kind) is not None:
            yield "record_age_seconds", {"record": kind}, latest.age_s(kind)
    poll = latest.fresh(POLL)
    for channel, quality in poll.quality.items() if poll else ():
        yield "channel_quality", {"channel": channel, "quality": quality}, 1
    for device in gateway.devices:
        yield "device_up", {"device": device.name}, int(bool(poll) and device.state == GOOD)
        yield "device_requests_total", {"device": device.name}, device.requests
        yield "device_failures_total", {"device": device.name}, device.failures
    for part in gateway.stages + gateway.outputs:
        yield "part_up", {"part": part.name}, int(not part.errors)
