"""Who talks to whom."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from ..graph import Edge, adjacency
from .grid import Grid

HUB_SPACING = 8


def _depth_first(grid: Grid) -> dict[str, str | None]:
    """Each node, in the order of a walk along the lines, with the node from which it was reached."""
    neighbours = adjacency(grid.names, grid.connections)
    parents: dict[str, str | None] = {}
    frontier: list[tuple[str, str | None]] = [(grid.names[0], None)]
    while frontier:
        name, parent = frontier.pop()
        if name not in parents:
            parents[name] = parent
            frontier += [(other, name) for other in neighbours[name]]
    return parents


def _redundant(grid: Grid) -> list[Edge]:
    """The lines, and a link from each end of a branch to the next. No one agent is then the only way between two."""
    parents = _depth_first(grid)
    children = Counter(parents.values())
    ends = [name for name, parent in parents.items() if children[name] == (parent is None)]
    return grid.connections + list(pairwise(ends))


def _shortcuts(grid: Grid) -> list[Edge]:
    """The lines, and long links among hubs that are spread along them.

    Hub k talks to hubs 2k and 2k + 1 (a de Bruijn graph), so distances grow with the logarithm of the grid's size,
    and no node gets more than four further neighbours.
    """
    hubs = list(_depth_first(grid))[HUB_SPACING // 2 :: HUB_SPACING]
    pairs = [(hub, hubs[(2 * k + step) % len(hubs)]) for k, hub in enumerate(hubs) for step in (0, 1)]
    return grid.connections + [(a, b) for a, b in pairs if a != b]


GRAPHS: dict[str, Callable[[Grid], list[Edge]]] = {
    "lines": lambda grid: grid.connections,
    "ring": lambda grid: list(pairwise([*grid.names, grid.names[0]])),
    "shortcuts": _shortcuts,
    "redundant": _redundant,
}


def links_of(communication: str | list[list[str]], grid: Grid) -> list[Edge]:
    return GRAPHS[communication](grid) if isinstance(communication, str) else [(a, b) for a, b in communication]
