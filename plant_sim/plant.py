"""The grid's state, and how it moves while setpoints and demand are held."""

import math
from collections.abc import Mapping
from itertools import compress

import numpy as np

from ..core.errors import Collapse
from ..core.graph import components, name_parts
from ..core.grid import Grid, Node
from ..core.units import ticks
from .integrator import Machines, Stepper, solve_algebraic
from .network import Flags, Floats, Network, interleave
from .newton import NoSolution
from .rest import Rest

# Past these the model means nothing, and the run ends as a failure.
VOLTAGE_RANGE = (0.2, 3.0)
FREQUENCY_RANGE = 0.2  # of nominal
MAX_HALVINGS = 5


class Plant:
    def __init__(self, grid: Grid, rest: Rest, tick: float, longest_step: float) -> None:
        self.grid = self._whole = grid  # as it is now: a tripped unit is a load
        self.closed = np.ones(len(grid.lines), bool)  # the lines in service
        self.limits = [node.power_limits for node in grid.nodes]  # of generation, now
        self.curtailed: set[int] = set()  # the nodes whose limits are not their usual ones
        self._tripped: set[int] = set()
        self.state = interleave(rest.theta, rest.voltage)
        self.rate = np.zeros_like(self.state)  # ω in the angles' places
        self.demand = np.array([(node.p_load, node.q_load) for node in grid.nodes]).ravel()  # [p, q] of each node
        # [p_g, voltage setpoint] of each node: a list, since agents' answers fill it one by one.
        self.inputs: list[float] = interleave(rest.p_gen, rest.setpoint).tolist()
        self._substeps = max(1, ticks(tick, longest_step))
        self._step = tick / self._substeps
        self._omega_limit = FREQUENCY_RANGE * math.tau * grid.frequency
        self._configure()

    def _configure(self) -> None:
        nodes = self.grid.nodes
        self.network = Network(self._whole, self.closed)
        self.machines = machines = Machines(
            generator=np.array([node.kind == "generator" for node in nodes]),
            inverter=np.array([node.kind == "inverter" for node in nodes]),
            inertia=np.array([node.inertia or 0.0 for node in nodes]),
            damping=np.array([node.damping for node in nodes]),
            excitation_gain=np.array([1 / node.reactance if node.tau_u else 0.0 for node in nodes]),
            tau_u=np.array([node.tau_u or 0.0 for node in nodes]),
        )
        units = machines.generator | machines.inverter
        self._units = np.flatnonzero(units)
        # As in the paper, a unit meets reactive demand at its own node without that showing in its equations.
        self._by_demand = interleave(1.0, ~units)
        flexible = np.array([node.kind == "flexible" for node in nodes])
        self._by_input = interleave(units | flexible, machines.inverter | flexible)
        self._steppers: dict[int, Stepper] = {}

    def limit(self, available: Mapping[int, float]) -> None:
        """Cap these units' generation, and lift the cap of all others."""
        caps = {**available, **dict.fromkeys(self._tripped, 0.0)}
        for node in self.curtailed | caps.keys():
            low, high = (0.0, 0.0) if node in self._tripped else self._whole.nodes[node].power_limits
            high = min(high, caps.get(node, high))
            self.limits[node] = min(low, high), high
            self.inputs[2 * node] = min(max(self.inputs[2 * node], low), high)
        self.curtailed = set(caps)

    def switch(self, opened: set[int], tripped: set[int]) -> None:
        """Take these lines and units out of service, and put all others in."""
        grid, closed = self._whole, np.ones_like(self.closed)
        closed[list(opened)] = False
        self._synchronise(closed)
        self.closed, self._tripped = closed, tripped
        data = {key: getattr(grid, key) for key in Grid.model_fields}
        data["nodes"] = [_without_unit(node) if k in tripped else node for k, node in enumerate(grid.nodes)]
        self.grid = Grid.model_construct(**data)
        for part in components(grid.names, compress(grid.edges, closed)):
            if not any(self.grid.node(name).holds_voltage for name in part):
                raise Collapse(part[0], f"the island {name_parts([part])} went dark: no unit holds its voltage")
        self._configure()

    def _synchronise(self, closed: Flags) -> None:
        """A breaker between islands closes when their angles match, so turn one island until they do."""
        grid, joined = self._whole, self.closed & closed
        self.state = self.state.copy()
        for line in np.flatnonzero(closed & ~joined).tolist():
            a, b = grid.edges[line]
            island = next(part for part in components(grid.names, compress(grid.edges, joined)) if b in part)
            if a not in island:
                gap = self.theta[grid.index[a]] - self.theta[grid.index[b]] - math.radians(grid.lines[line].shift)
                self.theta[[grid.index[name] for name in island]] += gap
            joined[line] = True

    @property
    def theta(self) -> Floats:
        return self.state[::2]

    @property
    def voltage(self) -> Floats:
        return self.state[1::2]

    @property
    def omega(self) -> Floats:
        return self.rate[::2]

    def advance(self) -> None:
        """Move on by one tick."""
        inputs = np.array(self.inputs)
        constant = self._constant(inputs)
        for _ in range(self._substeps):
            self._advance(inputs, constant, 0)
        self._check_range()

    def _constant(self, inputs: Floats) -> Floats:
        constant: Floats = self._by_demand * self.demand - self._by_input * inputs
        return constant

    def _advance(self, inputs: Floats, constant: Floats, halvings: int) -> None:
        if halvings not in self._steppers:
            self._steppers[halvings] = Stepper(self.network, self.machines, self._step / 2**halvings)
        try:
            self.state, self.rate = self._steppers[halvings].advance(self.state, self.rate, inputs, constant)
        except NoSolution as failure:
            if halvings == MAX_HALVINGS:
                raise self._collapse(failure) from None
            self._advance(inputs, constant, halvings + 1)
            self._advance(inputs, constant, halvings + 1)

    def jump(self) -> None:
        """Solve the algebraic states again after an event."""
        machines, constant = self.machines, self._constant(np.array(self.inputs))
        try:
            self.state = solve_algebraic(self.network, machines, self.state, constant)
        except NoSolution as failure:
            raise self._collapse(failure) from None
        damped = (machines.inertia == 0) & ~machines.instant(self.network)
        self.omega[damped] = -(self.network.power(self.state) + constant)[::2][damped] / machines.damping[damped]
        self._check_range()

    def _collapse(self, failure: NoSolution) -> Collapse:
        return Collapse(self.grid.names[failure.node], "the voltage collapsed: the network cannot carry the demand")

    def _check_range(self) -> None:
        voltage = self.voltage.tolist()
        if min(voltage) < VOLTAGE_RANGE[0] or max(voltage) > VOLTAGE_RANGE[1]:
            node = int(np.abs(self.voltage - 1).argmax())
            raise Collapse(self.grid.names[node], f"the voltage ran away to {voltage[node]:.3g} per unit")
        if self.rate.dot(self.rate) > self._omega_limit**2:
            node = int(self._units[np.abs(self.omega[self._units]).argmax()])
            if abs(self.omega[node]) > self._omega_limit:
                hertz = self.grid.frequency + self.omega[node] / math.tau
                raise Collapse(self.grid.names[node], f"the frequency ran away to {hertz:.3g} Hz")


def _without_unit(node: Node) -> Node:
    kept = ("id", "p_load", "q_load", "g_shunt", "b_shunt", "g_ii", "b_ii")
    return Node.model_validate({"kind": "load"} | {key: getattr(node, key) for key in kept})
