"""The expressions and variables of one Python function, from its syntax tree to LLVM's text."""

import ast
import builtins as python
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import Any, cast

from ..core.sums import add_up
from . import arithmetic, library, memory
from .calls import Calls, still_wanted
from .code import NOTHING, Block, Condition, Place, Unreachable, Value, lazy, llvm, together
from .iteration import ITERATORS, each, unpacked
from .lattice import FLOAT64, NONE, REALS, Lazy, Static, Tuple, Type, kind_of, options_of
from .operations import Operations, is_always_true
from .source import Source, stored_in
from .world import ABSENT

_CONSUMERS = (list, tuple, sum, min, max, add_up)  # they go through their one argument, and change nothing
_IN_WORDS: dict[type, str] = {
    ast.Delete: "`del`",
    ast.FunctionDef: "a function inside a function",
    ast.GeneratorExp: "a generator expression that is not used up at once",
    ast.ImportFrom: "`import`",
    ast.JoinedStr: "an f-string",
    **dict.fromkeys((ast.Set, ast.SetComp), "making a set"),
}
Formula = tuple[Callable[..., Value] | None, list[Value]]


class Widened(Exception):
    """A variable got a wider type after code had used it. The function is translated again."""


def _global(function: FunctionType, name: str) -> Any:
    return function.__globals__.get(name, getattr(python, name, ABSENT))


