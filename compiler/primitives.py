"""What the library is written in, besides Python. These exist only in compiled code, and check nothing."""

from collections.abc import Callable
from typing import Any

from . import memory
from .code import UNKNOWN, Code, Value, integer, real
from .lattice import SHARED, WORD, WORDS, Static, Tuple, options_of

EMITTERS: dict[Any, Callable[..., Value | None]] = {}
_FLOATS = memory.aliasing(memory.Region.ITEM, "d")


def primitive(emit: Callable[..., Value | None]) -> Callable[..., Any]:
    def name(*_: object) -> Any:
        raise NotImplementedError(f"{emit.__name__} exists only in compiled code")

    EMITTERS[name] = emit
    return name


def _outside(code: Code, items: Value, index: Value) -> str:
    return code.op(f"getelementptr i64, ptr {code.op(f'inttoptr i64 {items.reg} to ptr')}, i64 {index.reg}")


@primitive
def size(code: Code, items: Value) -> Value:
    return integer(items.regs[1] if items.type is SHARED else memory.length(code, items))


@primitive
def peek(code: Code, items: Value, index: Value) -> Value:
    if items.type is WORDS:
        return integer(code.op(f"load i64, ptr {_outside(code, items, index)}"))
    if items.type is SHARED:
        return real(code.op(f"load double, ptr {_outside(code, items, index)}, {_FLOATS}"))
    return memory.peek(code, items, memory.as_int(code, index).reg)


@primitive
def poke(code: Code, items: Value, index: Value, value: Value) -> None:
    if items.type is WORDS:
        code.do(f"store i64 {value.reg}, ptr {_outside(code, items, index)}")
    elif items.type is SHARED:
        code.do(f"store double {memory.as_float(code, value)}, ptr {_outside(code, items, index)}, {_FLOATS}")
    else:
        memory.poke(code, items, memory.as_int(code, index).reg, value)


@primitive
def admit(code: Code, items: Value, value: Value) -> None:
    memory.admit(code, items, value.type)


@primitive
def touch(code: Code, items: Value) -> None:
    if items.type is not SHARED:
        memory.touch(code, items)


@primitive
def like(code: Code, items: Value, length: Value) -> Value:
    """A new list of the same type, whose items are yet to be written."""
    return memory.sized(code, memory.container(items), memory.as_int(code, length).reg)


@primitive
def header(code: Code, items: Value, offset: Value) -> Value:
    return integer(memory.word(code, items.reg, offset.const))


@primitive
def set_header(code: Code, items: Value, offset: Value, value: Value) -> None:
    memory.set_word(code, items.reg, offset.const, value.reg)


@primitive
def unsigned(code: Code, value: Value) -> Value:
    return Value(WORD, memory.as_int(code, value).regs)


@primitive
def is_a(code: Code, value: Value, families: Value) -> Value:
    """Whether its type is of one of these families, which are given with commas between them."""
    return code.boolean(code.holds(lambda each: each.type.family.split(", ")[0] in families.const.split(", "), value))


@primitive
def may_hold(code: Code, items: Value, families: Value) -> Value:
    """The same of any item that this list or tuple can have. It is known now, so only one branch is translated."""
    kinds = items.type.items if isinstance(items.type, Tuple) else [memory.container(items).item]
    found = {option.family.split(", ")[0] for kind in kinds for option in options_of(kind)}
    return code.constant(not found.isdisjoint(families.const.split(", ")))


@primitive
def known(code: Code, function: Value, value: Value) -> Value:
    """The function of a constant, worked out now."""
    code.require(value.const is not UNKNOWN, "a name that is known only at run time")
    assert isinstance(function.type, Static)
    return code.constant(function.type.thing(value.const))
