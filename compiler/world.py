"""What the compiler knows of a program's data. It learns types from the live objects, and only of what code reads."""

from collections import deque
from collections.abc import Collection, Hashable, Iterable, Sequence
from functools import cache, partial
from hashlib import blake2b
from itertools import chain, repeat
from operator import itemgetter
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..core.shared_array import SharedArray
from .lattice import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    NEVER,
    NONE,
    OPAQUE,
    SHARED,
    TEXT,
    Container,
    Lattice,
    Maybe,
    Objects,
    Tuple,
    Type,
    kind_of,
)

_PLAIN: dict[type, Type] = {type(None): NONE, bool: BOOL, int: INT, float: FLOAT, complex: COMPLEX, str: TEXT}
_KINDS: dict[type, str] = {list: "list", deque: "deque", set: "set", frozenset: "set", bytes: "bytes", dict: "table"}
_ALIKE: dict[str, tuple[str, ...]] = {kind: (kind,) for kind in _KINDS.values()} | {
    "table": ("table", "record"),
    "list": ("list", "tuple"),
}
_ITEMS: dict[tuple[str, int], Type] = {("f", 1): FLOAT, ("i", 1): INT, ("b", 1): BOOL}  # by kind and dimensions
_CODE = (type, FunctionType, BuiltinFunctionType, MethodType, ModuleType, partial)


class Layout:
    """A class's block: the attributes that compiled code uses, in the order in which it came to them."""

    def __init__(self, kind: type) -> None:
        self.kind, self.type = kind, Objects((kind,))
        self.fields: dict[str, Type] = {}
        self.written: set[str] = set()
        self.constants: set[str] = set()  # attributes of the class that code takes as given
        self.live: dict[int, Any] = {}


