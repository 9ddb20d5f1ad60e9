"""Makes one module of many. Imports between them go, and names that would clash get a number."""

import ast
import builtins
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import cast

from pvedge_codegen.toolchains.linking.places import Unsound, place_of
from pvedge_codegen.toolchains.slimming import slimmed, slimmed_lines

_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, *_COMPREHENSIONS)
_IS_CLASS = "<class>"  # marks a class's scope, which the functions within it do not see
_ASSIGNED = "="  # before a name, marks in a scope that it is given a value there


@dataclass(eq=False)
class _Global:
    wanted_name: str
    mentions: list[ast.Name | ast.FunctionDef | ast.ClassDef | ast.alias] = field(default_factory=list)
    is_shadowed: bool = False  # where it is mentioned under another name, a local has this one


_Meaning = _Global | str  # or the name of a merged module
_Scope = dict[str, _Meaning | None]  # None is a local


@dataclass(frozen=True)
class Merged:
    module: ast.Module
    names: dict[str, dict[str, str]]  # by each module that went in: what its globals are now called
    defined: dict[str, set[str]]  # and the new names of those that it did not import


def merge(sources: Mapping[str, str], entries: Collection[str], absent: Collection[str]) -> Merged:
    """Of `sources`, the `entries` and all that they import. Importing an `absent` one raises ImportError."""
    merger = _Merger(sources, absent)
    for entry in entries:
        merger.add(entry)
    return merger.finish()


class _Merger:
    def __init__(self, sources: Mapping[str, str], absent: Collection[str]) -> None:
        self._sources, self._absent = sources, absent
        self._scopes: dict[str, _Scope] = {}  # by module
        self._libraries: dict[str, _Global] = {}
        self._statements: list[tuple[str, ast.stmt]] = []  # with their modules, in the order to run them

    def add(self, module: str) -> None:
        if module in self._scopes:
            return
        scope = self._scopes[module] = {}
        imported: set[str] = set()
        for statement in self._parsed(module).body:
            if isinstance(statement, ast.ImportFrom) and statement.module in self._sources:
                found = self._imported(statement)
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                found = {
                    alias.asname or alias.name: self._library(module, statement, alias)
                    for alias in statement.names
                }
            else:
                found = {name: scope.get(name) or _Global(name) for name in bound_names([statement])}
                self._statements.append((module, statement))
            is_import = isinstance(statement, ast.Import | ast.ImportFrom)
            for name in found:
                if scope.setdefault(name, found[name]) != found[name] or (name in imported and not is_import):
                    raise Unsound(statement, f"{name} is both imported and given a value. Use two names.")
            imported.update(found if is_import else ())

    def _parsed(self, module: str) -> ast.Module:
        source, number = self._sources[module], list(self._sources).index(module)
        tree, lines = ast.parse(slimmed(source)), slimmed_lines(source)
        for node in ast.walk(tree):
            if hasattr(node, "lineno"):
                node.lineno = place_of(number, lines[node.lineno - 1].origin)
            match node:
                case ast.Global():
                    raise Unsound(
                        node, "`global` changes a name that others share. Keep the value in an object."
                    )
                case ast.ImportFrom(_, names, level) if level or names[0].name == "*":
                    raise Unsound(
                        node, "the import is relative or has a star. Write the module and names out."
                    )
                case ast.Import(names) if any(alias.name in self._sources for alias in names):
                    raise Unsound(node, "a linked module is no longer there to import. Import its names.")
        return tree

    def _library(self, module: str, statement: ast.Import | ast.ImportFrom, alias: ast.alias) -> _Global:
        """Each is imported once."""
        own = ast.alias(alias.name)
        single = (
            ast.Import([own])
            if isinstance(statement, ast.Import)
            else ast.ImportFrom(statement.module, [own], 0)
        )
        text = ast.unparse(single)
        if text not in self._libraries:
            self._libraries[text] = _Global(alias.name, [own])
            self._statements.append((module, ast.copy_location(single, statement)))
        return self._libraries[text]

    def _imported(self, statement: ast.ImportFrom) -> _Scope:
        found: _Scope = {}
        for alias, module in _modules_of(statement, self._sources):
            self.add(module)
            is_module = module != statement.module
            found[alias.asname or alias.name] = (
                module if is_module else self._member(module, alias.name, statement)
            )
        return found

    def _member(self, module: str, name: str, node: ast.AST) -> _Meaning | None:
        if name not in self._scopes[module]:
            raise Unsound(
                node, f"{module} has no public {name} by then. Check the name, and circular imports."
            )
        return self._scopes[module][name]

    def finish(self) -> Merged:
        body = []
        for module, statement in self._statements:  # which grow, as imports within functions are met
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                cast(_Global, self._scopes[module][statement.name]).mentions.append(statement)
            body.append(cast(ast.stmt, self._resolved(statement, [self._scopes[module]])))
        merged = ast.Module(body, [])
        names = self._named(set(words(merged)))
        defined: dict[str, set[str]] = {module: set() for module in names}
        for module, statement in self._statements:
            defined[module].update(bound_names([statement]))
        return Merged(merged, names, defined)

    def _named(self, identifiers: set[str]) -> dict[str, dict[str, str]]:
        names, taken = {}, set(dir(builtins))
        meanings = [each for scope in self._scopes.values() for each in scope.values()]
        for each in dict.fromkeys([*self._libraries.values(), *meanings]):
            if isinstance(each, _Global):
                name, number = each.wanted_name, 1
                while name in taken or (name in identifiers and (number > 1 or each.is_shadowed)):
                    number += 1
                    name = f"{each.wanted_name}{number}"
                taken.add(name)
                names[each] = name
                _rename(each, name)
        return {
            module: {name: names[each] for name, each in scope.items() if isinstance(each, _Global)}
            for module, scope in self._scopes.items()
        }

    def _resolved(self, node: ast.AST, scopes: list[_Scope]) -> ast.AST:
        """Notes each mention of a global. `scopes` begins with the module's."""
        if (
            isinstance(node, ast.Import | ast.ImportFrom)
            and node.col_offset
            and _is_outside_functions(scopes)
        ):
            raise Unsound(node, "the import is within a block. Move it to the top, or into a function.")
        if isinstance(node, ast.Name):
            meaning = self._meaning(node.id, scopes)
            if isinstance(meaning, str):
                raise Unsound(node, f"the module {meaning} is used as a value. Import its names.")
            return self._mention(meaning, node, scopes)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            module = self._meaning(node.value.id, scopes)
            if isinstance(module, str):
                if not isinstance(node.ctx, ast.Load):
                    raise Unsound(node, f"it changes a name of {module}. Keep the value in an object.")
                name = ast.copy_location(ast.Name(node.attr, node.ctx), node)
                return self._mention(self._member(module, node.attr, node), name, scopes)
        inner = self._inner_scopes(node, scopes)
        for field_name, value in ast.iter_fields(node):
            # Defaults, bases and decorators belong to the scope outside.
            seen = scopes if field_name in ("args", "bases", "decorator_list") else inner
            if field_name in ("annotation", "returns"):  # MicroPython never evaluates them
                setattr(node, field_name, ast.Constant(None) if isinstance(node, ast.AnnAssign) else None)
            elif isinstance(value, list):
                setattr(
                    node, field_name, [*self._each_resolved(value, seen)] or ([ast.Pass()] if value else [])
                )
            elif isinstance(value, ast.AST):
                setattr(node, field_name, self._resolved(value, seen))
        return node

    def _each_resolved(self, nodes: list[ast.AST], scopes: list[_Scope]) -> Iterator[ast.AST]:
        for node in nodes:
            modules = [module for _, module in _modules_of(node, self._sources)]
            if any(module in self._absent for module in modules):
                yield ast.copy_location(ast.Raise(ast.Name("ImportError", ast.Load())), node)
                return
            if modules and not _is_outside_functions(scopes):
                for name, meaning in self._imported(cast(ast.ImportFrom, node)).items():
                    if scopes[-1][name] not in (None, meaning) or _ASSIGNED + name in scopes[-1]:
                        raise Unsound(node, f"{name} has two meanings in this function. Use two names.")
                    scopes[-1][name] = meaning
            else:
                yield self._resolved(node, scopes) if isinstance(node, ast.AST) else node

    def _inner_scopes(self, node: ast.AST, scopes: list[_Scope]) -> list[_Scope]:
        if not isinstance(node, _SCOPES):
            return scopes
        outer = [scope for scope in scopes if _IS_CLASS not in scope]
        own: _Scope = dict.fromkeys(bound_names(list(ast.iter_child_nodes(node))))
        stores = [each for each in ast.walk(node) if isinstance(getattr(each, "ctx", None), ast.Store)]
        own.update({_ASSIGNED + each.id: None for each in stores if isinstance(each, ast.Name)})
        return [*outer, {**own, _IS_CLASS: None} if isinstance(node, ast.ClassDef) else own]

    def _meaning(self, name: str, scopes: list[_Scope]) -> _Meaning | None:
        return next((scope[name] for scope in reversed(scopes) if name in scope), None)

    def _mention(self, meaning: _Meaning | None, node: ast.Name, scopes: list[_Scope]) -> ast.Name:
        if isinstance(meaning, _Global):
            meaning.mentions.append(node)
            meaning.is_shadowed |= any(
                scope.get(meaning.wanted_name, meaning) is None for scope in scopes[1:]
            )
        return node


