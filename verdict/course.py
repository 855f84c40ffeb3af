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
        rows = max(FEWEST_ROWS, min(MOST_ROWS, BLOCK_VALUES // nodes))
        self.tape = Tape(rows, 6 * nodes + 2, spare=rows)  # for the steps of one more tick

    def write(self, time: float, state: PlantState, prices: list[float]) -> None:
        for values in (state.theta, state.omega, state.voltage, prices, state.output):
            self.tape.write(values)
        supply, tie = state.conditions.supply, state.tie
        self.tape.write([supply.omega if supply and tie and tie.closed else 0.0, time])

    def read(self, rows: Floats, first: PlantState, groups: list[list[int]]) -> tuple[Floats, Course]:
        """The times, in ticks, and the rest of `rows`, which are from the tape. `first` is from the same stretch."""
        grid, conditions = self._grid, first.conditions
        theta, omega, voltage, prices, output, rest = np.hsplit(rows, [len(grid.nodes) * k for k in (1, 2, 3, 4, 6)])
        reference = np.zeros(1)
        if grid.utility is not None and rest[:, 0].any():
            island = next(part for part in grid.islands(conditions.opened) if grid.names[grid.utility] in part)
            reference = rest[:, :1] * np.isin(grid.names, island)
        loading = self._lines.at(theta, voltage, conditions) if self._lines.lines else rows[:, :0]
        p, q = output[:, ::2], output[:, 1::2]
        out, dark = conditions.tripped, []
        if switching := first.switching:
            out, dark = out | switching.off | switching.moving, np.flatnonzero(switching.lit == 0).tolist()
        return rest[:, 1].copy(), Course(theta, omega, reference, voltage, prices, p, q, loading, out, groups, dark)
