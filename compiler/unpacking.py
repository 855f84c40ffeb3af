"""What compiled code changed on the heap, back into Python's objects. It goes by columns, as the packer does."""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate, chain, compress, pairwise, repeat
from typing import Any

import numpy as np

from .lattice import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    NEVER,
    NUMBER,
    OPAQUE,
    SHARED,
    TEXT,
    WORD,
    Container,
    Maybe,
    Objects,
    Static,
    Tuple,
    Type,
)
from .memory import ITEMS, LENGTH, SHAPES, SPARE, placed, record_fields
from .packing import Packer, Words, as_words, item_places
from .world import Layout, World

_NUMBERS: dict[Type, type] = {FLOAT: np.float64, INT: np.int64, WORD: np.uint64}
_EMPTY: dict[str, type] = {"list": list, "set": set, "table": dict, "record": dict}


class Unpacker:
    def __init__(self, world: World, heap: Words, packer: Packer) -> None:
        self._world, self._heap, self._opaque, self._batches = world, heap, packer.opaque, packer.batches
        self._classes = {number: shape for shape, number in world.shapes.items() if isinstance(shape, type)}
        pairs = (zip(batch.addresses, batch.values, strict=True) for batch in packer.batches)
        self._objects: dict[int, Any] = dict(chain.from_iterable(pairs))

    def write_back(self) -> None:
        for kind, values, addresses, changes in self._batches:
            if changes and isinstance(kind, Container):
                self._refill(kind, values, as_words(addresses))
            elif changes and values:
                self._set_attributes(self._world.layouts[type(values[0])], values, as_words(addresses), new=False)

    def _rows(self, addresses: Words, words: slice) -> Words:
        return self._heap[addresses[:, None] + np.arange(words.start, words.stop)]

    def _set_attributes(self, layout: Layout, values: Sequence[Any], addresses: Words, *, new: bool) -> None:
        fields = placed(layout.fields, 1)
        blocks = self._rows(addresses, slice(0, fields[-1][2].stop if fields else 0))
        for name, kind, words in fields:
            if (new or name in layout.written) and kind is not NEVER and kind is not SHARED:
                deque(map(setattr, values, repeat(name), self._read(kind, blocks[:, words])), 0)

    def _refill(self, kind: Container, values: Sequence[Any], addresses: Words) -> None:
        if kind.kind == "array":
            for value, contents in zip(values, self._contents(kind, addresses), strict=True):
                if contents.tobytes() != value.astype(contents.dtype).tobytes():
                    value[:] = contents
        elif any(values) or self._heap[addresses + LENGTH].any():
            for value, contents in zip(values, self._contents(kind, addresses), strict=True):
                if not isinstance(value, frozenset):
                    value.clear()
                    (value.extend if kind.kind in ("list", "deque") else value.update)(contents)

    def _contents(self, kind: Container, addresses: Words) -> list[Any]:
        """The items of each."""
        if kind.kind == "record":
            return self._pairs(kind, addresses)
        counts, blocks, width = self._heap[addresses + LENGTH], self._heap[addresses + ITEMS], len(kind.item.slots)
        if kind.kind == "array":
            parts = (self._heap[at + 1 : at + 1 + count] for at, count in zip(blocks, counts, strict=True))
            return [part != 0 if kind.item is BOOL else part.view(_NUMBERS[kind.item]).copy() for part in parts]
        items = self._read(kind.item, self._rows(item_places(blocks, counts, width), slice(0, width)))
        return [items[start:end] for start, end in pairwise(accumulate(counts.tolist(), initial=0))]

    def _pairs(self, kind: Container, addresses: Words) -> list[dict[str, Any]]:
        masks, found = self._heap[addresses + 1], [dict[str, Any]() for _ in range(len(addresses))]
        used = int(np.bitwise_or.reduce(masks))
        for bit, (key, each, words) in enumerate(placed(record_fields(kind), 2)):
            if used >> bit & 1:
                given = masks & 1 << bit != 0
                values = self._read(each, self._rows(addresses[given], words))
                deque(map(dict.__setitem__, compress(found, given.tolist()), repeat(key), values), 0)
        return found

    def _read(self, kind: Type, rows: Words) -> list[Any]:
        """The value in each row."""
        if not len(rows):
            return []
        if isinstance(kind, Objects | Container):
            addresses = rows[:, 0].tolist()
            if fresh := [address for address in dict.fromkeys(addresses) if address not in self._objects]:
                self._make(kind, np.array(fresh))
            return list(map(self._objects.__getitem__, addresses))
        if isinstance(kind, Maybe):
            given = rows[:, 0] != 0
            present = iter(self._read(kind.inner, rows[given, 1:]))
            return [next(present) if there else None for there in given.tolist()]
        if isinstance(kind, Tuple):
            columns = [self._read(item, rows[:, words]) for _, item, words in placed(dict(enumerate(kind.items)), 0)]
            tuples = list(zip(*columns, strict=True)) or [()] * len(rows)
            if kind.kind is slice:
                return [slice(*items) for items in tuples]
            return list(map(kind.kind._make, tuples)) if hasattr(kind.kind, "_make") else tuples
        return self._scalars(kind, rows)

    def _scalars(self, kind: Type, rows: Words) -> list[Any]:
        if not kind.slots:
            return [kind.thing if isinstance(kind, Static) else None] * len(rows)
        if kind is COMPLEX:
            return list(np.ascontiguousarray(rows).view(np.complex128)[:, 0].tolist())
        first: list[Any] = rows[:, 0].view(np.float64 if kind is NUMBER else _NUMBERS.get(kind, np.int64)).tolist()
        if kind is NUMBER:
            return [int(value) if whole else value for value, whole in zip(first, rows[:, 1].tolist(), strict=True)]
        if kind is TEXT or kind is OPAQUE:
            return list(map((self._world.texts if kind is TEXT else self._opaque).__getitem__, first))
        return list(map(bool, first)) if kind is BOOL else first

    def _make(self, kind: Objects | Container, addresses: Words) -> None:
        """Objects for blocks that compiled code made. Each is known before its contents, which may lead back to it."""
        made: list[Any]
        if isinstance(kind, Objects):
            shapes = self._heap[addresses] % SHAPES
            made = [object.__new__(self._classes[shape]) for shape in shapes.tolist()]
            self._objects.update(zip(addresses.tolist(), made, strict=True))
            for shape in {*shapes.tolist()}:
                alike, layout = shapes == shape, self._world.layouts[self._classes[shape]]
                self._set_attributes(layout, list(compress(made, alike.tolist())), addresses[alike], new=True)
        elif (name := kind.root.kind) in ("array", "tuple"):
            made = self._contents(kind.root, addresses)
            self._objects.update(zip(addresses.tolist(), map(tuple, made) if name == "tuple" else made, strict=True))
        else:
            if name == "deque":
                made = [deque(maxlen=bound or None) for bound in self._heap[addresses + SPARE].tolist()]
            else:
                made = [_EMPTY[name]() for _ in range(len(addresses))]
            self._objects.update(zip(addresses.tolist(), made, strict=True))
            self._refill(kind.root, made, addresses)
