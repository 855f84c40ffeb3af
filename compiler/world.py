"""What the compiler knows of a program's data. It learns types from the live objects, and only of what code reads."""

from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cache, partial
from hashlib import blake2b
from itertools import chain, repeat
from operator import itemgetter
from types import FunctionType, MemberDescriptorType
from typing import Any

import numpy as np

from ..core.shared_array import SharedArray
from . import lattice
from .lattice import FLOAT, INT, NEVER, OPAQUE, UNSET, Container, Lattice, Lazy, Objects, Parts, Tuple, Type

ABSENT = type("Absent", (), {})()  # in the place of an attribute that is not there
_PLAIN: dict[type, Type] = {type(None): lattice.NONE, bool: lattice.BOOL, int: INT, float: FLOAT, str: lattice.TEXT}
_PLAIN |= {complex: lattice.COMPLEX, np.float64: lattice.FLOAT64, type(ABSENT): UNSET}
_KINDS: dict[type, str] = {list: "list", deque: "deque", set: "set", frozenset: "set", bytes: "bytes", dict: "dict"}
_HEIRS = _KINDS | {float: lattice.QUANTITY.family}
_HARMLESS = ("__init__", "__new__", "__repr__", "__getnewargs__")
MOST_QUEUED = 1 << 32


class Layout:
    """A class's block: the attributes that compiled code uses, in the order in which it came to them."""

    def __init__(self, kind: type) -> None:
        self.kind, self.type = kind, Objects((kind,))
        self.fields: dict[str, Type] = {}
        self.written: set[str] = set()
        self.hidden: set[str] = set()  # attributes of the class that some instance has of its own
        self.sure: list[str] | None = None  # if code makes instances: what they have before anything can look
        self.live: dict[int, Any] = {}


