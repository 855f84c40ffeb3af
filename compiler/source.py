"""A function's syntax tree, read from its file."""

import ast
import inspect
import linecache
import sys
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType

from .code import Unreachable

_NOT_USERS = {__package__.partition(".")[0], "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}


class Source:
    def __init__(self, function: FunctionType) -> None:
        code = function.__code__
        self.is_users = is_users(function)
        text = _text(code.co_filename)
        tree, compiled = _functions(code.co_filename, text).get((code.co_name, code.co_firstlineno), (None, None))
        # Such a module is written for compiled code alone: its integers wrap round, and its asserts always count.
        self.is_library = bool(function.__globals__.get("COMPILED_ONLY"))
        if tree is None or compiled != code:
            raise Unreachable(f"{function.__qualname__} has no source, or its file has changed")
        if code.co_flags & inspect.CO_GENERATOR:
            raise Unreachable(f"{function.__qualname__} is a generator")
        self.function, self.tree, self.file = function, tree, Path(code.co_filename).name
        given = tree.args
        every = (*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg)
        self.parameters = [each.arg for each in every if each]
        self.local = {*code.co_varnames, *code.co_cellvars}
        # Any other variable keeps its value for as long as its loop's turn, or its function, lasts.
        self.assigned = set(_reassigned(tree, {*self.parameters}))

    @property
    def defining_class(self) -> type:
        cells = dict(zip(self.function.__code__.co_freevars, self.function.__closure__ or (), strict=True))
        kind: type = cells["__class__"].cell_contents
        return kind

    @cached_property
    def sets_first(self) -> list[str]:
        """Of an `__init__`: the attributes that it surely sets, before it reads another or lets anyone see `self`."""
        names: list[str] = []
        for statement in self.tree.body:
            nodes = list(ast.walk(statement))
            uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in (*self.parameters[:1], "super")]
            own = [node for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
            sets = isinstance(statement, ast.Assign) or (isinstance(statement, ast.AnnAssign) and statement.value)
            reads = {node.attr for node in own if not sets or isinstance(node.ctx, ast.Load)}
            if len(own) < len(uses) or reads - {*names} or any(isinstance(node, ast.Return) for node in nodes):
                break
            names += [node.attr for node in own if node.attr not in names]
        return names


def source_of(function: FunctionType) -> Source:
    return _source_of(function, function.__code__)  # a notebook's autoreload gives a function new code


@cache
def _source_of(function: FunctionType, _code: CodeType) -> Source:
    return Source(function)


def is_users(function: FunctionType) -> bool:
    return str(function.__globals__.get("__name__")).partition(".")[0] not in _NOT_USERS


def stored_in(node: ast.AST) -> list[str]:
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)]


def _reassigned(node: ast.AST, bound: set[str]) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield from stored_in(node)
    target = node.target if isinstance(node, ast.For | ast.comprehension) else None
    if isinstance(node, ast.For):
        yield from bound.intersection(names := stored_in(node.target))
        bound = bound.union(names)
    for child in ast.iter_child_nodes(node):
        if child is not target:
            yield from _reassigned(child, bound)


def _text(file: str) -> str:
    """As it is now, since a plug-in is run again after an edit. A notebook's cell is in the cache alone."""
    if Path(file).is_file():
        linecache.cache.pop(file, None)
    return "".join(linecache.getlines(file))


@lru_cache(256)
def _functions(file: str, text: str) -> dict[tuple[str, int], tuple[ast.FunctionDef, CodeType | None]]:
    """By name and first line: the tree, and what Python makes of it."""
    try:
        tree = ast.parse(text)
        codes = [compile(tree, file, "exec", dont_inherit=True)]
    except SyntaxError:
        return {}
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    compiled = {(code.co_name, code.co_firstlineno): code for code in codes}
    found = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    keys = [(node.name, min([node.lineno, *(each.lineno for each in node.decorator_list)])) for node in found]
    return {key: (node, compiled.get(key)) for key, node in zip(keys, found, strict=True)}
