"""What compiled code changed on the heap, back into Python's objects. It goes by columns, as the packer does."""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate, chain, compress, pairwise, repeat, starmap
from typing import Any

import numpy as np

from . import lattice, memory
from .lattice import (
    BOOL,
    FLOAT,
    NEVER,
    OPAQUE,
    QUANTITY,
    SHARED,
    Container,
    Either,
    Objects,
    Parts,
    Static,
    Type,
    options_of,
)
from .memory import ITEMS, LENGTH, SHAPES, placed
from .packing import Packer, Words, as_words, item_places
from .world import ABSENT, Layout, World

_NUMBERS: dict[Type, type] = {FLOAT: np.float64, lattice.WORD: np.uint64}
_EMPTY: dict[str, type] = {"list": list, "deque": deque, "table": dict, "record": dict}
_FILLED = ("list", "deque", "dict")


class Copy:
    """It stands for an object, without running any code of that class."""

    __slots__ = ("__dict__", "__of__")
    __of__: type


class Unpacker:
    def __init__(self, world: World, heap: Words, packer: Packer) -> None:
        self._world, self._heap, self._opaque = world, heap, packer.opaque
        self._batches, self._is_copy = packer.batches, False
        self._classes = {number: shape for shape, number in world.shapes.items() if isinstance(shape, type)}
        pairs = (zip(batch.addresses, batch.values, strict=True) for batch in packer.batches)
        self._objects: dict[int, Any] = dict(chain.from_iterable(pairs))
        # Filled in turn, since a long chain of new objects would be too deep for calls.
        self._unfilled = [
            (kind, values, as_words(addresses), False) for kind, values, addresses, changes in packer.batches if changes
        ]

    def write_back(self) -> None:
        for kind, values, addresses, new in self._unfilled:
            if isinstance(kind, Container):
                self._refill(kind.root, values, addresses)
            elif values:
                self._set_attributes(
                    self._world.layouts[values[0].__of__ if self._is_copy else type(values[0])],
                    values,
                    addresses,
                    new=new,
                )

    def copy_of_root(self) -> object:
        """In the place of `write_back`: new objects for all that can change, with the attributes that code uses."""
        kept = (
            batch for batch in self._batches if isinstance(batch.kind, Container) and batch.kind.family not in _FILLED
        )
        self._objects = dict(chain.from_iterable(zip(batch.addresses, batch.values, strict=True) for batch in kept))
        self._unfilled, self._is_copy = [], True
        (root,) = self._read(self._batches[0].kind, np.array([[memory.FIRST]]))
        self.write_back()
        return root

    def _rows(self, addresses: Words, words: slice) -> Words:
        return self._heap[addresses[:, None] + np.arange(words.start, words.stop)]

    def _set_attributes(self, layout: Layout, values: Sequence[Any], addresses: Words, *, new: bool) -> None:
        fields = placed(layout.fields, 1)
        blocks = self._rows(addresses, slice(0, fields[-1][2].stop if fields else 0))
        for name, kind, words in sorted(fields, key=lambda field: [*(layout.sure or ()), field[0]].index(field[0])):
            if (new or name in layout.written) and kind is not NEVER:
                found = self._read(kind, blocks[:, words])
                given = [each is not ABSENT for each in found] if lattice.UNSET in options_of(kind) else repeat(True)
                deque(map(object.__setattr__, compress(values, given), repeat(name), compress(found, given)), 0)

    def _refill(self, kind: Container, values: Sequence[Any], addresses: Words) -> None:
        if any(values) or self._heap[addresses + LENGTH].any():
            for value, contents in zip(values, self._contents(kind, addresses), strict=True):
                value.clear()
                (value.update if kind.family == "dict" else value.extend)(contents)

    def _contents(self, kind: Container, addresses: Words) -> list[Any]:
        """The items of each."""
        if kind.kind == "record":
            return self._pairs(kind, addresses)
        counts, blocks, width = self._heap[addresses + LENGTH], self._heap[addresses + ITEMS], len(kind.item.slots)
        if kind.kind == "array":
            parts = (self._heap[at + 1 : at + 1 + count] for at, count in zip(blocks, counts, strict=True))
            return [part.view(np.float64).copy() for part in parts]
        items = self._read(kind.item, self._rows(item_places(blocks, counts, width), slice(0, width)))
        return [items[start:end] for start, end in pairwise(accumulate(counts.tolist(), initial=0))]

    def _pairs(self, kind: Container, addresses: Words) -> list[Any]:
        masks, pairs = self._heap[addresses + 1], np.empty((len(addresses), len(kind.fields)), object)
        counts = np.zeros(len(addresses), np.int64)
        for bit, (key, each, words) in enumerate(placed(kind.fields, memory.first_value(kind))):
            if (given := masks >> bit & 1 != 0).any():
                (at, shift), values = memory.rank_place(bit), self._read(each, self._rows(addresses[given], words))
                ranks, counts = self._heap[addresses[given] + at] >> shift & 63, counts + given
                pairs[given, ranks] = np.fromiter(zip(repeat(key), values), object)
        return [row[:count] for row, count in zip(pairs.tolist(), counts.tolist(), strict=True)]

    def _read(self, kind: Type, rows: Words) -> list[Any]:
        """The value in each row."""
        if not len(rows):
            return []
        if isinstance(kind, Objects | Container):
            addresses = rows[:, 0].tolist()
            if fresh := [address for address in dict.fromkeys(addresses) if address not in self._objects]:
                self._make(kind, np.array(fresh))
            return list(map(self._objects.__getitem__, addresses))
        if isinstance(kind, Either):
            options = placed(dict(enumerate(kind.options)), 1)
            each = [iter(self._read(option, rows[rows[:, 0] == tag, words])) for tag, option, words in options]
            return list(map(next, map(each.__getitem__, rows[:, 0].tolist())))
        if isinstance(kind, Parts):
            columns = [self._read(item, rows[:, words]) for _, item, words in placed(dict(enumerate(kind.items)), 0)]
            tuples = list(zip(*columns, strict=True)) or [()] * len(rows)
            if isinstance(kind, lattice.View):
                return [array[first :: kind.kind][:count] for array, first, count in tuples]
            return list(starmap(slice, tuples) if kind.kind is slice else map(tuple.__new__, repeat(kind.kind), tuples))
        return self._scalars(kind, rows)

    def _scalars(self, kind: Type, rows: Words) -> list[Any]:
        if not kind.slots:
            return [kind.thing if isinstance(kind, Static) else ABSENT if kind is lattice.UNSET else None] * len(rows)
        if kind is lattice.COMPLEX:
            return list(np.ascontiguousarray(rows).view(np.complex128)[:, 0].tolist())
        if kind is lattice.FLOAT64:
            return list(rows[:, 0].view(np.float64))
        last: list[Any] = rows[:, -1].view(_NUMBERS.get(kind, np.int64)).tolist()
        if kind in (lattice.TEXT, OPAQUE, QUANTITY, SHARED):
            return list(map((self._world.texts if kind is lattice.TEXT else self._opaque).__getitem__, last))
        return list(map(bool, last)) if kind is BOOL else last

    def _new(self, kind: type) -> object:
        if not self._is_copy:
            return object.__new__(kind)
        copy = Copy()
        copy.__of__ = kind
        return copy

    def _make(self, kind: Objects | Container, addresses: Words) -> None:
        """Objects for blocks that compiled code made. Each is known before its contents, which may lead back to it."""
        made: list[Any]
        if isinstance(kind, Objects):
            shapes = self._heap[addresses] % SHAPES
            made = [self._new(self._classes[shape]) for shape in shapes.tolist()]
            for alike in (shapes == shape for shape in {*shapes.tolist()}):
                self._unfilled.append((kind, list(compress(made, alike.tolist())), addresses[alike], True))
        elif (name := kind.root.kind) in ("array", "tuple"):
            made = [tuple(items) if name == "tuple" else items for items in self._contents(kind.root, addresses)]
        else:
            made = [_EMPTY[name]() for _ in range(len(addresses))]
            self._unfilled.append((kind, made, addresses, True))
        self._objects.update(zip(addresses.tolist(), made, strict=True))
