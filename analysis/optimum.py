"""The central AC optimal power flow, solved by PIPS, PYPOWER's interior-point solver.

The unknowns are the network's state, then each node's [p_g, q_g]. Only a flexible node's reactive power is limited, and
lines have no limits, as in the plant.
"""

import math
import warnings
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.costs import Cost
from ..core.grid import Grid, Node
from ..plant_sim.network import Floats, Network, Phasors, interleave, phasors
from ..plant_sim.plant import VOLTAGE_RANGE

MAX_NODES = 3000
MAX_ITERATIONS = 80
TOLERANCES = (1e-10, 1e-6)  # the first gives a start that is at rest; the second is the solver's own default


class NoOptimum(Exception):
    """Its text says why there is none to show."""


def held_limits(node: Node) -> tuple[float, float]:
    """The voltage limits that bind. A load has only those that its grid file states."""
    return node.voltage_limits if node.is_unit else (node.u_min or VOLTAGE_RANGE[0], node.u_max or VOLTAGE_RANGE[1])


def reactive_limits(node: Node) -> tuple[float, float]:
    return (-math.inf, math.inf) if node.holds_voltage else node.reactive_limits


def total_cost(grid: Grid, p_gen: Floats) -> float:
    return sum(node.cost_curve.value(p) for node, p in zip(grid.nodes, p_gen.tolist(), strict=True) if node.cost_curve)


@dataclass
class Optimum:
    cost: float
    state: Floats
    p_gen: Floats
    prices: Phasors  # λ + jη
    voltage_prices: Floats  # μ+ − μ−


class Case:
    """A grid with its demand, [p, q] of each node, and its limits of generation, a row for each node."""

    def __init__(self, grid: Grid, network: Network, demand: Floats, power_limits: Floats) -> None:
        self.grid, self.network, self.demand, self.power_limits = grid, network, demand, power_limits
        self.voltage_limits = np.array([held_limits(node) for node in grid.nodes])
        self.reactive_limits = np.array([reactive_limits(node) for node in grid.nodes])

    @classmethod
    def at_start(cls, grid: Grid, network: Network) -> "Case":
        demand = np.array([(node.p_load, node.q_load) for node in grid.nodes]).ravel()
        return cls(grid, network, demand, np.array([node.power_limits for node in grid.nodes]))

    def solve(self, state: Floats, p_gen: Floats, seconds: float = math.inf) -> Optimum:
        """Search from the given point. Without `seconds`, the result does not depend on the machine's speed."""
        if self.network.size > MAX_NODES:
            raise NoOptimum(f"it is not computed for more than {MAX_NODES:,} nodes")
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                return _Programme(self, state, p_gen, monotonic() + seconds).solve()
        except NoOptimum:
            raise
        except Exception as error:
            raise NoOptimum(f"the solver failed ({type(error).__name__}: {error})") from None


