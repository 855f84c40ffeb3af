"""Blocks on the heap, as compiled code makes, reads and writes them.

The heap is an array of 64-bit words, and an address is an index. A block begins with a header: its size times `SHAPES`,
plus its shape. After that:

    an object   its attributes
    a record    a bit for each key that it has; each key's place in the dict's order, in six bits; the values
    a list      its length, the address of its items, their capacity, and a spare word
"""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import partial
from itertools import takewhile
from typing import TypeVar

from . import lattice
from .code import Block, Code, Condition, Unreachable, Value, llvm, real, zero
from .lattice import INT, NEVER, WORD, Container, Either, Lazy, Objects, Parts, Tuple, Type, View

# The first free word, the top at which to collect, the end, the way to Python, the calls to make, the line of a user's
# at which code gave up, and the first block.
TOP, LIMIT, END, CALLBACK, CALLS, BLAMED, FIRST = range(7)
SHAPES = 1 << 16
LENGTH, ITEMS, CAPACITY, SPARE = 1, 2, 3, 4
LIST_SLOTS = "irii"
MOST_KEYS, RANKS_A_WORD, MOST_ITEMS = 63, 10, 1 << 32
_FENCE = 'fence syncscope("singlethread") seq_cst'  # after it, a word may be in another region
Key = TypeVar("Key", str, int)


def slots_of(fields: Mapping[str, Type]) -> str:
    return "".join(kind.slots for kind in fields.values())


class Region(IntEnum):
    """LLVM is told that a store to one of these never changes another, and that of a float never an integer."""

    HEAP, HEADER, ITEM, ATTRIBUTE, VALUE = range(5)  # the first two are the heap's own words, and a container's


def aliasing(region: Region, slot: str) -> str:
    return f"!tbaa !2{2 * region + (slot == 'd')}"


