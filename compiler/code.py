"""One function's LLVM text, and its control flow: branches whose values meet, loops, and giving up."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .lattice import BOOL, COMPLEX, FLOAT, INT, NEVER, NONE, TEXT, Either, Lazy, Parts, Static, Tuple, Type
from .world import World, is_tuple

UNKNOWN: Any = object()
_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType, np.ufunc, type(np.bincount))
Condition = str | bool  # a register of one bit, unless it is known now


class Value(NamedTuple):
    type: Type
    regs: tuple[str, ...] = ()  # one for each slot
    const: Any = UNKNOWN

    @property
    def reg(self) -> str:
        return self.regs[0]

    @property
    def parts(self) -> list["Value"]:
        """Of an `Either`, its options."""
        assert isinstance(self.type, Parts | Either)
        items = self.type.items if isinstance(self.type, Parts) else self.type.options
        regs = iter(self.regs[isinstance(self.type, Either) :])
        pairs = zip(items, self.const if isinstance(self.const, tuple) else [UNKNOWN] * len(items), strict=True)
        return [Value(item, tuple(next(regs) for _ in item.slots), const) for item, const in pairs]


NOTHING = Value(NONE, (), None)


class Unreachable(Exception):
    """Control does not get past here. With a reason, the code gives the tick back to the interpreter.

    The reason is empty where it only follows from another.
    """


class Place(NamedTuple):
    file: str = ""
    line: int = 0
    is_users: bool = False  # the code is neither gridflock's nor a library's

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Gap(NamedTuple):
    """Where code gives up for some type."""

    place: Place
    reason: str


class Block:
    def __init__(self, label: str) -> None:
        self.label, self.closed, self.gives_up = label, False, False
        self.lines: list[str] = []


def llvm(slot: str) -> str:
    return "double" if slot == "d" else "i64"


def integer(value: int | str) -> Value:
    return Value(INT, (value,)) if isinstance(value, str) else Value(INT, (str(value),), value)


def real(value: float | str) -> Value:
    if isinstance(value, str):
        return Value(FLOAT, (value,))
    return Value(FLOAT, (f"0x{struct.pack('>d', value).hex()}",), value)


def together(values: Sequence[Value], kind: Any = tuple, form: type[Parts] = Tuple) -> Value:
    regs = tuple(reg for value in values for reg in value.regs)
    return Value(form(tuple(value.type for value in values), kind), regs, tuple(value.const for value in values))


def lazy(kind: Any, *values: Value) -> Value:
    return together(values, kind, Lazy)


def zero(kind: Type) -> Value:
    return Value(kind, tuple("0.0" if slot == "d" else "0" for slot in kind.slots))


class Code:
    def __init__(self, world: World, convert: Callable[["Code", Value, Type], Value]) -> None:
        self.world, self._convert = world, convert
        self.allocations: list[str] = []
        self.blocks: list[Block] = []
        self.loops: list[tuple[Block, Block]] = []  # where `continue` and `break` lead
        self._entered: set[str] = set()
        self._count = 0
        # With what it calls: how many places make a block, and whether an older block may come to lead to one of them.
        self.makes, self.keeps = 0, False
        self.wraps = False  # integers do, in the library
        self.sure: set[str] = set()  # the variables that have a value here, whichever way control came
        self.place, self.gaps = Place(), set[Gap]()
        self.looks_on = False  # past a user's statement that gives up: the code is then only good for its gaps
        self.on_failure: list[str] = []
        self.here = self.block()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """One way that control may take. If the code gives up on it, that is noted."""
        place, sure = self.place, self.sure.copy()
        try:
            yield
        except Unreachable as gap:
            self.here.gives_up |= bool(gap.args)
            self.gaps.update(Gap(self.place, reason) for reason in gap.args if reason)
        self.place, self.sure = place, sure

    def block(self) -> Block:
        self.blocks.append(Block(f"b{len(self.blocks)}"))
        return self.blocks[-1]

    def do(self, line: str) -> None:
        self.here.lines.append(line)

    def op(self, text: str) -> str:
        self._count += 1
        self.here.lines.append(f"%v{self._count} = {text}")
        return f"%v{self._count}"

    def cell(self, slot: str) -> str:
        self.allocations.append(f"%c{len(self.allocations)} = alloca {llvm(slot)}")
        return f"%c{len(self.allocations) - 1}"

    def close(self, line: str) -> None:
        self.do(line)
        self.here.closed = True

    def jump(self, target: Block) -> None:
        self._entered.add(target.label)
        self.close(f"br label %{target.label}")

    def is_entered(self, block: Block) -> bool:
        return block.label in self._entered

    def enter(self, block: Block) -> None:
        if not self.is_entered(block):
            raise Unreachable
        self.here = block

    def constant(self, thing: Any) -> Value:
        if thing is None:
            return NOTHING
        if type(thing) is bool or (type(thing) is int and -(1 << 63) <= thing < 1 << 63):
            return Value(BOOL if type(thing) is bool else INT, (str(int(thing)),), thing)
        if type(thing) is float:
            return real(thing)
        if type(thing) is complex:
            return Value(COMPLEX, (real(thing.real).reg, real(thing.imag).reg), thing)
        if type(thing) is str:
            return Value(TEXT, (str(self.world.text(thing)),), thing)
        if is_tuple(type(thing)):
            return together([self.constant(item) for item in thing], type(thing))
        if isinstance(thing, _CODE):
            return Value(Static(thing))
        raise Unreachable(
            "an integer of more than 64 bits" if type(thing) is int else f"a global {type(thing).__name__}"
        )

    def convert(self, value: Value, kind: Type) -> Value:
        return value if value.type == kind else self._convert(self, value, kind)

    def compare(self, how: str, a: str, b: str) -> str:
        return self.op(f"icmp {how} i64 {a}, {b}")

    def boolean(self, condition: Condition) -> Value:
        if isinstance(condition, bool):
            return self.constant(condition)
        return Value(BOOL, (self.op(f"zext i1 {condition} to i64"),))

    def negate(self, condition: Condition) -> Condition:
        return not condition if isinstance(condition, bool) else self.op(f"xor i1 {condition}, true")

    def require(self, condition: Condition, reason: str = "an operation with these types or arguments") -> None:
        """Give up unless it holds."""
        if condition is False:
            raise Unreachable(reason)
        if condition is not True:
            onward = self.block()
            self.close(f"br i1 {condition}, label %{onward.label}, label %fail, !prof !0")
            self.here = onward

    def cases(self, action: Callable[..., Value | None], *values: Value) -> Value:
        """Do that for whichever option each value has."""
        for k, value in enumerate(values):
            if isinstance(value.type, Either):
                arms = [partial(self.cases, action, *values[:k], part, *values[k + 1 :]) for part in value.parts]
                tests = [partial(self.compare, "eq", value.reg, str(tag)) for tag in range(len(arms) - 1)]
                return self.choose(list(zip(tests, arms, strict=False)), arms[-1])
        return action(*values) or NOTHING

    def holds(self, test: Callable[..., Condition], *values: Value) -> Condition:
        """The same for a condition."""
        found: list[Condition] = []

        def each(*options: Value) -> Value:
            found.append(test(*options))
            return self.boolean(found[-1])

        if not any(isinstance(value.type, Either) for value in values):
            return test(*values)
        result = self.cases(each, *values)
        return found[0] if {*found} in ({True}, {False}) else self.compare("ne", result.reg, "0")

    def branch(
        self,
        condition: Condition,
        then: Callable[[], Value | None],
        otherwise: Callable[[], Value | None] | None = None,
    ) -> Value:
        arms = then, otherwise or (lambda: NOTHING)
        if isinstance(condition, bool):
            return arms[not condition]() or NOTHING
        fork, blocks, ends = self.here, (self.block(), self.block()), []
        self.close(f"br i1 {condition}, label %{blocks[0].label}, label %{blocks[1].label}")
        for self.here, arm in zip(blocks, arms, strict=True):
            with self.attempt():
                value = arm() or NOTHING
                ends.append((self.here, value))
        if blocks[0].gives_up != blocks[1].gives_up:
            fork.lines[-1] += f", !prof !{int(blocks[0].gives_up)}"
        return self.merge(ends)

    def choose(
        self,
        cases: Sequence[tuple[Callable[[], Condition], Callable[[], Value | None]]],
        last: Callable[[], Value | None],
    ) -> Value:
        if not cases:
            return last() or NOTHING
        return self.branch(cases[0][0](), cases[0][1], lambda: self.choose(cases[1:], last))

    def merge(self, ends: Sequence[tuple[Block, Value]]) -> Value:
        """Lead these open blocks into one, with a value of a type that holds each of theirs."""
        if len(ends) == 1:
            self.here, value = ends[0]
            return value
        kind: Type = NEVER
        for _, value in ends:
            kind = self.world.join(kind, value.type)
        onward, sources = self.block(), []
        for self.here, value in ends:
            with self.attempt():
                sources.append((self.convert(value, kind).regs, self.here.label))
                self.jump(onward)
        self.enter(onward)
        lists = [", ".join(f"[{regs[k]}, %{label}]" for regs, label in sources) for k in range(len(kind.slots))]
        return Value(kind, tuple(self.op(f"phi {llvm(s)} {each}") for s, each in zip(kind.slots, lists, strict=True)))

    @contextmanager
    def turn(self, again: Block, after: Block) -> Iterator[None]:
        """The body of a loop."""
        self.loops.append((again, after))
        with self.attempt():
            yield
            self.jump(again)
        self.loops.pop()

    def repeat(self, condition: Callable[[], Condition], body: Callable[[], object]) -> None:
        head, after = self.block(), self.block()
        self.jump(head)
        self.here = head
        with self.turn(head, after):
            self.branch(condition(), lambda: None, lambda: self.leave(after))
            body()
        self.enter(after)

    def leave(self, target: Block) -> None:
        self.jump(target)
        raise Unreachable

    def count(self, length: Callable[[], str], body: Callable[[str], object]) -> None:
        """The body for 0, 1, and so on, while that is below the length."""
        counter, index = self.cell("i"), [""]
        self.do(f"store i64 0, ptr {counter}")

        def goes_on() -> str:
            index[0] = self.op(f"load i64, ptr {counter}")
            self.do(f"store i64 {self.op(f'add nsw i64 {index[0]}, 1')}, ptr {counter}")
            return self.compare("slt", index[0], length())

        self.repeat(goes_on, lambda: body(index[0]))

    def text(self, failure: str) -> str:
        lines = [*self.allocations, "br label %b0"]
        for block in self.blocks:
            lines += [f"{block.label}:", *block.lines, *(() if block.closed else ("br label %fail",))]
        return "\n".join([*lines, "fail:", *self.on_failure, failure])
