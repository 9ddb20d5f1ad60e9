"""What the linker refuses, and what it must not move, so that linked code does what its source does."""

import ast
import re
from collections.abc import Iterable, Iterator

from pvedge_codegen.toolchains.linking.places import Unsound
from pvedge_codegen.toolchains.linking.uses import Definition, Program

_SEES_THE_MODULE = ("globals", "locals", "vars", "eval", "exec", "__name__", "__file__")
_LINKERS_OWN = re.compile(r"_+\d+|_sentence|MAIN|METHODS")
_LOOK_UPS = {"getattr": 1, "hasattr": 1, "setattr": 1, "delattr": 1}  # with the position of the name
_COMPUTING = (ast.BinOp, ast.JoinedStr, ast.Call)
_PURE = ("len", "sum", "min", "max", "abs", "tuple", "frozenset", "bytes", "range")  # and give no new list
_READING_METHODS = ("get", "items", "keys", "values", "index", "count")
_CONTAINERS = (ast.List, ast.Dict, ast.Set, ast.ListComp, ast.DictComp, ast.SetComp, ast.GeneratorExp)


def refuse_unsound(definitions: list[Definition]) -> None:
    look_ups = dict(_LOOK_UPS)
    for each in definitions:  # a function that looks its parameter up is a look-up too
        if isinstance(function := each.statement, ast.FunctionDef):
            parameters = [argument.arg for argument in function.args.args if argument.arg != "self"]
            for name in map(ast.unparse, _looked_up(each, _LOOK_UPS)):
                look_ups.update({function.name: parameters.index(name)} if name in parameters else {})
    for each in definitions:
        for node in each.nodes:
            if reason := _fault_of(node):
                raise Unsound(node, reason)
        for argument in _looked_up(each, look_ups):
            if any(isinstance(value, _COMPUTING) for value in _values_of(argument, each)):
                raise Unsound(
                    argument, "the name of an attribute is computed. Write each name out as a string."
                )


def _fault_of(node: ast.AST) -> str | None:
    match node:
        case ast.Name(name) if name in _SEES_THE_MODULE:
            return f"{name} would see the linked module instead of this one. Do without it."
        case ast.Attribute(ast.Name("self"), "__dict__"):
            return "__dict__ would hold the names that the linker gives. List the attributes as strings."
        case ast.Name(name) | ast.Attribute(_, name, ast.Store()) if _LINKERS_OWN.fullmatch(name):
            return f"the linker needs the name {name} for itself. Choose another."
        case ast.Name("classmethod") | ast.Call(ast.Call(ast.Name("type")) | ast.Attribute(_, "__class__")):
            return "a class may be called without being named. Call it by its name."
        case ast.AsyncFunctionDef():
            return "it is a coroutine. Use a plain function."
    return None


def _looked_up(definition: Definition, look_ups: dict[str, int]) -> Iterator[ast.expr]:
    for node in definition.nodes:
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments) if name in look_ups:
                yield from arguments[look_ups[name] :][:1]


def _values_of(node: ast.expr, definition: Definition) -> list[ast.expr]:
    """It, and if it is a local, all that is assigned to it."""
    assignments = [each for each in definition.nodes if isinstance(each, ast.Assign)]
    return [node, *(each.value for each in assignments if ast.unparse(each.targets[0]) == ast.unparse(node))]


def fixed_definitions(program: Program) -> set[Definition]:
    """Those that must run once and stay. Any other may be dropped, or made anew for each overlay's call."""
    escaping, compared = set(), set()
    for parent in (node for each in program.definitions for node in each.nodes):
        for node in ast.iter_child_nodes(parent):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and not _only_reads(parent):
                escaping.add(node.id)
        match parent:
            case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]) if not isinstance(right, ast.Constant):
                compared.update([ast.unparse(left), ast.unparse(right)])
    changing = {name for name, bindings in program.globals.items() if len(bindings) > 1}
    fixed = set()
    for each in program.definitions:  # in the order that they run, so `changing` is whole for each
        match each.statement:
            case ast.Import() | ast.ImportFrom() | ast.Pass() | ast.Expr(ast.Constant()):
                is_movable = True
            case ast.FunctionDef(args=arguments, decorator_list=[]):
                is_movable = _are_constant([arguments], changing)
            case ast.Assign(value=value) | ast.AnnAssign(value=ast.expr() as value) if each.names:
                kept = _members(value) if escaping.isdisjoint(each.names) else [value]
                is_movable = compared.isdisjoint(each.names) and _are_constant(kept, changing)
            case _:
                is_movable = False
        if not is_movable or (not each.owner and changing.intersection(each.names)):
            fixed.add(each)
            changing.update(() if each.owner else each.names)
    return fixed


def _only_reads(parent: ast.AST) -> bool:
    """Whether a list or dictionary in that place can be neither changed nor kept."""
    match parent:
        case ast.Subscript(ctx=ast.Load()) | ast.Compare() | ast.For() | ast.comprehension():
            return True
        case ast.Attribute(_, name):
            return name in _READING_METHODS
        case ast.Call(ast.Name(name)):
            return name in (*_PURE, "dict", "list", "set", "sorted", "enumerate", "zip")
    return False


def _are_constant(nodes: Iterable[ast.AST], changing: set[str]) -> bool:
    """Whether they give the same each time, and nothing that can be changed."""
    for node in nodes:
        parts = list(ast.iter_child_nodes(node))
        match node:
            case ast.Name(name) if name in changing:
                return False
            case ast.Call(ast.Name(name), arguments) if name in _PURE:
                parts = [member for each in arguments for member in _members(each)]
            case ast.Call(ast.Attribute(_, "index" | "count" | "encode")):
                pass
            case _ if isinstance(node, (ast.Call, *_CONTAINERS)):
                return False
        if not _are_constant(parts, changing):
            return False
    return True


def _members(node: ast.AST) -> list[ast.AST]:
    """What a new list or dictionary is made of. Anything else is its own member."""
    match node:
        case ast.BinOp(left, _, right):
            return _members(left) + _members(right)
        case ast.Call(ast.Attribute(ast.Constant(), "split")):
            return []
    return list(ast.iter_child_nodes(node)) if isinstance(node, _CONTAINERS) else [node]
