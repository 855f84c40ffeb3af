"""One function's LLVM text, and its control flow: branches whose values meet, loops, and giving up."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from .lattice import BOOL, COMPLEX, FLOAT, INT, NEVER, NONE, TEXT, Lazy, Maybe, Static, Tuple, Type
from .world import World

UNKNOWN: Any = object()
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
        assert isinstance(self.type, Tuple | Lazy)
        regs = iter(self.regs)
        known = self.const if isinstance(self.const, tuple) else [UNKNOWN] * len(self.type.items)
        pairs = zip(self.type.items, known, strict=True)
        return [Value(item, tuple(next(regs) for _ in item.slots), const) for item, const in pairs]


NOTHING = Value(NONE, (), None)


class Unreachable(Exception):
    """Control does not get past here. If that is not by a jump, the code gives the tick back to the interpreter."""


class Block:
    def __init__(self, label: str) -> None:
        self.label, self.closed = label, False
        self.lines: list[str] = []


def llvm(slot: str) -> str:
    return "double" if slot == "d" else "i64"


def integer(value: int | str) -> Value:
    if isinstance(value, str):
        return Value(INT, (value,))
    return Value(INT, (str((value + 2**63) % 2**64 - 2**63),), value)


def real(value: float | str) -> Value:
    if isinstance(value, str):
        return Value(FLOAT, (value,))
    return Value(FLOAT, (f"0x{struct.pack('>d', value).hex()}",), value)


def together(values: Sequence[Value], kind: Any = tuple) -> Value:
    return Value(Tuple(tuple(v.type for v in values), kind), tuple(reg for v in values for reg in v.regs))


def lazy(what: Any, *values: Value) -> Value:
    return Value(Lazy(what, tuple(v.type for v in values)), together(values).regs)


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
        self.here = self.block()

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
        if isinstance(thing, int):
            return Value(BOOL, (str(int(thing)),), thing) if isinstance(thing, bool) else integer(thing)
        if isinstance(thing, float):
            return real(thing)
        if isinstance(thing, complex):
            return Value(COMPLEX, (real(thing.real).reg, real(thing.imag).reg), thing)
        if isinstance(thing, str):
            return Value(TEXT, (str(self.world.text(thing)),), thing)
        if isinstance(thing, tuple):
            return together([self.constant(item) for item in thing], type(thing))._replace(const=thing)
        if callable(thing) or isinstance(thing, type(struct)):
            return Value(Static(thing))
        raise Unreachable(f"a global {type(thing).__name__}")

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

    def require(self, condition: Condition) -> None:
        """Give up unless it holds: Python would raise here."""
        if condition is False:
            raise Unreachable("it would raise")
        if condition is not True:
            onward = self.block()
            self.close(f"br i1 {condition}, label %{onward.label}, label %fail, !prof !0")
            self.here = onward

    def present(self, value: Value) -> Value:
        """The value, which must not be None."""
        if not isinstance(value.type, Maybe):
            self.require(value.type is not NONE)
            return value
        self.require(self.compare("ne", value.reg, "0"))
        return Value(value.type.inner, value.regs[1:])

    def branch(
        self,
        condition: Condition,
        then: Callable[[], Value | None],
        otherwise: Callable[[], Value | None] | None = None,
    ) -> Value:
        arms = then, otherwise or (lambda: NOTHING)
        if isinstance(condition, bool):
            return arms[not condition]() or NOTHING
        blocks, ends = (self.block(), self.block()), []
        self.close(f"br i1 {condition}, label %{blocks[0].label}, label %{blocks[1].label}")
        for self.here, arm in zip(blocks, arms, strict=True):
            with suppress(Unreachable):
                value = arm() or NOTHING
                ends.append((self.here, value))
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
            with suppress(Unreachable):
                sources.append((self.convert(value, kind).regs, self.here.label))
                self.jump(onward)
        self.enter(onward)
        lists = [", ".join(f"[{regs[k]}, %{label}]" for regs, label in sources) for k in range(len(kind.slots))]
        return Value(kind, tuple(self.op(f"phi {llvm(s)} {each}") for s, each in zip(kind.slots, lists, strict=True)))

    @contextmanager
    def turn(self, again: Block, after: Block) -> Iterator[None]:
        """The body of a loop."""
        self.loops.append((again, after))
        with suppress(Unreachable):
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
        return "\n".join([*lines, "fail:", failure])
