"""How firmly the grid holds each busbar's voltage: the fault level that an engineer would be given for it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.formats.grid import Grid
from ...plant_sim.physics.network import Floats, Network

LEAST = 0.01  # of |Y_ii|, for a unit that has no other to push against
BLOCK = 256  # busbars at a time, to bound the memory


def strengths(grid: Grid, network: Network) -> Floats:
    """The reactive power that moves each busbar's voltage by 1 p.u., while the other units hold theirs."""
    joined = sparse.csr_array((np.abs(network.mutual), (network.near, network.far)), (network.size,) * 2)
    whole = sparse.csr_array(sparse.diags(joined.sum(axis=1)) - joined)
    is_held = network.to_busbars(np.repeat([float(node.holds_voltage) for node in grid.nodes], 2))[::2] > 0
    held, free, found = np.flatnonzero(is_held), np.flatnonzero(~is_held), whole.diagonal()
    if len(free):
        solve = splu(sparse.csc_array(whole[free][:, free])).solve
        ties, each = sparse.csc_array(whole[free][:, held]), sparse.identity(len(free), format="csc")
        for first in range(0, max(len(free), len(held)), BLOCK):
            block = slice(first, first + BLOCK)
            if len(free[block]):
                found[free[block]] = 1 / _forms(solve, each[:, block].toarray())
            if len(held[block]):
                found[held[block]] -= _forms(solve, ties[:, block].toarray())
    result: Floats = np.maximum(found, LEAST * whole.diagonal())
    return result


def _forms(solve: Callable[[Floats], Floats], columns: Floats) -> Floats:
    """xᵀ A⁻¹ x of each column."""
    result: Floats = (columns * solve(columns)).sum(axis=0)
    return result
