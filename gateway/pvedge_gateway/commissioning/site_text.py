"""The commented site file of a scan."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pvedge_gateway.bundle.bus_config import source_config
from pvedge_gateway.commissioning.channels import Plan
from pvedge_gateway.commissioning.recognition import Found
from pvedge_gateway.commissioning.search import Findings, describe
from pvedge_gateway.site import TEMPLATE, VERSION, Bus
from pvedge_trainer.phrases import listing

_LASTING_NAMES = Path("/dev/serial/by-id")
_WIDTH = 110
_CHANNEL_REMARKS = {
    "grid_power": "import is positive; a leading minus turns the sign",
    "battery_power": "discharge is positive",
    "load_power": "derived",
}


def unrecognised(findings: Findings) -> list[str]:
    units = findings.unrecognised
    unknown = [unit for unit, profiles in units.items() if not profiles]
    lines = [f"Unit {unit} could be any of {listing(names)}." for unit, names in units.items() if names]
    if unknown:
        lines.append(
            f"Unit{'s' * (len(unknown) > 1)} {listing(unknown, most=16)} answered, but like no known device. "
            "Irradiance sensors never say what they are."
        )
    return lines


def site_text(findings: Findings, plan: Plan) -> str:
    template = TEMPLATE.read_text(encoding="utf-8")
    lines = [
        f"# Written by `pvedge scan` of {describe(findings.bus)}. Check it with `pvedge probe`.",
        *_remarks("Guessed:", findings.doubts + plan.guesses),
        *_remarks("Noticed:", findings.notes),
        *_remarks("Not recognised, and so left out:", unrecognised(findings)),
        template[template.index(f"version = {VERSION}") : template.index("# Never wire")],
        *_bus(findings.bus),
        *(line for name, found in plan.devices.items() for line in _device(name, found, findings.bus)),
        *(
            line
            for unit, profiles in list(findings.unrecognised.items())[:8]
            for line in _stub(unit, profiles)
        ),
        *_channels(plan),
        template[template.index("\n# For an ESP32.") :],
    ]
    return "\n".join(lines)


def _remarks(heading: str, remarks: list[str]) -> Iterator[str]:
    if remarks:
        yield f"#\n# {heading}"
    for remark in remarks:
        yield textwrap.fill(
            remark, _WIDTH, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False
        )


def _key(key: str, value: Any, remark: str = "") -> str:
    return f"{key} = {_value(value)}" + (f" # {remark}" if remark else "")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_key(key, each) for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _bus(bus: Bus) -> Iterator[str]:
    yield "[buses.main]"
    if bus.url:
        yield from (_key(key, value) for key, value in source_config(bus).items())
    elif bus.host:
        yield _key("host", bus.host, "give it a fixed address on the router")
        yield _key("tcp_port", bus.tcp_port)
        if bus.is_rtu:
            yield _key("framing", bus.framing, "a serial converter in transparent mode")
        elif bus.is_stick:
            yield _key("framing", bus.framing, "the inverter's Wi-Fi stick")
        if bus.logger_serial:
            yield _key("logger_serial", bus.logger_serial)
    else:
        assert bus.port
        yield _key("port", _lasting_name(bus.port), "on a Pi, the adapter's name there")
        yield _key("uart", 2, "on an ESP32, with the next two")
        yield from (_key("tx_pin", 17), _key("rx_pin", 16))
        yield "# direction_pin = 4 # to DE and /RE, if the transceiver does not switch by itself"
        yield from (_key(key, getattr(bus, key)) for key in ("baud", "parity", "stop_bits"))
    if bus.is_rtu and bus.listen_s != Bus.model_fields["listen_s"].default:
        yield _key("listen_s", bus.listen_s, "seconds to listen for another master, as given to the scan")


def _lasting_name(port: str) -> str:
    """The name that survives replugging, where Linux gives one."""
    same = (name for name in sorted(_LASTING_NAMES.glob("*")) if name.resolve() == Path(port).resolve())
    return str(next(same, port))


def _device(name: str, found: Found, bus: Bus) -> Iterator[str]:
    yield f"\n[devices.{name}] # {found.label}" + (f", serial {found.serial}" if found.serial else "")
    yield _key("profile", found.profile)
    if bus.is_modbus:
        yield _key("unit", found.unit)
    for key, value in found.keys.items():
        if isinstance(value, dict):
            yield from (
                _key(f"{key}.{inner}", each, found.remarks.get(inner, "")) for inner, each in value.items()
            )
        else:
            yield _key(key, value)


def _stub(unit: int, profiles: list[str]) -> Iterator[str]:
    yield f"\n# [devices.unit_{unit}]"
    yield "# " + _key("profile", " or ".join(profiles) or "PROFILE", "`pvedge init --profiles` lists them")
    yield "# " + _key("unit", unit)


def _channels(plan: Plan) -> Iterator[str]:
    yield "\n# A channel is a point, or a sum. Each inverter in pv_power is also watched by itself."
    yield "[channels]"
    for name, text in plan.channels.items():
        yield _key(name, text, _CHANNEL_REMARKS.get(name, ""))
    for meter in plan.meters:
        reading = "no value" if meter.value is None else f"{meter.value:,.0f} W"
        yield "# " + _key("grid_power", meter.text, f"{reading} during the scan; {meter.remark}".rstrip("; "))
    if plan.meters and "grid_power" not in plan.channels:
        yield "# " + _key(
            "load_power", "pv_power + grid_power" + " + battery_power" * ("battery_power" in plan.channels)
        )
