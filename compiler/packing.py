"""Python's objects onto a heap for compiled code.

It goes by columns: one attribute of all the objects of a class at once. That leaves the loops to C, and it puts what a
tick goes through in turn side by side, apart from what it seldom reads.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.shared_array import SharedCount
from . import lattice, memory
from .lattice import BOOL, FLOAT, INT, OPAQUE, QUANTITY, SHARED, Container, Either, Objects, Parts, Type
from .memory import CAPACITY, FIRST, ITEMS, LENGTH, LIST_SLOTS, SHAPES, SPARE, TOP, placed, record_slots
from .world import ABSENT, World, attributes, by_class, family_of, parts_of

Words = NDArray[np.int64]
SLACK = 2  # items of room in a list that changes, so that a queue stays in its place
_UNSEEN = object()


class Batch(NamedTuple):
    """Objects of one type, whose blocks follow each other."""

    kind: Type
    values: Sequence[Any]
    addresses: range
    changes: bool  # compiled code writes to them


class Packer:
    """The root's block is the first."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._pieces: list[Words] = [np.zeros(FIRST, np.int64)]
        self._top = FIRST
        self._addresses: dict[int, int] = {}
        self._roots: list[Words] = []
        self._places: dict[int, list[list[Any]]] = {}  # each attribute's name, type, address and last value
        self.batches: list[Batch] = []
        self.opaque = list(world.outside)
        self.counts: list[SharedCount] = []

    def pack(self, root: object) -> tuple[Words, Words]:
        """The heap, and the places in it at which compiled code may put an address, with 0 after the last."""
        self._pack_objects(type(root), [root])
        pieces, roots, self._pieces, self._roots, self._addresses = self._pieces, self._roots, [], [], {}
        pieces[0][TOP] = self._top
        return np.concatenate(pieces, axis=None), np.concatenate([*roots, [0]], axis=None)

    def repack(self, heap: Words, value: object) -> bool:
        """Write an object's attributes over those that it was packed with, if they still fit."""
        if id(value) not in self._places:
            pairs = chain.from_iterable(zip(batch.values, batch.addresses, strict=True) for batch in self.batches)
            address = next((address for other, address in pairs if other is value), 0)
            fields = placed(self._world.layouts[type(value)].fields, address + 1) if address else []
            self._places[id(value)] = [[*field, _UNSEEN] for field in fields]
        for place in self._places[id(value)]:
            name, kind, words, before = place
            if (now := getattr(value, name, ABSENT)) is before:
                continue
            if "r" in kind.slots:
                if before is not _UNSEEN:
                    return False
            elif self._world.absorb(kind, [now]) == kind:
                heap[words] = 0
                self._write(kind, [now], heap[None, words])
            else:
                return False
            place[-1] = now
        return True

    def _write(self, kind: Type, values: Sequence[Any], rows: Words) -> None:
        """Each value's slots into its row, which is all zeros."""
        if not rows.size:
            return
        if kind in (OPAQUE, QUANTITY, SHARED):
            rows[:, -1] = range(len(self.opaque), len(self.opaque) + len(values))
            self.opaque += values
        if kind in lattice.FLOATS:
            rows.view(np.float64)[:, 0] = values
        elif kind is INT or kind is BOOL:
            rows[:, 0] = values
        elif isinstance(kind, Objects | Container):
            rows[:, 0] = self._addresses_of(kind, values)
        elif isinstance(kind, Either):
            tags = {option.family: tag for tag, option in enumerate(kind.options)}
            of_class = {each: tags.get(family_of(each), len(tags) - 1) for each in {*map(type, values)}}  # or opaque
            rows[:, 0] = list(map(of_class.__getitem__, map(type, values)))
            for tag, option, words in placed(dict(enumerate(kind.options)), 1):
                self._write_some(option, values, rows[:, words], (rows[:, 0] == tag).tolist())
        elif isinstance(kind, Parts):
            columns = parts_of(values)
            for k, item, words in placed(dict(enumerate(kind.items)), 0):
                self._write(item, columns[k], rows[:, words])
        elif kind is lattice.COMPLEX:
            rows[:] = np.array(values, complex).view(np.int64).reshape(-1, 2)
        elif kind is lattice.TEXT:
            rows[:, 0] = list(map(self._world.text, values))
        elif kind is SHARED:
            self.counts += [value for value in values if isinstance(value, SharedCount)]
            rows[:, :2] = [(value.ctypes.data, len(value)) for value in values]

    def _write_some(self, kind: Type, values: Sequence[Any], rows: Words, given: list[bool]) -> None:
        if all(given):
            self._write(kind, values, rows)
        elif any(given):
            some = rows[given]
            self._write(kind, list(compress(values, given)), some)
            rows[given] = some

    def _addresses_of(self, kind: Objects | Container, values: Sequence[Any]) -> Sequence[int]:
        if isinstance(kind, Container) and kind.root.kind == "tuple":
            return self._pack_lists(kind.root, values)  # the same tuple may be in places of different types
        keys, known = list(map(id, values)), self._addresses
        if fresh := [value for key, value in dict(zip(keys, values, strict=True)).items() if key not in known]:
            if isinstance(kind, Container):
                addresses = (self._pack_records if kind.root.kind == "record" else self._pack_lists)(kind.root, fresh)
                if len(fresh) == len(values):
                    return addresses
            else:
                for each, alike in by_class(fresh):  # those of the last class may have led to some of them
                    self._pack_objects(each, [value for value in alike if id(value) not in known])
        return list(map(known.__getitem__, keys))

    def _room(self, words: int) -> tuple[int, Words]:
        self._pieces.append(np.zeros(words, np.int64))
        self._top += words
        return self._top - words, self._pieces[-1]

    def _claim(self, kind: Type, values: Sequence[Any], shape: int, slots: int, changes: bool) -> tuple[range, Words]:
        """Their blocks, before their contents, which may lead back to them."""
        first, words = self._room(len(values) * (1 + slots))
        addresses, blocks = range(first, first + len(words), 1 + slots), words.reshape(-1, 1 + slots)
        blocks[:, 0] = (1 + slots) * SHAPES + shape
        if not (isinstance(kind, Container) and kind.kind == "tuple"):
            self._addresses.update(zip(map(id, values), addresses, strict=True))
            self.batches.append(Batch(kind, values, addresses, changes))
        return addresses, blocks

    def _add_roots(self, addresses: range | Words, first: int, slots: str) -> None:
        if offsets := [k for k, slot in enumerate(slots, first) if slot == "r"]:
            self._roots.append(as_words(addresses)[:, None] + np.array(offsets, np.int64))

    def _pack_objects(self, each: type, values: Sequence[Any]) -> None:
        layout = self._world.layouts[each]
        fields = placed(layout.fields, 1)
        slots = fields[-1][2].stop - 1 if fields else 0
        addresses, blocks = self._claim(layout.type, values, self._world.shape(each), slots, bool(layout.written))
        for name, kind, words in fields:
            self._write(kind, attributes(each, values, name), blocks[:, words])
            if name in layout.written:
                self._add_roots(addresses, words.start, kind.slots)

    def _pack_records(self, kind: Container, values: Sequence[Any]) -> range:
        slots = record_slots(kind)
        addresses, blocks = self._claim(kind, values, self._world.shape(slots), len(slots), kind.mutated)
        orders = list(map(tuple, values))
        numbers = {order: k for k, order in enumerate(dict.fromkeys(orders))}
        which = np.array(list(map(numbers.__getitem__, orders)))
        for bit, (key, each, words) in enumerate(placed(kind.fields, memory.first_value(kind))):
            ranks = np.array([order.index(key) if key in order else -1 for order in numbers])[which]
            if (given := ranks >= 0).any():
                at, shift = memory.rank_place(bit)
                blocks[given, 1] |= 1 << bit
                blocks[given, at] |= ranks[given] << shift
                self._write_some(each, [value.get(key) for value in values], blocks[:, words], given.tolist())
        if kind.mutated:
            self._add_roots(addresses, 1, slots)
        return addresses

    def _pack_lists(self, kind: Container, values: Sequence[Any]) -> range:
        shape = self._world.shape(LIST_SLOTS)
        addresses, blocks = self._claim(kind, values, shape, len(LIST_SLOTS), kind.mutated)
        counts = np.array(list(map(len, values)), np.int64)
        if kind.kind == "bytes":
            blocks[:, SPARE], counts = counts, (counts + 7) // 8
        elif kind.kind == "deque":
            blocks[:, SPARE] = [value.maxlen or 0 for value in values]
        elif kind.kind == "array":
            blocks[:, SPARE] = 1  # not to be written to
        if counts.any():
            blocks[:, LENGTH], blocks[:, CAPACITY] = counts, counts + _slack(kind)
            blocks[:, ITEMS] = self._pack_items(kind, values, counts)
        if _slack(kind):
            self._add_roots(addresses, 1, LIST_SLOTS)
        return addresses

    def _pack_items(self, kind: Container, values: Sequence[Any], counts: Words) -> Words:
        """A block for the items of each list."""
        slots = kind.item.slots
        sizes = 1 + (counts + _slack(kind)) * len(slots)
        first, words = self._room(int(sizes.sum()))
        starts = sizes.cumsum() - sizes
        words[starts] = sizes * SHAPES + self._world.shape(slots)
        if kind.family in ("array", "bytes"):
            for value, start, size in zip(values, starts.tolist(), sizes.tolist(), strict=True):
                part = words[start + 1 : start + size]
                if kind.kind == "bytes":
                    part.view(np.uint8)[: len(value)] = memoryview(value)
                else:
                    (part.view(np.float64) if kind.item is FLOAT else part)[:] = value
        else:
            places = item_places(starts, counts, len(slots))
            rows = np.zeros((len(places), len(slots)), np.int64)
            items: Iterable[Any] = (value.items() for value in values) if kind.kind == "table" else values
            self._write(kind.item, list(chain.from_iterable(items)), rows)
            words[places[:, None] + np.arange(len(slots))] = rows
            if _slack(kind):
                self._add_roots(item_places(first + starts, counts + SLACK, len(slots)), 0, slots)
        addresses: Words = first + starts
        return addresses


def _slack(kind: Container) -> int:
    return SLACK if kind.mutated and kind.kind != "tuple" else 0


def as_words(addresses: range | Words) -> Words:
    return np.arange(addresses.start, addresses.stop, addresses.step) if isinstance(addresses, range) else addresses


def item_places(blocks: Words, counts: Words, width: int) -> Words:
    """Where each item begins, in blocks with that many items."""
    before = counts.cumsum() - counts
    places: Words = (blocks + 1 - width * before).repeat(counts) + width * np.arange(counts.sum())
    return places
