"""What Python's operators do to each type: truth, comparison, items and arithmetic."""

import ast
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from . import arithmetic, lattice, library, memory
from .code import NOTHING, UNKNOWN, Code, Condition, Unreachable, Value, integer, lazy, real, together
from .iteration import SEQUENCES, as_list, each
from .lattice import BOOL, FLOAT64, INT, NONE, REALS, SHARED, TEXT, Lazy, Objects, Tuple, Type, View, kind_of
from .world import World

_EQUALITIES = {"list": library.same_items, "tuple": library.same_items}
_EQUALITIES |= {"set": library.same_members, "dict": library.same_pairs}
_OPPOSITES: dict[type, type] = {ast.NotEq: ast.Eq, ast.IsNot: ast.Is, ast.NotIn: ast.In}


class Operations(Code):
    def __init__(self, world: World, invoke: Callable[..., Value]) -> None:
        super().__init__(world, memory.convert)
        self.invoke = partial(invoke, self)  # a function of Python, with these values
        self.invoked = 0  # how many of those were not the library's
        self.site: Hashable = None  # the place in the source that is being translated

    def new(self, kind: str) -> Value:
        return memory.new_container(self, self.world.site((self.site, kind), kind))

    def truth(self, value: Value) -> Condition:
        return self.holds(self._truth, value)

    def _truth(self, value: Value) -> Condition:
        kind = value.type
        if kind is NONE or isinstance(kind, Tuple):
            return isinstance(kind, Tuple) and bool(kind.items)
        if kind in (*REALS, lattice.COMPLEX, TEXT) and value.const is not UNKNOWN:
            return bool(value.const)
        if kind in (*REALS, lattice.COMPLEX):
            return arithmetic.is_nonzero(self, value)
        if is_always_true(kind):
            return True
        if kind is TEXT:
            return self.compare("ne", value.reg, "0")
        if isinstance(kind, lattice.Container) and kind.family != "array":
            filled = kind.root.fields or kind.root.item is not lattice.NEVER
            return bool(filled) and self.compare("ne", memory.word(self, value.reg, memory.LENGTH), "0")
        raise Unreachable(f"the truth of {kind}")

    def both(self, first: Condition, second: Callable[[], Condition]) -> Condition:
        known: list[Condition] = []

        def rest() -> Value:
            known.append(second())
            return self.boolean(known[0])

        result = self.branch(first, rest, lambda: self.constant(False))
        return False if known == [False] else self.truth(result)

    def relation(self, how: type, a: Value, b: Value) -> Condition:
        if how in _OPPOSITES:
            return self.negate(self.relation(_OPPOSITES[how], a, b))
        if how is ast.In:
            return self.holds(lambda items: self._contains(items, a), b)
        tests: dict[type, Callable[..., Condition]] = {ast.Is: self._same, ast.Eq: self._equal}
        return self.holds(tests.get(how) or partial(arithmetic.ordered, self, how), a, b)

    def _same(self, a: Value, b: Value) -> Condition:
        if NONE in (a.type, b.type):
            return a.type is b.type
        for kind in (a.type, b.type):
            has_identity = isinstance(kind, Objects | lattice.Container) and kind.family != "tuple"
            self.require(has_identity or kind is BOOL, f"the identity of {kind}")
        return a.type.family == b.type.family and self.compare("eq", a.reg, b.reg)

    def _equal(self, a: Value, b: Value) -> Condition:
        first, second = _compared_as(a.type), _compared_as(b.type)
        if not first or not second or (first != second and FLOAT64 in (a.type, b.type)):
            raise Unreachable(f"comparing {a.type} with {b.type}")
        if first != second or a.type is NONE:
            return first == second
        if first == "number":
            return arithmetic.ordered(self, ast.Eq, a, b)
        if isinstance(a.type, Tuple) and isinstance(b.type, Tuple):
            same: Condition = True
            for x, y in zip(a.parts, b.parts, strict=False):
                same = self.both(same, lambda x=x, y=y: self.truth(self.invoke(library.same, x, y)))  # type: ignore[misc]
            return len(a.parts) == len(b.parts) and same
        if first in _EQUALITIES:
            return self.truth(self.invoke(_EQUALITIES[first], as_list(self, a), as_list(self, b)))
        return self.compare("eq", a.reg, b.reg)

    def require_hashable(self, key: Value) -> None:
        self.cases(lambda option: self.require(_is_hashable(option.type), f"{option.type} as a key"), key)

    def _contains(self, items: Value, wanted: Value) -> Condition:
        family = "tuple" if isinstance(items.type, Tuple) else items.type.family
        self.require(family in ("list", "tuple", "deque", "set", "dict"), f"`in` on {items.type}")
        if family in ("set", "dict"):
            self.require_hashable(wanted)
        if kind_of(items.type) == "record" and wanted.type is TEXT and wanted.const is not UNKNOWN:
            return memory.has_key(self, items, wanted.const)
        if self.truth(items) is False:
            return False
        if kind_of(items.type) == "table":
            return self.compare("sge", self.invoke(library.find, items, wanted).reg, "0")
        return self.truth(self.invoke(library.contains, items, wanted))

    def length(self, value: Value) -> Value:
        if isinstance(value.type, Tuple) or value.type is SHARED:
            return integer(value.regs[1] if value.type is SHARED else len(value.parts))
        self.require(kind_of(value.type) not in (None, "bytes"), f"the length of {value.type}")
        return integer(memory.length(self, value))

    def _by_key(self, record: Value, key: Value, found: Callable[[str], Any], missing: Callable[[], Value]) -> Value:
        """A key that is known only at run time reaches only the record's numbers, if it has any."""
        self.require(key.type is TEXT, f"{key.type} as a key among words")
        if key.const is not UNKNOWN:
            return found(key.const) or NOTHING
        fields = memory.container(record).fields
        numbers = [name for name, kind in fields.items() if {*lattice.options_of(kind)} <= {*REALS}]

        def reach(name: str) -> Any:
            self.require(name in numbers or not numbers, f"reaching {name!r} by a key that is known only at run time")
            return found(name)

        cases = [(partial(self.compare, "eq", key.reg, self.constant(k).reg), partial(reach, k)) for k in list(fields)]
        return self.choose(cases, missing)

    def get_from(self, record: Value, key: Value, default: Value | None = None) -> Value:
        def missing() -> Value:
            self.require(default is not None, "a key that the dict lacks")
            return default or NOTHING

        def found(name: str) -> Value:
            if default is None:
                self.require(memory.has_key(self, record, name), f"the key {name!r}, which the dict never has")
                return memory.get_key(self, record, name)
            return self.branch(memory.has_key(self, record, name), partial(memory.get_key, self, record, name), missing)

        return self.cases(lambda option: self._by_key(record, option, found, missing), key)

    def get_item(self, items: Value, key: Value) -> Value:
        return self.cases(self._get_item, items, key)

    def _get_item(self, items: Value, key: Value) -> Value:
        if isinstance(items.type, Tuple) and isinstance(key.const, int):
            self.require(-len(items.parts) <= key.const < len(items.parts))
            return items.parts[key.const]
        items = as_list(self, items)
        kind = "array" if items.type is SHARED else kind_of(items.type)
        if kind == "record":
            return self.get_from(items, key)
        if kind == "table":
            self.require_hashable(key)
            return self.invoke(library.look_up, items, key)
        if kind in ("list", "tuple") and _is_slice(key.type):
            return self.invoke(library.get_slice, items, *key.parts)
        if kind == "array" and key.type is not INT:
            return self.invoke(library.gather, items, key) if key.type == self.world.indices else self._view(items, key)
        self.require(kind in SEQUENCES, f"an item of {items.type}")
        item = self.invoke(library.get_item, items, memory.as_int(self, key))
        return Value(FLOAT64, item.regs) if kind == "array" else item

    def _view(self, array: Value, key: Value) -> Value:
        self.require(_is_slice(key.type) and array.type is not SHARED, f"{key.type} as an index of {array.type}")
        step = 1 if key.parts[2].type is NONE else key.parts[2].const
        self.require(type(step) is int and 0 < step < 1 << 10, "this step of a slice of an array")
        first, _, count = self.invoke(library.span, array, *key.parts).parts
        if isinstance(array.type, View):
            first = integer(self.op(f"add i64 {array.regs[1]}, {self.op(f'mul i64 {first.reg}, {array.type.kind}')}"))
            step *= array.type.kind
        self.require(step < 1 << 10, "this step of a slice of an array")
        return together([memory.whole(array), first, count], step, View)

    def set_item(self, items: Value, key: Value, value: Value) -> None:
        self.cases(lambda *place: self._set_item(*place, value=value), items, key)

    def _set_item(self, items: Value, key: Value, *, value: Value) -> None:
        kind = kind_of(items.type)
        if kind == "table" and isinstance(key.const, str):
            self.world.make_record(memory.container(items))
        if kind_of(items.type) == "record":
            self._by_key(items, key, lambda name: memory.set_key(self, items, name, value), _new_key)
        elif kind == "table":
            self.require_hashable(key)
            self.invoke(library.put, items, key, value)
        elif kind == "array" and key.type == self.world.indices:
            self.cases(partial(self._scatter, items, key), value)
        elif kind == "array" and key.type is not INT:
            self.cases(partial(self.elementwise, lambda item: item, into=self._view(items, key)), value)
        elif (kind == "list" or items.type is SHARED) and _is_slice(key.type):
            self.cases(lambda values: self.invoke(library.set_slice, items, *key.parts, as_list(self, values)), value)
        else:
            self.require(kind in ("list", "deque", "array") or items.type is SHARED, f"changing {items.type}")
            self.invoke(library.set_item, items, memory.as_int(self, key), value)

    def _scatter(self, items: Value, key: Value, value: Value) -> None:
        self.require(kind_of(value.type) == "array" and self.compare("ne", items.reg, value.reg))
        self.invoke(library.scatter, items, key, value)

    def update(self, target: Value, source: Value, *, new: bool = False) -> None:
        """`target.update(source)`, where the source may be keyword arguments. `new` is as in `memory.set_key`."""

        def take(key: Value, value: Value) -> None:
            if key.type is TEXT and key.const is not UNKNOWN and self.world.make_record(memory.container(target)):
                memory.set_key(self, target, key.const, value, new=new)
            else:
                self.set_item(target, key, value)

        def take_all(pairs: Value) -> None:
            if isinstance(pairs.type, Lazy) and isinstance(pairs.type.kind, tuple):
                for name, value in zip(pairs.type.kind, pairs.parts, strict=True):
                    take(self.constant(name), value)
            else:
                self.require(pairs.type.family == "dict", f"{pairs.type} as a dict")
                each(self, lazy("items", pairs), lambda pair: take(*pair.parts))

        self.cases(take_all, source)

    def binary(self, how: type, a: Value, b: Value, *, in_place: bool = False) -> Value:
        return self.cases(partial(self._binary, how, in_place), a, b)

    def _binary(self, how: type, in_place: bool, a: Value, b: Value) -> Value:
        kinds = ["tuple" if isinstance(value.type, Tuple) else kind_of(value.type) for value in (a, b)]
        if "array" in kinds:
            self.require({*kinds} <= {"array", None}, f"{how.__name__} of {a.type} and {b.type}")
            return self.elementwise(partial(self.of_items, how), a, b, into=a if in_place and kinds[0] else None)
        if how is ast.BitOr and a.type.family == b.type.family == "dict":
            target = a if in_place else self.new("record" if "record" in kinds else "table")
            for source in (a, b)[in_place:]:
                self.update(target, source, new=not in_place)
            return target
        if how is ast.Add and kinds[0] == "list" and in_place and b.type.family != "array":
            self.invoke(library.extend, a, b)
            return a
        if how is ast.Add and kinds[0] == kinds[1] and kinds[0] in ("list", "tuple"):
            return self.invoke(library.filled, self.invoke(library.copy, as_list(self, a)), b)
        if how is ast.Mult and (kinds[0] == "tuple" or (kinds[0] == "list" and not in_place)):
            return self.invoke(library.repeat, as_list(self, a), memory.as_int(self, b))
        return arithmetic.binary(self, how, a, b)

    def of_items(self, how: type, a: Value, b: Value) -> Value:
        self.require(how in arithmetic.ELEMENTWISE, f"{how.__name__} of arrays")
        return real(self.op(f"f{arithmetic.ELEMENTWISE[how]} double {a.reg}, {b.reg}"))

    def elementwise(self, apply: Callable[..., Value], *operands: Value, into: Value | None = None) -> Value:
        """NumPy's arithmetic on arrays of floats, which rounds as that of single floats does."""
        arrays = [value for value in (into, *operands) if value and kind_of(value.type) == "array"]
        given = [value if value in arrays else real(memory.as_float(self, value)) for value in operands]
        size = memory.length(self, arrays[0])
        for other in arrays[1:]:
            self.require(self.compare("eq", size, memory.length(self, other)))
            if into and other != into:  # NumPy would first copy what overlaps
                self.require(self.compare("ne", into.reg, other.reg))
        if into:
            memory.touch(self, into)
        result = into or memory.sized(self, self.world.floats, size)

        def step(k: str) -> None:
            memory.poke(self, result, k, apply(*(memory.peek(self, x, k) if x in arrays else x for x in given)))

        self.count(lambda: size, step)
        return result


