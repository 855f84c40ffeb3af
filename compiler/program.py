"""A whole program: each function that its entry leads to, translated again and again until no type widens."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from ..core.compiling import INTERPRETED
from . import arithmetic, library, memory
from .calls import bound
from .code import Gap, Place, Unreachable, Value, integer, lazy, llvm
from .expressions import Widened
from .lattice import BOOL, NEVER, WORDS, Type
from .memory import BLAMED, FIRST, TOP
from .operations import Operations
from .source import is_users, source_of
from .translation import Translation
from .world import World

MOST_PASSES, DEEPEST = 200, 24
INLINED_LINES = 250  # LLVM's time grows faster than a function's length
ARRAY_BLOCKS = 2
_AN_ERROR = re.compile(r"\bNone\b|an `assert`|before it is set|the dict (never has|lacks)")
_INTRINSICS = ("fabs", "sqrt", "ceil", "floor", "rint", "trunc")
_PRELUDE = "\n".join(
    [
        *(f"declare double @llvm.{name}.f64(double)" for name in _INTRINSICS),
        *(f"declare {{i64, i1}} @llvm.s{name}.with.overflow.i64(i64, i64)" for name in ("add", "sub", "mul")),
        "declare i64 @llvm.abs.i64(i64, i1)",
        "declare i64 @llvm.ctpop.i64(i64)",
        "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)",
        "declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)",
        *(
            f"declare double @c_{name}({', '.join(['double'] * count)}) nounwind willreturn memory(none)"
            for name, count in arithmetic.LIBRARY.items()
        ),
        '!0 = !{!"branch_weights", i32 2000, i32 1}',
        '!1 = !{!"branch_weights", i32 1, i32 2000}',
        '!2 = !{!"heap"}',
        *(f'!1{k} = !{{!"{k}", !2, i64 0}}\n!2{k} = !{{!1{k}, !1{k}, i64 0}}' for k in range(2 * len(memory.Region))),
    ]
)


class Function(NamedTuple):
    """It returns whether it got to its end, and then the slots of its result."""

    name: str
    result: Type
    text: str = ""
    calls: Sequence["Function"] = ()
    makes: int = 0  # these two as in `Code`
    keeps: bool = False
    answer: bool | None = None  # its result, if that follows from the types alone
    reason: str = "a function that calls itself"  # why it never gets to its end, if it does not
    blamed: Gap | None = None  # the line of a user's that is the cause of that

    @property
    def returns(self) -> str:
        return "{" + ", ".join(["i1", *map(llvm, self.result.slots)]) + "}"


class Program:
    """`entry` takes one object, and returns whether to go on."""

    def __init__(
        self, entry: Callable[[Any], bool], stand_ins: Mapping[Any, Callable[..., Any]], *, for_gaps: bool = False
    ) -> None:
        """`stand_ins` replace functions that have no translation. `for_gaps` finds more gaps, and no usable text."""
        self.world = World()
        self.gaps: set[Gap] = set()  # what it leaves to the interpreter, and why
        self.hopeless: dict[Callable[..., Any], set[Gap]] = {}  # the functions that always give up, for some types
        self.text = ""
        self._entry, self._stand_ins, self._for_gaps = entry, stand_ins, for_gaps
        self._made_at = -1
        self._functions: dict[tuple[Any, tuple[Type, ...]], Function] = {}
        self._calls: list[list[Function]] = [[]]

    def fit(self, root: object, names: Collection[str] = ()) -> None:
        """Widen the types to those of all that `root` leads to, and bring `text` up to date."""
        kind = self.world.survey(root, names)
        for _ in range(MOST_PASSES):
            if self._made_at == self.world.changes:
                self.world.forget()
                return
            self._made_at = self.world.changes
            self._translate_all(kind)
        raise AssertionError("types keep widening")

    @property
    def users_gaps(self) -> list[Gap]:
        return _users(self.gaps)

    def _translate_all(self, root: Type) -> None:
        self._functions, self._calls, self.gaps, self.hopeless = {}, [[]], set(), {}
        code = Operations(self.world, self._invoke)
        with code.attempt():
            call = lazy(self._entry, Value(root, (str(FIRST),)))
            code.close(f"ret i64 {code.invoke(library.run, call).reg}")
        self.gaps |= code.gaps
        entry = f"define i64 @entry(ptr %heap) {{\n{code.text('ret i64 -1')}\n}}"
        self.text = "\n".join([_PRELUDE, _collector(), entry, self._called()])

    def _called(self) -> str:
        used: dict[str, str] = {}
        waiting = self._calls[0]
        while waiting:
            if (function := waiting.pop()).name not in used:
                used[function.name] = function.text
                waiting += function.calls
        return "\n".join(used.values())

    def _invoke(self, code: Operations, function: FunctionType, /, *arguments: Value, **named: Value) -> Value:
        if function in INTERPRETED:
            raise Unreachable(f"{function.__qualname__} is marked as interpreted")
        try:
            code.invoked += not source_of(function).is_library
        except Unreachable as gap:
            if not is_users(function):
                raise
            own = function.__code__
            place = Place(Path(own.co_filename).name, own.co_firstlineno, True)
            raise _gives_up(code, "", Gap(place, *gap.args)) from None
        values = bound(code, function, list(arguments), named)
        key = function, tuple(value.type for value in values)
        if key not in self._functions:
            name = f'@"{function.__qualname__}.{len(self._functions)}"'
            code.require(len(self._calls) < DEEPEST, "calls that go too deep")
            self._functions[key] = Function(name, NEVER)
            self._functions[key] = self._translate(name, code.place, *key)
        callee = self._functions[key]
        if callee.result is NEVER:
            raise _gives_up(code, callee.reason, callee.blamed)
        self._calls[-1].append(callee)
        code.makes, code.keeps = code.makes + callee.makes, code.keeps or callee.keeps
        passed = [f"{llvm(s)} {reg}" for value in values for s, reg in zip(value.type.slots, value.regs, strict=True)]
        result = code.op(f"call fastcc {callee.returns} {callee.name}({', '.join(['ptr %heap', *passed])})")
        ended, *regs = (
            code.op(f"extractvalue {callee.returns} {result}, {k}") for k in range(1 + len(callee.result.slots))
        )
        code.require(ended)
        return Value(callee.result, tuple(regs)) if callee.answer is None else code.constant(callee.answer)

    def _translate(self, name: str, place: Place, function: FunctionType, kinds: Sequence[Type]) -> Function:
        source, variables = source_of(function), dict[str, Type]()
        arguments = [Value(kind, tuple(f"%a{n}.{k}" for k in range(len(kind.slots)))) for n, kind in enumerate(kinds)]
        while True:
            code = Operations(self.world, self._invoke)
            code.place, code.wraps, code.looks_on = place, source.is_library, self._for_gaps
            self._calls.append([])
            mark = memory.word(code, "0", TOP)
            try:
                result = Translation(source, code, variables, self._stand_ins).run(arguments)
                if _leaves_only_waste(function, code, result.type):
                    result = memory.release(code, mark, result)
                    code.makes = ARRAY_BLOCKS * ("r" in result.type.slots)
                break
            except Widened:
                continue
            except Unreachable:
                self.gaps |= code.gaps
                self.hopeless[function] = code.gaps
                return Function(
                    name, NEVER, reason=_reason(function, code.gaps), blamed=max(_users(code.gaps), default=None)
                )
            finally:
                calls = self._calls.pop()
        self.gaps |= code.gaps
        returns = Function(name, result.type).returns
        row = code.op(f"insertvalue {returns} undef, i1 true, 0")
        for k, (slot, reg) in enumerate(zip(result.type.slots, result.regs, strict=True), 1):
            row = code.op(f"insertvalue {returns} {row}, {llvm(slot)} {reg}, {k}")
        code.close(f"ret {returns} {row}")
        taken = [f"{llvm(s)} {reg}" for value in arguments for s, reg in zip(value.type.slots, value.regs, strict=True)]
        head = f"define internal fastcc {returns} {name}({', '.join(['ptr %heap', *taken])}) nounwind"
        if function.__name__ in function.__globals__.get("INLINED", ()) and source.is_library:
            head += " alwaysinline"
        elif sum(len(block.lines) for block in code.blocks) > INLINED_LINES:
            head += " noinline"
        text = f"{head} {{\n{code.text(f'ret {returns} zeroinitializer')}\n}}"
        answer = result.const if result.type is BOOL and isinstance(result.const, bool) else None
        return Function(name, result.type, text, calls, code.makes, code.keeps, answer)


def _users(gaps: set[Gap]) -> list[Gap]:
    """Those in a user's code, in its order. Left out are the types that Python would answer with an error."""
    return sorted(gap for gap in gaps if gap.place.is_users and not _AN_ERROR.search(gap.reason))


