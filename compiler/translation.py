"""One Python function, for one set of argument types, from its syntax tree to LLVM's text.

What has no translation is left to the interpreter: the code gives up on reaching it, as it does at a `raise`.
"""

import ast
from collections.abc import Sequence
from functools import partial

from . import memory
from .code import NOTHING, Block, Gap, Unreachable, Value
from .expressions import Expressions
from .lattice import Lazy, kind_of
from .source import stored_in

_INERT = (ast.Subscript, ast.Slice, ast.Name, ast.Constant, ast.expr_context)


class Translation(Expressions):
    def run(self, arguments: Sequence[Value]) -> Value:
        # `envelope(**fields)` makes a different record for each set of names.
        self._context = tuple(value.type.kind for value in arguments[-1:] if isinstance(value.type, Lazy))
        self._returns: list[tuple[Block, Value]] = []
        self._blame = memory.blame_on_failure(self._code) if self._source.is_users else None
        with self._code.attempt():
            for name, value in zip(self._source.parameters, arguments, strict=True):
                self._bind(name, value)
            self._statements(self._source.tree.body)
            self._returns.append((self._code.here, NOTHING))
        return self._code.merge(self._returns)

    def _statements(self, body: Sequence[ast.stmt]) -> None:
        for statement in body:
            (self._users_statement if self._blame else self._visit)(statement)

    def _users_statement(self, statement: ast.stmt) -> None:
        code, place = self._code, self._place_of(statement)
        code.do(f"store i64 {code.world.text(str(place))}, ptr {self._blame}")
        try:
            self._visit(statement)
        except Unreachable as gap:
            if not code.looks_on or not gap.args or isinstance(statement, ast.Return | ast.Raise):
                raise
            code.gaps.update(Gap(code.place, reason) for reason in gap.args if reason)
            self._skipped.update(stored_in(statement))

    def _on_Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):
            self._value(node.value)

    def _on_Pass(self, node: ast.Pass) -> None:
        pass

    def _on_Assign(self, node: ast.Assign) -> None:
        only = node.targets[0] if len(node.targets) == 1 else None
        formula = (None, [self._items(node.value)]) if isinstance(only, ast.Tuple) else self._formula(node.value)
        if formula[0] and isinstance(only, ast.Subscript) and all(isinstance(x, _INERT) for x in ast.walk(only)):
            array, key = self._value(only.value), self._value(only.slice)
            if kind_of(array.type) == "array" and key.type.family == "slice":  # straight into its place
                self._code.elementwise(formula[0], *formula[1], into=self._code.get_item(array, key))
                return
        value = self._worked_out(formula)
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
            new = result(self._code.get_item(owner, key))
            if (kind_of(owner.type), key.type.family) != ("array", "slice"):  # else it was changed in its place
                self._code.set_item(owner, key, new)

    def _on_Return(self, node: ast.Return) -> None:
        value = self._value(node.value)
        self._returns.append((self._code.here, value))
        raise Unreachable

    def _on_Assert(self, node: ast.Assert) -> None:
        if __debug__ or self._source.is_library:
            reason = "a built-in function of these types" if self._source.is_library else "an `assert` that fails"
            self._code.require(self._test(node.test), reason)

    def _on_Try(self, node: ast.Try) -> None:
        """Whatever raises gives the whole tick to the interpreter, so no handler is needed here."""
        self._code.require(not node.finalbody, "`finally`")
        self._statements([*node.body, *node.orelse])

    def _on_If(self, node: ast.If) -> None:
        self._code.branch(
            self._test(node.test), partial(self._statements, node.body), partial(self._statements, node.orelse)
        )

    def _on_While(self, node: ast.While) -> None:
        self._code.require(not node.orelse, "a loop's `else`")
        self._code.repeat(partial(self._test, node.test), partial(self._statements, node.body))

    def _on_For(self, node: ast.For) -> None:
        self._code.require(not node.orelse, "a loop's `else`")
        self._loop(self._iterable(node.iter), node, partial(self._statements, node.body))

    def _on_Continue(self, node: ast.Continue) -> None:
        self._code.leave(self._code.loops[-1][0])

    def _on_Break(self, node: ast.Break) -> None:
        self._code.leave(self._code.loops[-1][1])
