"""What compiled code made of a program's state, against what the interpreter made of it."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .unpacking import Copy
from .world import ABSENT, World, attributes, family_of

Pair = tuple[Any, Any, str]  # compiled, interpreted, and the attribute that holds them


class Comparison:
    def __init__(self, world: World, shared: Mapping[int, np.ndarray]) -> None:
        """`shared` has each shared array as compiled code left it, by the array's id."""
        self._world, self._shared = world, shared

    def difference(self, copy: object, live: object) -> str | None:
        """The nearest attribute that differs in a type, a bit or an order. Those that no code uses are left out."""
        waiting: deque[Pair] = deque([(copy, live, "")])
        seen: dict[tuple[int, int], Pair] = {}
        while waiting:
            ours, theirs, name = pair = waiting.popleft()
            if seen.setdefault((id(ours), id(theirs)), pair) is pair:
                if (inner := self._inside(ours, theirs, name)) is None:
                    return name
                waiting += inner
        return None

    def _inside(self, ours: Any, theirs: Any, name: str) -> Iterable[Pair] | None:
        """What is still to compare, or None if the two differ as they are."""
        if isinstance(ours, Copy):
            if (kind := ours.__of__) is not type(theirs):
                return None
            return [
                (vars(ours).get(field, ABSENT), attributes(kind, [theirs], field)[0], f"{kind.__name__}.{field}")
                for field in self._world.layouts[kind].fields
            ]
        ours = self._shared.get(id(ours), ours)
        if ours is theirs:
            return ()
        family, other = map(family_of, list[type]((type(ours), type(theirs))))
        if family != other:
            return None
        if isinstance(ours, np.ndarray):
            return () if _bits(ours) == _bits(theirs) else None
        if family == "dict":
            ours, theirs = list(ours.items()), list(theirs.items())
        if isinstance(ours, list | deque | tuple):
            return [(*pair, name) for pair in zip(ours, theirs, strict=True)] if len(ours) == len(theirs) else None
        is_same = repr(ours) == repr(theirs) if isinstance(ours, float | complex) else ours == theirs
        return () if is_same else None


def _bits(array: np.ndarray) -> bytes:
    """With all NaNs alike."""
    return np.where(array == array, array, np.nan).tobytes()