def first_value(record: Container) -> int:
    """The word at which a record's values begin."""
    return 2 + -(-len(record.root.fields) // RANKS_A_WORD)


def rank_place(bit: int) -> tuple[int, int]:
    """The word and the shift of a key's place in the order."""
    return 2 + bit // RANKS_A_WORD, 6 * (bit % RANKS_A_WORD)


def record_slots(record: Container) -> str:
    return "i" * (first_value(record) - 1) + slots_of(record.root.fields)


def placed(fields: Mapping[Key, Type], first: int) -> list[tuple[Key, Type, slice]]:
    """Each field, or each item of a tuple, with its words, where they begin at `first`."""
    return [(name, kind, slice(first, first := first + len(kind.slots))) for name, kind in fields.items()]


def _offset(fields: Mapping[str, Type], name: str) -> int:
    return sum(len(fields[other].slots) for other in takewhile(name.__ne__, fields))


def _place(code: Code, address: str, offset: int | str) -> str:
    return code.op(f"getelementptr inbounds [1 x i64], ptr %heap, i64 {address}, i64 {offset}")


def load(code: Code, address: str, offset: int, kind: Type, region: Region) -> Value:
    if kind is NEVER:
        raise Unreachable
    places = [(slot, _place(code, address, k)) for k, slot in enumerate(kind.slots, offset)]
    return Value(kind, tuple(code.op(f"load {llvm(s)}, ptr {at}, {aliasing(region, s)}") for s, at in places))


def _keepable(kind: Type) -> Type:
    """It must be one that can be handed back."""
    if isinstance(kind, Lazy) and kind.kind is not slice:
        raise Unreachable(f"keeping {kind}")
    for inner in kind.items if isinstance(kind, Parts) else kind.options if isinstance(kind, Either) else ():
        _keepable(inner)
    return kind


def store(code: Code, address: str, offset: int, value: Value, region: Region) -> None:
    for k, (slot, reg) in enumerate(zip(value.type.slots, value.regs, strict=True), offset):
        code.do(f"store {llvm(slot)} {reg}, ptr {_place(code, address, k)}, {aliasing(region, slot)}")


def word(code: Code, address: str, offset: int) -> str:
    return load(code, address, offset, INT, Region.HEAP if address == "0" else Region.HEADER).reg


def set_word(code: Code, address: str, offset: int, reg: str) -> None:
    store(code, address, offset, Value(INT, (reg,)), Region.HEAP if address == "0" else Region.HEADER)


def blame_on_failure(code: Code) -> str:
    """A cell for the number of a place. If the function gives up it tells that place, unless a callee has told one."""
    cell, aside = code.cell("i"), code.here
    code.allocations.append(f"store i64 0, ptr {cell}")
    code.here = Block("")
    told, own = word(code, "0", BLAMED), code.op(f"load i64, ptr {cell}")
    set_word(code, "0", BLAMED, code.op(f"select i1 {code.compare('eq', told, '0')}, i64 {own}, i64 {told}"))
    code.on_failure, code.here = code.here.lines, aside
    return cell


def allocate(code: Code, shape: type | str, words: int | str, *, zeroed: bool = True) -> str:
    """A block of that many words besides its header."""
    code.makes += 1
    address, size = word(code, "0", TOP), code.op(f"add i64 {words}, 1")
    top = code.op(f"add i64 {address}, {size}")
    code.require(code.compare("sle", top, word(code, "0", END)))
    set_word(code, "0", TOP, top)
    header = code.op(f"add i64 {code.op(f'mul i64 {size}, {SHAPES}')}, {code.world.shape(shape)}")
    set_word(code, address, 0, header)
    if zeroed:
        size = code.op(f"shl i64 {words}, 3")
        code.do(f"call void @llvm.memset.p0.i64(ptr {_place(code, address, 1)}, i8 0, i64 {size}, i1 false)")
    return address


def release(code: Code, mark: str, result: Value) -> Value:
    """Give back the blocks made since the top was at `mark`. If the result is an array among them, it moves down."""
    set_word(code, "0", TOP, mark)
    code.do(_FENCE)

    def moved() -> Value:
        count, source = length(code, result), _place(code, word(code, result.reg, ITEMS), 1)
        target, size = _place(code, mark, len(LIST_SLOTS) + 2), code.op(f"shl i64 {count}, 3")  # after two headers
        code.do(f"call void @llvm.memmove.p0.p0.i64(ptr {target}, ptr {source}, i64 {size}, i1 false)")
        code.do(_FENCE)
        return sized(code, container(result), count)

    return code.branch("r" not in result.type.slots or code.compare("slt", result.reg, mark), lambda: result, moved)


def new_object(code: Code, kind: type, sure: list[str]) -> Value:
    """It will have the attributes of `sure` before anything looks for them."""
    layout = code.world.layout(kind)
    layout.sure = sure
    for name in [name for name in layout.fields if name not in sure]:
        code.world.widen_field(layout.fields, name, lattice.UNSET)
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
    return load(code, owner.reg, 1 + _offset(code.world.layout(kind).fields, name), field, Region.ATTRIBUTE)


def set_attribute(code: Code, owner: Value, kind: type, name: str, value: Value, *, new: bool = False) -> None:
    world, layout = code.world, code.world.layout(kind)
    world.field(kind, name)
    world.hide(layout, [name])
    world.widen_field(layout.fields, name, _keepable(value.type))
    if not new:
        layout.written.add(name)
        code.keeps |= "r" in layout.fields[name].slots
    store(code, owner.reg, 1 + _offset(layout.fields, name), code.convert(value, layout.fields[name]), Region.ATTRIBUTE)


def container(value: Value) -> Container:
    assert isinstance(value.type, Container)
    return value.type.root


def new_container(code: Code, kind: Container) -> Value:
    slots = record_slots(kind) if kind.root.kind == "record" else LIST_SLOTS
    return Value(kind, (allocate(code, slots, len(slots)),))


def copy_record(code: Code, record: Value) -> Value:
    kind = container(record)
    copy, first, values = new_container(code, kind), first_value(kind), Tuple(tuple(kind.fields.values()), tuple)
    for offset in range(1, first):
        set_word(code, copy.reg, offset, word(code, record.reg, offset))
    store(code, copy.reg, first, load(code, record.reg, first, values, Region.VALUE), Region.VALUE)
    return copy


def _bit(record: Value, key: str) -> int:
    if len(keys := list(container(record).fields)) > MOST_KEYS:
        raise Unreachable("a dict with too many kinds of key")
    return keys.index(key)


def has_key(code: Code, record: Value, key: str) -> Condition:
    if key not in container(record).fields:
        return False
    return code.compare("ne", code.op(f"and i64 {word(code, record.reg, 1)}, {1 << _bit(record, key)}"), "0")


def rank(code: Code, record: Value, key: str) -> str:
    at, shift = rank_place(_bit(record, key))
    return code.op(f"and i64 {code.op(f'lshr i64 {word(code, record.reg, at)}, {shift}')}, 63")


def get_key(code: Code, record: Value, key: str) -> Value:
    kind = container(record)
    return load(code, record.reg, first_value(kind) + _offset(kind.fields, key), kind.fields[key], Region.VALUE)


def set_key(code: Code, record: Value, key: str, value: Value, *, new: bool = False) -> None:
    """`new` says that the record is still being made."""
    code.world.widen_field(container(record).fields, key, _keepable(value.type))
    kind = container(record)
    code.require(key in kind.fields)  # else its type has just met another, and this pass does not count
    if not new:
        kind.mutated = True
        code.keeps |= "r" in kind.fields[key].slots
    at, shift = rank_place(_bit(record, key))
    place = code.op(f"select i1 {has_key(code, record, key)}, i64 0, i64 {length(code, record)}")
    for offset, bits in ((at, code.op(f"shl i64 {place}, {shift}")), (1, str(1 << _bit(record, key)))):
        set_word(code, record.reg, offset, code.op(f"or i64 {word(code, record.reg, offset)}, {bits}"))
    value = code.convert(value, kind.fields[key])
    store(code, record.reg, first_value(kind) + _offset(kind.fields, key), value, Region.VALUE)


def length(code: Code, items: Value) -> str:
    if isinstance(items.type, View):
        return items.regs[2]
    if container(items).kind == "record":
        return code.op(f"call i64 @llvm.ctpop.i64(i64 {word(code, items.reg, 1)})")
    return "0" if container(items).item is NEVER else word(code, items.reg, LENGTH)


def whole(items: Value) -> Value:
    """The array that a view is of."""
    return items.parts[0] if isinstance(items.type, View) else items


def _item_address(code: Code, items: Value, index: str) -> str:
    if isinstance(items.type, View):
        index = code.op(f"add nsw i64 {items.regs[1]}, {code.op(f'mul nsw i64 {index}, {items.type.kind}')}")
    offset = code.op(f"mul nsw i64 {index}, {len(container(whole(items)).item.slots)}")
    return code.op(f"add nsw i64 {word(code, items.reg, ITEMS)}, {offset}")


def peek(code: Code, items: Value, index: str) -> Value:
    return load(code, _item_address(code, items, index), 1, container(whole(items)).item, Region.ITEM)


def admit(code: Code, items: Value, kind: Type) -> None:
    """Let the list hold that type."""
    code.world.widen_item(container(items), _keepable(kind))


def poke(code: Code, items: Value, index: str, value: Value) -> None:
    if lattice.kind_of(items.type) == "array":
        value = real(as_float(code, value))
    else:
        admit(code, items, value.type)
        value = code.convert(value, container(items).item)
    store(code, _item_address(code, items, index), 1, value, Region.ITEM)


def touch(code: Code, items: Value) -> None:
    """Say that it is changed. An array from Python must not be, since it may share its memory with another."""
    if lattice.kind_of(items.type) == "array":
        code.require(code.compare("eq", word(code, items.reg, SPARE), "0"))
    else:
        container(items).mutated = code.keeps = True


def sized(code: Code, kind: Container, length: str, *, zeroed: bool = False) -> Value:
    """A new list of that many items, which are yet to be written. The collector must find no stray address there."""
    code.require(code.compare("ult", length, str(MOST_ITEMS)))
    items, slots = new_container(code, kind), kind.root.item.slots
    words = code.op(f"mul i64 {length}, {len(slots)}")
    set_word(code, items.reg, ITEMS, allocate(code, slots, words, zeroed=zeroed or "r" in slots))
    set_word(code, items.reg, LENGTH, length)
    set_word(code, items.reg, CAPACITY, length)
    return items


def new_list(code: Code, kind: Container, values: Sequence[Value]) -> Value:
    if not values:
        return new_container(code, kind)
    code.world.widen_item(kind, *(_keepable(value.type) for value in values))
    items = sized(code, kind, str(len(values)))
    for index, value in enumerate(values):
        poke(code, items, str(index), value)
    return items


def as_float(code: Code, value: Value) -> str:
    if isinstance(value.type, Either):
        return code.cases(lambda each: real(as_float(code, each)), value).reg
    code.require(value.type in lattice.REALS, f"{value.type} as a float")
    if value.type in lattice.FLOATS:
        return value.reg
    return code.op(f"{'uitofp' if value.type is WORD else 'sitofp'} i64 {value.reg} to double")


def as_int(code: Code, value: Value) -> Value:
    if isinstance(value.type, Either):
        return code.cases(partial(as_int, code), value)
    code.require(value.type in lattice.WHOLES, f"{value.type} as an int")
    return value if value.type is INT else Value(INT, value.regs)


def convert(code: Code, value: Value, kind: Type) -> Value:
    """The same value, in a wider type."""
    given = value.type
    if isinstance(given, Either):
        return code.cases(lambda each: code.convert(each, kind), value)
    if isinstance(kind, Either) and given.family in (families := [option.family for option in kind.options]):
        tag = families.index(given.family)
        parts = [code.convert(value, each) if k == tag else zero(each) for k, each in enumerate(kind.options)]
        return Value(kind, (str(tag), *(reg for part in parts for reg in part.regs)))
    if isinstance(given, Objects) and isinstance(kind, Objects):
        return Value(kind, value.regs)
    if isinstance(given, Parts) and isinstance(kind, Parts) and len(given.items) == len(kind.items):
        return Value(kind, tuple(reg for part in map(code.convert, value.parts, kind.items) for reg in part.regs))
    if isinstance(given, Tuple) and isinstance(kind, Container):
        return new_list(code, kind, value.parts)
    raise Unreachable(f"{given} as {kind}")
