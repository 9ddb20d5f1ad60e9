"""Splits a program into the part that stays in the heap, and an overlay for each function that seldom runs.

An overlay is a module with that function and with all that it needs beyond the resident part. A stand-in
takes the function's place, and loads the overlay for the length of each call.
"""

from collections.abc import Collection, Iterable

from pvedge_codegen.toolchains.linking.naming import names_ahead, share_globals
from pvedge_codegen.toolchains.linking.places import Unsound
from pvedge_codegen.toolchains.linking.sentences import LOOK_UP, take_sentences
from pvedge_codegen.toolchains.linking.soundness import fixed_definitions
from pvedge_codegen.toolchains.linking.uses import Definition, Program, reached
from pvedge_codegen.toolchains.slimming import Line

STAND_IN = "stand_in"  # the program's function that makes one, given the overlay's number
_SENTENCES = 0  # the number of their overlay


def split(
    program: Program,
    name: str,
    needed: Iterable[Definition],
    seldom: Collection[Definition],
    wordy: Collection[str],
) -> list[list[Line]]:
    """The resident module, which is called `name`, and then each overlay. `needed` is used from outside.

    The `wordy` functions and classes keep their sentences with them.
    """
    fixed = fixed_definitions(program)
    for each in filter(fixed.__contains__, seldom):
        raise Unsound(
            each.statement, "an overlay is made anew for each call, so its defaults must be constants."
        )
    starts = [*needed, *program.globals[STAND_IN], *fixed]
    used = reached(starts, ())
    overlays = {each: at for at, each in enumerate(filter(used.__contains__, seldom), _SENTENCES + 1)}
    # An overlay takes its methods with it when the call ends, so none may be needed later.
    starts += [later for each in used for later in each.hands_on]
    for generator in (each for each in used if each.is_generator):
        starts += [each for each in reached(generator.uses, overlays) if each.owner]
    resident = reached(starts, overlays)
    needs = {root: reached(root.uses, {*resident, *overlays}) | {root} for root in overlays}
    passing = [each for each in program.definitions if not (each in resident or each.owner)]
    share_globals(program, [[each for each in passing if each in own] for own in needs.values()])
    staying = [each for each in program.definitions if each in resident and each not in overlays]
    terse = [each for each in staying if each.is_function and {each.owner, *each.names}.isdisjoint(wordy)]
    sentences = [Line(take_sentences(terse))]
    return [
        [*_resident_lines(program, resident, overlays), Line(names_ahead(used - set(staying)))],
        sentences,
        *(_overlay_lines(program, name, root, needs[root], resident, overlays) for root in overlays),
    ]


def _lines_or_stand_in(definition: Definition, overlays: dict[Definition, int]) -> list[Line]:
    if definition in overlays:
        return [Line(f"{definition.linked_name} = {STAND_IN}({overlays[definition]})")]
    return definition.lines


def _resident_lines(
    program: Program, resident: set[Definition], overlays: dict[Definition, int]
) -> list[Line]:
    lines = []
    for each in filter(resident.__contains__, program.definitions):
        own = _lines_or_stand_in(each, overlays)
        lines += _in_class(own) if each.owner else own  # its class came before it
        if each in program.globals[STAND_IN]:
            lines.append(Line(f"{LOOK_UP} = {STAND_IN}({_SENTENCES})"))
    return lines


def _overlay_lines(
    program: Program,
    name: str,
    root: Definition,
    needs: set[Definition],
    resident: set[Definition],
    overlays: dict[Definition, int],
) -> list[Line]:
    """It has the stand-ins of the overlays that only overlays call."""
    own = {
        each: each.lines if each is root else _lines_or_stand_in(each, overlays)
        for each in program.definitions
        if each is root or (each in needs and each not in resident)
    }
    owners = list(dict.fromkeys(each.owner for each in own if each.owner))
    imported = {name for each in needs - own.keys() if not each.owner for name in each.names}
    lines = [Line(f"from {name} import {', '.join(sorted({STAND_IN, *imported, *owners}))}")]
    lines += [line for each in own if not each.owner for line in own[each]]
    places = {root: root.linked_name}
    for at, owner in enumerate(owners):  # a class keeps the methods' names apart from the globals
        lines.append(Line(f"class _{at}:"))
        for each in (each for each in own if each.owner == owner):
            lines += _in_class(
                [Line(text.replace("super()", f"super({owner}, self)"), origin) for text, origin in own[each]]
            )
            places[each] = f"_{at}.{each.linked_name}"
    lent = [
        f"({each.owner}, {each.linked_name!r}, {places[each]})"
        for each in own
        if each.owner and each is not root
    ]
    lines.append(Line(f"MAIN, METHODS = {places[root]}, [{', '.join(lent)}]"))
    return lines + [Line(f"_{at} = None") for at in range(len(owners))]


def _in_class(lines: list[Line]) -> list[Line]:
    return [Line("    " + text, origin) for text, origin in lines]
