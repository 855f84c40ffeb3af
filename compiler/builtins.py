"""Python's and NumPy's functions, and the methods of their types, as far as compiled code has them."""

import ast
import bisect
import cmath
import itertools
import math
import typing
from collections import deque
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from . import arithmetic, library, memory
from .code import NOTHING, UNKNOWN, Unreachable, Value, integer, lazy, real, together
from .iteration import VIEWS, as_list, unpacked
from .lattice import COMPLEX, FLOAT, NUMBER, REALS, Tuple, kind_of
from .operations import Operations

STAND_INS: dict[Any, Callable[..., Any]] = {
    sum: library.total,
    any: library.any_of,
    all: library.all_of,
    next: library.first_of,
    bisect.bisect_right: library.bisect_right,
    itertools.pairwise: library.pairwise,
    cmath.rect: library.rect,
    np.zeros: library.zeros,
    np.empty: library.zeros,
    np.array: library.array,
    np.bincount: library.bincount,
}
_LIST = {name: getattr(library, name) for name in ("append", "extend", "insert", "pop", "clear", "copy")}
_METHODS: dict[str | None, dict[str, Callable[..., Any]]] = {
    "list": _LIST,
    "deque": {"append": library.append_bounded, "popleft": library.popleft, "clear": library.clear},
    "table": {name: getattr(library, name) for name in ("get", "setdefault", "clear", "copy")},
    "array": {"item": library.get_item, "copy": library.copy, "dot": library.dot}
    | {"min": library.least, "max": library.greatest},
}