class Expressions:
    def __init__(
        self, source: Source, code: Operations, variables: dict[str, Type], stand_ins: Mapping[Any, Callable[..., Any]]
    ) -> None:
        """`variables` has each one's type so far."""
        self._source, self._code, self._variables = source, code, variables
        self._calls = Calls(code, stand_ins)
        self._cells: dict[str, list[str]] = {}  # of each variable's slots, and last of whether it has a value
        self._fixed: dict[str, Value | None] = {}  # parameters and loops' variables that are never assigned to
        self._missed: set[str] = set()
        self._skipped: set[str] = set()  # the variables of statements that were passed over
        self._context: object = None

    def _visit(self, node: ast.stmt | ast.expr) -> Any:
        code, outer = self._code, self._code.place
        code.place = outer if self._source.is_library else self._place_of(node)
        if not (handler := getattr(self, f"_on_{type(node).__name__}", None)):
            raise Unreachable(_IN_WORDS.get(type(node), f"`{type(node).__name__.lower()}`"))
        result, code.place = handler(node), outer
        return result

    def _place_of(self, node: ast.stmt | ast.expr) -> Place:
        return Place(self._source.file, node.lineno, self._source.is_users)

    def _value(self, node: ast.expr | None) -> Value:
        value: Value = self._visit(node) if node else NOTHING
        if isinstance(node, ast.Call) and any(_is_iterator(option) for option in options_of(value.type)):
            raise Unreachable("an iterator that is not used up at once")
        return value

    def _iterable(self, node: ast.expr) -> Value:
        """Something that is gone through right away, and once."""
        value: Value = self._visit(node)
        return value

    def _items(self, node: ast.expr) -> Value:
        """The same, where it is gone through to its end and nothing else happens meanwhile."""
        return self._on_ListComp(node) if isinstance(node, ast.GeneratorExp) else self._iterable(node)

    def _at(self, node: ast.AST) -> Operations:
        self._code.site = node, self._context
        return self._code

    # Variables.

    def _bind(self, name: str, value: Value, scoped: bool = False) -> None:
        """`scoped` marks the variable of a comprehension, which hides any other of that name."""
        code = self._code
        code.require(scoped or name in self._source.local, "setting a global")
        if scoped or name not in self._source.assigned:
            self._fixed[name] = value
            return
        known = self._variables.get(name)
        self._variables[name] = kind = code.world.join(known, value.type) if known else value.type
        if kind != known and (name in self._cells or name in self._missed):
            raise Widened
        regs = (*code.convert(value, kind).regs, "1")
        for slot, cell, reg in zip(kind.slots + "i", self._cells_of(name), regs, strict=True):
            code.do(f"store {llvm(slot)} {reg}, ptr {cell}")
        code.sure.add(name)

    def _cells_of(self, name: str) -> list[str]:
        if name not in self._cells:
            self._cells[name] = [self._code.cell(slot) for slot in self._variables[name].slots + "i"]
            self._code.allocations.append(f"store i64 0, ptr {self._cells[name][-1]}")
        return self._cells[name]

    def _on_Name(self, node: ast.Name) -> Value:
        code, name, function = self._code, node.id, self._source.function
        if fixed := self._fixed.get(name):
            return fixed
        if name not in self._fixed and (kind := self._variables.get(name)):
            *cells, is_set = self._cells_of(name)
            code.require(name in code.sure or code.compare("ne", code.op(f"load i64, ptr {is_set}"), "0"))
            loads = (code.op(f"load {llvm(slot)}, ptr {cell}") for slot, cell in zip(kind.slots, cells, strict=True))
            return Value(kind, tuple(loads))
        if name in self._source.local or name in self._fixed:
            self._missed.add(name)
            raise Unreachable("" if name in self._skipped else f"{name}, where it has no value or its loop has ended")
        code.require(name not in function.__code__.co_freevars and name[:2] != "__", "a closure, or a private name")
        return code.constant(code.world.given(_global, function, name))

    def _assign(self, target: ast.expr, value: Value, scoped: bool = False) -> None:
        code = self._code
        if isinstance(target, ast.Name):
            self._bind(target.id, value, scoped)
        elif isinstance(target, ast.Tuple | ast.List):
            for part, item in zip(target.elts, unpacked(code, value, len(target.elts)), strict=True):
                self._assign(part, item, scoped)
        elif isinstance(target, ast.Attribute):
            self._calls.set_attribute(self._value(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            code.set_item(self._value(target.value), self._value(target.slice), value)
        else:
            raise Unreachable("a starred target")

    def _loop(self, items: Value, node: ast.For | ast.comprehension, body: Callable[[], object]) -> None:
        def turn(item: Value) -> None:
            self._fixed = outer.copy()
            self._assign(node.target, item, isinstance(node, ast.comprehension))
            body()

        outer = self._fixed
        try:
            each(self._code, items, turn)
        finally:
            self._fixed = outer

    # Expressions.

    def _test(self, node: ast.expr) -> Condition:
        code = self._code
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return code.negate(self._test(node.operand))
        if isinstance(node, ast.Compare):
            return self._compare(node, as_value=False)
        if not isinstance(node, ast.BoolOp):
            return code.truth(self._value(node))
        flip: Callable[[Condition], Condition] = code.negate if isinstance(node.op, ast.Or) else lambda same: same
        held: Condition = True
        for part in node.values:
            held = code.both(held, lambda part=part: flip(self._test(part)))  # type: ignore[misc]
        return flip(held)

    def _on_Constant(self, node: ast.Constant) -> Value:
        return self._code.constant(node.value)

    def _on_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self._assign(node.target, value := self._value(node.value))
        return value

    def _on_Attribute(self, node: ast.Attribute) -> Value:
        return self._calls.attribute(self._value(node.value), node.attr)

    def _on_Subscript(self, node: ast.Subscript) -> Value:
        return self._code.get_item(self._value(node.value), self._value(node.slice))

    def _on_Slice(self, node: ast.Slice) -> Value:
        return lazy(slice, *map(self._value, (node.lower, node.upper, node.step)))

    def _on_BinOp(self, node: ast.BinOp) -> Value:
        return self._worked_out(self._formula(node))

    def _worked_out(self, formula: Formula) -> Value:
        return self._code.elementwise(formula[0], *formula[1]) if formula[0] else formula[1][0]

    def _formula(self, node: ast.expr, whole: bool = False) -> Formula:
        """Arithmetic on arrays is put off, so that a whole expression is one loop. Anything else is its one operand."""
        code = self._code
        if whole or not isinstance(node, ast.BinOp):
            return None, [self._value(node)]
        # A call on the right may change what is on the left, and so may a property.
        left = self._formula(node.left, any(isinstance(part, ast.Call) for part in ast.walk(node.right)))
        before, right = code.invoked, self._formula(node.right)
        code.require(not left[0] or code.invoked == before, "a property amid arithmetic on arrays")
        kinds = {"number" if value.type in REALS else kind_of(value.type) for value in left[1] + right[1]}
        if "array" not in kinds or not kinds <= {"array", "number"}:
            return None, [self._at(node).binary(type(node.op), self._worked_out(left), self._worked_out(right))]

        def both(*items: Value) -> Value:
            sides = (left[0], items[: len(left[1])]), (right[0], items[len(left[1]) :])
            return code.of_items(type(node.op), *(apply(*own) if apply else own[0] for apply, own in sides))

        return both, left[1] + right[1]

    def _on_UnaryOp(self, node: ast.UnaryOp) -> Value:
        code = self._code
        if isinstance(node.op, ast.Not):
            return code.boolean(self._test(node))
        code.require(isinstance(node.op, ast.USub), type(node.op).__name__)
        minus = partial(arithmetic.negative, code)
        operand = self._value(node.operand)
        return code.cases(lambda x: code.elementwise(minus, x) if kind_of(x.type) == "array" else minus(x), operand)

    def _on_BoolOp(self, node: ast.BoolOp, index: int = 0) -> Value:
        code, value, is_or = self._code, self._value(node.values[index]), isinstance(node.op, ast.Or)
        if index == len(node.values) - 1:
            return value

        def possible(option: Value) -> Value:
            """An option that cannot be the result need not widen its type."""
            if option.type is NONE if is_or else is_always_true(option.type):
                raise Unreachable
            return option

        arms = partial(code.cases, possible, value), partial(self._on_BoolOp, node, index + 1)
        return code.branch(code.truth(value), arms[not is_or], arms[is_or])

    def _on_IfExp(self, node: ast.IfExp) -> Value:
        return self._code.branch(
            self._test(node.test), partial(self._value, node.body), partial(self._value, node.orelse)
        )

    def _on_Compare(self, node: ast.Compare) -> Value:
        return self._code.boolean(self._compare(node, as_value=not self._source.is_library))

    def _compare(self, node: ast.Compare, as_value: bool) -> Condition:
        code = self._code

        def chain(left: Value, index: int) -> Condition:
            right, how = self._value(node.comparators[index]), type(node.ops[index])
            for side in (left, right) if as_value and how not in (ast.Is, ast.IsNot, ast.In, ast.NotIn) else ():
                if FLOAT64 in options_of(side.type):
                    code.cases(lambda option: code.require(option.type is not FLOAT64, "NumPy's bool"), side)
            held = code.relation(how, left, right)
            return held if index == len(node.ops) - 1 else code.both(held, partial(chain, right, index + 1))

        return chain(self._value(node.left), 0)

    def _on_Tuple(self, node: ast.Tuple) -> Value:
        return self._display(node, "tuple")

    def _on_List(self, node: ast.List) -> Value:
        return self._display(node, "list")

    def _display(self, node: ast.Tuple | ast.List, kind: str) -> Value:
        """Items, each perhaps starred. A tuple whose length is known stays off the heap."""
        values: list[Value] = []
        items = None
        for element in node.elts:
            starred = isinstance(element, ast.Starred)
            value = self._items(element.value) if isinstance(element, ast.Starred) else self._value(element)
            if not items and (not starred or isinstance(value.type, Tuple)):
                values += value.parts if starred else [value]
                continue
            items = items or self._listed(node, kind, values)
            self._code.invoke(library.filled if starred else library.push, items, value)
        return items or (together(values) if kind == "tuple" else self._listed(node, kind, values))

    def _listed(self, node: ast.expr, kind: str, values: Sequence[Value]) -> Value:
        return memory.new_list(self._at(node), self._code.world.site(self._code.site, kind), values)

    def _on_Dict(self, node: ast.Dict) -> Value:
        pairs = ((key and self._value(key), self._value(own)) for key, own in zip(node.keys, node.values, strict=True))
        # The block is made last if it can be, so that LLVM sees all that is done to it.
        given = list(pairs) if all(node.keys) else pairs
        code = self._code
        made = self._at(node).new("table")
        for key, value in given:
            if not isinstance(key, Value):
                code.update(made, value, new=True)
            elif isinstance(key.const, str):
                code.update(made, lazy((key.const,), value), new=True)
            else:
                code.set_item(made, key, value)
        return made

    def _comprehension(self, clauses: Sequence[ast.comprehension], innermost: Callable[[], object]) -> None:
        def loop(index: int, items: Value) -> None:
            def onward() -> None:
                loop(index + 1, self._iterable(clauses[index + 1].iter)) if clauses[index + 1 :] else innermost()

            kept = partial(self._test, ast.BoolOp(ast.And(), clauses[index].ifs))
            self._loop(items, clauses[index], lambda: self._code.branch(kept(), onward))

        names = [name for clause in clauses for name in stored_in(clause.target)]
        self._code.require(len(names) == len({*names}), "a comprehension that has a variable twice")
        first, outer = self._iterable(clauses[0].iter), self._fixed
        self._fixed = outer | dict.fromkeys(names)
        try:
            loop(0, first)
        finally:
            self._fixed = outer

    def _on_ListComp(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        items = self._at(node).new("list")
        self._comprehension(node.generators, lambda: self._code.invoke(library.push, items, self._value(node.elt)))
        return items

    def _on_DictComp(self, node: ast.DictComp) -> Value:
        table = self._at(node).new("table")
        self._comprehension(
            node.generators, lambda: self._code.set_item(table, self._value(node.key), self._value(node.value))
        )
        return table

    def _search(self, node: ast.expr, wanted: bool) -> Value:
        """`any` ends at the first item that is true, and `all` at the first that is false."""
        code, ends = self._code, list[tuple[Block, Value]]()

        def found() -> None:
            ends.append((code.here, code.constant(wanted)))
            raise Unreachable

        def look(truth: Condition) -> None:
            code.branch(truth if wanted else code.negate(truth), found)

        with code.attempt():
            if isinstance(node, ast.GeneratorExp):
                self._comprehension(node.generators, lambda: look(self._test(node.elt)))
            else:
                each(code, self._iterable(node), lambda item: look(code.truth(item)))
            ends.append((code.here, code.constant(not wanted)))
        return code.merge(ends)

    def _on_Call(self, node: ast.Call) -> Value:
        code, function, after = self._code, node.func, None
        if isinstance(function, ast.Attribute) and ast.unparse(function.value) == "super()":
            owner, after = self._on_Name(ast.Name(self._source.parameters[0])), self._source.defining_class
        else:
            owner = self._value(function.value if isinstance(function, ast.Attribute) else function)
        plain = owner.type.thing if isinstance(owner.type, Static) and isinstance(function, ast.Name) else None
        alone = len(node.args) == 1 and all(isinstance(keyword.value, ast.Constant) for keyword in node.keywords)
        if alone and plain in (any, all) and not node.keywords:
            return self._search(node.args[0], plain is any)
        if alone and plain is bool and not node.keywords:
            return code.boolean(self._test(node.args[0]))
        if plain is cast and len(node.args) == 2 and not node.keywords and isinstance(node.args[0], ast.Name):
            return self._value(node.args[1])
        arguments: list[Value] = []
        for argument in node.args:
            if isinstance(argument, ast.Starred):
                arguments += self._spread(self._value(argument.value), still_wanted(plain, len(node.args) - 1))
            elif alone and plain in _CONSUMERS:
                arguments.append(self._items(argument))
                if plain is add_up and isinstance(argument, ast.GeneratorExp):  # it might change what it has given
                    code.require("r" not in memory.container(arguments[0]).item.slots, "a generator of arrays")
            elif argument is node.args[-1] and (plain in ITERATORS or (alone and plain is dict)):
                arguments.append(self._iterable(argument))
            else:
                arguments.append(self._value(argument))
        code.require(all(keyword.arg for keyword in node.keywords), "`**` in a call")
        named = {str(keyword.arg): self._value(keyword.value) for keyword in node.keywords}
        self._at(node)
        if isinstance(function, ast.Attribute):
            return self._calls.method(owner, function.attr, arguments, named, after)
        return self._calls.call(owner, arguments, named)

    def _spread(self, value: Value, wanted: int | None) -> list[Value]:
        """`*value` in a call that still needs that many arguments."""
        if isinstance(value.type, Tuple):
            return value.parts
        if wanted is None or wanted < 0:
            raise Unreachable("a starred argument of unknown length")
        return unpacked(self._code, value, wanted)


def _is_iterator(kind: Type) -> bool:
    return isinstance(kind, Lazy) and kind.kind in ITERATORS
