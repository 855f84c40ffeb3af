"""The optimal power flow that a grid poses: its costs, and every limit that binds."""

import numpy as np

from ..core.formats.grid import Grid
from ..core.formats.nodes import Node
from ..core.kinds.kind import ISLAND_BAND
from ..core.sums import add_up
from ..plant_sim.physics.collapse import VOLTAGE_RANGE
from ..plant_sim.physics.network import Floats, Network
from ..plant_sim.physics.units.real import RealUnits
from ..plant_sim.plant import Conditions, PlantState


def held_limits(grid: Grid, node: Node, tripped: bool = False) -> tuple[float, float]:
    """The voltage limits that bind. Away from a site, a load has only those that its grid file states."""
    low, high = grid.voltage_band(node)
    if grid.is_site:
        # Losses fall as the voltage rises, so a site that no utility holds would run at the very top of its band.
        alone = grid.utility is None and node.holds_voltage and not node.u_max
        return low, max(low, min(high, 1 + ISLAND_BAND)) if alone else high
    if node.is_unit and not tripped and (node.holds_voltage or not node.at):
        return low, high
    return node.u_min or VOLTAGE_RANGE[0], node.u_max or VOLTAGE_RANGE[1]


def busbar_bands(grid: Grid, network: Network, tripped: set[int]) -> Floats:
    """A row for each busbar: the range that all its nodes allow."""
    own = np.array([held_limits(grid, node, k in tripped) for k, node in enumerate(grid.nodes)], float)
    bands = own[network.hosts]
    np.maximum.at(bands[:, 0], network.bus, own[:, 0])
    np.minimum.at(bands[:, 1], network.bus, own[:, 1])
    return bands


class Case:
    """A grid as its events leave it. Voltage limits have a row for each busbar, and the other tables for each node."""

    def __init__(self, grid: Grid, conditions: Conditions, state: PlantState | None = None) -> None:
        """`state` gives a site's breaker and what its units have left. Without it they are as at the start."""
        off = {k for k in grid.engines if not grid.nodes[k].running}
        conditions = conditions.without(state.switching.off if state and state.switching else off)
        self.grid, self.conditions, self.demand = conditions.in_service(grid), conditions, conditions.demand
        self.network = network = Network(grid, conditions.closed(grid))
        nodes, real = self.grid.nodes, RealUnits(grid, network, conditions)
        now = state.limits if state else real.starting_limits()
        self.costs = [conditions.cost(grid, k) for k in range(len(nodes))]
        self.power_limits = np.array([now.get(k) or conditions.power_limits(grid, k) for k in range(len(nodes))], float)
        self.reactive_limits = np.array([node.reactive_limits for node in nodes], float)
        self.voltage_limits = busbar_bands(grid, network, conditions.tripped)
        self.ratings = {k: float(node.rating) for k, node in enumerate(nodes) if node.is_unit and node.rating}
        pairs = self.demand.reshape(-1, 2).tolist()
        # A load that is shed takes its reactive demand with it.
        self.tangents = {k: q / p for k, (p, q) in enumerate(pairs) if nodes[k].shed and p > 0}
        rated = [k for k, line in enumerate(grid.lines) if line.limit and k not in conditions.opened]
        self.ends = np.array([*rated, *(k + len(grid.lines) for k in rated)], int)  # of the lines that have a rating
        self.line_limits = np.array([grid.lines[k].limit for k in rated] * 2, float)
        self.by_current = np.array([grid.lines[k].limits_current for k in rated] * 2, bool)
        self.weak_supply: tuple[int, complex, float] | None = None  # its node, its impedance and the voltage behind it
        if utility := real.utility:
            tied = state.tie.closed if state and state.tie else utility.tie.closed
            voltage = utility.supply.voltage if utility.supply.live else 1.0
            self._join(utility.position, utility.impedance, voltage, tied)

    def _join(self, node: int, impedance: complex, voltage: float, tied: bool) -> None:
        band = self.voltage_limits[self.network.bus[node]]
        if not tied:
            self.reactive_limits[node] = 0.0
            band[:] = np.clip([voltage - ISLAND_BAND, voltage + ISLAND_BAND], *band)
        elif impedance:
            self.weak_supply = node, impedance, voltage
        else:
            band[:] = voltage

    def cost(self, p_gen: Floats) -> float:
        return add_up(cost.value(p) for cost, p in zip(self.costs, p_gen.tolist(), strict=True) if cost)
