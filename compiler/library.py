"""Lists, dicts and a few functions of Python and NumPy, for compiled code. The interpreter never runs this."""

import math
import sys
from typing import Any

import numpy as np

from .memory import CALLS, CAPACITY, ITEMS, LENGTH, LIMIT, SHAPES, SPARE, TOP
from .primitives import admit, header, is_a, like, peek, poke, set_header, size, touch

COMPILED_ONLY = True
REMOVAL = 1 << 32
FIRST_ROOM = 8  # items
COMPENSATES, COMPENSATES_INTS = (sum([1e100, one, -1e100]) == 1 for one in (1.0, 1))
_SMALL = 1 << (30 if sys.platform == "win32" else 62)  # `sum` takes another way once an int outgrows C's `long`

# A list, and whatever is kept as one. The upper half of its spare word counts removals, for a loop to notice them.
# The lower half is a deque's `maxlen`, or 0.


def position(items: Any, index: int) -> int:
    if index < 0:
        index += size(items)
    assert 0 <= index < size(items)
    return index


def get_item(items: Any, index: int) -> Any:
    return peek(items, position(items, index))


def set_item(items: Any, index: int, value: Any) -> None:
    touch(items)
    poke(items, position(items, index), value)


def push(items: Any, value: Any) -> None:
    admit(items, value)
    count = header(items, LENGTH)
    if count == header(items, CAPACITY):
        _grow(items, count)
    poke(items, count, value)
    set_header(items, LENGTH, count + 1)


def _grow(items: Any, count: int) -> None:
    set_header(items, ITEMS, header(_copied(like(items, 2 * count + FIRST_ROOM), count, items), ITEMS))
    set_header(items, CAPACITY, 2 * count + FIRST_ROOM)


def _copied(made: Any, count: int, items: Any, first: int = 0, stride: int = 1) -> Any:
    for k in range(count):
        poke(made, k, peek(items, first + k * stride))
    return made


def append(items: Any, value: Any) -> None:
    touch(items)
    push(items, value)


def append_bounded(items: Any, value: Any) -> None:
    append(items, value)
    if 0 < header(items, SPARE) & REMOVAL - 1 < size(items):
        pop(items, 0)


def extend(items: Any, values: Any) -> None:
    touch(items)
    filled(items, values)


def filled(items: Any, values: Any) -> Any:
    for value in values:
        push(items, value)
    return items


def insert(items: Any, index: int, value: Any) -> None:
    append(items, value)
    place = size(items) - 1
    assert 0 <= index <= place
    while place > index:
        poke(items, place, peek(items, place - 1))
        place -= 1
    poke(items, index, value)


def pop(items: Any, index: int = -1) -> Any:
    index = position(items, index)
    value, count = peek(items, index), size(items) - 1
    for k in range(index, count):
        poke(items, k, peek(items, k + 1))
    _shorten(items, count)
    return value


def _shorten(items: Any, count: int) -> None:
    touch(items)
    set_header(items, LENGTH, count)
    set_header(items, SPARE, header(items, SPARE) + REMOVAL)


def popleft(items: Any) -> Any:
    return pop(items, 0)


def clear(items: Any) -> None:
    _shorten(items, 0)


def copy(items: Any) -> Any:
    return get_slice(items, 0, None, 1)


def _bound(items: Any, index: int | None, usual: int) -> int:
    if index is None:
        return usual
    assert is_a(index, "int, bool")
    return max(int(index) + size(items), 0) if index < 0 else min(int(index), size(items))


def span(items: Any, start: int | None, stop: int | None, step: int | None) -> tuple[int, int, int]:
    assert step is None or (is_a(step, "int, bool") and 0 < step < REMOVAL)
    first, stride = _bound(items, start, 0), 1 if step is None else int(step)
    return first, stride, max(_bound(items, stop, size(items)) - first + stride - 1, 0) // stride


def get_slice(items: Any, start: int | None, stop: int | None, step: int | None) -> Any:
    first, stride, count = span(items, start, stop, step)
    return _copied(like(items, count), count, items, first, stride)