class World(Lattice):
    def __init__(self) -> None:
        super().__init__()
        self.layouts: dict[type, Layout] = {}
        self.floats, self.indices = Container("array", FLOAT), Container("indices", INT)
        self.texts: dict[int, str] = {}
        self.outside: list[Any] = []  # the global functions that code has the interpreter call
        self.shapes: dict[type | str, int] = {}  # a block's number, by its class or by the slots of its items
        self._given: dict[tuple[Any, ...], Any] = {}
        self._sites: dict[Hashable, Container] = {}
        self._names: Collection[str] = ()
        self._seen: dict[int, Container] = {}
        self._kept: list[Any] = []  # what has been seen, so that no id is used again

    def survey(self, root: object, names: Collection[str]) -> Type:
        """Learn from all that is reached from `root`. A dict whose keys are all among `names` is a table."""
        self.forget()
        self._names = names
        if any(read(*place) is not value for (read, *place), value in self._given.items()):
            self._given, self.changes = {}, self.changes + 1
        return self.absorb(NEVER, [root])

    def forget(self) -> None:
        self._seen, self._kept = {}, []
        for layout in self.layouts.values():
            layout.live = {}

    def given(self, read: Callable[..., Any], *place: Hashable) -> Any:
        """A global, or an attribute of a class. Code takes it for a constant, and is made again if it changes."""
        self._given[read, *place] = value = read(*place)
        return value

    def layout(self, kind: type) -> Layout:
        if kind not in self.layouts:
            self.layouts[kind] = Layout(kind)
        return self.layouts[kind]

    def field(self, kind: type, name: str) -> Type:
        layout = self.layout(kind)
        if name not in layout.fields:
            self.widen_field(layout.fields, name, NEVER if layout.sure is None or name in layout.sure else UNSET)
            self._absorb_field(layout.fields, name, attributes(kind, layout.live.values(), name))
        return layout.fields[name]

    def hide(self, layout: Layout, names: Iterable[str]) -> None:
        """Some instance has attributes of these names."""
        if more := {name for name in names if on_class(layout.kind, name) is not ABSENT} - layout.hidden:
            layout.hidden, self.changes = layout.hidden | more, self.changes + 1

    def site(self, key: Hashable, kind: str) -> Container:
        """The type of what one place in the code makes."""
        return self._sites.setdefault(key, Container(kind))

    def shape(self, key: type | str) -> int:
        return self.shapes.setdefault(key, len(self.shapes))

    def text(self, text: str) -> int:
        if self.texts.setdefault(number := _hash(text), text) != text:
            raise OverflowError("two strings have one hash")
        return number

    def absorb(self, known: Type, values: Sequence[Any]) -> Type:
        """`known`, widened to hold the values."""
        for each, alike in by_class(values):
            family, options = family_of(each), lattice.options_of(known)
            present = next((option for option in options if option.family == family), NEVER)
            if each is int and not -(1 << 63) <= min(alike) <= max(alike) < 1 << 63:
                known = self.join(known, OPAQUE)
            elif each in _PLAIN or OPAQUE not in options:
                kind = _PLAIN.get(each) or self._type_of(each, family, alike, present)
                known = known if kind is present else self.join(known, kind)
        return known

    def _absorb_field(self, fields: dict[str, Type], name: str, values: Sequence[Any]) -> None:
        if (kind := self.absorb(known := fields.get(name, NEVER), values)) is not known:
            self.widen_field(fields, name, kind)

    def _absorb_items(self, container: Container, lists: Iterable[Iterable[Any]]) -> None:
        if (kind := self.absorb(known := container.root.item, list(chain.from_iterable(lists)))) is not known:
            self.widen_item(container, kind)

    def _type_of(self, each: type, family: str, values: Sequence[Any], known: Type) -> Type:
        if family == "Objects":
            return self._instances(self.layout(each), values)
        if each is slice or is_tuple(each):
            return self._tuples(each, values, known)
        if family == "deque" and not all(value.maxlen is None or 0 < value.maxlen < MOST_QUEUED for value in values):
            return OPAQUE
        if family in _KINDS.values():
            return self._containers(family, values, known)
        if family == "array" and all(value.ndim == 1 for value in values):
            dtypes = {value.dtype.str[1:] if value.dtype.isnative else "" for value in values}
            return self.floats if dtypes == {"f8"} else self.indices if dtypes <= {"i4", "i8"} else OPAQUE
        return next((kind for kind in (lattice.SHARED, lattice.QUANTITY) if kind.family == family), OPAQUE)

    def _instances(self, layout: Layout, values: Sequence[Any]) -> Type:
        if fresh := {key: value for value in values if (key := id(value)) not in layout.live}:
            layout.live |= fresh
            self.hide(layout, set[str]().union(*map(getattr, fresh.values(), repeat("__dict__"), repeat(()))))
            for name in list(layout.fields):
                self._absorb_field(layout.fields, name, attributes(layout.kind, fresh.values(), name))
        return layout.type

    def _tuples(self, each: type, values: Sequence[Any], known: Type) -> Type:
        if each is tuple and isinstance(known, Container):
            self._absorb_items(known, values)
            return known
        if each is tuple and len({*map(len, values)}) > 1:
            return self.row(self.absorb(NEVER, list(chain.from_iterable(values))))
        columns = parts_of(values)
        fits = isinstance(known, Parts) and known.kind is each and len(known.items) == len(columns)
        before = known.items if fits and isinstance(known, Parts) else [NEVER] * len(columns)
        found = tuple(map(self.absorb, before, columns))
        return known if fits and found == before else (Lazy if each is slice else Tuple)(found, each)

    def _containers(self, family: str, values: Sequence[Any], known: Type) -> Type:
        fresh = dict(zip(map(id, values), values, strict=True))
        found: Type = NEVER
        for key in list(filter(self._seen.__contains__, fresh)):
            found = self.join(found, self._seen[key])
            del fresh[key]
        if not fresh:
            return found
        self._kept.append(values := list(fresh.values()))
        container = known if isinstance(known, Container) else Container("table" if family == "dict" else family)
        keys = dict.fromkeys(chain.from_iterable(values)) if family == "dict" else {}
        worded = {*map(type, keys)} <= {str}
        if container.root.kind == "record" and not worded:
            return OPAQUE
        self._seen |= dict.fromkeys(fresh, container)
        if worded and not all(map(self._names.__contains__, keys)):
            self.make_record(container)
        if container.root.kind == "record":
            for key in keys:
                self._absorb_field(container.root.fields, key, [value[key] for value in values if key in value])
        elif family != "bytes":
            self._absorb_items(container, (value.items() for value in values) if keys else values)
        else:
            self.widen_item(container, INT)  # eight to a word
        return self.join(found, container)


