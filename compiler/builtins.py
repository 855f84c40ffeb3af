"""Python's and NumPy's functions, and the methods of their types, as far as compiled code has them."""

import ast
import bisect
import cmath
import math
from collections import deque
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..core.compiling import call_pure
from . import arithmetic, library, memory
from .code import NOTHING, Value, integer, lazy, real, together
from .iteration import ITERATORS, SEQUENCES, VIEWS
from .lattice import COMPLEX, FLOAT, FLOATS, INT, OPAQUE, Static, Tuple, kind_of
from .operations import Operations

STAND_INS: dict[Any, Callable[..., Any]] = {
    sum: library.total,
    bisect.bisect_right: library.bisect_right,
    cmath.rect: library.rect,
    np.array: library.array,
    np.bincount: library.bincount,
}
_FROM_LIBRARY = [name for name in arithmetic.LIBRARY if name != "hypot"]  # `math.hypot` is Python's own
_ROUNDINGS = {int: "trunc", round: "rint", math.ceil: "ceil", math.floor: "floor"}
_LIST = {name: getattr(library, name) for name in ("append", "extend", "insert", "pop", "clear", "copy")}
_METHODS: dict[str | None, dict[str, Callable[..., Any]]] = {
    "list": _LIST,
    "deque": {"append": library.append_bounded, "popleft": library.popleft, "clear": library.clear},
    "table": {name: getattr(library, name) for name in ("get", "setdefault", "clear")} | {"pop": library.remove},
    "array": {"item": library.get_item, "copy": library.array, "max": library.array_max},
}


