"""One Python function, for one set of argument types, from its syntax tree to LLVM's text.

What has no translation is left to the interpreter: the code gives up on reaching it, as it does at a `raise`.
"""

import ast
import builtins as python
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from . import arithmetic, library, memory
from .builtins import spread
from .calls import Calls, still_wanted
from .code import NOTHING, Block, Condition, Unreachable, Value, llvm, together
from .iteration import each, unpacked
from .lattice import Maybe, Objects, Static, Tuple, Type, kind_of
from .operations import Operations
from .source import Source


class Widened(Exception):
    """A variable got a wider type after code had used it. The function is translated again."""


class Translation:
    def __init__(
        self,
        source: Source,
        code: Operations,
        variables: dict[str, Type],
        stand_ins: Mapping[Any, Callable[..., Any]],
        gaps: set[str],
    ) -> None:
        """`variables` has each one's type so far, and `gaps` takes note of what is left to the interpreter."""
        self._source, self._code, self._variables, self._gaps = source, code, variables, gaps
        self._calls = Calls(code, stand_ins)
        self._cells: dict[str, list[str]] = {}
        self._fixed: dict[str, Value] = {}  # parameters and loops' variables that are never assigned to
        self._missed: set[str] = set()
        self._returns: list[tuple[Block, Value]] = []
        self._context: object = None

    def run(self, arguments: Sequence[Value]) -> Value:
        # `envelope(**fields)` makes a different record for each set of names.
        self._context = tuple(value.type.kind for value in arguments[-1:] if isinstance(value.type, Tuple))
        for name, value in zip(self._source.parameters, arguments, strict=True):
            self._bind(name, value)
        try:
            self._statements(self._source.tree.body)
            self._returns.append((self._code.here, NOTHING))
        except Unreachable:
            pass
        return self._code.merge(self._returns)

    def _visit(self, node: ast.stmt | ast.expr) -> Any:
        try:
            if not (handler := getattr(self, f"_on_{type(node).__name__}", None)):
                raise Unreachable(type(node).__name__)
            return handler(node)
        except Unreachable as gap:
            if gap.args:
                self._gaps.add(f"{self._source.place(node)}: {gap.args[0]}")
            raise Unreachable from None

    def _value(self, node: ast.expr | None) -> Value:
        value: Value = self._visit(node) if node else NOTHING
        return value

    def _at(self, node: ast.AST) -> Operations:
        self._code.site = node, self._context
        return self._code

    # Variables.

    def _bind(self, name: str, value: Value, scoped: bool = False) -> None:
        """`scoped` marks the variable of a comprehension, which hides any other of that name."""
        code = self._code
        if scoped or name not in self._source.assigned:
            self._fixed[name] = value
            return
        known = self._variables.get(name)
        self._variables[name] = kind = code.world.join(known, value.type) if known else value.type
        if kind != known and (name in self._cells or name in self._missed):
            raise Widened
        value = code.convert(value, kind)
        for slot, cell, reg in zip(kind.slots, self._cells_of(name), value.regs, strict=True):
            code.do(f"store {llvm(slot)} {reg}, ptr {cell}")

    def _cells_of(self, name: str) -> list[str]:
        if name not in self._cells:
            self._cells[name] = [self._code.cell(slot) for slot in self._variables[name].slots]
        return self._cells[name]

    def _on_Name(self, node: ast.Name) -> Value:
        code, name, function = self._code, node.id, self._source.function
        if name in self._fixed:
            return self._fixed[name]
        if kind := self._variables.get(name):
            cells = zip(kind.slots, self._cells_of(name), strict=True)
            return Value(kind, tuple(code.op(f"load {llvm(slot)}, ptr {cell}") for slot, cell in cells))
        if name in self._source.local:
            self._missed.add(name)
            raise Unreachable
        if name in function.__code__.co_freevars:
            raise Unreachable("a closure")
        return code.constant(function.__globals__[name] if name in function.__globals__ else getattr(python, name))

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

    # Statements.

    def _statements(self, body: Sequence[ast.stmt]) -> None:
        for statement in body:
            self._visit(statement)

    def _on_Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):
            self._value(node.value)

    def _on_Pass(self, node: ast.Pass) -> None:
        pass

    def _on_Assign(self, node: ast.Assign) -> None:
        value = self._value(node.value)
        for target in node.targets:
            self._assign(target, value)

    def _on_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self._assign(node.target, self._value(node.value))

    def _on_AugAssign(self, node: ast.AugAssign) -> None:
        def result(old: Value) -> Value:
            other = self._value(node.value)
            return self._at(node).binary(type(node.op), old, other, in_place=True)

        target = node.target
        if isinstance(target, ast.Name):
            self._bind(target.id, result(self._on_Name(target)))
            return
        owner = self._value(target.value)
        if isinstance(target, ast.Attribute):
            self._calls.set_attribute(owner, target.attr, result(self._calls.attribute(owner, target.attr)))
        else:
            key = self._value(target.slice)
            self._code.set_item(owner, key, result(self._code.get_item(owner, key)))

    def _on_Delete(self, node: ast.Delete) -> None:
        for target in node.targets:
            if not isinstance(target, ast.Subscript) or kind_of((table := self._value(target.value)).type) != "table":
                raise Unreachable("this `del`")
            self._code.invoke(library.remove, table, self._value(target.slice))

    def _on_Return(self, node: ast.Return) -> None:
        value = self._value(node.value)
        self._returns.append((self._code.here, value))
        raise Unreachable

    def _on_Raise(self, node: ast.Raise) -> None:
        raise Unreachable

    def _on_Assert(self, node: ast.Assert) -> None:
        self._code.require(self._test(node.test))

    def _on_Try(self, node: ast.Try) -> None:
        """Whatever raises gives the whole tick to the interpreter, so no handler is needed here."""
        self._statements([*node.body, *node.orelse] if not node.finalbody else [ast.Raise()])

    def _on_If(self, node: ast.If) -> None:
        self._code.branch(
            self._test(node.test), partial(self._statements, node.body), partial(self._statements, node.orelse)
        )

    def _on_Match(self, node: ast.Match) -> None:
        subject = self._value(node.subject)

        def fits(case: ast.match_case) -> Condition:
            if not isinstance(case.pattern, ast.MatchValue) or case.guard:
                raise Unreachable("a pattern that is no plain value")
            return self._code.relation(ast.Eq, subject, self._value(case.pattern.value))

        self._code.choose([(partial(fits, c), partial(self._statements, c.body)) for c in node.cases], lambda: None)

    def _on_While(self, node: ast.While) -> None:
        self._code.require(not node.orelse)
        self._code.repeat(partial(self._test, node.test), partial(self._statements, node.body))

    def _on_For(self, node: ast.For) -> None:
        self._code.require(not node.orelse)
        self._loop(node, partial(self._statements, node.body))

    def _loop(self, node: ast.For | ast.comprehension, body: Callable[[], None]) -> None:
        def turn(item: Value) -> None:
            self._assign(node.target, item, isinstance(node, ast.comprehension))
            body()

        outer = self._fixed.copy()
        try:
            each(self._code, self._value(node.iter), turn)
        finally:
            self._fixed = outer

    def _on_Continue(self, node: ast.Continue) -> None:
        self._code.leave(self._code.loops[-1][0])

    def _on_Break(self, node: ast.Break) -> None:
        self._code.leave(self._code.loops[-1][1])

    # Expressions.

    def _test(self, node: ast.expr) -> Condition:
        code = self._code
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return code.negate(self._test(node.operand))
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
        return together([self._value(part) for part in (node.lower, node.upper, node.step)], slice)

    def _on_BinOp(self, node: ast.BinOp) -> Value:
        formula, operands = self._formula(node)
        return self._code.elementwise(formula, *operands) if len(operands) > 1 else operands[0]

    def _formula(self, node: ast.expr, whole: bool = False) -> tuple[Callable[..., Value], list[Value]]:
        """Arithmetic on arrays is put off, so that a whole expression is one loop. Anything else is its one operand."""
        code = self._code
        if whole or not isinstance(node, ast.BinOp):
            return lambda value: value, [code.present(self._value(node))]
        calls = any(isinstance(part, ast.Call) for part in ast.walk(node.right))  # which may change what is on the left
        (left, first), (right, second) = self._formula(node.left, calls), self._formula(node.right)
        if all(kind_of(value.type) != "array" for value in first + second):
            return left, [self._at(node).binary(type(node.op), first[0], second[0])]

        def both(*items: Value) -> Value:
            return arithmetic.binary(code, type(node.op), left(*items[: len(first)]), right(*items[len(first) :]))

        return both, first + second

    def _on_UnaryOp(self, node: ast.UnaryOp) -> Value:
        code = self._code
        if isinstance(node.op, ast.Not):
            return code.boolean(self._test(node))
        code.require(isinstance(node.op, ast.USub))
        value = code.present(self._value(node.operand))
        negative = partial(arithmetic.negative, code)
        return code.elementwise(negative, value) if kind_of(value.type) == "array" else negative(value)

    def _on_BoolOp(self, node: ast.BoolOp, index: int = 0) -> Value:
        code, value = self._code, self._value(node.values[index])
        if index == len(node.values) - 1:
            return value
        rest = partial(self._on_BoolOp, node, index + 1)
        if isinstance(node.op, ast.Or):
            return code.branch(code.truth(value), partial(code.present, value), rest)
        # An object is false only by being None, and its type need not widen that of the rest.
        only_none = isinstance(value.type, Maybe) and isinstance(value.type.inner, Objects | Tuple)
        return code.branch(code.truth(value), rest, lambda: NOTHING if only_none else value)

    def _on_IfExp(self, node: ast.IfExp) -> Value:
        return self._code.branch(
            self._test(node.test), partial(self._value, node.body), partial(self._value, node.orelse)
        )

    def _on_Compare(self, node: ast.Compare) -> Value:
        code = self._code

        def chain(left: Value, index: int) -> Condition:
            right = self._value(node.comparators[index])
            held = code.relation(type(node.ops[index]), left, right)
            return held if index == len(node.ops) - 1 else code.both(held, partial(chain, right, index + 1))

        return code.boolean(chain(self._value(node.left), 0))

    def _on_Tuple(self, node: ast.Tuple) -> Value:
        return self._display(node, "tuple")

    def _on_List(self, node: ast.List) -> Value:
        return self._display(node, "list")

    def _display(self, node: ast.Tuple | ast.List, kind: str) -> Value:
        """Items, each perhaps starred. A tuple whose length is known stays off the heap."""
        parts: list[tuple[Value, bool]] = []
        for element in node.elts:
            starred = isinstance(element, ast.Starred)
            value = self._value(element.value if isinstance(element, ast.Starred) else element)
            fixed = starred and isinstance(value.type, Tuple)
            parts += [(part, False) for part in value.parts] if fixed else [(value, starred)]
        code, values = self._at(node), [value for value, _ in parts]
        if not any(starred for _, starred in parts):
            if kind == "tuple":
                return together(values)
            return memory.new_list(code, code.world.site(code.site, kind), values)
        items = code.new(kind)
        for value, starred in parts:
            code.invoke(library.extend if starred else library.push, items, value)
        return items

    def _on_Dict(self, node: ast.Dict) -> Value:
        pairs = [
            (self._value(key) if key else None, self._value(value))
            for key, value in zip(node.keys, node.values, strict=True)
        ]
        code = self._at(node)
        made = code.new("record" if any(isinstance(key, ast.Constant) for key in node.keys) else "table")
        for key, value in pairs:
            if key is None:
                code.update(made, value, new=True)
            elif isinstance(key.const, str) and kind_of(made.type) == "record":
                memory.set_key(code, made, key.const, value, new=True)
            else:
                code.set_item(made, key, value)
        return made

    def _comprehension(self, clauses: Sequence[ast.comprehension], innermost: Callable[[], object]) -> None:
        if not clauses:
            innermost()
            return

        def body() -> None:
            kept = self._test(ast.BoolOp(ast.And(), clauses[0].ifs))
            self._code.branch(kept, partial(self._comprehension, clauses[1:], innermost))

        self._loop(clauses[0], body)

    def _on_ListComp(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        """A generator is run to its end at once."""
        items = self._at(node).new("list")
        self._comprehension(node.generators, lambda: self._code.invoke(library.push, items, self._value(node.elt)))
        return items

    _on_GeneratorExp = _on_ListComp

    def _on_DictComp(self, node: ast.DictComp) -> Value:
        table = self._at(node).new("table")
        self._comprehension(
            node.generators, lambda: self._code.set_item(table, self._value(node.key), self._value(node.value))
        )
        return table

    def _on_Call(self, node: ast.Call) -> Value:
        code, function, after = self._code, node.func, None
        if isinstance(function, ast.Attribute) and ast.unparse(function.value) == "super()":
            owner, after = self._on_Name(ast.Name(self._source.parameters[0])), self._source.defining_class
        else:
            owner = self._value(function.value if isinstance(function, ast.Attribute) else function)
        plain = owner.type.thing if isinstance(owner.type, Static) and isinstance(function, ast.Name) else None
        arguments: list[Value] = []
        for argument in node.args:
            if isinstance(argument, ast.Starred):
                arguments += spread(code, self._value(argument.value), still_wanted(plain, len(node.args) - 1))
            else:
                arguments.append(self._value(argument))
        code.require(all(keyword.arg for keyword in node.keywords))
        named = {str(keyword.arg): self._value(keyword.value) for keyword in node.keywords}
        self._at(node)
        if isinstance(function, ast.Attribute):
            return self._calls.method(owner, function.attr, arguments, named, after)
        return self._calls.call(owner, arguments, named)
