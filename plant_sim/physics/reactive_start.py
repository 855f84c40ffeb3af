"""The reactive power that each node gives at the start. On a site, the real units share it by rating."""

import numpy as np

from ...core.formats.grid import Grid
from ...core.kinds.kind import TIED_SHARE
from ...core.sums import add_up
from ...core.units import clip
from .network import Floats, Network
from .units.real import RealUnits


class ReactiveStart:
    """One node holds the voltage in each power flow, and the others then take over what it gave beyond its share."""

    def __init__(self, grid: Grid, real: RealUnits) -> None:
        self._grid, self._utility = grid, real.utility
        self._rated = [unit for unit in real.units if unit.node.rating and unit.on_line]
        off = add_up(unit.size for unit in real.units if not unit.on_line)
        self._rating = grid.total_rating - off if self._rated else grid.total_rating
        self.holders = [k for k, node in enumerate(grid.nodes) if node.is_stiff]
        self._lead = None if self.holders else max(self._rated, key=lambda unit: (unit.node.holds_voltage, unit.size))
        self.holders = [self._lead.position] if self._lead else self.holders
        self.q_gen = np.array([node.q_start * node.traits.sets_reactive_power for node in grid.nodes], float)
        self.share = 0.0

    def adjust(self, p_gen: Floats, q_gen: Floats, voltage: Floats, network: Network, demand: Floats) -> float:
        """From one power flow's outputs to the next one's inputs, `voltage` among them. Returns how far they moved."""
        before, moved = self.q_gen.copy(), 0.0
        rating = self._rating
        if self._utility:
            at = self._utility.position
            self.share = clip(self.share + q_gen[at] / rating, -TIED_SHARE, TIED_SHARE)
            bus = network.bus[at]
            moved = self._utility.supply.voltage - abs(self._utility.source(voltage[bus], p_gen[at], q_gen[at]))
            voltage[bus] += moved
        elif self._lead:
            at = self._lead.position
            self.share = clip(self.share + (q_gen[at] - self.q_gen[at]) / rating, -1.0, 1.0)
        for unit in self._rated:
            low, high = unit.reactive_range(1 - (p_gen[unit.position] / unit.size) ** 2)
            self.q_gen[unit.position] = unit.size * clip(self.share, low, high)
        for k, node in enumerate(self._grid.nodes):
            if node.shed and demand[2 * k] > 0:
                self.q_gen[k] = p_gen[k] * demand[2 * k + 1] / demand[2 * k]
        return max(abs(moved), float(np.abs(self.q_gen - before).max()) / rating)