def set_slice(items: Any, start: int | None, stop: int | None, step: int | None, values: Any) -> None:
    touch(items)
    first, stride, count = span(items, start, stop, step)
    assert count == len(values) and not is_a(values, "dict")
    for k, value in enumerate(values):
        poke(items, first + k * stride, value)


def gather(items: Any, indices: Any) -> Any:
    part = np.zeros(size(indices))
    for k in range(size(indices)):
        poke(part, k, get_item(items, peek(indices, k)))
    return part


def scatter(items: Any, indices: Any, values: Any) -> None:
    assert size(indices) == size(values)
    for k in range(size(indices)):
        set_item(items, peek(indices, k), peek(values, k))


def repeat(items: Any, times: int) -> Any:
    assert size(items) == 1
    many = like(items, max(times, 0))
    for k in range(times):
        poke(many, k, peek(items, 0))
    return many


def same(first: Any, second: Any) -> bool:
    """As containers compare their items. They take a NaN to equal itself, and here no one knows which NaN it is."""
    if first == second:
        return True
    if is_a(first, "float, NumPy's float, subclass of float"):
        assert first == first or second == second
    return False


def contains(items: Any, wanted: Any) -> bool:
    return any(same(item, wanted) for item in items)


def same_items(first: Any, second: Any) -> bool:
    return len(first) == len(second) and all(same(a, b) for a, b in zip(first, second, strict=True))


def same_members(first: Any, second: Any) -> bool:
    return len(first) == len(second) and all(item in second for item in first)


def same_pairs(first: Any, second: Any) -> bool:
    return len(first) == len(second) and all(key in second and same(own, second[key]) for key, own in first.items())


# A table is a list of pairs. Keys are mostly asked for in order, so a search begins where the last one ended.


def find(table: Any, key: Any) -> int:
    count, last = size(table), header(table, SPARE) & REMOVAL - 1
    place = last if last < count else 0
    for _ in range(count):
        if same(peek(table, place)[0], key):
            set_header(table, SPARE, header(table, SPARE) - last + place)
            return place
        place = place + 1 if place + 1 < count else 0
    return -1


def look_up(table: Any, key: Any) -> Any:
    place = find(table, key)
    assert place >= 0
    return peek(table, place)[1]


def get(table: Any, key: Any, default: Any = None) -> Any:
    return peek(table, place)[1] if (place := find(table, key)) >= 0 else default


def put(table: Any, key: Any, value: Any) -> None:
    touch(table)
    if (place := find(table, key)) >= 0:
        poke(table, place, (peek(table, place)[0], value))
    else:
        push(table, (key, value))


def setdefault(table: Any, key: Any, value: Any) -> Any:
    if (place := find(table, key)) >= 0:
        return peek(table, place)[1]
    append(table, (key, value))
    return value


def remove(table: Any, key: Any, *default: Any) -> Any:
    assert len(default) <= 1
    return pop(table, place)[1] if (place := find(table, key)) >= 0 else default[0]


def table_of(table: Any, pairs: Any) -> Any:
    for key, value in pairs:
        table[key] = value
    return table


def from_keys(table: Any, keys: Any, value: Any = None, /) -> Any:
    for key in keys:
        table[key] = value
    return table


# Functions.


def total(values: Any, /, start: Any = 0) -> Any:
    """`sum`. Since Python 3.12 it keeps what rounding loses, for as long as it meets only Python's own numbers."""
    assert is_a(start, "int, float")
    result, lost = start, 0.0
    for value in values:
        assert is_a(value, "int, bool, float, NumPy's float")
        if is_a(value, "int, bool"):
            assert -_SMALL < value < _SMALL and (not is_a(result, "int") or -_SMALL < result < _SMALL)
        if COMPENSATES and is_a(result, "float"):
            if is_a(value, "NumPy's float"):
                result, lost = _with_lost(result, lost), 0.0
            elif COMPENSATES_INTS or is_a(value, "float"):
                x, y = float(result), float(value)
                lost += x - (x + y) + y if abs(x) >= abs(y) else y - (x + y) + x
        result += value
    return _with_lost(result, lost)


