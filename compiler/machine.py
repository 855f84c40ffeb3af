"""A program at work on a copy of Python's objects, until it hands their state back."""

import ctypes
from collections.abc import Callable, Iterable
from functools import partial
from time import perf_counter

import numpy as np

from ..core.shared_array import SharedArray, SharedCount
from .comparison import Comparison
from .machine_code import MachineCode
from .memory import BLAMED, CALLBACK, CALLS, END, FIRST, LIMIT, TOP, slots_of
from .packing import Packer, Words
from .unpacking import Unpacker
from .world import World

LEAST_ROOM = 1 << 18  # words that are used between two collections, at least
SPARE_WORDS = 1 << 20
COPY_SHARE = 50  # the heap is copied once the calls since have taken this many times as long as a copy
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class Machine:
    def __init__(self, world: World, code: MachineCode, root: object) -> None:
        """`code` is that of a program which has just been fitted to `root`."""
        self._world, self._code, self._packer, self._root = world, code, Packer(world), root
        self._copy, self._roots = self._packer.pack(root)  # the copy is of the heap as it was some calls ago
        self._since: list[tuple[list[SharedCount], int]] = []  # each `run` since, with the counts that it began at
        self._worked, self._copying = 0.0, 1e-9 * len(self._copy)  # seconds since then, and for a copy
        self._shapes, self._callback = _shape_table(world), _Callback(self._call_outside)
        self._young = len(self._copy)  # where the blocks that compiled code makes begin
        self._heap: Words = np.zeros(FIRST, np.int64)
        self._start_from(self._copy)
        self.blamed: str | None = None  # the line of a user's at which it last gave up, if it was in their code

    def _start_from(self, copy: Words) -> None:
        self._make_room(len(copy))
        self._heap[FIRST : len(copy)] = copy[FIRST:]

    def _make_room(self, top: int) -> None:
        """Pages that stay unused cost nothing, so one call has ample room, and so has the collector after it."""
        limit = top + max(top, LEAST_ROOM)
        end = 2 * limit + SPARE_WORDS
        if len(self._heap) < 2 * end:
            used, self._heap = self._heap[:top], np.zeros(3 * end, np.int64)
            self._heap[: len(used)] = used
        self._address, callback = self._heap.ctypes.data, ctypes.cast(self._callback, ctypes.c_void_p).value
        self._heap[[TOP, LIMIT, END, CALLBACK]] = top, limit, end, callback or 0

    def run(self, times: int) -> tuple[int, bool]:
        """Call the entry that often, or until it says to stop. Returns the calls made, and whether one gave up.

        A call that gives up is not counted and leaves no mark, since those before it are made again from a copy.
        """
        if self._worked > COPY_SHARE * self._copying:
            began = perf_counter()
            del self._copy  # two at once would only raise the peak of memory
            self._collect()
            self._copy, self._since, self._worked = self._heap[: self._heap[TOP]].copy(), [], 0.0
            self._copying = perf_counter() - began
        began, counts = perf_counter(), [count.copy() for count in self._packer.counts]
        done, gave_up = self._repeat(times)
        self._since.append((counts, done))
        self._worked += perf_counter() - began
        if gave_up:
            self.blamed, self._heap[BLAMED] = self._world.texts.get(int(self._heap[BLAMED])) or None, 0
            self._start_from(self._copy)
            for counts, calls in self._since:
                for count, before in zip(self._packer.counts, counts, strict=True):
                    count[:] = before
                again = self._repeat(calls)
                assert again == (calls, False)
        return done, gave_up

    def call(self) -> bool:
        """Once, for an entry that leaves nothing behind. False if it gave up, and the machine is then spent."""
        return not self._repeat(1)[1]

    def refresh(self, objects: Iterable[object]) -> bool:
        """Copy in the numbers that these objects hold now. False if they have changed in any other way."""
        return all(self._packer.repack(self._heap, each) for each in objects)

    def _repeat(self, times: int) -> tuple[int, bool]:
        self._heap[CALLS] = times
        while (goes_on := self._code.entry(self._address)) == 1 and self._heap[CALLS]:
            self._collect()
        return times - int(self._heap[CALLS]), goes_on < 0

    def _collect(self) -> int:
        """Returns the words in use."""
        address, used = self._address, int(self._heap[TOP])
        end = self._code.collect(address, self._young, self._shapes.ctypes.data, self._roots.ctypes.data)
        top = self._young + end - used
        ctypes.memmove(address + 8 * self._young, address + 8 * used, 8 * (end - used))
        self._make_room(top)
        return top

    def _call_outside(self, _heap: int, function: int, block: int, count: int) -> int:
        """`call_pure` on the floats of a block, in place. A negative count stands for a single float."""
        floats = self._heap[block + 1 : block + 1 + abs(count)].view(np.float64)
        try:
            result = self._packer.opaque[function](floats.item() if count < 0 else floats)
            floats[:] = float(result) if count < 0 else result
        except Exception:  # the interpreter will meet it again, and say what it was
            return 0
        return 1

    def rehearse(self, times: int) -> tuple[int, bool, Callable[[], str | None]]:
        """As `run`, but Python's objects stay as they were, and the machine is spent.

        Call the third result once the interpreter has made as many calls. It names what differs, if anything does.
        """
        counts = [count.copy() for count in self._packer.counts]
        done, gave_up = self.run(times)
        self._collect()
        copy = Unpacker(self._world, self._heap, self._packer).copy_of_root()
        shared = {id(each): each.copy() for each in self._packer.opaque if isinstance(each, SharedArray)}
        for count, before in zip(self._packer.counts, counts, strict=True):
            count[:] = before
        return done, gave_up, partial(Comparison(self._world, shared).difference, copy, self._root)

    def hand_back(self) -> None:
        """The machine is spent afterwards."""
        del self._copy
        self._heap = self._heap[: self._collect()].copy()  # a large grid has no room for the rest beside the objects
        Unpacker(self._world, self._heap, self._packer).write_back()
        vars(self).clear()  # its callback is in a cycle with it


def _shape_table(world: World) -> Words:
    """As `library.collect` reads it."""
    entries: list[int] = []
    offsets: list[int] = []
    for shape in world.shapes:
        slots = shape if isinstance(shape, str) else slots_of(world.layouts[shape].fields)
        first = 3 * len(world.shapes) + len(offsets)
        offsets += [k for k, slot in enumerate(slots) if slot == "r"]
        entries += len(slots), first, 3 * len(world.shapes) + len(offsets)
    return np.array(entries + offsets, np.int64)