def call_method(code: Operations, owner: Value, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
    kind, count = kind_of(owner.type), len(arguments)
    if owner.type.family == "dict" and name == "update" and count <= 1:
        for source in (*arguments, lazy(tuple(named), *named.values())):
            code.update(owner, source)
        return NOTHING
    if name == "_replace" and not count and isinstance(owner.type, Tuple) and owner.type.kind is not tuple:
        parts = dict(zip(owner.type.kind._fields, owner.parts, strict=True))
        code.require(named.keys() <= parts.keys())
        return together(list((parts | named).values()), owner.type.kind)
    code.require(not named, f"keywords for the method {name}")
    if owner.type.family == "dict" and name in VIEWS and not count:
        return lazy(name, owner)
    if (kind, name) == ("record", "get") and count in (1, 2):
        return code.get_from(owner, arguments[0], [*arguments, NOTHING][1])
    if (owner.type.family, name, count) == ("dict", "copy", 0):
        return _dict(code, owner)
    if (kind, name, count) == ("array", "tolist", 0):
        return code.invoke(library.to_list, code.new("list"), owner)
    if (owner.type, name, count) == (COMPLEX, "conjugate", 0):
        return Value(COMPLEX, (owner.reg, code.op(f"fneg double {owner.regs[1]}")))
    if (owner.type, name, count) == (FLOAT, "conjugate", 0):
        return owner
    code.require(name in _METHODS.get(kind, ()), f"the method {name} of {owner.type}")
    if kind == "table" and arguments:
        code.require_hashable(arguments[0])
    elif name in ("insert", "pop", "item") and arguments:
        code.require(name != "item" or arguments[0].type is INT)
        arguments = [memory.as_int(code, arguments[0]), *arguments[1:]]
    return code.invoke(_METHODS[kind][name], owner, *arguments)


def _dict(code: Operations, source: Value) -> Value:
    if kind_of(source.type) != "record":
        pairs = lazy("items", source) if kind_of(source.type) == "table" else source
        return code.invoke(library.table_of, code.new("table"), pairs)
    return memory.copy_record(code, source)


def _extreme(how: type, code: Operations, first: Value, /, *more: Value, default: Value | None = None) -> Value:
    def better(best: Value, other: Value) -> Value:
        return code.branch(code.relation(how, other, best), lambda: other, lambda: best)

    def among(values: Value) -> Value:
        items = values if kind_of(values.type) == "list" else code.invoke(library.filled, code.new("list"), values)
        search = partial(code.invoke, library.extreme, items, code.constant(min if how is ast.Lt else max))
        return search() if default is None else code.branch(code.truth(items), search, lambda: default)

    code.require(not more or default is None)
    return reduce(better, more, first) if more else code.cases(among, first)


def _range(code: Operations, /, *bounds: Value) -> Value:
    code.require(1 <= len(bounds) <= 3)
    given = [memory.as_int(code, bound) for bound in bounds]
    start, stop, step = [*([integer(0)] if len(given) == 1 else []), *given, integer(1)][:3]
    size = code.binary(ast.Sub, stop, start)
    if step.const != 1:
        size = code.binary(ast.FloorDiv, code.binary(ast.Add, size, code.binary(ast.Sub, step, integer(1))), step)
    return lazy(range, start, step, size)


def _iterator(kind: type, code: Operations, first: Value, /, *more: Value, strict: Value | None = None) -> Value:
    """Lengths that differ give the tick back, strict or not."""
    code.require(kind is zip or not (more or strict))
    code.require(not strict or isinstance(strict.const, bool))
    is_sequence = isinstance(first.type, Tuple) or kind_of(first.type) in SEQUENCES or first.type.family == "range"
    code.require(kind is not reversed or is_sequence, f"reversing {first.type}")
    return lazy(kind, first, *more)


def _rounded(how: str, code: Operations, value: Value, /) -> Value:
    if value.type not in FLOATS:
        return memory.as_int(code, value)
    return arithmetic.to_int(code, arithmetic.intrinsic(code, how, value.reg))


def _sqrt(code: Operations, value: Value, /) -> Value:
    code.require(code.op(f"fcmp oge double {(x := memory.as_float(code, value))}, 0.0"))
    return real(arithmetic.intrinsic(code, "sqrt", x))


def _from_library(name: str, code: Operations, /, *values: Value) -> Value:
    code.require(len(values) == arithmetic.LIBRARY[name])
    return real(arithmetic.from_library(code, name, *(memory.as_float(code, value) for value in values)))


def _for_arrays(emit: Callable[..., Value], code: Operations, array: Value, /) -> Value:
    code.require(kind_of(array.type) == "array", f"NumPy's function of {array.type}")
    return code.elementwise(partial(emit, code), array)


def _complex(code: Operations, x: Value, y: Value | None = None, /) -> Value:
    if y is None:
        return arithmetic.as_complex(code, x)
    return Value(COMPLEX, (memory.as_float(code, x), memory.as_float(code, y)))


def _sorted(code: Operations, record: Value, /) -> Value:
    code.require(kind_of(record.type) == "record", f"sorting {record.type}")
    keys = code.new("list")
    for key in sorted(memory.container(record).fields):
        code.branch(memory.has_key(code, record, key), partial(code.invoke, library.push, keys, code.constant(key)))
    return keys


def _zeros(code: Operations, length: Value, /) -> Value:
    code.require(length.type is INT, f"an array of the shape {length.type}")
    return memory.sized(code, code.world.floats, length.reg, zeroed=True)


def _is_nan(code: Operations, value: Value, /) -> Value:
    return code.boolean(code.op(f"fcmp uno double {memory.as_float(code, value)}, 0.0"))


def _call_pure(code: Operations, function: Value, argument: Value, /) -> Value:
    """The interpreter calls it, on the floats of a new array."""
    if isinstance(function.type, Static):
        code.world.outside += [function.type.thing] * (function.type.thing not in code.world.outside)
        function = Value(OPAQUE, (str(code.world.outside.index(function.type.thing)),))
    is_array = kind_of(argument.type) == "array"
    code.require(function.type is OPAQUE and (is_array or argument.type is FLOAT), f"a call with {argument.type}")
    result = code.invoke(library.array, argument if is_array else memory.new_list(code, code.world.floats, [argument]))
    callback = code.op(f"inttoptr i64 {memory.word(code, '0', memory.CALLBACK)} to ptr")
    count, items = memory.length(code, result) if is_array else -1, memory.word(code, result.reg, memory.ITEMS)
    done = code.op(f"call i64 {callback}(ptr %heap, i64 {function.reg}, i64 {items}, i64 {count})")
    code.require(code.compare("ne", done, "0"))
    return result if is_array else memory.peek(code, result, "0")


EXTREMES: dict[Any, Callable[..., Value]] = {min: partial(_extreme, ast.Lt), max: partial(_extreme, ast.Gt)}
# These get each option of an `Either` in turn.
EMITTERS: dict[Any, Callable[..., Value]] = {
    len: lambda code, value, /: code.length(value),
    float: lambda code, value, /: real(memory.as_float(code, value)),
    complex: _complex,
    abs: lambda code, value, /: arithmetic.absolute(code, value),
    range: _range,
    sorted: _sorted,
    slice: lambda _code, start, stop, /: lazy(slice, start, stop, NOTHING),
    dict: lambda code, value, /: _dict(code, value),
    list: lambda code, value, /: code.invoke(library.filled, code.new("list"), value),
    tuple: lambda code, value, /: code.invoke(library.filled, code.new("tuple"), value),
    deque: lambda code: code.new("deque"),
    call_pure: _call_pure,
    math.sqrt: _sqrt,
    math.isnan: _is_nan,
    math.isfinite: lambda code, x, /: code.boolean(arithmetic.is_finite(code, memory.as_float(code, x))),
    **dict.fromkeys((np.zeros, np.empty), _zeros),
    np.abs: partial(_for_arrays, arithmetic.absolute),
    **{kind: partial(_iterator, kind) for kind in ITERATORS},
    **{function: partial(_rounded, how) for function, how in _ROUNDINGS.items()},
    **{getattr(math, name): partial(_from_library, name) for name in _FROM_LIBRARY},
    **{getattr(np, name): partial(_for_arrays, partial(_from_library, name)) for name in ("sin", "cos")},
}
