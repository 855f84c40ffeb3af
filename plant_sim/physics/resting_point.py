"""The resting point that a run starts from.

At rest ω = 0, all prices are equal, generators are at `u_start`, and each inverter is at a limit or has no loss share.
First a power flow holds the inverters at `u_start`. Then they follow their law, U' = −φ/(U |Y_ii|), in ever longer
implicit steps, which finds a stable point and leaves a lossless grid where it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from ...core.errors import Problem
from ...core.formats.grid import Grid
from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.sums import add_up
from ..plant import Conditions
from .dispatch import Dispatch
from .network import Floats, Network, interleave
from .reactive_start import ReactiveStart
from .units.real import RealUnits

TOLERANCE = 1e-10
LONGEST_DRIFT = 1e10
MAX_ROUNDS = 60  # of the power flow, while a site's reactive power is shared out


@dataclass
class Rest:
    """An entry for each node."""

    conditions: Conditions
    theta: Floats
    voltage: Floats
    p_gen: Floats
    q_gen: Floats
    setpoint: Floats
    price: Floats
    q: Floats  # into the network
    loss_share: Floats
    reactive_share: float = 0.0  # of their ratings, that a site's units give

    @classmethod
    def at(
        cls, grid: Grid, network: Network, conditions: Conditions, state: Floats, made: Floats, price: Floats
    ) -> "Rest":
        """`state` is the busbars', and `made` each node's [p_g, q_g]; q_g matters only on a shared busbar."""
        nodes, demand = grid.nodes, conditions.demand
        power, loss_share = network.power_and_losses(state)
        theta, voltage = network.at_nodes(state[::2]), network.at_nodes(state[1::2])
        q = network.share_out(power, made - demand)[1::2]
        q_gen = (q + demand[1::2]) * [node.is_unit for node in nodes] + 0.0
        excitation = voltage + np.array([node.reactance for node in nodes]) * q / voltage
        setpoint = np.where([node.is_stiff and not node.traits.real for node in nodes], excitation, 0.0)
        for k, node in enumerate(nodes):
            if node.traits.sets_reactive_power:
                setpoint[k] = q_gen[k]
            elif node.traits.sets_droop_voltage and node.rating:
                setpoint[k] = voltage[k] + VOLTAGE_DROOP * q_gen[k] / node.rating
        return cls(conditions, theta, voltage, made[::2], q_gen, setpoint, price, q, network.at_hosts(loss_share))


def find_rest(
    grid: Grid, network: Network, conditions: Conditions | None = None, rule: type[Dispatch] = Dispatch
) -> Rest:
    """Under `conditions`, or as the grid's file has it. Raises Problem, with the reason, where there is none."""
    conditions = conditions or Conditions.at_start(grid)
    real = RealUnits(grid, network, conditions)
    limits = real.starting_limits()
    while True:
        dispatch = rule(grid, conditions, limits)
        if not dispatch.movable:
            raise Problem("no unit can change its output. Give one a p_max above its p_min.", "grid")
        rest = _rest_of(grid, network, conditions, real, dispatch)
        halfway = [k for k, (_, high) in limits.items() if grid.nodes[k].traits.switched and 0 < rest.p_gen[k] < high]
        if not halfway or limits[halfway[0]][0] > 0:
            return rest
        limits[halfway[0]] = limits[halfway[0]][1], limits[halfway[0]][1]  # it goes whole


def _rest_of(grid: Grid, network: Network, conditions: Conditions, real: RealUnits, dispatch: Dispatch) -> Rest:
    sharing = ReactiveStart(grid, real)
    solver = _Solver(grid, network, dispatch, sharing.holders)
    demand = add_up(conditions.demand[::2].tolist())
    solution: Floats | None = np.append(solver.first_guess(), demand)
    for _ in range(MAX_ROUNDS):
        assert solution is not None
        solver.demand = network.to_busbars(conditions.demand - interleave(0.0, sharing.q_gen))
        if (solution := solver.settle(solution)) is None:
            break
        price, p_gen, _ = dispatch.share(solution[-1])
        p_gen = np.clip(p_gen, *np.array(dispatch.limits).T)
        made = interleave(p_gen, sharing.q_gen)
        rest = Rest.at(grid, network, conditions, solution[:-1], made, np.full(len(p_gen), price))
        rest.reactive_share = sharing.share
        if sharing.adjust(p_gen, rest.q_gen, solution[1:-1:2], network, conditions.demand) < TOLERANCE:
            break
    _require_balance(grid, dispatch, demand if solution is None else solution[-1], solution is None and solver.worst)
    return rest


def _require_balance(grid: Grid, dispatch: Dispatch, total: float, unsolved_at: str | bool) -> None:
    need = f"{'demand' if unsolved_at else 'demand with losses'} is {grid.power_text(total)}"
    least, most = (grid.power_text(power).rstrip(".") for power in (dispatch.least, dispatch.most))
    if total > dispatch.most + 1e-9:
        raise Problem(
            f"no resting point: {need}, above the capacity of {most}. Lower the starting demand, or raise p_max.",
            "grid",
        )
    if unsolved_at:
        raise Problem(
            f"no resting point: the power flow has no solution; the mismatch is largest at node {unsolved_at}. "
            "Lower the demand there, or check the lines' impedances.",
            "grid",
        )
    if total < dispatch.least - 1e-9:
        raise Problem(
            f"no resting point: {need}, below the units' least output of {least}. "
            "Raise the starting demand, or lower p_min.",
            "grid",
        )


