"""Newton's method for the plant's equations, with a factorisation that is kept for as long as it converges."""

from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.compiling import call_pure, interpreted
from .matrices import Dense, scaled_rows, sum_of_squares
from .network import Floats

TOLERANCE = 1e-8  # on the last correction, in rad and p.u.; the error that remains is far smaller
QUICK_ITERATIONS = 5
CAREFUL_ITERATIONS = 20
VAST = 10_000  # states
DENSE_UP_TO = 40  # busbars; below this the overhead of a sparse call is most of its time


class NoSolution(Exception):
    def __init__(self, bus: int) -> None:
        self.bus = bus  # where the equations were furthest from holding


class Equations(Protocol):
    """A `Network`, alone or with real units."""

    size: int  # busbars

    def power(self, state: Floats) -> Floats: ...

    def jacobian(self, state: Floats) -> Any: ...


class _Factors:
    """A sparse matrix's inverse."""

    def __init__(self, matrix: Any) -> None:
        # SuperLU solves a transposed system twice as fast: it then makes no call of BLAS for each busbar.
        self._solve = partial(splu(sparse.csc_array(matrix.T)).solve, trans="T")

    def times(self, vector: Floats) -> Floats:
        product: Floats = call_pure(self._solve, vector)
        return product


class Newton:
    """Solves `weight · power(z) + (square · z + linear) · z + constant = 0`, entry by entry."""

    def __init__(self, network: Equations, weight: Floats, square: Floats) -> None:
        self._network = network
        self._weight, self._square = weight, square
        self.inverse: Dense | _Factors | None = None
        # A real unit at a limit is on a corner, where no factorisation is right for long. A vast grid's is dear.
        self._quick = QUICK_ITERATIONS * (1 if len(weight) == 2 * network.size <= VAST else 3)
        self._astray = max(1.0, len(weight) / VAST)  # a correction's square, which is a sum over the states

    def solve(self, guess: Floats, linear: Floats, constant: Floats) -> Floats:
        if self.inverse:
            state = guess
            for _ in range(self._quick):
                correction = self.inverse.times(self._residual(state, linear, constant))
                state = state - correction
                size = sum_of_squares(correction)
                if size < TOLERANCE**2:
                    return state
                if not size < self._astray:
                    break
        return self._solve_carefully(guess, linear, constant)

    def _residual(self, state: Floats, linear: Floats, constant: Floats) -> Floats:
        residual = self._network.power(state)
        residual *= self._weight
        residual += (self._square * state + linear) * state
        residual += constant
        return residual

    @interpreted
    def _solve_carefully(self, state: Floats, linear: Floats, constant: Floats) -> Floats:
        start = state
        with np.errstate(all="ignore"):
            for _ in range(CAREFUL_ITERATIONS):
                try:
                    self.inverse = self._factorise(state, linear)
                except (RuntimeError, np.linalg.LinAlgError):
                    break
                correction = self.inverse.times(self._residual(state, linear, constant))
                size = float(np.abs(correction).max())
                if not np.isfinite(size):
                    break
                # Short steps stay on the branch of solutions that the grid is on. A unit's states have no branches,
                # and on a small unit's rating they can be far from 1.
                moved = float(np.abs(correction[: 2 * self._network.size]).max())
                state = state - correction * min(1.0, 0.3 / max(moved, 1e-300))
                if size < TOLERANCE:
                    return state
            self.inverse = None
            raise NoSolution(
                int(np.nan_to_num(np.abs(state - start)[1 : 2 * self._network.size : 2], nan=np.inf).argmax())
            )

    def _factorise(self, state: Floats, linear: Floats) -> Dense | _Factors:
        matrix, diagonal = scaled_rows(self._network.jacobian(state), self._weight), 2 * self._square * state + linear
        if self._network.size <= DENSE_UP_TO:
            return Dense(np.linalg.inv(matrix.toarray() + np.diag(diagonal)))
        return _Factors(matrix + sparse.diags(diagonal))