def _gives_up(code: Operations, reason: str, blamed: Gap | None) -> Unreachable:
    """In the place of a call that could only give up."""
    if blamed:
        code.gaps.add(blamed)
        memory.set_word(code, "0", BLAMED, str(code.world.text(str(blamed.place))))
    return Unreachable(reason)


def _reason(function: FunctionType, gaps: set[Gap]) -> str:
    """For the caller of a function that always gives up."""
    if is_users(function):
        return ""  # its own lines are listed
    inner = min((gap.reason for gap in gaps), default="")
    return inner if source_of(function).is_library else f"a call of {function.__qualname__}"


def _leaves_only_waste(function: FunctionType, code: Operations, result: Type) -> bool:
    """Then the next function can use the same memory, while the processor still has it in its cache."""
    if code.keeps or function.__module__ == library.__name__:  # which fills new lists for its caller
        return False
    return code.makes > ARRAY_BLOCKS if result == code.world.floats else code.makes > 0 and "r" not in result.slots


@cache
def _collector() -> str:
    """It is the same in every program."""
    program = Program(bool, {})
    code = Operations(program.world, program._invoke)
    heap, shapes, roots = (Value(WORDS, (at,)) for at in (code.op("ptrtoint ptr %heap to i64"), "%shapes", "%roots"))
    code.close(f"ret i64 {code.invoke(library.collect, heap, integer('%young'), shapes, roots).reg}")
    head = "define i64 @collect(ptr %heap, i64 %young, i64 %shapes, i64 %roots)"
    return f"{head} {{\n{code.text('ret i64 -1')}\n}}\n{program._called()}".replace('@"', '@"collector.')