class World(Lattice):
    def __init__(self) -> None:
        super().__init__()
        self.layouts: dict[type, Layout] = {}
        self.arrays: dict[Type, Container] = {item: Container("array", item) for item in (FLOAT, INT, BOOL)}
        self.texts: dict[int, str] = {}
        self.outside: list[Any] = []  # the functions that code has the interpreter call
        self.shapes: dict[type | str, int] = {}  # a block's number, by its class or by the slots of its items
        self._sites: dict[Hashable, Container] = {}
        self._names: Collection[str] = ()
        self._seen: dict[int, Container] = {}
        self._kept: list[Any] = []  # what has been seen, so that no id is used again

    def survey(self, root: object, names: Collection[str]) -> Type:
        """Learn from all that is reached from `root`. A dict whose keys are all among `names` is a table."""
        self.forget()
        self._names = names
        return self.absorb(NEVER, [root])

    def forget(self) -> None:
        self._seen, self._kept = {}, []
        for layout in self.layouts.values():
            layout.live = {}

    def layout(self, kind: type) -> Layout:
        if kind not in self.layouts:
            self.layouts[kind] = Layout(kind)
        return self.layouts[kind]

    def field(self, kind: type, name: str) -> Type:
        layout = self.layout(kind)
        if name not in layout.fields:
            self.widen_field(layout.fields, name, NEVER)
            self._absorb_field(layout.fields, name, attributes(layout.live.values(), name))
        return layout.fields[name]

    def is_constant(self, kind: type, name: str) -> bool:
        """Whether an attribute of the class is the same for all its instances."""
        layout = self.layout(kind)
        if name not in layout.fields and name not in layout.constants:
            if any(name in getattr(instance, "__dict__", ()) for instance in layout.live.values()):
                return False
            layout.constants.add(name)
        return name not in layout.fields

    def site(self, key: Hashable, kind: str) -> Container:
        """The type of what one place in the code makes."""
        return self._sites.setdefault(key, Container(kind))

    def shape(self, key: type | str) -> int:
        return self.shapes.setdefault(key, len(self.shapes))

    def text(self, text: str) -> int:
        self.texts[number := _hash(text)] = text
        return number

    def mutate(self, container: Container) -> None:
        container.root.mutated = True

    def absorb(self, known: Type, values: Sequence[Any]) -> Type:
        """`known`, widened to hold the values."""
        for each, alike in by_class(values):
            present = known.inner if type(known) is Maybe else known
            if (kind := _PLAIN.get(each) or self._type_of(each, alike, present)) is not present:
                known = self.join(known, kind)
        return known

    def _absorb_field(self, fields: dict[str, Type], name: str, values: Sequence[Any]) -> None:
        if (kind := self.absorb(known := fields.get(name, NEVER), values)) is not known:
            self.widen_field(fields, name, kind)

    def _absorb_items(self, container: Container, lists: Iterable[Iterable[Any]]) -> None:
        if (kind := self.absorb(known := container.root.item, list(chain.from_iterable(lists)))) is not known:
            self.widen_item(container, kind)

    def _type_of(self, each: type, values: Sequence[Any], known: Type) -> Type:
        if issubclass(each, int):
            return INT
        if known is OPAQUE or issubclass(each, _CODE):
            return OPAQUE
        if layout := self.layouts.get(each):
            return self._instances(layout, values)
        if issubclass(each, tuple | slice):
            return self._tuples(each, values, known)
        for python, kind in _KINDS.items():
            if issubclass(each, python):
                return self._containers(kind, values, known)
        if issubclass(each, SharedArray):
            return SHARED
        if issubclass(each, np.ndarray):
            items = {_ITEMS.get((value.dtype.kind, value.ndim)) for value in values}
            return self.arrays[item] if len(items) == 1 and (item := items.pop()) else OPAQUE
        if issubclass(each, np.generic):
            return self.absorb(NEVER, [values[0].item()])
        if issubclass(each, float | str):
            return FLOAT if issubclass(each, float) else TEXT
        return self._instances(self.layout(each), values)

    def _instances(self, layout: Layout, values: Sequence[Any]) -> Type:
        if fresh := {key: value for value in values if (key := id(value)) not in layout.live}:
            layout.live |= fresh
            for name in sorted(layout.constants):
                if any(name in getattr(value, "__dict__", ()) for value in fresh.values()):
                    self.field(layout.kind, name)
            for name in list(layout.fields):
                self._absorb_field(layout.fields, name, attributes(fresh.values(), name))
        return layout.type

    def _tuples(self, each: type, values: Sequence[Any], known: Type) -> Type:
        if each is tuple and isinstance(known, Container) and kind_of(known) in ("list", "tuple"):
            self._absorb_items(known, values)
            return known
        if each is tuple and len({*map(len, values)}) > 1:
            return self.row(self.absorb(NEVER, list(chain.from_iterable(values))))
        columns = parts_of(values)
        fits = isinstance(known, Tuple) and known.kind is each and len(known.items) == len(columns)
        before = known.items if fits and isinstance(known, Tuple) else [NEVER] * len(columns)
        found = tuple(map(self.absorb, before, columns))
        return known if fits and found == before else Tuple(found, each)

    def _containers(self, kind: str, values: Sequence[Any], known: Type) -> Type:
        fresh = dict(zip(map(id, values), values, strict=True))
        found: Type = NEVER
        for key in list(filter(self._seen.__contains__, fresh)):
            found = self.join(found, self._seen[key])
            del fresh[key]
        if not fresh:
            return found
        container = known if isinstance(known, Container) and known.root.kind in _ALIKE[kind] else Container(kind)
        self._seen |= dict.fromkeys(fresh, container)
        self._kept.append(values := list(fresh.values()))
        if kind != "table":
            self._absorb_items(container, [[0]] if kind == "bytes" else values)  # bytes are kept eight to a word
        elif not (keys := dict.fromkeys(chain.from_iterable(values))):
            pass
        elif self._is_record(container, keys):
            for key in keys:
                self._absorb_field(container.root.fields, key, [value[key] for value in values if key in value])
        elif kind_of(container) == "record":
            return OPAQUE
        else:
            self._absorb_items(container, (value.items() for value in values))
        return self.join(found, container)

    def _is_record(self, container: Container, keys: dict[Any, None]) -> bool:
        if container.root.kind == "record" and container.root.fields.keys() >= keys.keys():
            return True
        if {*map(type, keys)} != {str}:
            return False
        worded = not all(map(self._names.__contains__, keys))
        return self.make_record(container) if worded else kind_of(container) == "record"


def by_class(values: Sequence[Any]) -> list[tuple[type, Sequence[Any]]]:
    if len(classes := {*map(type, values)}) == 1:
        return [(classes.pop(), values)]
    ordered = sorted(classes, key=lambda each: each.__qualname__)
    return [(each, [value for value in values if type(value) is each]) for each in ordered]


def attributes(objects: Iterable[Any], name: str) -> list[Any]:
    return list(map(getattr, objects, repeat(name), repeat(None)))


def parts_of(rows: Sequence[Any]) -> list[Sequence[Any]]:
    """The columns of tuples of one length, or of slices."""
    if isinstance(rows[0], slice):
        return [attributes(rows, name) for name in ("start", "stop", "step")]
    return [list(map(itemgetter(k), rows)) for k in range(len(rows[0]))]


@cache
def _hash(text: str) -> int:
    digest = blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) if text else 0
