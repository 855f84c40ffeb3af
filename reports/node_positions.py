"""Where to draw each node: distances on the page follow distances along the lines."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ..core.formats.scenario import Scenario
from ..plant_sim.physics.network import Floats

PIVOTS = 50
PAGE = np.array([1.7, 1.0])  # about the shape in which a layout is drawn
REFINE_UP_TO = 400  # nodes; the refinement is quadratic


def positions(scenario: Scenario) -> tuple[Floats, Floats]:
    """Of each agent."""
    index, grid = scenario.agents, scenario.grid
    lines, links = ([(index[a], index[b]) for a, b in edges] for edges in (grid.connections, scenario.pairs))
    return places(len(index), lines + tethers(len(grid.nodes), links), grid.utility)


def tethers(nodes: int, links: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """One link of each station. All of them would pull the grid out of shape."""
    return list({max(link): link for link in links if max(link) >= nodes}.values())


def places(size: int, lines: Sequence[tuple[int, int]], utility: int | None) -> tuple[Floats, Floats]:
    """Where each node's symbol is, and where its lines end. They differ at the utility, whose breaker is between."""
    if utility is None:
        return (points := arrange(size, lines)), points
    points = arrange(size + 1, [*lines, (utility, size)])
    return points[[size if node == utility else node for node in range(size)]], points[:size]


def arrange(size: int, lines: Sequence[tuple[int, int]]) -> Floats:
    """A row of (x, y) for each node, between 0 and 1, from the places of each line's ends."""
    ends = np.array(lines).T
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))
    pivots = np.arange(size) if size <= REFINE_UP_TO else np.linspace(0, size - 1, PIVOTS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)  # parts with no line between them
    points = _principal(hops**2 - (hops**2).mean(axis=1, keepdims=True))
    if size <= REFINE_UP_TO:
        points = _principal(_refine(points / np.abs(points).max() * hops.max() / 2, hops))
    points -= points.min(axis=0)
    span = points.max(axis=0)
    flat = span < 0.05 * span.max()
    result: Floats = np.where(flat, 0.5, points / np.where(flat, 1.0, span))
    return _part(result * PAGE) / PAGE if size <= REFINE_UP_TO else result


def _part(points: Floats) -> Floats:
    """Push apart the nodes that would hide each other's names."""
    room = min(0.12, 0.62 * (PAGE.prod() / len(points)) ** 0.5)
    for _ in range(60):
        gaps = points[:, None] - points[None]
        distances = np.maximum(np.hypot(*gaps.transpose(2, 0, 1)), 1e-9)
        push = np.maximum(room - distances, 0) / distances
        points = np.clip(points + 0.3 * (gaps * push[:, :, None]).sum(axis=1), 0, PAGE)
    return points


def _principal(table: Floats) -> Floats:
    left, weights, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    result: Floats = left[:, :2] * weights[:2]
    return result


def _refine(points: Floats, hops: Floats) -> Floats:
    """Stress majorisation. The nudge parts nodes that the first layout put on one spot."""
    points = points + np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = 1 / np.where(hops > 0, hops, np.inf) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(150):
        distances = np.hypot(*(points[:, None] - points[None]).transpose(2, 0, 1))
        pull = weights * hops / np.maximum(distances, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