def _with_lost(result: Any, lost: float) -> Any:
    return result + lost if is_a(result, "float") and lost and math.isfinite(lost) else result


def extreme(values: Any, choose: Any) -> Any:
    best = values[0]
    for value in values:
        best = choose(best, value)
    return best


def array_max(values: Any) -> Any:
    """NumPy passes a NaN on, and it takes either of two zeros."""
    best = values[0]
    for value in values:
        assert value == value and (value or best or math.atan2(value, -1.0) == math.atan2(best, -1.0))
        best = max(best, value)
    return best


def bisect_right(items: Any, value: Any, /, *, key: Any = None) -> int:
    assert not is_a(items, "dict")
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) >> 1
        if value < (items[middle] if key is None else key(items[middle])):
            high = middle
        else:
            low = middle + 1
    return low


def rect(radius: float, angle: float, /) -> complex:
    assert math.isfinite(radius)
    return complex(radius * math.cos(float(angle)), radius * math.sin(float(angle)))


def array(values: Any, /) -> Any:
    """Of ints alone, NumPy would make no floats."""
    assert is_a(values, "list, array, view, shared array")
    assert any(not is_a(peek(values, k), "int, bool, word") for k in range(size(values)))
    return _copied(np.zeros(size(values)), size(values), values)


def to_list(empty: Any, values: Any) -> Any:
    admit(empty, 0.0)
    return _copied(like(empty, size(values)), size(values), values)


def bincount(places: Any, weights: Any, /) -> Any:
    assert is_a(places, "array") and 0 < size(places) == len(weights) and not is_a(weights, "dict")
    most = 0
    for k in range(size(places)):
        assert is_a(peek(places, k), "int") and peek(places, k) >= 0
        most = max(most, peek(places, k))
    sums = np.zeros(most + 1)
    for k in range(size(places)):
        sums[peek(places, k)] += weights[k]
    return sums


def run(entry: Any) -> bool:
    """Make the calls that are left, until it is time to collect. False if one says to stop."""
    while header(0, CALLS) and header(0, TOP) <= header(0, LIMIT):
        goes_on = entry()
        set_header(0, CALLS, header(0, CALLS) - 1)
        if not goes_on:
            return False
    return True


def collect(heap: Any, young: int, shapes: Any, roots: Any) -> int:
    """Copy the young blocks that are still in use to the heap's free part, and return where they end there.

    The blocks below `young` are Python's objects, and never move. `roots` lists their words that may lead to a young
    one, and ends with 0. For each shape, `shapes` has its stride and the bounds of its addresses' offsets.
    Addresses become what they will be once the copies are moved down to `young`.
    """
    scan = top = peek(heap, TOP)
    shift, root = top - young, 0
    while place := peek(roots, root):
        top, root = _rescue(heap, place, young, top, shift), root + 1
        # Each root's blocks are finished before the next, so that those of one link stay together.
        while scan < top:
            entry, end = 3 * (peek(heap, scan) & SHAPES - 1), scan + peek(heap, scan) // SHAPES
            first, last, item = peek(shapes, entry + 1), peek(shapes, entry + 2), scan + 1
            while first < last and item < end:
                for k in range(first, last):
                    top = _rescue(heap, item + peek(shapes, k), young, top, shift)
                item += peek(shapes, entry)
            scan = end
    return int(top)


def _rescue(heap: Any, place: int, young: int, top: int, shift: int) -> int:
    if (address := peek(heap, place)) >= young:
        if (words := peek(heap, address) // SHAPES) > 0:
            for word in range(words):
                poke(heap, top + word, peek(heap, address + word))
            poke(heap, address, shift - top)  # its new address, negated
            top += words
        poke(heap, place, -peek(heap, address))
    return top
