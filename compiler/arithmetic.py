"""Arithmetic that gives CPython's result to the last bit, and gives up where CPython would raise or pass 64 bits."""

import ast
import sys

from .code import UNKNOWN, Code, Condition, Unreachable, Value, integer, real
from .lattice import BOOL, COMPLEX, FLOAT, FLOAT64, FLOATS, INT, REALS, WHOLES, WORD
from .memory import as_float, as_int

# They come from the same C library as the interpreter's, and LLVM may not put anything in their place.
LIBRARY = {"sin": 1, "cos": 1, "exp": 1, "atan2": 2, "hypot": 2, "pow": 2, "remainder": 2, "fmod": 2}
LIBRARY |= dict.fromkeys(("tan", "asin", "acos", "atan", "tanh", "log", "fabs"), 1) | {"copysign": 2}
MIXED_MODE = sys.version_info >= (3, 14)  # a float beside a complex number no longer becomes one first
_INFINITY = real(float("inf")).reg
_SIMPLE: dict[type, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
ELEMENTWISE = _SIMPLE | {ast.Div: "div"}  # NumPy may have code of its own for the rest
_BITWISE: dict[type, str] = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_ORDER: dict[type, str] = {ast.Eq: "eq", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}


def intrinsic(code: Code, name: str, x: str) -> str:
    return code.op(f"call double @llvm.{name}.f64(double {x})")


def require_finite(code: Code, x: str) -> str:
    code.require(is_finite(code, x))
    return x


def is_finite(code: Code, x: str) -> str:
    return code.op(f"fcmp olt double {intrinsic(code, 'fabs', x)}, {_INFINITY}")


def from_library(code: Code, name: str, *arguments: str) -> str:
    return require_finite(code, code.op(f"call double @c_{name}({', '.join(f'double {x}' for x in arguments)})"))


def to_int(code: Code, x: str) -> Value:
    code.require(code.op(f"fcmp olt double {intrinsic(code, 'fabs', x)}, {real(2.0**63).reg}"))
    return integer(code.op(f"fptosi double {x} to i64"))


def _is_small(code: Code, x: str) -> str:
    """Whether the int that became this float lost nothing by it."""
    return code.op(f"fcmp olt double {intrinsic(code, 'fabs', x)}, {real(2.0**53).reg}")


def binary(code: Code, how: type, a: Value, b: Value) -> Value:
    kinds = {a.type, b.type}
    if not kinds <= {*REALS, COMPLEX} or (FLOAT64 in kinds and (COMPLEX in kinds or how not in ELEMENTWISE)):
        raise Unreachable(f"{how.__name__} of {a.type} and {b.type}")
    if COMPLEX in kinds:
        return _complex(code, how, a, b)
    if kinds.isdisjoint(FLOATS) and how is not ast.Div:
        return _integers(code, how, a, b)
    if how is ast.Pow and UNKNOWN not in (a.const, b.const) and 0 < a.const < 1e9 and 0 <= b.const < 9:
        return real(a.const**b.const)
    x, y = as_float(code, a), as_float(code, b)
    if how is ast.Div:
        code.require(code.op(f"fcmp une double {y}, 0.0"))
        for each in (x, y) if kinds.isdisjoint(FLOATS) else ():  # CPython rounds their true quotient
            code.require(_is_small(code, each))
    return Value(FLOAT64 if FLOAT64 in kinds else FLOAT, (_floats(code, how, x, y),))


def _floats(code: Code, how: type, x: str, y: str) -> str:
    if how in ELEMENTWISE:
        return code.op(f"f{ELEMENTWISE[how]} double {x}, {y}")
    if how is ast.Pow:
        return from_library(code, "pow", x, y)
    if how is ast.Mod:
        code.require(code.op(f"fcmp ogt double {y}, 0.0"))
        rest = from_library(code, "fmod", x, y)
        shifted, negative = code.op(f"fadd double {rest}, {y}"), code.op(f"fcmp olt double {rest}, 0.0")
        return code.op(f"select i1 {negative}, double {shifted}, double {intrinsic(code, 'fabs', rest)}")
    raise Unreachable(f"{how.__name__} of floats")


def _integers(code: Code, how: type, a: Value, b: Value) -> Value:
    if how in (ast.LShift, ast.RShift) and b.type is not WORD:
        code.require(code.wraps or code.compare("ult", b.reg, "64"))
        if how is ast.RShift:
            shifted = code.op(f"{'lshr' if a.type is WORD else 'ashr'} i64 {a.reg}, {b.reg}")
            code.require(code.wraps or a.type is not WORD or code.compare("sge", shifted, "0"))
            return integer(shifted)
        shifted = code.op(f"shl i64 {as_int(code, a).reg}, {b.reg}")
        code.require(code.wraps or code.compare("eq", code.op(f"ashr i64 {shifted}, {b.reg}"), a.reg))
        return integer(shifted)
    if how in (ast.FloorDiv, ast.Mod):
        code.require(code.compare("sgt", b.reg, "0"))
        if a.type is WORD and how is ast.Mod:
            return integer(code.op(f"urem i64 {a.reg}, {b.reg}"))
        rest = code.op(f"srem i64 {as_int(code, a).reg}, {b.reg}")
        borrowed = code.op(f"ashr i64 {rest}, 63")  # all ones if it is negative
        if how is ast.Mod:
            return integer(code.op(f"add i64 {rest}, {code.op(f'and i64 {borrowed}, {b.reg}')}"))
        return integer(code.op(f"add i64 {code.op(f'sdiv i64 {a.reg}, {b.reg}')}, {borrowed}"))
    operands = f"i64 {as_int(code, a).reg}, {as_int(code, b).reg}"
    if how in _BITWISE:
        return Value(BOOL if a.type is BOOL is b.type else INT, (code.op(f"{_BITWISE[how]} {operands}"),))
    if how is ast.Pow and UNKNOWN not in (a.const, b.const) and 0 <= b.const < 64:
        return code.constant(a.const**b.const)
    code.require(how in _SIMPLE, f"{how.__name__} of ints")
    if code.wraps:
        return integer(code.op(f"{_SIMPLE[how]} {operands}"))
    both = code.op(f"call {{i64, i1}} @llvm.s{_SIMPLE[how]}.with.overflow.i64(i64 {a.reg}, i64 {b.reg})")
    code.require(code.negate(code.op(f"extractvalue {{i64, i1}} {both}, 1")))
    return integer(code.op(f"extractvalue {{i64, i1}} {both}, 0"))


def as_complex(code: Code, value: Value) -> Value:
    return value if value.type is COMPLEX else Value(COMPLEX, (as_float(code, value), "0.0"))


def _complex(code: Code, how: type, first: Value, second: Value) -> Value:
    (a, b), (c, d) = as_complex(code, first).regs, as_complex(code, second).regs

    def f(name: str, x: str, y: str) -> str:
        return code.op(f"f{name} double {x}, {y}")

    def pair(x: str, y: str) -> Value:
        code.require(not MIXED_MODE or code.op(f"fcmp ord double {x}, {y}"))  # it would recover infinities
        return Value(COMPLEX, (x, y))

    real_first, real_second = (MIXED_MODE and value.type is not COMPLEX for value in (first, second))
    if how in (ast.Add, ast.Sub):
        imaginary = b if real_second else f(_SIMPLE[how], "-0.0" if real_first else b, d)
        return pair(f(_SIMPLE[how], a, c), imaginary)
    if how is ast.Mult:
        if real_first or real_second:
            return pair(f("mul", a, c), f("mul", a, d) if real_first else f("mul", b, c))
        return pair(f("sub", f("mul", a, c), f("mul", b, d)), f("add", f("mul", a, d), f("mul", b, c)))
    if how is not ast.Div or real_first:
        raise Unreachable(f"{how.__name__} of complex numbers")
    code.require(code.op(f"or i1 {code.op(f'fcmp une double {c}, 0.0')}, {code.op(f'fcmp une double {d}, 0.0')}"))
    if real_second:
        return pair(f("div", a, c), f("div", b, c))

    # Smith's method, as CPython has it.
    def wide() -> Value:
        ratio = f("div", d, c)
        scale = f("add", c, f("mul", d, ratio))
        return pair(f("div", f("add", a, f("mul", b, ratio)), scale), f("div", f("sub", b, f("mul", a, ratio)), scale))

    def tall() -> Value:
        ratio = f("div", c, d)
        scale = f("add", f("mul", c, ratio), d)
        return pair(f("div", f("add", f("mul", a, ratio), b), scale), f("div", f("sub", f("mul", b, ratio), a), scale))

    return code.branch(
        code.op(f"fcmp oge double {intrinsic(code, 'fabs', c)}, {intrinsic(code, 'fabs', d)}"), wide, tall
    )


def negative(code: Code, value: Value) -> Value:
    if value.const is not UNKNOWN and value.type in (INT, FLOAT):
        return code.constant(-value.const)
    if value.type is COMPLEX:
        return Value(COMPLEX, tuple(code.op(f"fneg double {reg}") for reg in value.regs))
    return binary(code, ast.Mult, value, integer(-1))


def absolute(code: Code, value: Value) -> Value:
    if value.type is COMPLEX:
        return real(from_library(code, "hypot", *value.regs))
    if value.type in FLOATS:
        return Value(FLOAT64 if value.type is FLOAT64 else FLOAT, (intrinsic(code, "fabs", value.reg),))
    size = code.op(f"call i64 @llvm.abs.i64(i64 {as_int(code, value).reg}, i1 false)")
    code.require(code.compare("sge", size, "0"))
    return integer(size)


def ordered(code: Code, how: type, a: Value, b: Value) -> Condition:
    """One of ==, <, <=, > and >=, between real numbers."""
    if a.type in WHOLES and b.type in WHOLES:
        return code.compare(_ORDER[how] if how is ast.Eq else "s" + _ORDER[how], a.reg, b.reg)
    x, y = as_float(code, a), as_float(code, b)
    for value, rounded in ((a, x), (b, y)):
        if value.type not in FLOATS and (value.const is UNKNOWN or abs(value.const) > 2**53):
            # Rounding a large int can make a tie, but cannot turn the order round.
            code.require(code.op(f"or i1 {code.op(f'fcmp une double {x}, {y}')}, {_is_small(code, rounded)}"))
    return code.op(f"fcmp o{_ORDER[how]} double {x}, {y}")


def is_nonzero(code: Code, value: Value) -> Condition:
    if value.type in (*WHOLES, WORD):
        return code.compare("ne", value.reg, "0")
    first = code.op(f"fcmp une double {value.reg}, 0.0")
    if value.type is not COMPLEX:
        return first
    return code.op(f"or i1 {first}, {code.op(f'fcmp une double {value.regs[1]}, 0.0')}")
