"""A site's real units together. Their states follow the busbars' in one vector, so one implicit step solves all."""

import math
from importlib import import_module
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from ....core.formats.grid import Grid
from ...plant import Conditions, Meters
from ..matrices import scaled_rows
from ..network import Floats, Network
from .engine import Engine
from .unit import Unit
from .utility import Utility

NUDGE = 1e-7


def _unit(grid: Grid, position: int) -> Unit:
    module, name = grid.nodes[position].traits.equations.split(".")
    equations: type[Unit] = getattr(import_module(f".{module}", __package__), name)
    return equations(grid, position)


class RealUnits:
    def __init__(self, grid: Grid, network: Network, conditions: Conditions) -> None:
        self.units = [_unit(grid, k) for k, node in enumerate(grid.nodes) if node.traits.real]
        firsts = list(accumulate((len(unit.states) for unit in self.units), initial=2 * network.size))
        self.size = firsts[-1]  # of the whole vector
        # Each unit with its busbar's place in the vector, and its own.
        self.placed = [
            (unit, 2 * int(network.bus[unit.position]), slice(first, first + len(unit.states)))
            for unit, first in zip(self.units, firsts, strict=False)
        ]
        self.moving = np.array([k not in unit.algebraic for unit in self.units for k in range(len(unit.states))], bool)
        # Each of `grid.recorded`, with the units that have it.
        self._recorded = [
            (name, [entry for entry in self.placed if name in entry[0].node.traits.recorded]) for name in grid.recorded
        ]
        self.at = {unit.position: unit for unit in self.units}
        self._engines = [unit for unit in self.units if isinstance(unit, Engine)]
        self.utility = next((unit for unit in self.units if isinstance(unit, Utility)), None)
        self.impose(conditions)
        self.regroup()

    def impose(self, conditions: Conditions) -> None:
        for unit in self.units:
            unit.impose(conditions)

    def regroup(self) -> None:
        """After a breaker has moved."""
        self.running = [entry for entry in self.placed if entry[0].on_line]

    def protect(self, state: list[float], rate: list[float], step: float) -> bool:
        """Each unit's relays and timers. True if the switchgear must look."""
        calls = False
        for unit, at, own in self.placed:
            if (
                unit.protect(state[own], state[at], state[at + 1], rate[at], step)
                if unit.on_line
                else unit.stand_by(step)
            ):
                calls = True
        return calls

    def recorded(self, state: list[float]) -> list[dict[int, float]]:
        return [
            {unit.position: unit.recorded(name, state[own]) for unit, _, own in having}
            for name, having in self._recorded
        ]

    def meters(self) -> list[Meters]:
        return [Meters(unit.state, unit.burnt, unit.left, unit.starts, unit.seconds_on) for unit in self._engines]

    def starting_limits(self) -> dict[int, tuple[float, float]]:
        return {unit.position: unit.limits(unit.start(0.0, 1.0, 0.0, 0.0)) for unit in self.units}

    def longest_step(self) -> float:
        longest = math.inf
        for unit, _, _ in self.running:
            longest = min(longest, unit.longest_step())
        return longest

    def outputs(self, state: list[float]) -> list[tuple[int, float, float]]:
        """The node, p and q of each unit that runs."""
        rows = [(unit.position, unit.equations(state[own], state[at], state[at + 1])) for unit, at, own in self.running]
        return [(node, row[0], row[1]) for node, row in rows]

    def residual(self, state: list[float]) -> list[float]:
        """Less what they deliver, in the busbars' places, and less their rates, in their own."""
        rows = [0.0] * self.size
        for unit, at, own in self.running:
            row = unit.equations(state[own], state[at], state[at + 1])
            rows[at] += row[0]
            rows[at + 1] += row[1]
            rows[own] = row[2:]
        return [-row for row in rows]

    def jacobian(self, state: list[float]) -> Any:
        """Of `residual`, by differences, so that a unit need not bring its derivatives."""
        rows, columns, values = [], [], []
        for unit, at, own in self.running:
            places = [at, at + 1, *range(own.start, own.stop)]
            point = [state[place] for place in places]
            centre = unit.equations(point[2:], point[0], point[1])
            for k, column in enumerate(places):
                moved = point.copy()
                moved[k] += max(NUDGE, 1e-12 * abs(moved[k]))
                beside = unit.equations(moved[2:], moved[0], moved[1])
                rows += places
                columns += [column] * len(places)
                values += [(a - b) / (moved[k] - point[k]) for a, b in zip(centre, beside, strict=True)]
        return sparse.csr_array((values, (rows, columns)), (self.size, self.size))


class SiteEquations:
    """The network and the real units, in the terms that `Newton` solves."""

    def __init__(self, network: Network, real: RealUnits, lit: Floats, held: Floats) -> None:
        """`lit` has 0 in the places of a dark busbar, whose equations then keep it as in `held`."""
        self._lit, self._held, self._has_dark = lit, held, not lit.all()
        self._network, self._real = network, real
        self.size, self._busbars = network.size, slice(2 * network.size)

    def power(self, state: Floats) -> Floats:
        residual = np.array(self._real.residual(state.tolist()))
        residual[self._busbars] += self._network.power(state[self._busbars])
        return residual * self._lit + (state - self._held) * (1 - self._lit) if self._has_dark else residual

    def jacobian(self, state: Floats) -> Any:
        matrix = self._network.jacobian(state[self._busbars])
        matrix.resize((len(state), len(state)))
        matrix = matrix + self._real.jacobian(state.tolist())
        return (
            scaled_rows(matrix, self._lit) + sparse.csr_array(sparse.diags(1 - self._lit)) if self._has_dark else matrix
        )
