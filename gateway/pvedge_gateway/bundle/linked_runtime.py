"""An ESP32's runtime, linked for one site: what goes in, and what of it stays in flash until it runs."""

import ast
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

from pvedge_codegen.toolchains.linking.merging import Merged, merge, words
from pvedge_codegen.toolchains.linking.naming import share_names
from pvedge_codegen.toolchains.linking.overlays import split
from pvedge_codegen.toolchains.linking.uses import Definition, Enclosure, Program
from pvedge_codegen.toolchains.slimming import without_constants
from pvedge_gateway.bundle.device_config import Config
from pvedge_runtime.monitor.reading import PART

_PACKAGE = "pvedge_runtime"
_LINKED = f"{_PACKAGE}.linked"
_APART = ("fixed", "scorer", "install")  # the board chooses its scorer, and `flash` sends the installer
_GENERATED = ("main", "pvedge_model")
_OUR_PLUGINS = {
    "Stage": ("monitor", "forecast"),
    "Output": ("json_lines", "csv_log", "modbus_server", "mqtt", "alerts"),
}
_ENTRY_POINTS = {"installed": "run", "selftest": "main", "start": "main"}
_CALLED_BY_LAUNCHER = ("plant",)
# They must speak without loading anything: when memory has run out, or in a thread.
_WORDY = ("Plugin", "Recovery", "_look_up")

# A function under this line is loaded from flash for each call, with all that only such functions need.
# None may run in an ordinary poll. A large task is cut into several, so that it is never in the heap whole.
_OVERLAY_MARK = "# linker: overlay"

Sources = tuple[tuple[str, str], ...]  # each module's name and text
Plugins = tuple[tuple[str, str], ...]  # each one's kind and name


def link_runtime(directory: Path, config: Config, model: SimpleNamespace) -> list[Path]:
    """Replaces a bundle's runtime by one module and its overlays. Gives them. Others' code stays apart."""
    plugins = [("Stage", name) for name, _ in model.STAGES] + [("Output", name) for name in config["outputs"]]
    ours = tuple((kind, name) for kind, name in plugins if name in _OUR_PLUGINS[kind])
    paths = {_module_at(path.relative_to(directory)): path for path in directory.rglob("*.py")}
    sources = {name: paths[name].read_text(encoding="utf-8") for name in sorted(paths)}
    foreign = _take(sources, [_plugin_module(*each) for each in plugins if each not in ours])
    _take(sources, [*(f"{_PACKAGE}.{name}" for name in _APART), *_GENERATED])
    beside = _take(sources, [name for name in sources if name.partition(".")[0] != _PACKAGE])
    foreign += tuple(each for each in beside if sources.keys() & _imported_by((each,)))
    absent = tuple(f"{_PACKAGE}.{name}" for name, is_used in _optional_modules(config).items() if not is_used)
    linked = _linked(tuple(sources.items()), foreign, ours, absent)
    for name in sources.keys() - {_PACKAGE}:
        paths[name].unlink()
    files = {paths.get(name, directory / f"{name.replace('.', '/')}.py"): source for name, source in linked}
    for path, source in files.items():
        path.write_text(source, encoding="utf-8")
    return list(files)


def _optional_modules(config: Config) -> dict[str, bool]:
    """Whether the runtime will import each. It does so within the function that finds it needed."""
    buses, channels = config["buses"], {channel["name"] for channel in config["channels"]}
    on_rtu = [bus for bus in buses if "baud" in bus]
    return {
        "modbus.tcp": len(on_rtu) < len(buses),
        "modbus.converter": any("host" in bus for bus in on_rtu),
        "modbus.listener": any(bus["listen_only"] for bus in on_rtu),
        "modbus.rtu": any(not bus["listen_only"] for bus in on_rtu),
        "modbus.sunspec": any(device.get("sunspec") for bus in buses for device in bus["devices"]),
        "platforms.wifi": "wifi" in config,
        "platforms.wifi_time": "time_server" in config.get("wifi", ()),
        "summer_time": "zone" in config,
        "outputs.tls": any(output.get("tls") for output in config["outputs"].values()),
        "monitor.peers": sum(name.startswith(PART) for name in channels) > 1,
        "monitor.reference.sensor": "irradiance" in channels,
        "monitor.battery": "battery_power" in channels,
        "monitor.watch.setpoint": "power_setpoint" in channels,
    }


