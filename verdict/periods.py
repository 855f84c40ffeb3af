"""What is kept of a measure over a run: its worst in a period, and its longest stretch beyond a limit.

Times are in ticks, with a fraction for a step between two.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..plant_sim.plant import Floats


class Block(NamedTuple):
    times: Floats
    values: Floats  # a row for each measure, a column for each instant; larger is worse
    columns: Any  # where each value was found


class Worst:
    """The worst of each measure between two ticks, and its best."""

    def __init__(self, measures: int, first: int, last: float) -> None:
        self.first, self.last = first, last
        self.found = [(-math.inf, 0.0, 0)] * measures  # value, time, column
        self.best = np.full(measures, math.inf)

    def take(self, block: Block) -> None:
        start, end = block.times.searchsorted(self.first), block.times.searchsorted(self.last, "right")
        if start >= end:
            return
        self.best = np.minimum(self.best, block.values[:, start:end].min(axis=1))
        for row, at in enumerate((start + block.values[:, start:end].argmax(axis=1)).tolist()):
            if (value := block.values.item(row, at)) > self.found[row][0]:
                self.found[row] = value, block.times.item(at), block.columns.item(row, at)


class Stretch:
    """The longest time for which one column of a table was outside, counted from the last instant within."""

    def __init__(self) -> None:
        self.length = self.end = 0.0
        self.column = 0
        self._within: Any = -1.0

    def take(self, times: Floats, outside: NDArray[np.bool_]) -> int | None:
        """The row at which it grew, if it did."""
        if not outside.any():
            self._within = times[-1]
            return None
        within = np.maximum.accumulate(np.where(outside, self._within, times[:, None]))
        lengths, self._within = times[:, None] - within, within[-1]
        row, column = divmod(int(lengths.argmax()), outside.shape[1])
        if lengths[row, column] < self.length:
            return None
        self.length, self.end, self.column = lengths.item(row, column), times.item(row), column
        return int(row)
