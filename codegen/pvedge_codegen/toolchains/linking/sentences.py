"""Moves the sentences of resident functions into an overlay: they are said only when something fails."""

import ast
import re
from collections.abc import Iterable

from pvedge_codegen.toolchains.linking.uses import Definition

LOOK_UP = "_sentence"
_WORDS = re.compile(r"[A-Za-z]{2} [a-z]+ [a-z]{2}")


def take_sentences(functions: Iterable[Definition]) -> str:
    """Puts a call of LOOK_UP in the place of each. Gives the source of its overlay."""
    taker = _Taker()
    for function in functions:
        taker.visit(function.statement)
    return f"MAIN, METHODS = lambda number: {tuple(taker.numbers)!r}[number], []"


class _Taker(ast.NodeTransformer):
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not (isinstance(node.value, str) and _WORDS.search(node.value)):
            return node
        number = self.numbers.setdefault(node.value, len(self.numbers))
        return ast.Call(ast.Name(LOOK_UP), [ast.Constant(number)], [])

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if isinstance(node.value, ast.Constant) else self.generic_visit(node)  # a docstring

    def visit_arguments(self, node: ast.arguments) -> ast.AST:
        return node  # defaults are worked out at once

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        return node
