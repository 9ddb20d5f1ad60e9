"""The steps of linking, from a plan to the files that a board gets."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from pvedge_codegen.toolchains.linking.merging import Merged, merge, words
from pvedge_codegen.toolchains.linking.naming import share_names
from pvedge_codegen.toolchains.linking.overlays import split
from pvedge_codegen.toolchains.linking.uses import Definition, Enclosure, Program
from pvedge_codegen.toolchains.micropython import bytecode
from pvedge_codegen.toolchains.slimming import without_constants

# A function under this line is loaded from flash for each call, with all that only such functions need.
# None may run in an ordinary poll. A large task is cut into several, so that it is never in the heap whole.
_OVERLAY_MARK = "# linker: overlay"

Sources = tuple[tuple[str, str], ...]  # each file's path in the bundle, and its text


@dataclass(frozen=True)
class Plan:
    sources: Sources
    main: str  # the module that runs last, and whose name the linked one takes
    loader: str  # the module that loads overlays on the board
    entry_points: tuple[str, ...] = ()  # functions that are called from outside, as MODULE.NAME
    entry_methods: tuple[str, ...] = ()  # the names of such methods
    foreign: Sources = ()  # code that stays apart, and may ask for any name that it mentions
    absent: tuple[str, ...] = ()  # modules that are left out, though a function imports them
    wordy: tuple[str, ...] = ()  # functions and classes whose sentences stay in the heap
    enclosed: str = ""  # a package whose objects are seen only by itself and by the module `keeper`
    keeper: str = ""


@lru_cache(maxsize=8)
def link(plan: Plan) -> dict[str, bytes]:
    """The files, by path. A module that is imported from outside remains, and hands on what is asked."""
    paths = {module_at(path): path for path, _ in plan.sources}
    sources = {module_at(path): text for path, text in plan.sources}
    mentioned = {word for _, source in plan.foreign for word in words(ast.parse(source))}
    asked = {module: {name} for module, _, name in (each.rpartition(".") for each in plan.entry_points)}
    for module in sorted(sources.keys() & imported_by(plan.foreign) - {plan.main.partition(".")[0]}):
        asked[module] = asked.get(module, set()) | mentioned
    merged = merge(sources, [plan.loader, *asked, plan.main], {*plan.absent} - asked.keys())
    exports = {
        module: {name: new for name, new in merged.names[module].items() if name in names}
        for module, names in asked.items()
    }
    exported = {new for names in exports.values() for new in names.values()}
    whole = without_constants(merged.module, lambda name: name not in exported)
    program = Program(whole, _enclosure(plan, merged))
    needed = [each for name in exported for each in program.called_by(name)]
    for name in {*mentioned, *plan.entry_methods} - {"__init__"}:
        needed += program.methods.get(name, ())
    share_names(program, mentioned)
    modules = split(program, plan.main, needed, list(_overlaid(sources, program, merged)), plan.wordy)
    for module, names in exports.items():
        modules[module] = "".join(f"from {plan.main} import {new} as {name}\n" for name, new in names.items())
    return {
        paths.get(module, module).removesuffix(".py") + ".mpy": bytecode(source, "linked", with_lines=False)
        for module, source in modules.items()
    }


def module_at(path: str) -> str:
    return path.removesuffix(".py").replace("/", ".").removesuffix(".__init__")


def imported_by(sources: Sources) -> set[str]:
    """All the modules that may be meant, since `from a import b` does not say whether b is one."""
    found = set()
    for path, source in sources:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                package = path.split("/")[: -node.level] if node.level else []
                origin = ".".join([*package, node.module or ""]).strip(".")
                found |= {origin, *(f"{origin}.{alias.name}" for alias in node.names)}
    return found


def _enclosure(plan: Plan, merged: Merged) -> Enclosure:
    inside = [names for module, names in merged.defined.items() if module.startswith(f"{plan.enclosed}.")]
    return Enclosure(set().union(*inside), merged.defined.get(plan.keeper, ()))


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
