"""The run as the checks see it: each instant goes on a tape, which is read a stretch at a time."""

import numpy as np

from ..core.checks.check import Course
from ..core.formats.grid import Grid
from ..core.shared_array import Tape
from ..plant_sim.physics.line_loading import LineLoading
from ..plant_sim.plant import Floats, PlantState

BLOCK_VALUES, FEWEST_ROWS, MOST_ROWS = 20_000, 10, 2000  # a tape's size, as a measure's values and in rows


class CourseTape:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._lines, nodes = grid, LineLoading(grid), len(grid.nodes)
        self.tape = Tape(max(FEWEST_ROWS, min(MOST_ROWS, BLOCK_VALUES // nodes)), 6 * nodes + 1)

    def write(self, state: PlantState, prices: list[float]) -> None:
        for values in (state.theta, state.omega, state.voltage, prices, state.output):
            self.tape.write(values)
        self.tape.write([state.conditions.supply.omega if state.conditions.supply else 0.0])

    def read(self, rows: Floats, first: PlantState, groups: list[list[int]]) -> Course:
        """`rows` are from the tape, and `first` is a state from the same stretch."""
        grid, conditions = self._grid, first.conditions
        theta, omega, voltage, prices, output, supply = np.hsplit(rows, [len(grid.nodes) * k for k in (1, 2, 3, 4, 6)])
        reference = np.zeros(1)
        if first.tie and first.tie.closed and grid.utility is not None:
            island = next(part for part in grid.islands(conditions.opened) if grid.names[grid.utility] in part)
            reference = supply * np.isin(grid.names, island)
        loading = self._lines.at(theta, voltage, conditions) if self._lines.lines else rows[:, :0]
        p, q = output[:, ::2], output[:, 1::2]
        return Course(theta, omega, reference, voltage, prices, p, q, loading, conditions.tripped, groups)
