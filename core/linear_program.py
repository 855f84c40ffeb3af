"""A mixed-integer linear program, written a vector of variables at a time, and solved by SciPy's HiGHS."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import coo_array, diags_array

Floats = NDArray[np.float64]
Places = NDArray[np.intp]  # of variables, or of rows
Term = tuple[ArrayLike, Places]  # factors, and the variable that each multiplies

WIDE = 3  # times the gap that is asked for

# SciPy hands options that it does not know on to HiGHS, and says so.
warnings.filterwarnings("ignore", "Unrecognized options detected")


class Effort(NamedTuple):
    """A search is bounded by work and never by the clock, so that it repeats."""

    gap: float  # between the cost and its bound, as a share, at which it stops
    nodes: int
    parts: int = 0  # of each vector. While the gap is wide, it searches two neighbours again with the rest fixed


class Solution(NamedTuple):
    values: Floats
    duals: Floats  # of each row: what a higher right side would cost
    bound: float  # no solution costs less


class NoSolution(Exception):
    pass


class LinearProgram:
    def __init__(self) -> None:
        self._columns: list[Floats] = []  # each has the rows low, high, cost, size and whole
        self._entries: list[tuple[Places, Places, Floats]] = []
        self._sides: list[Floats] = []  # each has the rows value, equal and implied
        self._width = self._height = 0

    def variables(
        self, count: int, low: ArrayLike, high: ArrayLike, cost: ArrayLike, size: float, whole: ArrayLike = False
    ) -> Places:
        """`size` is about how large they are, since the solver's tolerances are absolute."""
        self._columns.append(np.array([np.broadcast_to(own, count) for own in (low, high, cost, size, whole)], float))
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, value: Floats, *terms: Term, equal: bool = False, implied: ArrayLike = False) -> Places:
        """Each says that the sum of the terms is at least that value, or equal to it.

        One that is `implied` once the whole numbers are fixed only speeds the search, and has no part in the duals.
        """
        self._sides.append(np.array(np.broadcast_arrays(value, equal, implied), float))
        self._height += len(value)
        rows = np.arange(self._height - len(value), self._height)
        for term in terms:
            self.add(rows, *term)
        return rows

    def add(self, rows: Places, factors: ArrayLike, variables: Places) -> None:
        every: Any = np.broadcast_arrays(rows, variables, np.asarray(factors, float))
        self._entries.append(every)

    def costs(self, values: Floats) -> Floats:
        """Of each variable."""
        costs: Floats = np.hstack(self._columns)[2] * values
        return costs

    def solve(self, effort: Effort) -> Solution:
        """The duals are those of the program that is left once the whole numbers are fixed."""
        # HiGHS keeps its workers for each thread that calls it. A new one starts none, so none is lost in a fork.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(self._solve, effort).result()

    def _solve(self, effort: Effort) -> Solution:
        low, high, cost, size, whole = np.hstack(self._columns)
        value, equal, implied = np.hstack(self._sides)
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = coo_array((factors * size[columns], (rows, columns)), (self._height, self._width)).tocsr()
        largest = abs(matrix).max(axis=1).toarray().ravel()
        weights = 1 / np.where(largest > 0, largest, 1.0)
        matrix, value, equal = (diags_array(weights) @ matrix).tocsr(), weights * value, equal > 0
        low, high, cost, whole = low / size, high / size, cost * size, (whole > 0) & (low < high)
        money = float(np.median(np.abs(cost[cost != 0]))) if cost.any() else 1.0
        cost, bound = cost / money, None
        if whole.any():
            sides = LinearConstraint(matrix, value, np.where(equal, value, np.inf))
            options = {"mip_rel_gap": effort.gap, "node_limit": effort.nodes, "threads": 1}
            found = milp(cost, integrality=whole, bounds=Bounds(low, high), constraints=sides, options=options)
            if found.x is None:
                raise NoSolution(found.message)
            bound, finer = found.mip_dual_bound, options | {"mip_rel_gap": effort.gap / max(effort.parts, 1)}
            places = np.concatenate([np.linspace(0, 1, own.shape[1]) for own in self._columns])  # along each vector
            for part in range(effort.parts - 1):
                if found.fun - bound <= WIDE * effort.gap * abs(found.fun):
                    break
                held = whole & (np.abs(places * effort.parts - part - 1) > 1)
                bounds = Bounds(*(np.where(held, found.x.round(), own) for own in (low, high)))
                other = milp(cost, integrality=whole, bounds=bounds, constraints=sides, options=finer)
                found = other if other.x is not None and other.fun < found.fun else found
            low[whole] = high[whole] = found.x[whole].round()
        least = ~equal & (implied == 0)
        parts = -matrix[least], -value[least], matrix[equal], value[equal]
        found = linprog(cost, *parts, np.c_[low, high], options={"threads": 1})
        if not found.success:
            raise NoSolution(found.message)
        duals = np.zeros(self._height)
        duals[equal], duals[least] = found.eqlin.marginals, -found.ineqlin.marginals
        return Solution(found.x * size, duals * weights * money, money * (found.fun if bound is None else bound))
