"""When a grid has left the range in which the model means anything, and why."""

import math
from collections.abc import Collection

import numpy as np

from ...core.errors import Collapse
from ...core.formats.grid import Grid
from ...core.graph import name_parts
from ..plant import Conditions
from .growth import Growth
from .network import Floats, Network
from .units.real import RealUnits

VOLTAGE_RANGE = (0.2, 3.0)
FREQUENCY_RANGE = 0.2  # of nominal
SITE_FREQUENCY_RANGE = 0.1  # no real unit stays connected beyond it


def gone_dark(island: list[str], cause: str = "") -> Collapse:
    return Collapse(island[0], f"the island {name_parts([island])} went dark: no unit holds its voltage{cause}")


class CollapseWatch:
    def __init__(self, grid: Grid, real: RealUnits) -> None:
        self._grid, self._real = grid, real
        self._omega_limit = (SITE_FREQUENCY_RANGE if grid.is_site else FREQUENCY_RANGE) * math.tau * grid.frequency

    def configure(self, conditions: Conditions, network: Network, dark: Collection[int] = ()) -> None:
        """After a breaker has moved. Raises Collapse if an island has no unit to hold it, and is not `dark`."""
        out = conditions.tripped | {unit.position for unit in self._real.units if not unit.holds}
        forming = [k for k, node in enumerate(self._grid.nodes) if node.holds_voltage and k not in out]
        self._network, self._forming = network, network.bus[forming or [0]]  # with none, all is dark and still
        names = {self._grid.names[k] for k in (*forming, *dark)}
        for part in self._grid.islands(conditions.opened):
            if names.isdisjoint(part):
                raise gone_dark(part)

    def check(self, conditions: Conditions, state: Floats, rate: Floats, growth: Growth | None) -> None:
        voltage = state[1 : 2 * self._network.size : 2]
        listed = voltage.tolist()
        if min(listed) < VOLTAGE_RANGE[0] or max(listed) > VOLTAGE_RANGE[1]:
            bus = int(np.abs(voltage - 1).argmax())
            raise self._collapse(bus, f"the voltage ran away to {voltage[bus]:.3g} per unit", conditions, state, growth)
        limit = self._omega_limit
        if np.abs(rate[::2][self._forming]).max() > limit:
            bus = int(self._forming[np.abs(rate[2 * self._forming]).argmax()])
            hertz = self._grid.frequency + rate[2 * bus] / math.tau
            raise self._collapse(bus, f"the frequency ran away to {hertz:.3g} Hz", conditions, state, growth)

    def unsolved(self, bus: int, conditions: Conditions, state: Floats, growth: Growth | None) -> Collapse:
        reason = "the voltage collapsed: the network cannot carry the demand"
        return self._collapse(bus, reason, conditions, state, growth)

    def _collapse(
        self, bus: int, reason: str, conditions: Conditions, state: Floats, growth: Growth | None
    ) -> Collapse:
        name = self._grid.names[self._network.hosts[bus]]
        causes = [reason]
        if self._grid.is_site and (shortfall := self._shortfall(name, conditions, state.tolist())):
            causes.append(shortfall)
        if growth:
            causes.append(f"Before that, {growth}")
        return Collapse(name, ". ".join(causes))

    def _shortfall(self, name: str, conditions: Conditions, state: list[float]) -> str | None:
        """What the node's island lacked, unless the utility fed it."""
        grid, text, utility = self._grid, self._grid.power_text, self._real.utility
        island = [grid.index[other] for other in next(part for part in grid.islands(conditions.opened) if name in part)]
        if utility and utility.tie.closed and utility.position in island:
            return None
        limits = {k: conditions.power_limits(grid, k) for k in island}
        limits |= {unit.position: unit.limits(state[own]) for unit, _, own in self._real.placed}
        demand, reactive = conditions.demand.reshape(-1, 2)[island].sum(axis=0).tolist()
        shed = sum(limits[k][1] for k in island if grid.nodes[k].shed)
        units = [k for k in island if grid.nodes[k].is_unit and not grid.nodes[k].shed and k != grid.utility]
        least, most = (sum(limits[k][side] for k in units) for side in (0, 1))
        if demand < least:
            return f"The island's units give at least {text(least)}, and it takes {text(demand)}"
        spent = [
            grid.names[k]
            for k in units
            if grid.nodes[k].traits.stores and limits[k][1] < (grid.nodes[k].p_max or 0) / 2
        ]
        need = f"The island needs {text(demand - shed)}" + f" after shedding {text(shed)}" * bool(shed)
        give = f"its units can give {text(most)}" + f", with {', '.join(spent)} all but empty" * bool(spent)
        if demand - shed > most:
            return f"{need}, and {give}: it is {text(demand - shed - most)} short"
        off = conditions.tripped | {unit.position for unit in self._real.units if not unit.on_line}
        rating = sum(grid.nodes[k].rating or 0.0 for k in units if k not in off)
        return (
            f"{need} and {text(reactive, 'var')}, before losses, and {give} within {text(rating, 'VA')}: "
            "it is short of reactive power or of a margin for the step"
        )
