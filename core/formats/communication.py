"""Who talks to whom."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from ..errors import Problem, suggestion
from ..graph import Edge, adjacency
from .grid import Grid
from .values import Model, NodeId, Pair, Positive, first_problem

HUB_SPACING = 8
# The two built-in laws that shape the graph. One needs a station, and the other no link at all.
CENTRAL, CENTRE, ALONE = "central", "centre", "droop"


class Link(Model):
    """`from` and `to` are one way, and `between` is both."""

    between: Pair | None = None
    sender: NodeId | None = Field(None, alias="from")
    receiver: NodeId | None = Field(None, alias="to")
    weight: Positive = Field(1.0, description="what the laws at its ends are told that it weighs")

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        if (self.sender is None, self.receiver is None) != (bool(self.between),) * 2:
            raise Problem("a link takes `from` and `to` for one way, or `between: [a, b]` for both.")
        return self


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
    "star": lambda _grid: [],
}


def _graph_or_list(value: object) -> object:
    """Each form is checked apart, so that an error speaks of the one that was written."""
    if not isinstance(value, list):
        if not isinstance(value, str) or value not in GRAPHS:
            raise ValueError(f"unknown graph '{value}'. {suggestion(str(value), GRAPHS)} A list of links works too.")
        return value
    pair, links = TypeAdapter[Any](Pair), []
    for position, entry in enumerate(value):
        try:
            links.append(Link.model_validate(entry) if isinstance(entry, dict | Link) else pair.validate_python(entry))
        except ValidationError as failure:
            raise first_problem(failure, position) from None
    return links


Communication = Annotated[str | list[list[NodeId] | Link], BeforeValidator(_graph_or_list)]


def ends_of(entry: list[str] | Link) -> dict[tuple[str | int, ...], str]:
    """By their places in the entry."""
    if isinstance(entry, list):
        return {(0,): entry[0], (1,): entry[1]}
    if entry.between:
        return {("between", 0): entry.between[0], ("between", 1): entry.between[1]}
    return {("from",): entry.sender or "", ("to",): entry.receiver or ""}


def weights_of(communication: str | list[list[str] | Link], grid: Grid, stations: Sequence[str]) -> dict[Edge, float]:
    """Of each directed link. A named graph also links each station to every node."""
    if isinstance(communication, str):
        pairs = GRAPHS[communication](grid) + [(station, name) for station in stations for name in grid.names]
        return dict.fromkeys((link for a, b in pairs for link in ((a, b), (b, a))), 1.0)
    weights: dict[Edge, float] = {}
    for position, entry in enumerate(communication):
        a, b = ends_of(entry).values()
        weight, one_way = (entry.weight, not entry.between) if isinstance(entry, Link) else (1.0, False)
        for link in [(a, b)] if one_way else [(a, b), (b, a)]:
            if weights.setdefault(link, weight) != weight:
                given = f"the link from {link[0]} to {link[1]} already has the weight {weights[link]:g}"
                raise Problem(f"{given}. Keep one entry.", "communication", position)
    return weights