def inherits(kind: type, method: str) -> bool:
    """Whether the class leaves that as it is in `object`."""
    return getattr(kind, method, None) is getattr(object, method, None)


def is_always_true(kind: Type) -> bool:
    if isinstance(kind, Objects):
        return all(inherits(each, "__len__") and inherits(each, "__bool__") for each in kind.classes)
    return isinstance(kind, Tuple) and bool(kind.items)


def _compared_as(kind: Type) -> str | None:
    """Two values for which this differs are unequal. None is for those that compiled code does not compare."""
    if isinstance(kind, Objects):
        return kind.family if all(inherits(each, "__eq__") for each in kind.classes) else None
    if isinstance(kind, Tuple) or kind in REALS:
        return "number" if kind in REALS else "tuple"
    return kind.family if kind in (NONE, TEXT) or (kind_of(kind) and kind.family in _EQUALITIES) else None


def _is_hashable(kind: Type) -> bool:
    if isinstance(kind, Tuple):
        return all(_is_hashable(option) for item in kind.items for option in lattice.options_of(item))
    if isinstance(kind, Objects):
        return all(inherits(each, "__hash__") and inherits(each, "__eq__") for each in kind.classes)
    return kind in (*REALS, NONE, TEXT)


def _is_slice(kind: Type) -> bool:
    return isinstance(kind, Lazy) and kind.kind is slice


def _new_key() -> Value:
    raise Unreachable("a new key that is known only at run time")
