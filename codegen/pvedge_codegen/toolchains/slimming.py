"""Takes out of a module what only a reader needs. On an ESP32, every name costs heap for good."""

import ast
from collections import Counter

_FLAG = "TYPE_CHECKING"


def slimmed(source: str) -> str:
    """Without the imports for type checkers, and with each private constant in the place of its name."""
    module = ast.parse(source)
    bindings = Counter(_bound_name(node) for node in ast.walk(module))
    inliner, body = _Inliner(), []
    for statement in module.body:
        values = _constants(inliner.visit(statement))
        if values and all(bindings[name] == 1 for name in values):
            inliner.values.update(values)
        elif not (isinstance(statement, ast.If) and _is_never_run(statement)):
            body.append(statement)
    return ast.unparse(inliner.visit(ast.Module(body, [])))


class _Inliner(ast.NodeTransformer):
    def __init__(self) -> None:
        self.values: dict[str, int | str | bytes] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self.values[node.id]) if node.id in self.values else node


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return node.id
    return node.arg if isinstance(node, ast.arg) else None


def _is_never_run(branch: ast.If) -> bool:
    return isinstance(branch.test, ast.Constant) and not branch.test.value and not branch.orelse


def _constants(statement: ast.stmt) -> dict[str, int | str | bytes]:
    """What an assignment of literals, or of arithmetic on them, gives to private names."""
    if not isinstance(statement, ast.Assign):
        return {}
    names = (node for target in statement.targets for node in ast.walk(target))
    if not all(isinstance(node, ast.Name | ast.Tuple | ast.Store) for node in names):
        return {}
    literal = (ast.Constant, ast.Tuple, ast.BinOp, ast.operator, ast.Load)
    if not all(isinstance(node, literal) for node in ast.walk(statement.value)):
        return {}
    values: dict[str, int | str | bytes] = {}
    exec(ast.unparse(statement), {}, values)
    is_private = all(name == _FLAG or (name[0] == "_" and name[1:2].isupper()) for name in values)
    # A negative number would need brackets in some places.
    is_plain = all(
        isinstance(each, str | bytes) or (isinstance(each, int) and each >= 0) for each in values.values()
    )
    return values if is_private and is_plain else {}
