"""Who talks to whom."""

from collections.abc import Callable

from .graph import Edge
from .grid import Grid


def _ring(grid: Grid) -> list[Edge]:
    return list(zip(grid.names, [*grid.names[1:], grid.names[0]], strict=True))


GRAPHS: dict[str, Callable[[Grid], list[Edge]]] = {"lines": lambda grid: grid.edges, "ring": _ring}


def links_of(communication: str | list[list[str]], grid: Grid) -> list[Edge]:
    return GRAPHS[communication](grid) if isinstance(communication, str) else [(a, b) for a, b in communication]
