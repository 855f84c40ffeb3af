"""Floats that compiled code writes and the interpreter reads. It is apart from `compiling`: agents load no NumPy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


class SharedArray(np.ndarray):
    """Compiled code writes to it in place, where it would work on a copy of any other array."""


class SharedCount(SharedArray):
    """One that compiled code reads too, and so must find as it was if it takes some ticks again."""


class Tape:
    """Rows of floats, written a piece at a time and taken as one table."""

    def __init__(self, rows: int, width: int, spare: int = 0) -> None:
        """It is full at so many `rows`, and then takes `spare` more."""
        self._width, self._full = width, rows * width
        self._values = np.zeros((rows + spare) * width).view(SharedArray)
        self._filled = np.zeros(1).view(SharedCount)

    def write(self, values: Sequence[float] | NDArray[np.float64]) -> None:
        start = int(self._filled[0])
        self._filled[0] = end = start + len(values)
        self._values[start:end] = values

    @property
    def is_full(self) -> bool:
        return int(self._filled[0]) >= self._full

    @property
    def overflows(self) -> bool:
        return int(self._filled[0]) == len(self._values)

    def take(self) -> NDArray[np.float64]:
        """The whole rows so far, until the next `write`. The tape is then empty."""
        rows, self._filled[0] = int(self._filled[0]) // self._width, 0
        return np.asarray(self._values)[: rows * self._width].reshape(rows, self._width)