class _Programme:
    def __init__(self, case: Case, state: Floats, p_gen: Floats, deadline: float) -> None:
        self._case, self._network, self._deadline = case, case.network, deadline
        self._size = size = 2 * case.network.size
        limits = np.vstack([case.power_limits, case.reactive_limits])[np.arange(size).reshape(2, -1).T.ravel()]
        self._low = np.r_[interleave(-math.inf, case.voltage_limits[:, 0]), limits[:, 0]]
        self._high = np.r_[interleave(math.inf, case.voltage_limits[:, 1]), limits[:, 1]]
        _, islands = connected_components(abs(case.network.admittance) > 0, directed=False)
        state = state.copy()
        references = np.unique(islands, return_index=True)[1]
        state[::2] -= state[2 * references][islands]
        self._low[2 * references] = self._high[2 * references] = 0.0
        q_gen = (case.network.power(state) + case.demand)[1::2]
        self._guess = np.clip(np.r_[state, interleave(p_gen, q_gen)], self._low, self._high)
        self._free = np.flatnonzero(self._low < self._high)
        self._costs: list[tuple[int, Cost, float, float]] = [
            (size + 2 * i, node.cost_curve, float(case.power_limits[i, 0]), float(case.power_limits[i, 1]))
            for i, node in enumerate(case.grid.nodes)
            if node.cost_curve
        ]
        # The solver works in units of a typical price, so the unit of cost does not matter.
        self._scale = float(np.mean([abs(cost.marginal(self._guess[at])) for at, cost, _, _ in self._costs])) or 1.0

    def solve(self) -> Optimum:
        from pypower.pips import pips

        low, high = self._low[self._free], self._high[self._free]
        for tolerance in TOLERANCES:
            options = dict.fromkeys(("feastol", "gradtol", "comptol", "costtol"), tolerance)
            options["max_it"] = MAX_ITERATIONS
            callbacks = {"gh_fcn": self._balance, "hess_fcn": self._hessian}
            found = pips(self._objective, self._guess[self._free], xmin=low, xmax=high, opt=options, **callbacks)
            if found["eflag"] == 1:
                return self._optimum(found["x"], found["lmbda"]["eqnonlin"] * self._scale)
            if min(step["feascond"] for step in found["output"]["hist"]) > TOLERANCES[-1]:
                raise NoOptimum("the solver found no operation that meets the demand within all limits")
        raise NoOptimum("the solver did not converge")

    def _optimum(self, x: Floats, multipliers: Floats) -> Optimum:
        state, made = np.split(np.clip(self._whole(x), self._low, self._high), 2)
        push = -(self._network.jacobian(state).T @ multipliers)[1::2]
        cost = total_cost(self._case.grid, made[::2])
        return Optimum(cost, state, made[::2], multipliers.view(np.complex128), push)

    def _whole(self, x: Floats) -> Floats:
        whole: Floats = self._guess.copy()
        whole[self._free] = x
        return whole

    def _cost_terms(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The solver strays beyond the limits, where a cost may be undefined. There it goes on as a parabola."""
        whole = self._whole(x)
        value, slopes, curvatures = 0.0, np.zeros_like(whole), np.zeros_like(whole)
        for at, cost, low, high in self._costs:
            p = min(max(float(whole[at]), low), high)
            beyond, slope, curvatures[at] = whole[at] - p, cost.marginal(p), cost.curvature(p)
            value += cost.value(p) + beyond * (slope + beyond * curvatures[at] / 2)
            slopes[at] = slope + beyond * curvatures[at]
        return value / self._scale, slopes[self._free] / self._scale, curvatures[self._free] / self._scale

    def _objective(self, x: Floats) -> tuple[float, Floats]:
        if monotonic() > self._deadline:
            raise NoOptimum("the solver ran out of time")
        return self._cost_terms(x)[:2]

    def _balance(self, x: Floats) -> tuple[Floats, Floats, None, Any]:
        state, made = np.split(self._whole(x), 2)
        slopes = sparse.csr_matrix(sparse.vstack([self._network.jacobian(state).T, -sparse.identity(self._size)]))
        return np.zeros(0), self._network.power(state) + self._case.demand - made, None, slopes[self._free]

    def _hessian(self, x: Floats, multipliers: dict[str, Floats], _weight: float) -> Any:
        """Of Σ λ p + η q, which is the real part of a sum of terms c U_i U_j exp j(θ_i − θ_j), and of the cost."""
        state, entries = self._whole(x)[: self._size], self._network.admittance.tocoo()
        voltages, prices = phasors(state), multipliers["eqnonlin"].view(np.complex128)
        terms = (prices.conj() * voltages)[entries.row] * (entries.data * voltages[entries.col]).conj()
        a, b, i, j = terms.real, terms.imag, 2 * entries.row, 2 * entries.col
        u_i, u_j = state[i + 1], state[j + 1]
        values = np.r_[-a / 2, -a / 2, a, -b / u_i, -b / u_j, b / u_i, b / u_j, a / (u_i * u_j)]
        places = np.r_[i, j, i, i, i, j, j, i + 1], np.r_[i, j, j, i + 1, j + 1, i + 1, j + 1, j + 1]
        half = sparse.csr_matrix((values, places), (2 * self._size,) * 2)[self._free][:, self._free]
        return half + half.T + sparse.diags(self._cost_terms(x)[2])
