"""The steps of linking, from a plan to the files that a board gets."""

import ast
import struct
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from pvedge_codegen.toolchains.linking.merging import Merged, merge, words
from pvedge_codegen.toolchains.linking.naming import share_names
from pvedge_codegen.toolchains.linking.overlays import split
from pvedge_codegen.toolchains.linking.places import IN_TRACEBACKS, Unsound, line_map, place_of, place_text
from pvedge_codegen.toolchains.linking.soundness import refuse_unsound
from pvedge_codegen.toolchains.linking.uses import Definition, Enclosure, Program
from pvedge_codegen.toolchains.micropython import bytecode
from pvedge_codegen.toolchains.slimming import Line, without_constants
from pvedge_trainer.errors import PvedgeError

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
    paths = [path for path, _ in plan.sources]
    stems = {module_at(path): path.removesuffix(".py") for path in paths}
    try:
        modules, exports = _linked(plan)
    except Unsound as error:
        raise PvedgeError(
            f"{place_text(paths, error.place)} cannot be linked for an ESP32: {error}"
        ) from None
    # The modules' lines are counted on from one to the next, so that a line's number says which it is in.
    compiled, places = [], list[int]()
    for lines in modules:
        source = "\n" * len(places) + "".join(f"{line.text}\n" for line in lines)
        compiled.append(bytecode(source, IN_TRACEBACKS, with_lines=True))
        places += [line.origin for line in lines]
    files = {
        f"{stems[plan.main]}.mpy": compiled[0],
        f"{stems[plan.main]}.overlays": _packed(compiled[1:]),
        f"{stems[plan.main]}.lines": line_map(paths, places),
    }
    for module, names in exports.items():
        source = "".join(f"from {plan.main} import {new} as {name}\n" for name, new in names.items())
        files[f"{stems[module]}.mpy"] = bytecode(source, "export", with_lines=False)
    return files


def _linked(plan: Plan) -> tuple[list[list[Line]], dict[str, dict[str, str]]]:
    """The modules as `split` gives them; and by each that remains, what its names are now called."""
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
    loader = merged.defined[plan.loader]
    refuse_unsound([each for each in program.definitions if loader.isdisjoint([each.owner, *each.names])])
    needed = [each for name in exported for each in program.called_by(name)]
    for name in {*mentioned, *plan.entry_methods} - {"__init__"}:
        needed += program.methods.get(name, ())
    share_names(program, mentioned)
    return split(program, plan.main, needed, _overlaid(sources, program, merged), plan.wordy), exports


def _packed(overlays: list[bytes]) -> bytes:
    """As the loader reads them."""
    table = struct.Struct(f"<{len(overlays)}I")
    return table.pack(*accumulate(map(len, overlays[:-1]), initial=table.size)) + b"".join(overlays)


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


def _overlaid(sources: dict[str, str], program: Program, merged: Merged) -> list[Definition]:
    functions = {each.statement.lineno: each for each in program.definitions if each.is_function}
    marks = [
        place_of(number, line_number)
        for number, (module, source) in enumerate(sources.items())
        for line_number, line in enumerate(source.splitlines(), 1)
        if module in merged.names and line.strip() == _OVERLAY_MARK
    ]
    for mark in marks:
        if mark + 1 not in functions:
            raise Unsound(
                mark, "only a plain function or method, which its class does not name, can be an overlay."
            )
    return [functions[mark + 1] for mark in marks]
