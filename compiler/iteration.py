"""Going through what can be iterated. A record or a fixed tuple is unrolled, so each item keeps its type."""

from collections.abc import Callable
from functools import partial

from . import memory
from .code import Code, Unreachable, Value, integer, together
from .lattice import FLOAT64, Either, Lazy, Tuple, kind_of

VIEWS = ("keys", "values", "items")
ITERATORS = (zip, enumerate, reversed)  # they can be gone through only once
SEQUENCES = ("list", "tuple", "deque", "array")
Length = Callable[[], str]  # it is asked before each item, and after the last


def _view(value: Value) -> tuple[Value, str]:
    if isinstance(value.type, Lazy) and value.type.kind in VIEWS:
        return value.parts[0], value.type.kind
    return value, "keys"


def _seen_as(view: str, pair: Value) -> Value:
    return pair if view == "items" else pair.parts[VIEWS.index(view)]


def as_list(code: Code, value: Value) -> Value:
    if not isinstance(value.type, Tuple):
        return value
    return memory.new_list(code, code.world.row(*value.type.items), value.parts)


def _unchanged(code: Code, read: Length) -> Length:
    first = read()

    def again() -> str:
        code.require(code.compare("eq", first, read()))
        return first

    return again


def indexed(code: Code, value: Value) -> tuple[Length, Callable[[str], Value]]:
    """Its length, and its item at a position."""
    source, view = _view(as_list(code, value))
    kind, length, at = kind_of(source.type), partial(memory.length, code, source), partial(memory.peek, code, source)
    if kind in ("list", "tuple", "set"):
        return length, at
    if kind == "array":
        return length, lambda k: Value(FLOAT64, at(k).regs)
    if kind in ("table", "deque"):  # Python raises if one of these changes meanwhile
        size = _unchanged(code, length)
        removals = _unchanged(code, lambda: code.op(f"lshr i64 {memory.word(code, source.reg, memory.SPARE)}, 32"))
        return lambda: removals() and size(), at if kind == "deque" else lambda k: _seen_as(view, at(k))
    if isinstance(source.type, Lazy) and source.type.kind is range:
        start, step, count = source.regs
        return lambda: count, lambda k: integer(code.op(f"add nsw i64 {start}, {code.op(f'mul nsw i64 {k}, {step}')}"))
    if not isinstance(source.type, Lazy) or source.type.kind not in ITERATORS:
        raise Unreachable(f"going through {source.type}")
    inner = [indexed(code, part) for part in source.parts]
    first, item = inner[0]
    if source.type.kind is enumerate:
        return first, lambda k: together([integer(k), item(k)])
    if source.type.kind is reversed:
        last = code.op(f"sub i64 {first()}, 1")
        return _unchanged(code, first), lambda k: item(code.op(f"sub i64 {last}, {k}"))

    def common() -> str:
        size = first()
        for other, _ in inner[1:]:
            code.require(code.compare("eq", size, other()))
        return size

    return common, lambda k: together([each(k) for _, each in inner])


def each(code: Code, value: Value, body: Callable[[Value], object]) -> None:
    source, view = _view(value)
    if isinstance(value.type, Either):
        code.cases(lambda option: each(code, option, body), value)
    elif isinstance(value.type, Tuple):
        _unrolled(code, [partial(body, part) for part in value.parts])
    elif isinstance(value.type, Lazy) and value.type.kind is enumerate and isinstance(value.parts[0].type, Tuple):
        pairs = [together([code.constant(k), part]) for k, part in enumerate(value.parts[0].parts)]
        _unrolled(code, [partial(body, pair) for pair in pairs])
    elif kind_of(source.type) == "record":
        _in_order(code, source, lambda pair: body(_seen_as(view, pair)))
    else:
        length, at = indexed(code, value)
        code.count(length, lambda k: body(at(k)))


def _unrolled(code: Code, turns: list[Callable[[], object]]) -> None:
    after = code.block()
    for turn in turns:
        with code.turn(onward := code.block(), after):
            turn()
        if not code.is_entered(onward):
            break
        code.enter(onward)
    else:
        code.jump(after)
    code.enter(after)


def _in_order(code: Code, record: Value, body: Callable[[Value], object]) -> None:
    """The keys are swept until each has had its turn. One sweep does, if they came in the order of their slots."""
    size, done = _unchanged(code, partial(memory.length, code, record)), code.cell("i")
    code.do(f"store i64 0, ptr {done}")

    def sweep() -> None:
        for key in list(memory.container(record).fields):
            with code.turn(onward := code.block(), code.loops[-1][1]):
                code.branch(memory.has_key(code, record, key), lambda: None, skip := partial(code.leave, onward))
                turn = code.op(f"load i64, ptr {done}")
                code.branch(code.compare("eq", memory.rank(code, record, key), turn), lambda: None, skip)
                size()
                code.do(f"store i64 {code.op(f'add i64 {turn}, 1')}, ptr {done}")
                body(together([code.constant(key), memory.get_key(code, record, key)]))
            code.enter(onward)

    code.repeat(lambda: code.compare("slt", code.op(f"load i64, ptr {done}"), size()), sweep)


def unpacked(code: Code, value: Value, count: int) -> list[Value]:
    if isinstance(value.type, Either):
        return code.cases(lambda option: together(unpacked(code, option, count)), value).parts
    if isinstance(value.type, Tuple):
        code.require(len(value.type.items) == count)
        return value.parts
    length, at = indexed(code, value)
    code.require(code.compare("eq", length(), str(count)))
    return [at(str(k)) for k in range(count)]
