"""Telling what a web server is, by the documents that it has, and choosing channels from them."""

import re
from collections.abc import Sequence
from typing import Any

from pvedge_gateway.bundle.bus_config import source_config
from pvedge_gateway.commissioning.channels import Plan, sum_text
from pvedge_gateway.commissioning.equipment import text_of
from pvedge_gateway.commissioning.recognition import Found
from pvedge_gateway.site import Bus
from pvedge_gateway.site.profiles import load_profile
from pvedge_gateway.site.settings import suggest
from pvedge_runtime.linux_sources.device import number_in, unit_factor, value_at
from pvedge_runtime.linux_sources.http_link import LOGIN_REFUSED, get
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.phrases import listing

_TOTALS = {"fronius-solar-api": "Fronius Solar API", "evcc": "evcc"}  # their points are named as channels
_SHELLY_METERS = ("em:0", "em1:0", "emeters")
_MOST_STATES_BYTES = 64 << 20  # all entities of a large home
_MOST_LISTED = 40


class LoginError(PvedgeError):
    """The server wants a token or a password, or another one."""


class _Server:
    def __init__(self, bus: Bus, timeout_ms: int) -> None:
        self.wants_login = False
        self._bus, self._timeout_ms = bus, timeout_ms

    def document(self, request: str) -> Any:
        """None if it has no such document."""
        try:
            return get(source_config(self._bus), request, self._timeout_ms, _MOST_STATES_BYTES).document
        except ReadError as error:
            quality, detail = error.args
            if quality in ("no_link", "timeout"):
                raise PvedgeError(
                    f"Cannot read {self._bus.url}: {detail.replace('timeout_ms', '--timeout')}."
                ) from error
            self.wants_login |= LOGIN_REFUSED in detail
            return None


def plan_web_server(bus: Bus, entities: Sequence[tuple[str, str]], timeout_ms: int) -> Plan:
    """`entities` are Home Assistant's, each with its channel. A leading minus turns one's sign."""
    server = _Server(bus, timeout_ms)
    # Home Assistant comes first if it is meant, since it notes every request with a wrong token.
    if plan := _home_assistant(server, entities) if entities else _any_other(server):
        return plan
    if server.wants_login:
        raise LoginError(f"{bus.url} refused the login.")
    kinds = "Home Assistant" if entities else "OpenDTU, Home Assistant, evcc, a Fronius or a Shelly"
    raise PvedgeError(
        f"{bus.url} answers, but not as {kinds} does. Check its port, or write a site file with "
        "`pvedge init` and give its points a request and a path."
    )


def _any_other(server: _Server) -> Plan | None:
    return _opendtu(server) or _totals(server) or _shelly(server) or _home_assistant(server, ())


def _device_name(text: str, taken: Sequence[str]) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]
    name = name if name[:1].isalpha() else f"inverter_{name}".rstrip("_")
    return next(
        each for each in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 2))) if each not in taken
    )


def _opendtu(server: _Server) -> Plan | None:
    inverters = value_at(server.document("/api/livedata/status"), "inverters")
    if not isinstance(inverters, list):
        return None
    plan = Plan({})
    for inverter in inverters:
        serial, label = (text_of(str(value_at(inverter, key, "")).encode()) for key in ("serial", "name"))
        if serial.isalnum():
            name = _device_name(label, list(plan.devices))
            plan.devices[name] = Found(
                0, "opendtu", "Inverter behind OpenDTU", serial=serial, keys={"id": serial}
            )
            if not value_at(inverter, "reachable"):
                plan.guesses.append(
                    f"OpenDTU does not reach {name} now. That is usual at night. If it is out of use, remove "
                    "it from pv_power, which is missing while any inverter is."
                )
    if plan.devices:
        plan.channels["pv_power"] = " + ".join(f"{name}.ac_power" for name in plan.devices)
    return plan


def _totals(server: _Server) -> Plan | None:
    for profile_name, label in _TOTALS.items():
        profile = load_profile(profile_name)
        document, channels = server.document(profile.request or ""), {}
        for name, point in profile.points.items():
            values = [value_at(document, path, "absent") for path in profile.spec(name)["paths"]]
            if any(number_in(each) is not None or (each is None and point.optional) for each in values):
                channels[name] = f"plant.{name}"
        if "pv_power" in channels:
            return _with_load(Plan({"plant": Found(0, profile_name, label)}, channels))
    return None


def _shelly(server: _Server) -> Plan | None:
    for profile_name in ("shelly", "shelly-gen1"):
        profile = load_profile(profile_name)
        document = server.document(profile.request or "")
        paths = [path for path in profile.spec("power")["paths"] if value_at(document, path) is not None]
        if paths:
            channel = "grid_power" if any(key in document for key in _SHELLY_METERS) else "pv_power"
            guess = (
                f"A Shelly does not say what it measures. Its {paths[0]} was taken for {channel}; check "
                "that, and its sign, with `pvedge probe`."
            )
            return Plan(
                {"meter": Found(0, profile_name, "Shelly")}, {channel: "meter.power"}, guesses=[guess]
            )
    return None


def _home_assistant(server: _Server, entities: Sequence[tuple[str, str]]) -> Plan | None:
    states = server.document("/api/states")
    if not isinstance(states, list):
        return None
    units = {
        str(value_at(each, "entity_id")): value_at(each, "attributes.unit_of_measurement") for each in states
    }
    if not entities:
        powers = sorted(text_of(name.encode()) for name, unit in units.items() if unit_factor(unit, "W"))
        raise PvedgeError(
            "This is Home Assistant, and only you know what its entities measure. Name each inverter with "
            "--entity pv_power=ENTITY, and a meter with --entity grid_power=ENTITY. These give a power: "
            f"{listing(powers, most=_MOST_LISTED) or 'none'}."
        )
    points, plan = load_profile("home-assistant").points, Plan({})
    for channel, text in entities:
        entity = text.removeprefix("-")
        if channel not in points:
            raise PvedgeError(f"--entity: there is no channel {channel}. {suggest(channel, points)}")
        fitting = [name for name, unit in units.items() if unit_factor(unit, points[channel].unit)]
        if entity not in fitting:
            hint = suggest(entity, fitting) if len(fitting) <= _MOST_LISTED else "Check its name."
            raise PvedgeError(f"Home Assistant has no {entity} in {points[channel].unit}. {hint}")
        if any(found.keys["id"] == entity for found in plan.devices.values()):
            raise PvedgeError(f"--entity: {entity} is named twice. Give each entity once.")
        name = _device_name(entity.partition(".")[2].removesuffix("_power"), list(plan.devices))
        plan.devices[name] = Found(0, "home-assistant", entity, keys={"id": entity})
        term = "-" * text.startswith("-") + f"{name}.{channel}"
        plan.channels[channel] = sum_text([*filter(None, [plan.channels.get(channel)]), term])
    for channel, positive in (("grid_power", "import"), ("battery_power", "discharge")):
        if channel in plan.channels:
            plan.guesses.append(
                f"{channel} is taken to count {positive} as positive. If not, write a minus before it."
            )
    return _with_load(plan)


def _with_load(plan: Plan) -> Plan:
    if {"pv_power", "grid_power"} <= set(plan.channels):
        battery = " + battery_power" * ("battery_power" in plan.channels)
        plan.channels.setdefault("load_power", f"pv_power + grid_power{battery}")
    return plan
