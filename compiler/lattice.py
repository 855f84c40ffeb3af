"""The types of compiled values. A type only ever widens, so inference comes to an end.

A value is a row of 64-bit slots: `d` a float, `i` an integer, `r` the address of a block on the heap.
"""

from dataclasses import dataclass
from typing import Any

MOST_SLOTS = 100  # a tuple that comes to hold itself would widen for ever


class Type:
    @property
    def slots(self) -> str:
        return "r"

    @property
    def family(self) -> str:
        """Two types of one family are joined into one. Others become the options of an `Either`."""
        return type(self).__name__


@dataclass(frozen=True, eq=False)
class Scalar(Type):
    family: str = ""
    slots: str = ""

    def __repr__(self) -> str:
        return self.family


NEVER = Scalar("never")  # no value has been seen here
UNSET = Scalar("<unset>")  # an attribute that an object lacks. It sorts first, so a new block's zeros say that.
NONE = Scalar("None")
BOOL, INT, FLOAT = Scalar("bool", "i"), Scalar("int", "i"), Scalar("float", "d")
FLOAT64 = Scalar("NumPy's float", "d")
WORD = Scalar("word", "i")  # an int from 0 to 2⁶⁴ − 1
COMPLEX = Scalar("complex", "dd")
TEXT = Scalar("str", "i")  # a hash
OPAQUE = Scalar("opaque", "i")  # the number of a Python object that compiled code can only pass on
QUANTITY = Scalar("subclass of float", "di")  # its value, and its number as an opaque object
SHARED = Scalar("shared array", "iii")  # the address and length of floats that stay in Python's memory, and its number
WORDS = Scalar("words", "i")  # the address of integers, for the collector
WHOLES, FLOATS = (BOOL, INT), (FLOAT, FLOAT64, QUANTITY)
REALS = (*WHOLES, WORD, *FLOATS)


@dataclass(frozen=True)
class Either(Type):
    """One of these, as the first slot says. Each has slots of its own, which are zeros while it is another."""

    options: tuple[Type, ...]

    @property
    def slots(self) -> str:
        return "i" + "".join(option.slots for option in self.options)


@dataclass(frozen=True)
class Parts(Type):
    """It is made of other values, and needs no block."""

    items: tuple[Type, ...]
    kind: Any

    @property
    def slots(self) -> str:
        return "".join(item.slots for item in self.items)

    @property
    def family(self) -> str:
        return str(getattr(self.kind, "__name__", self.kind))

    def __str__(self) -> str:
        return self.family


class Tuple(Parts):
    """Its kind is `tuple`, or a NamedTuple."""


class View(Parts):
    """A slice of an array: the array, the first index and the length. Its kind is the step."""

    @property
    def family(self) -> str:
        return f"view, {self.kind}"


class Lazy(Parts):
    """A slice, a range, a zip, a dict's items, a bound method or keyword arguments."""


@dataclass(frozen=True)
class Static(Type):
    """A function, a class or a module."""

    thing: Any

    @property
    def slots(self) -> str:
        return ""


@dataclass(frozen=True)
class Objects(Type):
    """An instance of one of these classes."""

    classes: tuple[type, ...]


class Container(Type):
    """A list, tuple, deque, set, array, table, record or array of indices. Two that meet become the same type.

    A record is a dict with a fixed place for each key, as a message is. Any other dict is a table: a list of pairs.
    """

    def __init__(self, kind: str, item: Type = NEVER) -> None:
        self.kind, self.item = kind, item
        self.fields: dict[str, Type] = {}  # of a record
        self.mutated = False
        self._same: Container | None = None

    @property
    def root(self) -> "Container":
        root = self
        while root._same:
            root = root._same
        return root

    @property
    def family(self) -> str:
        return {"table": "dict", "record": "dict", "indices": "array"}.get(self.root.kind, self.root.kind)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Container) and self.root is other.root

    def __hash__(self) -> int:
        return 0  # its root can change

    def __repr__(self) -> str:
        return self.root.kind


def kind_of(kind: Type) -> str | None:
    return kind.root.kind if isinstance(kind, Container) else "array" if isinstance(kind, View) else None


def options_of(kind: Type) -> tuple[Type, ...]:
    return kind.options if isinstance(kind, Either) else (kind,)


class Lattice:
    def __init__(self) -> None:
        self.changes = 0  # code and heap that were made before the last change are out of date
        self._rows: dict[Type, Container] = {}

    def join(self, a: Type, b: Type) -> Type:
        """The narrowest type that holds both."""
        if a is b or b is NEVER or a == b:
            return a
        if a is NEVER:
            return b
        families = {option.family: option for option in options_of(a)}
        for option in options_of(b):
            families[option.family] = self._join_alike(families.get(option.family, option), option)
        options = [families[family] for family in sorted(families)]
        if OPAQUE in options:
            options = [*(option for option in options if option in (UNSET, NONE)), OPAQUE]
        return Either(tuple(options)) if len(options) > 1 else options[0]

    def _join_alike(self, a: Type, b: Type) -> Type:
        if a == b:
            return a
        if isinstance(a, Objects) and isinstance(b, Objects):
            return Objects(tuple(sorted({*a.classes, *b.classes}, key=lambda kind: kind.__qualname__)))
        if isinstance(a, Parts) and isinstance(b, Parts):
            if a.kind == b.kind and len(a.items) == len(b.items):
                joined = type(a)(tuple(map(self.join, a.items, b.items)), a.kind)
                return joined if len(joined.slots) <= MOST_SLOTS else OPAQUE
            return self.row(*a.items, *b.items) if a.kind is tuple is b.kind else OPAQUE
        if isinstance(a, Container) and isinstance(b, Container):
            return self._unify(a.root, b.root)
        for row, fixed in ((a, b), (b, a)):
            if isinstance(row, Container) and isinstance(fixed, Tuple) and fixed.kind is tuple:
                self.widen_item(row, *fixed.items)
                return row
        return OPAQUE

    def row(self, *items: Type) -> Container:
        """A tuple of any length."""
        item: Type = NEVER
        for each in items:
            item = self.join(item, each)
        return self._rows.setdefault(item, Container("tuple", item))

    def widen_item(self, container: Container, *items: Type) -> None:
        for item in items:
            wider = self.join(container.root.item, item)
            if wider != container.root.item:
                container.root.item = self.join(container.root.item, wider)
                self.changes += 1

    def widen_field(self, fields: dict[str, Type], name: str, kind: Type) -> None:
        if (wider := self.join(fields.get(name, NEVER), kind)) != fields.get(name):
            fields[name] = wider
            self.changes += 1

    def make_record(self, container: Container) -> bool:
        """A dict that has always been empty can still become a record."""
        root = container.root
        if root.kind == "table" and root.item is NEVER:
            root.kind = "record"
            self.changes += 1
        return root.kind == "record"

    def _unify(self, a: Container, b: Container) -> Type:
        if a.kind != b.kind and not (self.make_record(a) and self.make_record(b)):
            return OPAQUE
        b._same, a.mutated = a, a.mutated or b.mutated
        self.changes += 1
        self.widen_item(a, b.item)
        for name, kind in list(b.fields.items()):
            self.widen_field(a.root.fields, name, kind)
        return a