def call_method(code: Operations, owner: Value, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
    kind = kind_of(owner.type)
    if kind in ("table", "record") and name in VIEWS:
        return lazy(name, owner)
    if kind in ("table", "record") and name == "update":
        code.update(owner, arguments[0] if arguments else together(list(named.values()), tuple(named)))
        return NOTHING
    if (kind, name) == ("record", "get"):
        return code.get_from(owner, arguments[0], [*arguments, NOTHING][1])
    if (kind, name) == ("record", "copy"):
        return _dict(code, owner)
    if (kind, name) == ("table", "pop"):
        return code.invoke(library.remove if len(arguments) == 1 else library.remove_or, owner, *arguments)
    if (kind, name) == ("array", "tolist"):
        code.require(memory.container(owner).item is FLOAT)
        return code.invoke(library.to_list, code.new("list"), owner)
    if name == "conjugate" and owner.type in (*REALS, COMPLEX):
        return owner if owner.type in REALS else Value(COMPLEX, (owner.reg, code.op(f"fneg double {owner.regs[1]}")))
    if name == "_replace" and isinstance(owner.type, Tuple):
        parts = dict(zip(owner.type.kind._fields, owner.parts, strict=True)) | named
        return together(list(parts.values()), owner.type.kind)
    if name in _METHODS.get(kind, ()) and not named:
        return code.invoke(_METHODS[kind][name], owner, *arguments)
    raise Unreachable(f"the method {name} of {owner.type}")


def _dict(code: Operations, source: Value) -> Value:
    source = code.present(source)
    if kind_of(source.type) != "record":
        pairs = lazy("items", source) if kind_of(source.type) == "table" else source
        return code.invoke(library.table_of, code.new("table"), pairs)
    copy, slots = memory.new_container(code, memory.container(source)), memory.record_slots(memory.container(source))
    raw = Tuple(tuple(FLOAT if slot == "d" else integer(0).type for slot in slots))
    memory.store(code, copy.reg, 1, memory.load(code, source.reg, 1, raw))
    return copy


def _extreme(how: type, code: Operations, *values: Value, default: Value | None = None) -> Value:
    def better(best: Value, other: Value) -> Value:
        best, other = code.present(best), code.present(other)
        return code.branch(code.relation(how, other, best), lambda: other, lambda: best)

    if len(values) > 1:
        return reduce(better, values)
    items = as_list(code, values[0])
    search = partial(code.invoke, library.least if how is ast.Lt else library.greatest, items)
    return search() if default is None else code.branch(code.truth(items), search, lambda: default)


def _range(code: Operations, *bounds: Value) -> Value:
    given = [integer(memory.as_int(code, bound)) for bound in bounds]
    start, stop, step = [*([integer(0)] if len(given) == 1 else []), *given, integer(1)][:3]
    return lazy(range, start, stop, step)


def _int(code: Operations, value: Value) -> Value:
    value = code.present(value)
    return arithmetic.to_int(code, value.reg) if value.type in (FLOAT, NUMBER) else integer(memory.as_int(code, value))


def _rounded(how: str, code: Operations, value: Value) -> Value:
    return arithmetic.to_int(code, arithmetic.intrinsic(code, how, memory.as_float(code, value)))


def _sqrt(code: Operations, value: Value) -> Value:
    code.require(code.op(f"fcmp oge double {(x := memory.as_float(code, value))}, 0.0"))
    return real(arithmetic.intrinsic(code, "sqrt", x))


def _from_library(name: str, code: Operations, *values: Value) -> Value:
    return real(arithmetic.from_library(code, name, *(memory.as_float(code, value) for value in values)))


def _for_arrays(emit: Callable[..., Value], code: Operations, array: Value) -> Value:
    code.require(kind_of(array.type) == "array")
    return code.elementwise(partial(emit, code), array)


def _complex(code: Operations, x: Value, y: Value | None = None) -> Value:
    if y is None:
        return code.convert(x, COMPLEX)
    return Value(COMPLEX, (memory.as_float(code, x), memory.as_float(code, y)))


def _sorted(code: Operations, record: Value) -> Value:
    code.require(kind_of(record.type) == "record")
    return record


def _is_nan(code: Operations, value: Value) -> Value:
    return code.boolean(code.op(f"fcmp uno double {memory.as_float(code, value)}, 0.0"))


EMITTERS: dict[Any, Callable[..., Value]] = {
    len: Operations.length,
    bool: lambda code, value: code.boolean(code.truth(value)),
    int: _int,
    float: lambda code, value: real(memory.as_float(code, value)),
    complex: _complex,
    abs: lambda code, value: arithmetic.absolute(code, code.present(value)),
    min: partial(_extreme, ast.Lt),
    max: partial(_extreme, ast.Gt),
    round: partial(_rounded, "rint"),
    range: _range,
    zip: lambda _code, *values, strict: lazy(zip, *values),
    enumerate: lambda _code, value: lazy(enumerate, value),
    reversed: lambda _code, value: lazy(reversed, value),
    iter: lambda _code, value: value,
    sorted: _sorted,
    slice: lambda _code, start, stop: together([start, stop, NOTHING], slice),
    dict: _dict,
    list: lambda code, value: code.invoke(library.extend, code.new("list"), value),
    tuple: lambda code, value: code.invoke(library.extend, code.new("tuple"), value),
    deque: lambda code: code.new("deque"),
    typing.cast: lambda _code, _kind, value: value,
    math.ceil: partial(_rounded, "ceil"),
    math.floor: partial(_rounded, "floor"),
    math.sqrt: _sqrt,
    math.isnan: _is_nan,
    math.isfinite: lambda code, value: code.boolean(arithmetic.is_finite(code, memory.as_float(code, value))),
    np.abs: partial(_for_arrays, arithmetic.absolute),
    **{getattr(math, name): partial(_from_library, name) for name in ("sin", "cos", "exp", "atan2", "remainder")},
    **{getattr(np, name): partial(_for_arrays, partial(_from_library, name)) for name in ("sin", "cos")},
}


def call_outside(code: Operations, function: Value, argument: Value) -> Value:
    """Have the interpreter call a function with no side effects, from a float to a float or an array to an array."""
    is_array = kind_of(argument.type) == "array"
    result = code.invoke(library.array, argument if is_array else as_list(code, together([argument])))
    callback = code.op(f"inttoptr i64 {memory.word(code, '0', memory.CALLBACK)} to ptr")
    count, items = memory.length(code, result) if is_array else -1, memory.word(code, result.reg, memory.ITEMS)
    done = code.op(f"call i64 {callback}(ptr %heap, i64 {function.reg}, i64 {items}, i64 {count})")
    code.require(code.compare("ne", done, "0"))
    return result if is_array else memory.peek(code, result, "0")


def spread(code: Operations, value: Value, wanted: int | None) -> list[Value]:
    """`*value` in a call that still needs that many arguments."""
    value = code.present(value)
    if isinstance(value.type, Tuple):
        return value.parts
    if wanted is None:
        raise Unreachable("a starred argument of unknown length")
    return unpacked(code, value, wanted)


def constant_of(value: Value) -> Any:
    if value.const is UNKNOWN:
        raise Unreachable("a name that is known only at run time")
    return value.const
