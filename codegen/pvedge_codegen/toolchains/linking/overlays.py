"""Splits a program into the part that stays in the heap, and an overlay for each function that seldom runs.

An overlay is a module with that function and with all that it needs beyond the resident part. A stand-in
takes the function's place, and loads the overlay for the length of each call.
"""

import ast
from collections.abc import Collection, Iterable
from textwrap import indent

from pvedge_codegen.toolchains.linking.sentences import LOOK_UP, take_sentences
from pvedge_codegen.toolchains.linking.uses import Definition, Program, reached

STAND_IN = "stand_in"  # the program's function that makes one, given the overlay's name
OVERLAY = "ov"  # and a number; a module's name and path stay in the heap, so they are short


def split(
    program: Program,
    name: str,
    needed: Iterable[Definition],
    seldom: Collection[Definition],
    wordy: Collection[str],
) -> dict[str, str]:
    """The source of each module. That called `name` is resident. `needed` is used from outside.

    The `wordy` functions and classes keep their sentences with them.
    """
    starts = [*needed, *program.globals[STAND_IN], *filter(_is_fixed, program.definitions)]
    used = reached(starts, ())
    overlays = {each: f"{OVERLAY}{at}" for at, each in enumerate(filter(used.__contains__, seldom))}
    # An overlay takes its methods with it when the call ends, so none may be needed later.
    starts += [*overlays, *(later for each in used for later in each.hands_on)]
    for generator in (each for each in used if each.is_generator):
        starts += [each for each in reached(generator.uses, overlays) if each.owner]
    resident = reached(starts, overlays)
    staying = [each for each in program.definitions if each in resident and each not in overlays]
    terse = [each for each in staying if each.is_function and {each.owner, *each.names}.isdisjoint(wordy)]
    sources = {OVERLAY: take_sentences(terse)}
    sources[name] = _resident_source(program, resident, overlays) + f"{LOOK_UP} = {STAND_IN}({OVERLAY!r})\n"
    for root, overlay in overlays.items():
        sources[overlay] = _overlay_source(program, name, root, resident)
    return sources


def _is_fixed(definition: Definition) -> bool:
    """A class, an object that may change, or a statement with an effect exists once and for good."""
    if isinstance(definition.statement, ast.FunctionDef | ast.Import | ast.ImportFrom):
        return False
    if not isinstance(definition.statement, ast.Assign | ast.AnnAssign) or not definition.names:
        return True
    is_to_be_filled = definition.source.endswith(("[]", "{}", "()"))
    return is_to_be_filled or not all(name.isupper() for name in definition.names)


def _resident_source(program: Program, resident: set[Definition], overlays: dict[Definition, str]) -> str:
    parts = []
    for each in filter(resident.__contains__, program.definitions):
        text = f"{each.names[0]} = {STAND_IN}({overlays[each]!r})" if each in overlays else each.source
        parts.append(_in_class(text) if each.owner else text)  # its class came before it
    return "\n".join(parts) + "\n"


def _overlay_source(program: Program, name: str, root: Definition, resident: set[Definition]) -> str:
    needs = reached(root.uses, resident)
    own = [each for each in program.definitions if each is root or each in needs - resident]
    owners = list(dict.fromkeys(each.owner for each in own if each.owner))
    imported = {name for each in needs & resident if not (each.owner or each is root) for name in each.names}
    imported.update(owners)
    parts = [f"from {name} import {', '.join(sorted(imported))}"] if imported else []
    parts += [each.source for each in own if not each.owner]
    places = {each: each.names[0] for each in own}
    for at, owner in enumerate(owners):  # a class keeps the methods' names apart from the globals
        parts.append(f"class _{at}:")
        for each in (each for each in own if each.owner == owner):
            parts.append(_in_class(each.source.replace("super()", f"super({owner}, self)")))
            places[each] = f"_{at}.{each.names[0]}"
    lent = [
        f"({each.owner}, {each.names[0]!r}, {places[each]})"
        for each in own
        if each.owner and each is not root
    ]
    parts.append(f"MAIN, METHODS = {places[root]}, [{', '.join(lent)}]")
    return "\n".join([*parts, *(f"_{at} = None" for at in range(len(owners))), ""])


def _in_class(source: str) -> str:
    return indent(source, "    ")
