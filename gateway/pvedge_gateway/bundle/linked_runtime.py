"""An ESP32's runtime, linked for one site: what goes in, and what of it stays in flash until it runs."""

from collections.abc import Collection, Iterator
from pathlib import Path
from types import SimpleNamespace

from pvedge_codegen.toolchains.linking.linker import Plan, Sources, imported_by, link, module_at
from pvedge_gateway.bundle.device_config import Config
from pvedge_runtime.monitor.reading import PART

_PACKAGE = "pvedge_runtime"
_LINKED = f"{_PACKAGE}.linked"
_APART = ("fixed", "scorer", "install")  # the board chooses its scorer, and `flash` sends the installer
_GENERATED = ("main", "pvedge_model")
_OUR_PLUGINS = {
    "Stage": ("monitor", "forecast", "adapt"),
    "Output": ("json_lines", "csv_log", "modbus_server", "mqtt", "alerts"),
}
_ENTRY_POINTS = ("installed.run", "selftest.main", "start.main")
_CALLED_BY_LAUNCHER = ("plant",)
# They must speak without loading anything: when memory has run out, or in a thread.
_WORDY = ("Plugin", "Recovery", "_look_up", "watch_memory")

Plugins = tuple[tuple[str, str], ...]  # each one's kind and name


def link_runtime(directory: Path, config: Config, model: SimpleNamespace) -> None:
    """Replaces a bundle's runtime by one module and its overlays, as bytecode. Others' code stays apart."""
    plugins = [("Stage", name) for name, _ in model.STAGES] + [("Output", name) for name in config["outputs"]]
    ours = tuple((kind, name) for kind, name in plugins if name in _OUR_PLUGINS[kind])
    sources = {
        path.relative_to(directory).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(directory.rglob("*.py"))
    }
    foreign = _take(sources, [_plugin_module(*each) for each in plugins if each not in ours])
    _take(sources, [*(f"{_PACKAGE}.{name}" for name in _APART), *_GENERATED])
    beside = _take(sources, [module_at(path) for path in sources if not path.startswith(f"{_PACKAGE}/")])
    modules = {module_at(path) for path in sources}
    plan = Plan(
        sources=(*sources.items(), (f"{_LINKED.replace('.', '/')}.py", _registration(ours))),
        main=_LINKED,
        loader=f"{_PACKAGE}.platforms.esp32_overlay",
        entry_points=tuple(f"{_PACKAGE}.{name}" for name in _ENTRY_POINTS),
        entry_methods=_CALLED_BY_LAUNCHER,
        foreign=foreign + tuple(each for each in beside if modules & imported_by((each,))),
        absent=tuple(f"{_PACKAGE}.{name}" for name, used in _optional_modules(config).items() if not used),
        wordy=_WORDY,
        enclosed=f"{_PACKAGE}.monitor",
        keeper=_plugin_module("Stage", "monitor"),
    )
    files = link(plan)
    for path in sources.keys() - {f"{_PACKAGE}/__init__.py"}:
        (directory / path).unlink()
    for path, content in files.items():
        (directory / path).write_bytes(content)


def _tables_in(value: object) -> Iterator[Config]:
    """At any depth, since a point may lean on others."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _tables_in(each)


def _optional_modules(config: Config) -> dict[str, bool]:
    """Whether the runtime will import each. It does so within the function that finds it needed."""
    buses, channels = config["buses"], {channel["name"] for channel in config["channels"]}
    on_rtu = [bus for bus in buses if "baud" in bus]
    devices = [device for bus in buses for device in bus["devices"]]
    return {
        "device_state": any("state" in device for device in devices),
        "float_values": any(each.get("type") == "f32" for each in _tables_in(devices)),
        "split_values": any(
            {"exponent_address", "direction", "high_word"} & set(each) for each in _tables_in(devices)
        ),
        "modbus.stand_ins": any("stand_ins" in device for device in devices),
        "modbus.tcp": len(on_rtu) < len(buses),
        "linux_sources.http_link": False,
        "linux_sources.mqtt_link": False,
        "modbus.solarman": any(bus.get("stick") == "solarman" for bus in buses),
        "modbus.goodwe": any(bus.get("stick") == "goodwe" for bus in buses),
        "modbus.converter": any("host" in bus for bus in on_rtu),
        "modbus.listener": any(bus["listen_only"] for bus in on_rtu),
        "modbus.rtu": any(not bus["listen_only"] for bus in on_rtu),
        "modbus.sunspec": any(device.get("sunspec") for device in devices),
        "platforms.wifi": "wifi" in config,
        "platforms.wifi_time": "time_server" in config.get("wifi", ()),
        "summer_time": "zone" in config,
        "outputs.tls": any(output.get("tls") for output in config["outputs"].values()),
        "outputs.mqtt.flows": bool(config["outputs"].get("mqtt", {}).get("energy_totals")),
        "monitor.peers": sum(name.startswith(PART) for name in channels) > 1,
        "monitor.reference.sensor": "irradiance" in channels,
        "monitor.battery": "battery_power" in channels,
        "monitor.watch.setpoint": "power_setpoint" in channels,
    }


def _plugin_module(kind: str, name: str) -> str:
    return f"{_PACKAGE}.{kind.lower()}s.{name}"


def _take(sources: dict[str, str], modules: Collection[str]) -> Sources:
    """Removes them, with all that is in those that are packages."""
    within = tuple(f"{module}." for module in modules)
    return tuple((path, sources.pop(path)) for path in [*sources] if f"{module_at(path)}.".startswith(within))


def _registration(plugins: Plugins) -> str:
    lines = [f"from {_PACKAGE}.plugins import linked_classes"]
    for kind, name in plugins:
        lines.append(f"from {_plugin_module(kind, name)} import {kind} as {name}")
        lines.append(f"linked_classes[{kind!r}, {name!r}] = {name}")
    return "\n".join(lines)