def _is_outside_functions(scopes: list[_Scope]) -> bool:
    return len(scopes) == 1 or _IS_CLASS in scopes[-1]


def _modules_of(node: ast.AST, sources: Collection[str]) -> list[tuple[ast.alias, str]]:
    """For each name of an import from `sources`: the module that it is, or else the one that it is in."""
    if not (isinstance(node, ast.ImportFrom) and node.module in sources):
        return []
    paths = [(alias, f"{node.module}.{alias.name}") for alias in node.names]
    return [(alias, path if path in sources else str(node.module)) for alias, path in paths]


def bound_names(nodes: list[ast.AST]) -> Iterator[str]:
    """In the scope that `nodes` are in."""
    for node in nodes:
        yield from bound_by(node)
        if not isinstance(node, _SCOPES):
            yield from bound_names(list(ast.iter_child_nodes(node)))


def bound_by(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name):
            return [name]
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.ExceptHandler(name=str(name)):
            return [name]
        case ast.alias(name, asname):
            return [asname or name.partition(".")[0]]
        case ast.Nonlocal(names):
            return names
    return []


def words(tree: ast.AST) -> Iterator[str]:
    """Every name and string."""
    for node in ast.walk(tree):
        yield from (value for _, value in ast.iter_fields(node) if isinstance(value, str))


def _rename(each: _Global, name: str) -> None:
    for node in each.mentions:
        if isinstance(node, ast.Name):
            node.id = name
        elif isinstance(node, ast.alias):
            node.asname = None if name == node.name else name
        else:
            node.name = name
