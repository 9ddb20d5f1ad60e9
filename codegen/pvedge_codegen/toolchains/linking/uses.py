"""The definitions of a merged module, and which others each one may need.

Nothing is known of types. An attribute or a string may be any method of its name, except that `self` and
`super()` are of the family of their class.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pvedge_codegen.toolchains.linking.merging import bound_names

_CONSTRUCTOR = "__init__"
_NAMELESS = ast.parse("del __module__, __qualname__").body[0]  # a class's own members then take their slots


@dataclass(eq=False)
class Definition:
    """A statement of the module, or a method. A class's is all of it but its plain methods."""

    statement: ast.stmt
    names: list[str]  # that it binds
    owner: str | None = None  # a method's class
    uses: set["Definition"] = field(default_factory=set)
    hands_on: set["Definition"] = field(default_factory=set)  # functions that may be called once it is over

    @property
    def is_function(self) -> bool:
        return isinstance(self.statement, ast.FunctionDef)

    @property
    def in_class(self) -> str:
        """The class that `self` is of, if any."""
        return self.statement.name if isinstance(self.statement, ast.ClassDef) else self.owner or ""

    @cached_property
    def nodes(self) -> list[ast.AST]:
        return list(ast.walk(self.statement))

    @cached_property
    def source(self) -> str:
        return ast.unparse(self.statement)

    @cached_property
    def locals(self) -> set[str]:
        return set(bound_names(list(ast.iter_child_nodes(self.statement)))) if self.is_function else set()

    @property
    def is_generator(self) -> bool:
        return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in self.nodes)


class Enclosure(NamedTuple):
    """Globals whose classes' objects are seen only by themselves and by the `keepers`.

    Their methods are never looked up by a string, nor kept to be called later.
    """

    inside: Collection[str] = ()
    keepers: Collection[str] = ()

    def hides(self, method: Definition, user: Definition) -> bool:
        name = user.owner or next(iter(user.names), "")
        return method.owner in self.inside and name not in self.inside and name not in self.keepers


class Program:
    def __init__(self, module: ast.Module, enclosure: Enclosure) -> None:
        self._enclosure = enclosure
        self.definitions: list[Definition] = []
        self.globals: dict[str, list[Definition]] = defaultdict(list)
        self.methods: dict[str, list[Definition]] = defaultdict(list)
        self.lineages: dict[str, list[str]] = {}  # each class, and then its ancestors
        for statement in module.body:
            self._add(statement)
        for each in self.definitions:
            self._scan(each, each.statement, False)

    def _add(self, statement: ast.stmt) -> None:
        definition = Definition(statement, list(bound_names([statement])))
        self.definitions.append(definition)
        for name in definition.names:
            self.globals[name].append(definition)
        if isinstance(statement, ast.ClassDef):
            ancestors = [
                name for base in statement.bases for name in self.lineages.get(ast.unparse(base), [])
            ]
            self.lineages[statement.name] = [statement.name, *ancestors]
            methods = [
                each
                for each in statement.body
                if isinstance(each, ast.FunctionDef) and not each.decorator_list
            ]
            statement.body = [_NAMELESS, *(each for each in statement.body if each not in methods)]
            for method in methods:
                self.definitions.append(Definition(method, [method.name], statement.name))
                self.methods[method.name].append(self.definitions[-1])
                if method.name.startswith("__") and method.name != _CONSTRUCTOR:  # the interpreter calls it
                    definition.uses.add(self.definitions[-1])

    def called_by(self, name: str) -> list[Definition]:
        """A global, with its constructor if it is a class."""
        return [*self.globals.get(name, ()), *self._inherited(self.lineages.get(name, []), _CONSTRUCTOR)]

    def _inherited(self, classes: list[str], name: str) -> list[Definition]:
        return [each for owner in classes for each in self.methods.get(name, ()) if each.owner == owner][:1]

    def _scan(self, user: Definition, node: ast.AST, is_later: bool) -> None:
        """`is_later` holds within a function that `user` makes."""
        is_later |= node is not user.statement and isinstance(
            node, ast.FunctionDef | ast.Lambda | ast.GeneratorExp
        )
        for child in ast.iter_child_nodes(node):
            is_called = isinstance(node, ast.Call) and child is node.func
            is_key = isinstance(child, ast.Constant) and (
                isinstance(node, ast.Subscript) or child in getattr(node, "keys", ())
            )
            if is_key or (isinstance(child, ast.Name) and child.id in user.locals):
                continue
            if isinstance(child, ast.Name) and isinstance(node, ast.Attribute | ast.ClassDef):
                found = self.globals.get(child.id, [])
            else:
                found = self._meant_by(child, user)
            user.uses.update(found)
            if is_later or not is_called:
                inside = self._enclosure.inside
                user.hands_on.update(each for each in found if each.is_function and each.owner not in inside)
            self._scan(user, child, is_later)

    def _meant_by(self, node: ast.AST, user: Definition) -> list[Definition]:
        owner = user.in_class
        match node:
            case ast.Name(name, ast.Load()):
                return self.called_by(name)
            case ast.Attribute(ast.Call(ast.Name("super")), name) if owner in self.lineages:
                return self._inherited(self.lineages[owner][1:], name)
            case ast.Attribute(ast.Name("self"), name, ast.Load()) if owner in self.lineages:
                heirs = [lineage for lineage in self.lineages.values() if owner in lineage]
                return [each for lineage in heirs for each in self._inherited(lineage, name)]
            case ast.Constant(str(name)):
                return [
                    each for each in self.methods.get(name, []) if each.owner not in self._enclosure.inside
                ]
            case ast.Attribute(_, name, ast.Load()):
                return [each for each in self.methods.get(name, []) if not self._enclosure.hides(each, user)]
        return []


def reached(starts: Iterable[Definition], ends: Container[Definition]) -> set[Definition]:
    """`starts` and all that they use, but not what `ends` use."""
    found, waiting = set(), list(starts)
    while waiting:
        each = waiting.pop()
        if each not in found:
            found.add(each)
            waiting += () if each in ends else each.uses
    return found
