"""The network's equations: power injections, loss shares, line flows and their derivatives.

A state is one real vector with each busbar's angle and voltage side by side, `[θ_0, U_0, θ_1, U_1, ...]`. Complex
powers viewed as floats, `[p_0, q_0, ...]`, then line up with it. Each node has a busbar, unless it is `at` another's.
"""

import math
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ...core.formats.grid import Grid
from ..plant import Floats as Floats
from .matrices import Sparse

Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]


def _rectangular(state: Floats) -> Floats:
    """The phasors' real and imaginary parts, side by side."""
    parts, theta, voltage = np.empty(len(state)), state[::2], state[1::2]
    parts[::2] = voltage * np.cos(theta)
    parts[1::2] = voltage * np.sin(theta)
    return parts


def phasors(state: Floats) -> Phasors:
    return _rectangular(state).view(np.complex128)


def _power(voltages: Floats, currents: Floats) -> Floats:
    """V times the conjugate of I. NumPy's complex product rounds differently on different processors."""
    power, e, f, a, b = np.empty(len(voltages)), voltages[::2], voltages[1::2], currents[::2], currents[1::2]
    power[::2] = e * a + f * b
    power[1::2] = f * a - e * b
    return power


def _pair_places(places: Any) -> Any:
    return (2 * places[:, None] + (0, 1)).ravel()


def interleave(angles: Any, voltages: Any) -> Floats:
    angles, voltages = np.broadcast_arrays(angles, voltages)
    return np.column_stack((angles, voltages)).astype(float).ravel()


