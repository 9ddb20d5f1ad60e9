"""Lets parameters and private attributes share a few names, since each distinct name stays in the heap.

Functions keep theirs, for tracebacks.
"""

import ast
from collections.abc import Collection
from itertools import count

from pvedge_codegen.toolchains.linking.uses import Program


def share_names(program: Program, kept: Collection[str]) -> None:
    """`kept` are the words of code outside the program."""
    nodes = [node for each in program.definitions for node in each.nodes]
    _share_parameters(
        program, {*kept, "self", *(node.arg for node in nodes if isinstance(node, ast.keyword))}
    )
    # Only an attribute that is never named but as `self.name` is known to belong to one class.
    elsewhere = {*kept, *program.methods}
    for each in program.definitions:
        for node in each.nodes:
            match node:
                case ast.Attribute(ast.Name("self")) if each.in_class:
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
            in_defaults = {node.id for node in ast.walk(arguments) if isinstance(node, ast.Name)}
            names = {
                each.arg: f"_{at}"
                for at, each in enumerate(arguments.args)
                if each.arg not in kept and each.arg not in in_defaults
            }
            for node in function.nodes:
                if isinstance(node, ast.Name):
                    node.id = names.get(node.id, node.id)
                elif isinstance(node, ast.arg):
                    node.arg = names.get(node.arg, node.arg)


def _share_attributes(program: Program, kept: Collection[str]) -> None:
    mentions: dict[str, list[ast.Attribute]] = {name: [] for name in program.lineages}
    for each in program.definitions:
        for node in each.nodes:
            if isinstance(node, ast.Attribute) and _is_private(node.attr) and node.attr not in kept:
                mentions[each.in_class].append(node)
    together = [
        {node.attr for name in lineage for node in mentions[name]} for lineage in program.lineages.values()
    ]
    numbers: dict[str, int] = {}
    for node in (node for nodes in mentions.values() for node in nodes):
        if node.attr not in numbers:
            taken = {numbers.get(other) for names in together if node.attr in names for other in names}
            numbers[node.attr] = next(number for number in count() if number not in taken)
        node.attr = f"_{numbers[node.attr]}"


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")
