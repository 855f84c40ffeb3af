"""Blocks on the heap, as compiled code makes, reads and writes them.

The heap is an array of 64-bit words, and an address is an index. A block begins with a header: its size times `SHAPES`,
plus its shape. After that:

    an object   its attributes
    a record    a bit for each key that it has, and then the values, by key in alphabetical order
    a list      its length, the address of its items, their capacity, and a spare word
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from .code import NOTHING, Code, Condition, Unreachable, Value, llvm, zero
from .lattice import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    NEVER,
    NONE,
    NUMBER,
    REALS,
    WORD,
    Container,
    Maybe,
    Objects,
    Tuple,
    Type,
)

TOP, END, CALLBACK, FIRST = range(4)  # the first free word, the heap's end, the way to Python, the first block
SHAPES = 1 << 16
LENGTH, ITEMS, CAPACITY, SPARE = 1, 2, 3, 4
LIST_SLOTS = "irii"
MOST_KEYS = 63
FLOATS, INTEGERS = "!tbaa !3", "!tbaa !5"  # tells LLVM that a float is never stored where an integer is read
_ALIASING = {"d": FLOATS, "i": INTEGERS, "r": INTEGERS}
Key = TypeVar("Key", str, int)


def record_fields(record: Container) -> dict[str, Type]:
    fields = record.root.fields
    return {name: fields[name] for name in sorted(fields)}


def slots_of(fields: Mapping[str, Type]) -> str:
    return "".join(kind.slots for kind in fields.values())


def record_slots(record: Container) -> str:
    return "i" + slots_of(record_fields(record))


def placed(fields: Mapping[Key, Type], first: int) -> list[tuple[Key, Type, slice]]:
    """Each field, or each item of a tuple, with its words, where they begin at `first`."""
    return [(name, kind, slice(first, first := first + len(kind.slots))) for name, kind in fields.items()]


def _offset(fields: Mapping[str, Type], name: str) -> int:
    starts: dict[str, int] = {other: words.start for other, _, words in placed(fields, 0)}
    return starts[name]


def _place(code: Code, address: str, offset: int | str) -> str:
    block = code.op(f"getelementptr inbounds i64, ptr %heap, i64 {address}")
    return code.op(f"getelementptr inbounds i64, ptr {block}, i64 {offset}")


def load(code: Code, address: str, offset: int, kind: Type) -> Value:
    if kind is NEVER:
        raise Unreachable
    places = enumerate(kind.slots, offset)
    return Value(
        kind, tuple(code.op(f"load {llvm(s)}, ptr {_place(code, address, k)}, {_ALIASING[s]}") for k, s in places)
    )


def store(code: Code, address: str, offset: int, value: Value) -> None:
    for k, (slot, reg) in enumerate(zip(value.type.slots, value.regs, strict=True), offset):
        code.do(f"store {llvm(slot)} {reg}, ptr {_place(code, address, k)}, {_ALIASING[slot]}")


def word(code: Code, address: str, offset: int) -> str:
    return load(code, address, offset, INT).reg


def set_word(code: Code, address: str, offset: int, reg: str) -> None:
    store(code, address, offset, Value(INT, (reg,)))


def allocate(code: Code, shape: type | str, words: int | str) -> str:
    """A block of that many words besides its header. The free part of the heap is all zeros."""
    code.makes += 1
    address, size = word(code, "0", TOP), code.op(f"add i64 {words}, 1")
    top = code.op(f"add i64 {address}, {size}")
    set_word(code, "0", TOP, top)  # past the end, it tells the caller why the code gave up
    code.require(code.compare("sle", top, word(code, "0", END)))
    header = code.op(f"add i64 {code.op(f'mul i64 {size}, {SHAPES}')}, {code.world.shape(shape)}")
    set_word(code, address, 0, header)
    return address


def release(code: Code, mark: str, result: Value) -> Value:
    """Give back the blocks made since the top was at `mark`. If the result is an array among them, it moves down."""
    top = word(code, "0", TOP)
    set_word(code, "0", TOP, mark)

    def moved() -> Value:
        count, source = length(code, result), _place(code, word(code, result.reg, ITEMS), 1)
        array = sized(code, container(result), count)  # its headers end where the first items can begin
        set_word(code, array.reg, SPARE, "0")
        target, size = _place(code, word(code, array.reg, ITEMS), 1), code.op(f"shl i64 {count}, 3")
        code.do(f"call void @llvm.memmove.p0.p0.i64(ptr {target}, ptr {source}, i64 {size}, i1 false)")
        return array

    is_older = "r" not in result.type.slots or code.compare("slt", result.reg, mark)
    kept = code.branch(is_older, lambda: result, moved)
    free = word(code, "0", TOP)
    size = code.op(f"shl i64 {code.op(f'sub i64 {top}, {free}')}, 3")
    code.do(f"call void @llvm.memset.p0.i64(ptr {_place(code, free, 0)}, i8 0, i64 {size}, i1 false)")
    return kept


def new_object(code: Code, kind: type) -> Value:
    layout = code.world.layout(kind)
    return Value(layout.type, (allocate(code, kind, len(slots_of(layout.fields))),))


def by_class(code: Code, value: Value, action: Callable[[Value, type], Value | None]) -> Value:
    """Do that for whichever class the object has."""
    assert isinstance(value.type, Objects)
    *others, last = value.type.classes

    def is_a(kind: type) -> str:
        shape = code.op(f"and i64 {word(code, value.reg, 0)}, {SHAPES - 1}")
        return code.compare("eq", shape, str(code.world.shape(kind)))

    def act(kind: type) -> Value | None:
        return action(Value(Objects((kind,)), value.regs), kind)

    return code.choose([(partial(is_a, kind), partial(act, kind)) for kind in others], partial(act, last))


def get_attribute(code: Code, owner: Value, kind: type, name: str) -> Value:
    field = code.world.field(kind, name)
    return load(code, owner.reg, 1 + _offset(code.world.layout(kind).fields, name), field)


def set_attribute(code: Code, owner: Value, kind: type, name: str, value: Value, *, new: bool = False) -> None:
    world, layout = code.world, code.world.layout(kind)
    world.field(kind, name)
    world.widen_field(layout.fields, name, value.type)
    if not new:
        layout.written.add(name)
        code.keeps |= "r" in layout.fields[name].slots
    store(code, owner.reg, 1 + _offset(layout.fields, name), code.convert(value, layout.fields[name]))


def container(value: Value) -> Container:
    assert isinstance(value.type, Container)
    return value.type.root


def new_container(code: Code, kind: Container) -> Value:
    slots = record_slots(kind) if kind.root.kind == "record" else LIST_SLOTS
    return Value(kind, (allocate(code, slots, len(slots)),))


def _bit(record: Value, key: str) -> int:
    keys = sorted(container(record).fields)
    if len(keys) > MOST_KEYS:
        raise Unreachable("a dict with too many kinds of key")
    return 1 << keys.index(key)


def has_key(code: Code, record: Value, key: str) -> Condition:
    if key not in container(record).fields:
        return False
    return code.compare("ne", code.op(f"and i64 {word(code, record.reg, 1)}, {_bit(record, key)}"), "0")


def get_key(code: Code, record: Value, key: str) -> Value:
    fields = record_fields(container(record))
    return load(code, record.reg, 2 + _offset(fields, key), fields[key])


def set_key(code: Code, record: Value, key: str, value: Value, *, new: bool = False) -> None:
    """`new` says that the record is still being made."""
    code.world.widen_field(container(record).fields, key, value.type)
    if not new:
        code.world.mutate(container(record))
        code.keeps |= "r" in container(record).fields[key].slots
    fields = record_fields(container(record))
    store(code, record.reg, 2 + _offset(fields, key), code.convert(value, fields.get(key, value.type)))
    set_word(code, record.reg, 1, code.op(f"or i64 {word(code, record.reg, 1)}, {_bit(record, key)}"))


def length(code: Code, items: Value) -> str:
    return "0" if container(items).item is NEVER else word(code, items.reg, LENGTH)


def _item_address(code: Code, items: Value, index: str) -> str:
    offset = code.op(f"mul nsw i64 {index}, {len(container(items).item.slots)}")
    return code.op(f"add nsw i64 {word(code, items.reg, ITEMS)}, {offset}")


def peek(code: Code, items: Value, index: str) -> Value:
    return load(code, _item_address(code, items, index), 1, container(items).item)


def admit(code: Code, items: Value, kind: Type) -> None:
    """Let the list hold that type. An array keeps its own."""
    if container(items).kind != "array":
        code.world.widen_item(container(items), kind)


def poke(code: Code, items: Value, index: str, value: Value) -> None:
    admit(code, items, value.type)
    value = code.convert(value, container(items).item)
    store(code, _item_address(code, items, index), 1, value)


def sized(code: Code, kind: Container, length: str) -> Value:
    """A new list of that many zeros."""
    items, slots = new_container(code, kind), kind.root.item.slots
    set_word(code, items.reg, ITEMS, allocate(code, slots, code.op(f"mul i64 {length}, {len(slots)}")))
    set_word(code, items.reg, LENGTH, length)
    set_word(code, items.reg, CAPACITY, length)
    return items


def new_list(code: Code, kind: Container, values: Sequence[Value]) -> Value:
    if not values:
        return new_container(code, kind)
    code.world.widen_item(kind, *(value.type for value in values))
    items = sized(code, kind, str(len(values)))
    for index, value in enumerate(values):
        poke(code, items, str(index), value)
    return items


def as_float(code: Code, value: Value) -> str:
    value = code.present(value)
    if value.type not in REALS:
        raise Unreachable(f"{value.type} as a float")
    if value.type in (FLOAT, NUMBER):
        return value.reg
    return code.op(f"{'uitofp' if value.type is WORD else 'sitofp'} i64 {value.reg} to double")


def as_int(code: Code, value: Value) -> str:
    value = code.present(value)
    if value.type is NUMBER:
        code.require(code.compare("ne", value.regs[1], "0"))
        return code.op(f"fptosi double {value.reg} to i64")
    if value.type not in (BOOL, INT, WORD):
        raise Unreachable(f"{value.type} as an int")
    return value.reg


def _converted(code: Code, values: Iterable[Value], kinds: Iterable[Type]) -> tuple[str, ...]:
    return tuple(reg for value, kind in zip(values, kinds, strict=True) for reg in code.convert(value, kind).regs)


def convert(code: Code, value: Value, kind: Type) -> Value:
    """The same value, in a wider type."""
    given = value.type
    if isinstance(given, Maybe) and isinstance(kind, Maybe):
        inner = Value(given.inner, value.regs[1:])
        return code.branch(
            code.compare("ne", value.reg, "0"), lambda: code.convert(inner, kind), lambda: code.convert(NOTHING, kind)
        )
    if isinstance(kind, Maybe):
        return zero(kind) if given is NONE else Value(kind, ("1", *code.convert(value, kind.inner).regs))
    if isinstance(given, Maybe):
        return code.convert(code.present(value), kind)
    if (given is BOOL and kind is INT) or (isinstance(given, Objects) and isinstance(kind, Objects)):
        return Value(kind, value.regs)
    if given in REALS and kind in (FLOAT, NUMBER, COMPLEX):
        beside = {FLOAT: (), NUMBER: ("0" if given is FLOAT else "1",), COMPLEX: ("0.0",)}
        return Value(kind, (as_float(code, value), *beside[kind]))
    if isinstance(given, Tuple) and isinstance(kind, Tuple) and len(given.items) == len(kind.items):
        return Value(kind, _converted(code, value.parts, kind.items))
    if isinstance(given, Tuple) and isinstance(kind, Container):
        return new_list(code, kind, value.parts)
    raise Unreachable(f"{given} as {kind}")