class Network:
    def __init__(self, grid: Grid, closed: Flags | None = None) -> None:
        """`closed` marks the lines in service."""
        self.hosts = [k for k, node in enumerate(grid.nodes) if not node.at]  # each busbar's own node
        busbars = {grid.names[node]: bus for bus, node in enumerate(self.hosts)}
        self.bus = np.array([busbars[node.at or node.id] for node in grid.nodes])  # each node's busbar
        self.size = size = len(self.hosts)
        self.shared = size < len(grid.nodes)
        self.places = _pair_places(self.bus)  # of each node's pair in a state
        self._hosts, takers = np.array(self.hosts), np.array(self.hosts)
        for k, node in enumerate(grid.nodes if self.shared else ()):
            if node.is_stiff:
                takers[self.bus[k]] = k
        self._takers = _pair_places(takers)
        ends = np.array([(busbars[a], busbars[b]) for a, b in grid.edges], int).reshape(-1, 2)
        entries = np.array([line.admittances for line in grid.lines], complex).reshape(-1, 4)
        # Each line has two ends: all the `from` ends come first.
        self.near, self.far = ends.T.ravel(), ends[:, ::-1].T.ravel()
        self.own, self.mutual = entries[:, [0, 3]].T.ravel(), entries[:, [1, 2]].T.ravel()
        shunts = self._shunts(grid)
        if closed is not None:
            self.own, self.mutual = self.own * np.tile(closed, 2), self.mutual * np.tile(closed, 2)
        nodes = np.arange(size)
        rows, columns = np.r_[self.near, self.near, nodes], np.r_[self.near, self.far, nodes]
        self.admittance = sparse.csr_array((np.r_[self.own, self.mutual, shunts], (rows, columns)), (size, size))
        self.conductance = sparse.csr_array((self.admittance + self.admittance.conj().T) / 2)
        self.diagonal: Phasors = self.admittance.diagonal()
        self._near_places = _pair_places(self.near)

    @cached_property
    def _currents(self) -> Sparse:
        return Sparse(self.admittance)

    @cached_property
    def _lossy_currents(self) -> Sparse:
        return Sparse(self.conductance)

    @cached_property
    def _end_currents(self) -> Sparse:
        each_end = np.tile(np.arange(len(self.near)), 2), np.r_[self.near, self.far]
        return Sparse(sparse.csr_array((np.r_[self.own, self.mutual], each_end), (len(self.near), self.size)))

    def _shunts(self, grid: Grid) -> Phasors:
        """Where a node gives the matrix's diagonal, its shunt is what the lines leave over."""
        lines = np.zeros(self.size, complex)
        np.add.at(lines, self.near, self.own)
        shunts = [
            (
                node.g_shunt if node.g_ii is None else node.g_ii - total.real,
                node.b_shunt if node.b_ii is None else node.b_ii - total.imag,
            )
            for node, total in zip(grid.nodes, lines[self.bus].tolist(), strict=True)
        ]
        return self.to_busbars(np.array(shunts, float).ravel()).view(np.complex128)

    def shifts(self, grid: Grid) -> list[float]:
        """Each busbar's angle at a flat start: the phase shifts along a spanning tree."""
        lines, shifts = len(grid.lines), {(0, 0): 0.0}
        for a, b, line in zip(self.near[:lines].tolist(), self.far[:lines].tolist(), grid.lines, strict=True):
            shifts[a, b], shifts[b, a] = -math.radians(line.shift), math.radians(line.shift)
        graph = sparse.csr_array((np.ones(len(shifts)), tuple(np.array(list(shifts)).T)))
        order, parents = breadth_first_order(graph, 0)
        theta = [0.0] * self.size
        for bus, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            theta[bus] = theta[parent] + shifts[parent, bus]
        return theta

    def to_busbars(self, pairs: Floats) -> Floats:
        """From a pair for each node to their sum at each busbar."""
        return cast(Floats, np.bincount(self.places, pairs)) if self.shared else pairs

    def at_nodes(self, values: Floats) -> Floats:
        """From a value for each busbar to the same at each of its nodes."""
        return values[self.bus] if self.shared else values

    def at_hosts(self, values: Floats) -> Floats:
        """From a value for each busbar to that at its own node, and 0 at the others."""
        if not self.shared:
            return values
        spread = np.zeros(len(self.bus))
        spread[self._hosts] = values
        return spread

    def share_out(self, power: Floats, known: Floats) -> Floats:
        """Each node's [p, q] into the network: as `known`, but a busbar's stiff node, or its own, has the rest."""
        if not self.shared:
            return power
        shares = known.copy()
        shares[self._takers] += power - self.to_busbars(known)
        return shares

    def power(self, state: Floats) -> Floats:
        """[p, q] into the network at each busbar."""
        voltages = _rectangular(state)
        return _power(voltages, self._currents.times(voltages))

    def power_and_losses(self, state: Floats) -> tuple[Floats, Floats]:
        """`power`, and the loss shares φ."""
        voltages = _rectangular(state)
        power = _power(voltages, self._currents.times(voltages))
        return power, _power(voltages, self._lossy_currents.times(voltages))[::2]

    def flows(self, state: Floats) -> Floats:
        """[p, q] into each line end."""
        voltages = _rectangular(state)
        return _power(voltages[self._near_places], self._end_currents.times(voltages))

    def ends_by_node(self) -> list[list[int]]:
        ends: list[list[int]] = [[] for _ in self.bus]
        for end, bus in enumerate(self.near.tolist()):
            ends[self.hosts[bus]].append(end)
        return ends

    def jacobian(self, state: Floats, matrix: Any = None) -> Any:
        """The sparse derivative of `power`. With `conductance` as the matrix, its even rows are those of φ."""
        entries = (self.admittance if matrix is None else matrix).tocoo()
        voltages, nodes = phasors(state), np.arange(self.size)
        terms = voltages[entries.row] * (entries.data * voltages[entries.col]).conj()
        totals = voltages * (entries @ voltages).conj()
        rows, columns = 2 * np.r_[entries.row, nodes], 2 * np.r_[entries.col, nodes]
        by_angle, by_voltage = 1j * np.r_[-terms, totals], np.r_[terms, totals] / state[columns + 1]
        values = np.r_[by_angle.real, by_angle.imag, by_voltage.real, by_voltage.imag]
        places = np.r_[rows, rows + 1, rows, rows + 1], np.r_[columns, columns, columns + 1, columns + 1]
        return sparse.csr_array((values, places), (2 * self.size, 2 * self.size))
