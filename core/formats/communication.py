"""Who talks to whom."""

from collections.abc import Callable
from itertools import pairwise

from ..graph import Edge, adjacency
from .grid import Grid

HUB_SPACING = 8


def _shortcuts(grid: Grid) -> list[Edge]:
    """The lines, and long links among hubs that are spread along them.

    Hub k talks to hubs 2k and 2k + 1 (a de Bruijn graph), so distances grow with the logarithm of the grid's size,
    and no node gets more than four further neighbours.
    """
    neighbours = adjacency(grid.names, grid.connections)
    order: dict[str, None] = {}
    frontier = [grid.names[0]]
    while frontier:
        if (name := frontier.pop()) not in order:
            order[name] = None
            frontier += neighbours[name]
    hubs = list(order)[HUB_SPACING // 2 :: HUB_SPACING]
    pairs = [(hub, hubs[(2 * k + step) % len(hubs)]) for k, hub in enumerate(hubs) for step in (0, 1)]
    return grid.connections + [(a, b) for a, b in pairs if a != b]


GRAPHS: dict[str, Callable[[Grid], list[Edge]]] = {
    "lines": lambda grid: grid.connections,
    "ring": lambda grid: list(pairwise([*grid.names, grid.names[0]])),
    "shortcuts": _shortcuts,
}


def links_of(communication: str | list[list[str]], grid: Grid) -> list[Edge]:
    return GRAPHS[communication](grid) if isinstance(communication, str) else [(a, b) for a, b in communication]