@lru_cache(maxsize=8)
def _linked(runtime: Sources, foreign: Sources, plugins: Plugins, absent: tuple[str, ...]) -> Sources:
    """A module that is imported from outside remains, and hands on the names that may be asked of it."""
    sources = {**dict(runtime), _LINKED: _registration(plugins)}
    mentioned = {word for _, source in foreign for word in words(ast.parse(source))}
    asked = {f"{_PACKAGE}.{module}": {name} for module, name in _ENTRY_POINTS.items()}
    for module in sorted(sources.keys() & _imported_by(foreign) - {_PACKAGE}):
        asked[module] = asked.get(module, set()) | mentioned
    merged = merge(
        sources, [f"{_PACKAGE}.platforms.esp32_overlay", *asked, _LINKED], {*absent} - asked.keys()
    )
    exports = {
        module: {name: new for name, new in merged.names[module].items() if name in names}
        for module, names in asked.items()
    }
    exported = {new for names in exports.values() for new in names.values()}
    whole = without_constants(merged.module, lambda name: name not in exported)
    program = Program(whole, _monitor_enclosure(merged))
    needed = [each for name in exported for each in program.called_by(name)]
    for name in {*mentioned, *_CALLED_BY_LAUNCHER} - {"__init__"}:
        needed += program.methods.get(name, ())
    share_names(program, mentioned)
    modules = split(program, _LINKED, needed, list(_overlaid(sources, program, merged)), _WORDY)
    for module, names in exports.items():
        modules[module] = "".join(f"from {_LINKED} import {new} as {name}\n" for name, new in names.items())
    return tuple(modules.items())


def _module_at(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def _plugin_module(kind: str, name: str) -> str:
    return f"{_PACKAGE}.{kind.lower()}s.{name}"


def _take(sources: dict[str, str], modules: Collection[str]) -> Sources:
    """Removes them, with all that is in those that are packages."""
    within = tuple(f"{module}." for module in modules)
    return tuple((name, sources.pop(name)) for name in list(sources) if f"{name}.".startswith(within))


def _imported_by(sources: Sources) -> set[str]:
    """All that may be meant. A relative import may start from the module itself, if that is a package."""
    found = set()
    for module, source in sources:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                starts = (
                    [module.rsplit(".", up)[0] for up in (node.level - 1, node.level)] if node.level else [""]
                )
                origins = {f"{start}.{node.module or ''}".strip(".") for start in starts}
                found |= origins | {f"{origin}.{alias.name}" for origin in origins for alias in node.names}
    return found


def _registration(plugins: Plugins) -> str:
    lines = [f"from {_PACKAGE}.plugins import linked_classes"]
    for kind, name in plugins:
        lines.append(f"from {_plugin_module(kind, name)} import {kind} as {name}")
        lines.append(f"linked_classes[{kind!r}, {name!r}] = {name}")
    return "\n".join(lines)


def _monitor_enclosure(merged: Merged) -> Enclosure:
    """The monitor's stage keeps its objects to itself."""
    inside = [names for module, names in merged.defined.items() if module.startswith(f"{_PACKAGE}.monitor.")]
    return Enclosure(set().union(*inside), merged.defined.get(_plugin_module("Stage", "monitor"), ()))


def _overlaid(sources: dict[str, str], program: Program, merged: Merged) -> Iterator[Definition]:
    for module in sorted(sources.keys() & merged.names.keys()):
        names, lines = merged.names[module], ["", *sources[module].splitlines()]
        for outer in ast.parse(sources[module]).body:
            for node in outer.body if isinstance(outer, ast.ClassDef) else [outer]:
                if not isinstance(node, ast.FunctionDef) or lines[node.lineno - 1].strip() != _OVERLAY_MARK:
                    continue
                if isinstance(outer, ast.ClassDef):
                    yield from (
                        each for each in program.methods[node.name] if each.owner == names[outer.name]
                    )
                else:
                    yield from program.globals[names[node.name]]
