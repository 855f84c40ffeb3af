"""Lists, dicts and a few functions of Python and NumPy, for compiled code. The interpreter never runs this."""

import math
from typing import Any

from .memory import CAPACITY, ITEMS, LENGTH, SHAPES, SPARE, TOP
from .primitives import admit, floats, header, like, peek, poke, set_header, size, touch

# A list, and whatever is kept as one. A deque's spare word is its `maxlen`, or 0.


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
    larger = like(items, 2 * count + 2)
    for k in range(count):
        poke(larger, k, peek(items, k))
    set_header(items, ITEMS, header(larger, ITEMS))
    set_header(items, CAPACITY, 2 * count + 2)


def append(items: Any, value: Any) -> None:
    touch(items)
    push(items, value)


def append_bounded(items: Any, value: Any) -> None:
    append(items, value)
    if 0 < header(items, SPARE) < size(items):
        pop(items, 0)


def extend(items: Any, values: Any) -> Any:
    for value in values:
        append(items, value)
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
    touch(items)
    index = position(items, index)
    value, count = peek(items, index), size(items) - 1
    for k in range(index, count):
        poke(items, k, peek(items, k + 1))
    set_header(items, LENGTH, count)
    return value


def popleft(items: Any) -> Any:
    return pop(items, 0)


def clear(items: Any) -> None:
    touch(items)
    set_header(items, LENGTH, 0)


def copy(items: Any) -> Any:
    return get_slice(items, 0, None, 1)


def _bound(items: Any, index: int | None, usual: int) -> int:
    if index is None:
        return usual
    return max(index + size(items), 0) if index < 0 else min(index, size(items))


def _span(items: Any, start: int | None, stop: int | None, step: int | None) -> tuple[int, int, int]:
    first, stride = _bound(items, start, 0), step or 1
    return first, stride, max(_bound(items, stop, size(items)) - first + stride - 1, 0) // stride


def get_slice(items: Any, start: int | None, stop: int | None, step: int | None) -> Any:
    first, stride, count = _span(items, start, stop, step)
    part = like(items, count)
    for k in range(count):
        poke(part, k, peek(items, first + k * stride))
    return part


def set_slice(items: Any, start: int | None, stop: int | None, step: int | None, values: Any) -> None:
    touch(items)
    first, stride, count = _span(items, start, stop, step)
    assert count == size(values)
    for k in range(count):
        poke(items, first + k * stride, peek(values, k))


def gather(items: Any, indices: Any) -> Any:
    part = like(items, size(indices))
    for k in range(size(indices)):
        poke(part, k, get_item(items, peek(indices, k)))
    return part


def scatter(items: Any, indices: Any, values: Any) -> None:
    assert size(indices) == size(values)
    for k in range(size(indices)):
        set_item(items, peek(indices, k), peek(values, k))


def concatenate(items: Any, values: Any) -> Any:
    return extend(copy(items), values)


def repeat(items: Any, times: int) -> Any:
    assert size(items) == 1
    many = like(items, max(times, 0))
    for k in range(times):
        poke(many, k, peek(items, 0))
    return many


def contains(items: Any, wanted: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item == wanted:
            return True
    return False


def same_items(first: Any, second: Any) -> bool:
    if len(first) != len(second):
        return False
    for a, b in zip(first, second, strict=True):  # noqa: SIM110
        if a != b:
            return False
    return True


def same_members(first: Any, second: Any) -> bool:
    for item in first:
        if item not in second:
            return False
    return len(first) == len(second)


def same_pairs(first: Any, second: Any) -> bool:
    for key, value in first.items():
        if key not in second or second[key] != value:
            return False
    return len(first) == len(second)


# A table is a list of pairs. Keys are mostly asked for in order, so a search begins where the last one ended.


def find(table: Any, key: Any) -> int:
    count, last = size(table), header(table, SPARE)
    for k in range(last, count):
        if peek(table, k)[0] == key:
            set_header(table, SPARE, k)
            return k
    for k in range(min(last, count)):
        if peek(table, k)[0] == key:
            set_header(table, SPARE, k)
            return k
    return -1


def has(table: Any, key: Any) -> bool:
    return find(table, key) >= 0


def look_up(table: Any, key: Any) -> Any:
    place = find(table, key)
    assert place >= 0
    return peek(table, place)[1]


def get(table: Any, key: Any, default: Any = None) -> Any:
    return peek(table, place)[1] if (place := find(table, key)) >= 0 else default


def put(table: Any, key: Any, value: Any) -> None:
    touch(table)
    if (place := find(table, key)) >= 0:
        poke(table, place, (key, value))
    else:
        push(table, (key, value))


def setdefault(table: Any, key: Any, value: Any) -> Any:
    if (place := find(table, key)) >= 0:
        return peek(table, place)[1]
    append(table, (key, value))
    return value


def remove(table: Any, key: Any) -> Any:
    place = find(table, key)
    assert place >= 0
    return pop(table, place)[1]


def remove_or(table: Any, key: Any, default: Any) -> Any:
    return pop(table, place)[1] if (place := find(table, key)) >= 0 else default


def table_of(table: Any, pairs: Any) -> Any:
    for key, value in pairs:
        put(table, key, value)
    return table


def update(target: Any, source: Any) -> None:
    for key, value in source.items():
        target[key] = value


# Functions.


def total(values: Any, start: Any = 0) -> Any:
    """Python 3.12 compensates for rounding here, so a result that counts is from `add_up`."""
    for value in values:
        start = start + value
    return start


def any_of(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


def all_of(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if not value:
            return False
    return True


def least(values: Any) -> Any:
    best = values[0]
    for value in values:
        best = min(best, value)
    return best


def greatest(values: Any) -> Any:
    best = values[0]
    for value in values:
        best = max(best, value)
    return best


def first_of(values: Any) -> Any:
    for value in values:
        return value
    raise StopIteration


def pairwise(items: Any) -> Any:
    return zip(items[:-1], items[1:], strict=True)  # noqa: RUF007


def bisect_right(items: Any, value: Any, key: Any = None) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) >> 1
        if value < (key(peek(items, middle)) if key else items[middle]):
            high = middle
        else:
            low = middle + 1
    return low


def rect(radius: float, angle: float) -> complex:
    return complex(radius * math.cos(angle), radius * math.sin(angle))


def zeros(length: int) -> Any:
    return floats(length)


def array(values: Any) -> Any:
    made = floats(size(values))
    for k in range(size(values)):
        poke(made, k, peek(values, k))
    return made


def to_list(empty: Any, values: Any) -> Any:
    admit(empty, peek(values, 0) if size(values) else 0.0)
    made = like(empty, size(values))
    for k in range(size(values)):
        poke(made, k, peek(values, k))
    return made


def dot(first: Any, second: Any) -> float:
    """BLAS adds in another order, so this is good only for a comparison with a threshold."""
    result = 0.0
    for k in range(size(first)):
        result += peek(first, k) * peek(second, k)
    return result


def bincount(places: Any, weights: Any, minlength: int = 0) -> Any:
    assert size(places) == size(weights)
    sums = floats(max(greatest(places) + 1, minlength))
    for k in range(size(places)):
        sums[peek(places, k)] += peek(weights, k)
    return sums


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
