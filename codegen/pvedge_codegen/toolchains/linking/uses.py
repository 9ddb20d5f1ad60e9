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
from pvedge_codegen.toolchains.slimming import Line, lines_of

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
    def linked_name(self) -> str:
        """A private method's may no longer be that in `names`."""
        return self.statement.name if isinstance(self.statement, ast.FunctionDef) else self.names[0]

    @property
    def in_class(self) -> str:
        """The class that `self` is of, if any."""
        return self.statement.name if isinstance(self.statement, ast.ClassDef) else self.owner or ""

    @cached_property
    def nodes(self) -> list[ast.AST]:
        return list(ast.walk(self.statement))

    @cached_property
    def lines(self) -> list[Line]:
        return lines_of(self.statement)

    @cached_property
    def locals(self) -> set[str]:
        """But not those whose namesakes outside give a default its value."""
        if not isinstance(self.statement, ast.FunctionDef):
            return set()
        outside = _names_in([self.statement.args, *self.statement.decorator_list])
        return set(bound_names(list(ast.iter_child_nodes(self.statement)))) - outside

    @property
    def is_generator(self) -> bool:
        return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in self.nodes)


class Enclosure(NamedTuple):
    """Globals whose classes' objects are seen only by themselves and by the `keepers`.

    Only a class's own family looks its methods up by a string, or keeps one to be called later.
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
            methods = _separable_methods(statement)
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
            is_index = isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load)
            if (is_index and isinstance(child, ast.Constant)) or (
                isinstance(child, ast.Name) and child.id in user.locals
            ):
                continue
            if isinstance(child, ast.Name) and isinstance(node, ast.Attribute | ast.ClassDef):
                found = self.globals.get(child.id, [])
            else:
                found = self._meant_by(child, user)
            user.uses.update(found)
            if is_later or not is_called:
                is_own = isinstance(child, ast.Constant) or _is_of_self(child)
                inside = () if is_own else self._enclosure.inside
                user.hands_on.update(each for each in found if each.is_function and each.owner not in inside)
            self._scan(user, child, is_later)

    def _may_look_up(self, user: Definition, function: Definition) -> bool:
        families = (each for each in self.lineages.values() if function.owner in each)
        return function.owner not in self._enclosure.inside or any(user.in_class in each for each in families)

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
                return [each for each in self.methods.get(name, []) if self._may_look_up(user, each)]
            case ast.Attribute(_, name, ast.Load()):
                return [each for each in self.methods.get(name, []) if not self._enclosure.hides(each, user)]
        return []


def _separable_methods(owner: ast.ClassDef) -> list[ast.FunctionDef]:
    """Those that can be defined apart, since they and the body of their class do not name each other."""
    functions = [each for each in owner.body if isinstance(each, ast.FunctionDef)]
    heads = {each: _names_in([each.args, *each.decorator_list]) for each in functions}
    named = _names_in([each for each in owner.body if each not in functions]).union(*heads.values())
    members = list(bound_names([*owner.body]))
    return [
        each
        for each in functions
        if not each.decorator_list
        and [argument.arg for argument in each.args.args[:1]] == ["self"]
        and each.name not in named
        and members.count(each.name) == 1
        and heads[each].isdisjoint(members)
    ]


def _is_of_self(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "self"


def _names_in(trees: Iterable[ast.AST]) -> set[str]:
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def reached(starts: Iterable[Definition], ends: Container[Definition]) -> set[Definition]:
    """`starts` and all that they use, but not what `ends` use."""
    found, waiting = set(), list(starts)
    while waiting:
        each = waiting.pop()
        if each not in found:
            found.add(each)
            waiting += () if each in ends else each.uses
    return found
