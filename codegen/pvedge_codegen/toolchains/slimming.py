"""Takes out of a module what only a reader needs. On an ESP32, every name costs heap for good."""

import ast
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

_FLAG = "TYPE_CHECKING"
_ON_MICROPYTHON = "sys.implementation.name == 'micropython'"
_LITERAL = (ast.Constant, ast.Tuple, ast.BinOp, ast.operator, ast.Load)

Value = int | str | bytes


class Line(NamedTuple):
    text: str
    origin: int = 0  # the `lineno` of the statement that it is of


def slimmed(source: str) -> str:
    """Without what MicroPython never runs, and with each private constant in the place of its name."""
    return "\n".join(line.text for line in slimmed_lines(source))


def slimmed_script(source: str) -> str:
    """Of a program that nothing imports. All its constants go, and so do functions that it never names."""
    module = without_constants(ast.parse(source), lambda _: True)
    named = {node.id for node in ast.walk(module) if isinstance(node, ast.Name)}
    named |= {node.attr for node in ast.walk(module) if isinstance(node, ast.Attribute)} | {"__init__"}
    for scope in (node for node in ast.walk(module) if isinstance(node, ast.Module | ast.ClassDef)):
        scope.body = [
            each for each in scope.body if not isinstance(each, ast.FunctionDef) or each.name in named
        ]
    return ast.unparse(module) + "\n"


@cache
def slimmed_lines(source: str) -> list[Line]:
    return lines_of(without_constants(ast.parse(source), _is_private))


def lines_of(tree: ast.AST) -> list[Line]:
    """Its source, in which a statement takes one line however many it took before."""
    text = ast.unparse(tree)
    before, after = (
        [node.lineno for node in ast.walk(each) if isinstance(node, ast.stmt | ast.ExceptHandler)]
        for each in (tree, ast.parse(text))
    )
    origins, lines, origin = dict(zip(after, before, strict=True)), [], before[0] if before else 0
    for number, each in enumerate(text.split("\n"), 1):
        origin = origins.get(number, origin)
        lines.append(Line(each, origin))
    return lines


def without_constants(module: ast.Module, may_go: Callable[[str], bool]) -> ast.Module:
    bindings = Counter(_bound_name(node) for node in ast.walk(module))
    folder, body = _Folder(), []
    for statement in module.body:
        for folded in folder.visit(ast.Module([statement], [])).body:
            values = _constants(folded)
            if values and all(bindings[name] == 1 and may_go(name) for name in values):
                folder.values.update(values)
            else:
                body.append(folded)
    return ast.fix_missing_locations(folder.visit(ast.Module(body, [])))


def _is_private(name: str) -> bool:
    return name == _FLAG or (name[0] == "_" and name[1:2].isupper())


class _Folder(ast.NodeTransformer):
    """Puts known values in the place of their names, and takes the branches that they decide."""

    def __init__(self) -> None:
        self.values: dict[str, Value] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self.values[node.id]) if node.id in self.values else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        is_platform_test = isinstance(node.left, ast.Attribute) and ast.unparse(node) == _ON_MICROPYTHON
        return ast.Constant(True) if is_platform_test else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match self.generic_visit(node):
            case ast.Call(ast.Name("const"), [value], []):  # which would hide a private name from overlays
                return value
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        match self.generic_visit(node):
            case ast.UnaryOp(ast.Not(), ast.Constant(value)):
                return ast.Constant(not value)
        return node

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.test, ast.Constant):
            return node
        return node.body if node.test.value else node.orelse

    def visit_If(self, node: ast.If) -> list[ast.stmt]:
        self.generic_visit(node)
        if not isinstance(node.test, ast.Constant):
            return [node]
        return (node.body if node.test.value else node.orelse) or [ast.Pass()]


def _is_literal(value: ast.expr) -> bool:
    return all(isinstance(node, _LITERAL) for node in ast.walk(value))


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return node.id
    return node.arg if isinstance(node, ast.arg) else None


def _constants(statement: ast.stmt) -> dict[str, Value]:
    """What an assignment of literals, or of arithmetic on them, gives to names."""
    if not isinstance(statement, ast.Assign):
        return {}
    names = (node for target in statement.targets for node in ast.walk(target))
    if not all(isinstance(node, ast.Name | ast.Tuple | ast.Store) for node in names):
        return {}
    if not _is_literal(statement.value):
        return {}
    values: dict[str, Value] = {}
    exec(ast.unparse(statement), {}, values)
    # A negative number would need brackets in some places.
    is_plain = all(
        isinstance(each, str | bytes) or (isinstance(each, int) and each >= 0) for each in values.values()
    )
    return values if is_plain else {}