def virtual_flows(
    grid: Grid, rest: Rest, neighbours: Mapping[str, Sequence[str]]
) -> tuple[list[dict[str, float]], list[float]]:
    """Each agent's ν: the least-norm flows on the communication graph that carry away each node's surplus.

    Where the graph is in parts, each part's units share what it cannot carry away. That comes second.
    """
    index, size = {name: place for place, name in enumerate(neighbours)}, len(neighbours)
    pairs = np.array([(index[a], index[b]) for a, others in neighbours.items() for b in others], int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (size, size))
    stations = (0, size - len(grid.nodes))
    surplus = np.pad(rest.p_gen - rest.conditions.demand[::2] - rest.loss_share, stations)
    count, part = connected_components(graph)
    left, potential = np.zeros(size), np.zeros(size)
    if count > 1:
        is_unit = np.pad([float(node.is_unit) for node in grid.nodes], stations)
        left = is_unit * (np.bincount(part, surplus) / np.maximum(np.bincount(part, is_unit), 1))[part]
    if len(free := np.setdiff1d(np.arange(size), np.unique(part, return_index=True)[1])):
        # With the usual order of columns, a large graph's shortcuts would fill the factors.
        matrix = sparse.csc_array(laplacian(graph))[free][:, free]
        potential[free] = splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve((surplus - left)[free])
    at = dict(zip(neighbours, potential.tolist(), strict=True))
    return [{b: at[a] - at[b] for b in others} for a, others in neighbours.items()], left.tolist()


class _Solver:
    """Newton's method on the state and the total generation, with the first busbar's angle at zero."""

    def __init__(self, grid: Grid, network: Network, dispatch: Dispatch, holders: Sequence[int]) -> None:
        """`holders` are the nodes that hold their busbar's voltage."""
        self._grid, self._network, self._dispatch = grid, network, dispatch
        leaders = dict(enumerate(network.hosts)) | {int(network.bus[node]): node for node in holders}
        self._leaders = [grid.nodes[node] for node in leaders.values()]
        self._inverter = np.array([node.traits.sets_terminal_voltage for node in self._leaders])
        self._load = ~np.isin(np.arange(network.size), network.bus[list(holders)])
        self._low, self._high = np.array([node.voltage_limits for node in self._leaders]).T
        self._scale = np.maximum(np.abs(network.diagonal), 1e-9)
        self.demand = np.zeros(2 * network.size)  # less the reactive power that is set
        self.worst = grid.names[0]

    def first_guess(self) -> Floats:
        theta = self._network.shifts(self._grid)
        voltage = np.array([node.u_start for node in self._leaders])
        return interleave(theta, np.where(self._inverter, np.clip(voltage, self._low, self._high), voltage))

    def settle(self, start: Floats) -> Floats | None:
        solution, drift = self.solve(start, drift=0.0), 1.0
        for _ in range(100):
            if solution is None or drift > LONGEST_DRIFT or not self._inverter.any():
                return solution
            if (further := self.solve(solution, drift)) is None:
                drift /= 4
            else:
                solution, drift = further, drift * 30
        return None

    def solve(self, start: Floats, drift: float) -> Floats | None:
        """The solution after the inverters have drifted for a time, or None."""
        unknowns: Floats = start
        with np.errstate(all="ignore"):
            for iteration in range(60):
                residual, matrix = self._equations(unknowns, start[1:-1:2], drift)
                if iteration < 4:  # later iterates of a failing solve are noise
                    self.worst = self._leaders[int(np.abs(np.nan_to_num(residual[:-1])).argmax()) // 2].id
                try:
                    step = splu(matrix).solve(residual)
                except RuntimeError:
                    return None
                size = max(np.abs(step[:-1:2]).max() / 5, np.abs(step[1:-1:2]).max())
                unknowns = unknowns - step * min(1.0, 0.2 / max(size, 1e-300))
                if not np.isfinite(unknowns).all() or unknowns[1:-1:2].min() < 0.2:
                    return None
                if size < TOLERANCE or np.abs(residual).max() < 1e-13 * self._scale.max():
                    unknowns[:-1:2] -= unknowns[0]
                    return unknowns
        return None

    def _equations(self, unknowns: Floats, before: Floats, drift: float) -> tuple[Floats, Any]:
        network, state, voltage = self._network, unknowns[:-1], unknowns[1:-1:2]
        power, loss_share = network.power_and_losses(state)
        p_gen, slopes = (np.bincount(network.bus, own) for own in self._dispatch.share(unknowns[-1])[1:])
        target, free, pace = before, np.zeros_like(self._inverter), 1 / drift if drift else 0.0
        pull = pace * (voltage - before) + loss_share / self._scale
        if drift:
            wanted = voltage - pull / (pace + 1)
            free = self._inverter & (self._low < wanted) & (wanted < self._high)
            target = np.where(self._inverter, np.clip(wanted, self._low, self._high), before)
        second = np.where(self._load, power[1::2] + self.demand[1::2], np.where(free, pull, voltage - target))
        residual = np.append(interleave(power[::2] + self.demand[::2] - p_gen, second), state[0])

        size, nodes = 2 * network.size, np.arange(network.size)
        losses = sparse.csr_array((free / self._scale, (2 * nodes + 1, 2 * nodes)), (size, size))
        core = (
            sparse.diags(interleave(1.0, self._load)) @ network.jacobian(state)
            + losses @ network.jacobian(state, network.conductance)
            + sparse.diags(interleave(0.0, np.where(free, pace, ~self._load)))
        )
        by_total = sparse.csr_array(interleave(-slopes, 0.0)[:, None])
        reference = sparse.csr_array(([1.0], ([0], [0])), (1, size))
        return residual, sparse.csc_array(sparse.bmat([[core, by_total], [reference, None]]))
