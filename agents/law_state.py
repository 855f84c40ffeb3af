"""The floats inside any Python object, found by looking, so that a law need not declare its state."""

import io
import math
import pickle
from collections import deque
from collections.abc import Callable, Container, Iterator, Mapping, MutableMapping, Sequence
from operator import getitem
from types import FunctionType, MethodType, ModuleType
from typing import Any, TypeVar
from weakref import ref

import numpy as np

Path = tuple[Any, ...]  # keys, positions and attribute names

T = TypeVar("T")

_SEQUENCES = (list, tuple, deque)
_INDEXED = (dict, *_SEQUENCES, np.ndarray, Mapping)
_GONE = (LookupError, AttributeError, TypeError)


def find(value: Any, skip: Container[int] = ()) -> list[Path]:
    """The place of each finite float. `skip` has the ids of objects not to look into."""
    seen: set[int] = set()

    def walk(value: Any, path: Path) -> Iterator[Path]:
        if isinstance(value, float | np.floating):
            yield from [path] if math.isfinite(value) else []
        elif id(value) not in skip and id(value) not in seen:
            if not isinstance(value, tuple | complex):  # equal constants may be one object
                seen.add(id(value))
            for key in _keys(value):
                yield from walk(_child(value, key), (*path, key))

    return list(walk(value, ()))


def is_adaptive(value: Any, path: Path) -> bool:
    """Whether its object names it in `adaptive`: a gain that follows the course of an error, and so has no rest."""
    for key in path[:-1]:
        value = _child(value, key)
    names = getattr(type(value), "adaptive", ())
    return isinstance(names, tuple) and path[-1] in names


def read(value: Any, path: Path) -> float:
    """A float that has gone counts as 0, as in a dict that keeps only the terms which are not."""
    try:
        for key in path:
            value = _child(value, key)
        return float(value)
    except _GONE:
        return 0.0


def reader(example: Any, paths: Sequence[Path]) -> Callable[[Any], list[float]]:
    """`read` at each of the paths, for many values that are built like this one. It finds the way only once."""
    places: dict[Path, int] = {(): 0}
    parts, steps = [example], []
    for path in dict.fromkeys(whole[:end] for whole in paths for end in range(1, len(whole) + 1)):
        holder = places[path[:-1]]
        get: Callable[[Any, Any], Any] = getitem if isinstance(parts[holder], _INDEXED) else getattr
        places[path] = len(parts)
        steps.append((get, holder, path[-1]))
        try:
            parts.append(get(parts[holder], path[-1]))
        except _GONE:
            parts.append(None)
    wanted = [places[path] for path in paths]

    def read_all(value: Any) -> list[float]:
        found = [value]
        try:
            for get, holder, key in steps:
                found.append(get(found[holder], key))
            return [float(found[place]) for place in wanted]
        except _GONE:
            return [read(value, path) for path in paths]

    return read_all


def copier(value: T, skip: Container[int]) -> Callable[[], T]:
    """Deep copies of `value` as it is now, many times quicker than `deepcopy`. They share the objects in `skip`."""
    shared: list[object] = []
    saved = io.BytesIO()

    class Saver(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            # A plug-in's classes and functions cannot be found by their names.
            if id(part) in skip or isinstance(part, type | ModuleType | FunctionType | ref):
                shared.append(part)
                return len(shared) - 1
            return None

    class Loader(pickle.Unpickler):
        persistent_load = staticmethod(shared.__getitem__)

    Saver(saved).dump(value)
    return lambda: Loader(io.BytesIO(saved.getvalue())).load()


def write(holder: Any, path: Path, number: float) -> Any:
    """Set a float, in place where that can be done. Returns the holder, or what replaces it."""
    if not path:
        return number
    key = path[0]
    try:
        child = write(_child(holder, key), path[1:], number)
    except _GONE:
        return holder
    if isinstance(holder, complex):
        return complex(**{"real": holder.real, "imag": holder.imag, key: child})
    if isinstance(holder, tuple):
        items = (*holder[:key], child, *holder[key + 1 :])
        return getattr(holder, "_make", tuple)(items)
    if isinstance(holder, MutableMapping | list | deque | np.ndarray):
        holder[key] = child
    elif not isinstance(holder, Mapping):
        object.__setattr__(holder, key, child)
    return holder


def _keys(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value)
    if isinstance(value, _SEQUENCES):
        return list(range(len(value)))
    if isinstance(value, np.ndarray):
        return list(np.ndindex(value.shape)) if value.dtype.kind in "fc" and value.flags.writeable else []
    if isinstance(value, complex):
        return ["real", "imag"]
    if isinstance(value, type | ModuleType | FunctionType | MethodType):
        return []
    slots = [getattr(base, "__slots__", ()) for base in type(value).__mro__]
    names = [name for own in slots for name in ([own] if isinstance(own, str) else own) if not name.startswith("__")]
    return [*getattr(value, "__dict__", ()), *(name for name in names if hasattr(value, name))]


def _child(value: Any, key: Any) -> Any:
    return value[key] if isinstance(value, _INDEXED) else getattr(value, key)
