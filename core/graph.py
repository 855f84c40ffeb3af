"""Graphs over node names."""

from collections.abc import Iterable, Sequence

from .errors import listing

Edge = tuple[str, str]


def adjacency(nodes: Iterable[str], edges: Iterable[Edge]) -> dict[str, list[str]]:
    """Each node's neighbours, once each, in the order of the edges."""
    neighbours: dict[str, dict[str, None]] = {node: {} for node in nodes}
    for a, b in edges:
        if a in neighbours and b in neighbours:
            neighbours[a][b] = neighbours[b][a] = None
    return {node: list(others) for node, others in neighbours.items()}


def components(nodes: Iterable[str], edges: Iterable[Edge]) -> list[list[str]]:
    neighbours = adjacency(nodes, edges)
    label: dict[str, str] = {}
    parts: dict[str, list[str]] = {}
    for root in neighbours:
        frontier = [] if root in label else [root]
        while frontier:
            node = frontier.pop()
            label[node] = root
            frontier += [other for other in neighbours[node] if other not in label]
        parts.setdefault(label[root], []).append(root)
    return list(parts.values())


def name_parts(parts: Sequence[Sequence[str]]) -> str:
    return listing((f"[{listing(part)}]" for part in parts), 6)
