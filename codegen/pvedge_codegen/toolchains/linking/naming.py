"""Lets what is private or passing share a few names, since each distinct name stays in the heap."""

import ast
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import count

from pvedge_codegen.toolchains.linking.merging import bound_by
from pvedge_codegen.toolchains.linking.uses import Definition, Program

_LONGEST_SHARED_STRING = 10  # MicroPython's compiler makes a name of any string up to this length


def share_names(program: Program, kept: Collection[str]) -> None:
    """`kept` are the words of code outside the program."""
    nodes = [node for each in program.definitions for node in each.nodes]
    # A parameter keeps its name if a call may pass it by that name, which can come from a string.
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    strings = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    _share_parameters(program, {*kept, "self", *keywords, *strings})
    # Only an attribute that is never named but as `self.name` is known to belong to one class.
    elsewhere = set(kept)
    for each in program.definitions:
        for node in each.nodes:
            match node:
                case ast.Attribute(ast.Name("self")) if each.in_class:
                    pass
                case ast.FunctionDef() if each.owner and node is each.statement:
                    pass
                case (
                    ast.Attribute(_, name) | ast.Constant(str(name)) | ast.Name(name) | ast.FunctionDef(name)
                ):
                    elsewhere.add(name)
    _share_attributes(program, elsewhere)


def _share_parameters(program: Program, kept: Collection[str | None]) -> None:
    for function in program.definitions:
        if isinstance(function.statement, ast.FunctionDef):
            arguments = function.statement.args
            # These may be globals, or are bound in ways that are not renamed below.
            others = {node.id for node in ast.walk(arguments) if isinstance(node, ast.Name)}
            for node in function.nodes[1:]:
                others.update(() if isinstance(node, ast.Name | ast.arg) else bound_by(node))
            names = {
                each.arg: f"_{at}"
                for at, each in enumerate(arguments.args)
                if each.arg not in kept and each.arg not in others
            }
            for node in function.nodes:
                if isinstance(node, ast.Name):
                    node.id = names.get(node.id, node.id)
                elif isinstance(node, ast.arg):
                    node.arg = names.get(node.arg, node.arg)


def _share_attributes(program: Program, kept: Collection[str]) -> None:
    mentions: dict[str, list[tuple[ast.AST, str]]] = {name: [] for name in program.lineages}
    for each in program.definitions:
        for node in each.nodes:
            match node:
                case ast.Attribute(_, name) | ast.FunctionDef(name) if _is_private(name) and name not in kept:
                    mentions[each.in_class].append((node, name))
    together = [
        {name for owner in lineage for _, name in mentions[owner]} for lineage in program.lineages.values()
    ]
    numbers = _numbered([name for each in mentions.values() for _, name in each], together)
    for node, name in (mention for each in mentions.values() for mention in each):
        setattr(node, "attr" if isinstance(node, ast.Attribute) else "name", f"_{numbers[name]}")


def share_globals(program: Program, overlays: list[list[Definition]]) -> None:
    """`overlays` has, for each, the definitions that only overlays have."""
    nodes = [node for each in program.definitions for node in each.nodes]
    bindings = Counter(name for node in nodes for name in bound_by(node))
    names = [
        [
            name
            for each in own
            if isinstance(each.statement, ast.FunctionDef | ast.Assign)
            for name in each.names
        ]
        for own in overlays
    ]
    numbers = _numbered([name for each in names for name in each if bindings[name] == 1], [*map(set, names)])
    for node in nodes:
        match node:
            case ast.Name(name) | ast.FunctionDef(name) if name in numbers:
                setattr(node, "id" if isinstance(node, ast.Name) else "name", f"__{numbers[name]}")


def names_ahead(definitions: Iterable[Definition]) -> str:
    """A statement that does nothing, but has MicroPython store their names as it loads the module.

    Otherwise its table of names would grow while overlays fill the heap, and leave that in pieces. And a
    string that is loaded before the name that it spells takes heap of its own.
    """
    names, strings = set(), set()
    for node in (node for each in definitions for node in each.nodes):
        match node:
            case ast.Attribute(_, name) | ast.keyword(str(name)) | ast.arg(name) | ast.FunctionDef(name):
                names.add(name)
            case ast.Constant(str(text)) if len(text) <= _LONGEST_SHARED_STRING:
                strings.add(text)
    mentions = [f"_0.{name}" for name in sorted(names)] + [repr(text) for text in sorted(strings)]
    return f"lambda _0: [{', '.join(mentions)}]"


def _numbered(names: Iterable[str], together: list[set[str]]) -> dict[str, int]:
    """With low numbers, of which those of names that are together differ."""
    numbers: dict[str, int] = {}
    for name in dict.fromkeys(names):
        taken = {numbers.get(other) for group in together if name in group for other in group}
        numbers[name] = next(number for number in count() if number not in taken)
    return numbers


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")