def on_class(kind: type, name: str, after: type | None = None) -> Any:
    """`after` is the class that calls `super()`."""
    classes = kind.__mro__[kind.__mro__.index(after) + 1 :] if after else kind.__mro__
    return next((vars(each)[name] for each in classes if name in vars(each)), ABSENT)


def is_format(kind: type) -> bool:
    """The models of the file formats are frozen, so what their properties give is data."""
    return kind.__module__.startswith("gridflock.core.") and on_class(kind, "model_config") is not ABSENT


def _acts_as(kind: type, base: type) -> bool:
    """Whether it is a subclass that leaves the operators and methods as they are."""
    added = [pair for each in kind.__mro__ if each not in base.__mro__ for pair in vars(each).items()]
    changed = {name for name, item in added if callable(item) and (name.startswith("__") or hasattr(base, name))}
    return issubclass(kind, base) and changed <= {*_HARMLESS, "__replace__", "__class_getitem__", "__annotate_func__"}


def is_tuple(kind: type) -> bool:
    named = kind.__bases__ == (tuple,) and hasattr(kind, "_fields") and not hasattr(kind, "n_fields")
    return kind is tuple or (named and _acts_as(kind, tuple))


@cache
def family_of(kind: type) -> str:
    """That of its instances' type, unless they turn out to be opaque."""
    if kind in _PLAIN:
        return _PLAIN[kind].family
    if kind is slice or is_tuple(kind):
        return kind.__name__
    if issubclass(kind, np.ndarray):
        return "array" if kind is np.ndarray else lattice.SHARED.family if issubclass(kind, SharedArray) else ""
    if issubclass(kind, (*_PLAIN, *_KINDS, tuple, type, FunctionType, partial)):
        return next((family for base, family in _HEIRS.items() if _acts_as(kind, base)), "")
    return "Objects" if kind.__getattribute__ is object.__getattribute__ else ""


def by_class(values: Sequence[Any]) -> list[tuple[type, Sequence[Any]]]:
    if len(classes := {*map(type, values)}) == 1:
        return [(classes.pop(), values)]
    ordered = sorted(classes, key=lambda each: each.__qualname__)
    return [(each, [value for value in values if type(value) is each]) for each in ordered]


def attributes(kind: type, objects: Iterable[Any], name: str) -> list[Any]:
    """What each has of its own under that name. No code of the class is run for it."""
    found = on_class(kind, name)
    if is_format(kind) or (not hasattr(kind, "__getattr__") and type(found) in (type(ABSENT), MemberDescriptorType)):
        return list(map(getattr, objects, repeat(name), repeat(ABSENT)))
    return [getattr(each, "__dict__", {}).get(name, ABSENT) for each in objects]


def parts_of(rows: Sequence[Any]) -> list[Sequence[Any]]:
    """The columns of tuples of one length, or of slices."""
    if isinstance(rows[0], slice):
        return [attributes(slice, rows, name) for name in ("start", "stop", "step")]
    return [list(map(itemgetter(k), rows)) for k in range(len(rows[0]))]


@cache
def _hash(text: str) -> int:
    digest = blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) if text else 0
