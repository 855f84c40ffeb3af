"""A real site in the place of a plant: its state is what its devices last showed, and NaN wherever none shows any."""

import math

import numpy as np

from ...core.formats.grid import Grid
from ...core.messages import Message
from ..plant import Conditions, Floats, PlantState, Tie, Witness


class ReportedSite:
    """A `Plant` that can only be observed."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.seen: list[Message] = [{} for _ in grid.nodes]  # each node's, in p.u.
        self.witness: Witness | None = None
        self._busbars = np.array([grid.index[node.at or node.id] for node in grid.nodes])
        self._is_unit = np.array([node.is_unit and not node.shed for node in grid.nodes])
        self._has_demand = np.array([any(node.demand) for node in grid.nodes])

    def show(self, agent: int, seen: Message) -> None:
        if agent < len(self.seen):  # a station sees nothing
            self.seen[agent] = seen

    def impose(self, conditions: Conditions, sudden: bool) -> None:
        raise NotImplementedError("a real site takes no events")

    def sense(self, flows: bool) -> list[Message]:
        raise NotImplementedError("its agents read their own devices")

    def command(self, node: int, p_gen: float, setpoint: float, run: bool | None = None) -> None:
        raise NotImplementedError("its agents write to their own devices")

    def advance(self, parts: int = 1) -> None:
        """It moves by itself."""

    def _column(self, name: str, known_zero: Floats | bool = False) -> Floats:
        values = np.array([own.get(name, math.nan) for own in self.seen], float)
        return np.where(np.isnan(values) & known_zero, 0.0, values)

    def _on_busbars(self, name: str) -> Floats:
        """A node with no reading of its own has that of another on its busbar."""
        values = self._column(name)
        shown = np.full(len(values), math.nan)
        np.fmax.at(shown, self._busbars, values)
        return np.where(np.isnan(values), shown[self._busbars], values)

    def _recorded(self, name: str) -> dict[int, float]:
        nodes = enumerate(self._grid.nodes)
        return {k: self.seen[k].get(name, math.nan) for k, node in nodes if name in node.traits.recorded}

    def observe(self) -> PlantState:
        grid, conditions = self._grid, Conditions.at_start(self._grid)
        omega, voltage = self._on_busbars("omega"), self._on_busbars("voltage")
        p_load, q_load = (self._column(name, ~self._has_demand) for name in ("p_load", "q_load"))
        p, q, p_gen, setpoint = (self._column(name, ~self._is_unit) for name in ("p_out", "q_out", "p_gen", "setpoint"))
        conditions.demand = np.column_stack((p_load, q_load)).ravel()
        if conditions.supply and grid.utility is not None:
            conditions.supply = conditions.supply._replace(omega=omega[grid.utility])
        return PlantState(
            np.full(len(p), math.nan),
            omega,
            voltage,
            q - q_load,
            p_gen.tolist(),
            setpoint.tolist(),
            conditions,
            np.column_stack((p, q)).ravel(),
            {k: node.power_limits for k, node in enumerate(grid.nodes) if node.traits.real},
            [self._recorded(name) for name in grid.recorded],
            Tie(closed=True) if conditions.supply else None,
        )
