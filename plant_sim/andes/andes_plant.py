"""ANDES behind the plant's interface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import Collapse, Problem
from ...core.formats.grid import Grid
from ...core.formats.plant_case import PlantCase
from ...core.formats.scenario import Scenario
from ...core.messages import Message
from ...core.sums import add_up
from ...core.units import clip, ticks
from ..physics.collapse import CollapseWatch
from ..physics.network import Network, interleave
from ..physics.resting_point import Rest
from ..physics.units.real import RealUnits
from ..plant import Conditions, PlantState, Witness
from .case import Case
from .loading import attempt
from .machines import Machine, in_service
from .solver import Solver, Stalled

AGREEMENT = 1e-6  # p.u. and rad, between ANDES's power flow and ours
# An exciter's gain is finite, so a slow integral brings the terminal voltage to its setpoint.
TRIM_SECONDS, TRIM_LIMIT = 10.0, 0.2


class _Reference:
    """A governor's or an exciter's. ANDES's `set_setpoint` would search for it at each tick."""

    def __init__(self, system: Any, machine: Machine, name: str) -> None:
        model, device = system.SynGen._resolve_setpoint(system, machine.device["idx"], name)
        self._held, self._row = getattr(model, model._setpoints[name]), model.idx2uid(device)
        self._start = float(self._held.v[self._row])

    def offset(self, change: float) -> None:
        self._held.v[self._row] = self._start + change


@dataclass
class _Drive:
    """A machine, and its references once it has started."""

    node: int
    machine: Machine
    share: float  # of its node's changes of power
    power: _Reference = field(init=False)  # if it has a governor
    voltage: _Reference = field(init=False)


class AndesPlant:
    """A `Plant` for the grid that `grid_of` gave. Raises Problem if ANDES cannot start at `rest`."""

    @classmethod
    def grid_of(cls, plant: PlantCase) -> tuple[dict[str, Any], list[str]]:
        """The case as a grid file has it, and warnings of what that leaves out."""
        case = Case(plant)
        return case.grid(), case.warnings()

    @classmethod
    def of(cls, scenario: Scenario, rest: Rest) -> "AndesPlant":
        assert scenario.plant
        return cls(scenario.plant, scenario.grid, rest, scenario.tick, scenario.longest_step)

    def __init__(self, plant: PlantCase, grid: Grid, rest: Rest, tick: float, longest_step: float) -> None:
        self._case = case = Case(plant)
        self.witness: Witness | None = None
        self.system = system = case.system
        self._grid, self._rest, self.conditions = grid, rest, rest.conditions
        self._tick, self._substeps = tick, max(1, ticks(tick, longest_step))
        self._drives = [drive for node, machines in case.units.items() for drive in _shared(node, machines)]
        self._start()
        self._solver = Solver(system)
        rows = [bus.row for bus in case.buses]
        self._places = np.column_stack((system.Bus.a.a[rows], system.Bus.v.a[rows])).ravel()
        self._meters = system.BusFreq.f.a[case.meters]
        self._rate = np.zeros(len(self._places))  # ω in the angles' places
        self._rotors = np.array([own.machine.device.model.delta.a[own.machine.device.row] for own in self._drives])
        self._rotors_at_rest = system.dae.x[self._rotors]
        self._p_gen: list[float] = rest.p_gen.tolist()
        self._setpoint: list[float] = rest.setpoint.tolist()
        self._trim = dict.fromkeys(case.units, 0.0)
        self._limits = [node.power_limits for node in grid.nodes]
        self._watch = CollapseWatch(grid, RealUnits(grid, Network(grid), self.conditions))
        self._configure()
        self._read()
        self._require_same_network()

    def _start(self) -> None:
        """Have ANDES find the resting point by its own power flow, and start its machines there."""
        case, rest, system = self._case, self._rest, self.system
        for node, machines in case.units.items():
            low = add_up(machine.low for machine in machines)
            drives = [drive for drive in self._drives if drive.node == node]
            powers = [drive.machine.low + drive.share * (rest.p_gen.item(node) - low) for drive in drives]
            for machine, power in zip(machines, powers, strict=True):
                static = machine.static
                total = add_up(p for other, p in zip(machines, powers, strict=True) if other.static == static)
                if total:
                    machine.device.model.gammap.v[machine.device.row] = power / total
                static.model.p0.v[static.row], static.model.v0.v[static.row] = total, rest.voltage[node]
        for slack in in_service(system.Slack):
            slack.model.a0.v[slack.row] = rest.theta[case.node_of[slack["bus"]]]
        for node, bus in enumerate(case.buses):
            system.Bus.a0.v[bus.row], system.Bus.v0.v[bus.row] = rest.theta[node], rest.voltage[node]
        case.solve_power_flow()
        with attempt("start its machines at rest") as require:
            system.TDS.init()
            require(system.TDS.test_ok)
        for drive in self._drives:
            if governor := drive.machine.governor:
                drive.power = _Reference(system, drive.machine, governor.reference)
            drive.voltage = _Reference(system, drive.machine, "vref")

    def _require_same_network(self) -> None:
        gaps = np.abs(self._state - interleave(self._rest.theta, self._rest.voltage))
        if not gaps.max() <= AGREEMENT:
            raise Problem(
                f"ANDES's power flow differs from gridflock's by {gaps.max():.2g} at bus "
                f"{self._grid.names[int(gaps.argmax()) // 2]}, so the checks would judge another network. "
                "Look for an unusual device there.",
                "plant",
                "case",
            )

    def _configure(self) -> None:
        grid, conditions = self._grid, self.conditions
        self._network = network = Network(grid, conditions.closed(grid))
        self._ends = network.ends_by_node()
        opened = {
            node: [k for k, end in enumerate(ends) if end % len(grid.lines) in conditions.opened]
            for node, ends in enumerate(self._ends)
        }
        self._opened = {node: own for node, own in opened.items() if own}
        self._running = [drive for drive in self._drives if drive.node not in conditions.tripped]
        self._delivers = np.repeat(
            [node.is_unit and k not in conditions.tripped for k, node in enumerate(grid.nodes)], 2
        )
        self._watch.configure(conditions, network)
        self._islands = [self._running_in(set(island)) for island in grid.islands(conditions.opened)]

    def _running_in(self, island: set[str]) -> list[int]:
        names, tripped = self._grid.names, self.conditions.tripped
        return [k for k, own in enumerate(self._drives) if names[own.node] in island and own.node not in tripped]

    def _read(self) -> None:
        values = self.system.dae.y
        self._state = values[self._places]
        self._omega = (values[self._meters] - 1) * (math.tau * self._grid.frequency)
        self._rate[::2] = self._omega
        self._power, self._loss_share = self._network.power_and_losses(self._state)

    def impose(self, conditions: Conditions, sudden: bool) -> None:
        before, system = self.conditions, self.system
        assert before.tripped <= conditions.tripped, "see PlantCase.can_undo"
        self.conditions = conditions
        change = conditions.demand - self._rest.conditions.demand
        system.PQ.Ppf.v[self._case.loads], system.PQ.Qpf.v[self._case.loads] = change[::2], change[1::2]
        for node in {*before.available, *conditions.available, *conditions.tripped}:
            self._limits[node] = conditions.power_limits(self._grid, node)
            self._p_gen[node] = clip(self._p_gen[node], *self._limits[node])
        if (conditions.opened, conditions.tripped) != (before.opened, before.tripped):
            self._switch(before)
        if sudden:
            self._move(self._solver.jump)

    def _switch(self, before: Conditions) -> None:
        # ANDES is not told of islands: it would freeze a lone bus, where a machine there should speed up.
        now, system = self.conditions, self.system
        opened = before.opened | now.opened
        for line in sorted(before.opened ^ now.opened):
            if line not in now.opened:
                self._synchronise(line, opened)
                opened.remove(line)
            system.set_status("Line", self._case.lines[line]["idx"], int(line not in now.opened))
        for drive in self._running:
            if drive.node in now.tripped:
                system.set_status("SynGen", drive.machine.device["idx"], 0)
        self._configure()

    def _synchronise(self, line: int, opened: set[int]) -> None:
        """A breaker between islands closes when their angles match. The meters there must not see a jump."""
        system, grid = self.system, self._grid
        a, b = (grid.index[end] for end in grid.edges[line])
        nodes = {grid.index[name] for part in grid.islands(opened) if grid.names[b] in part for name in part}
        if a in nodes:
            return
        angle = system.dae.y[self._places[2 * a]] - system.dae.y[self._places[2 * b]]
        angle -= math.radians(grid.lines[line].shift)
        system.dae.y[self._places[[2 * node for node in nodes]]] += angle
        system.dae.x[self._rotors[[drive.node in nodes for drive in self._drives]]] += angle
        for meter in in_service(system.BusFreq, system.BusROCOF):
            if self._case.node_of[meter["bus"]] in nodes:
                meter.model.a0.v[meter.row] += angle

    def sense(self, flows: bool) -> list[Message]:
        conditions = self.conditions
        columns = self._omega, self._state[1::2], self._loss_share, conditions.demand[::2], self._power[1::2]
        keys = "p_gen", "setpoint", "omega", "voltage", "loss_share", "p_load", "q"
        rows = zip(self._p_gen, self._setpoint, *(column.tolist() for column in columns), strict=True)
        readings: list[Message] = [dict(zip(keys, row, strict=True)) for row in rows]
        if flows:
            into_lines = self._network.flows(self._state).reshape(-1, 2).tolist()
            for reading, ends in zip(readings, self._ends, strict=True):
                reading["flows"] = [into_lines[end] for end in ends]
        for node in {*conditions.available, *conditions.tripped, *self._opened}:
            low, high = self._limits[node]
            readings[node]["status"] = {"p_min": low, "p_max": high, "open": self._opened.get(node, [])}
            if node in conditions.tripped:
                readings[node]["status"]["tripped"] = True
        return readings

    def command(self, node: int, p_gen: float, setpoint: float, run: bool | None = None) -> None:
        self._p_gen[node], self._setpoint[node] = clip(p_gen, *self._limits[node]), setpoint

    def advance(self, parts: int = 1) -> None:
        self._hand_over_setpoints()
        for done in range(self._substeps):
            if done and self.witness:
                self.witness.between_ticks(done / self._substeps, self.observe())
            self._move(self._solver.step, self._tick / self._substeps)

    def _hand_over_setpoints(self) -> None:
        rest, trim = self._rest, self._trim
        for node in trim:
            error = self._setpoint[node] - self._state.item(2 * node + 1)
            trim[node] = clip(trim[node] + error * min(self._tick / TRIM_SECONDS, 0.5), -TRIM_LIMIT, TRIM_LIMIT)
        for drive in self._running:
            node = drive.node
            if governor := drive.machine.governor:
                drive.power.offset(governor.scale * drive.share * (self._p_gen[node] - rest.p_gen.item(node)))
            drive.voltage.offset(self._setpoint[node] - rest.setpoint.item(node) + trim[node])

    def _move(self, step: Callable[..., None], *arguments: float) -> None:
        try:
            step(*arguments)
        except Stalled as stalled:
            lowest = int(self.system.dae.y[self._places[1::2]].argmin())
            raise Collapse(
                self._grid.names[lowest],
                f"ANDES's solver stalled: it found no solution even in a step of {stalled.step:.2g} s. Most often the "
                "network cannot carry the demand. Before that step the voltage was lowest here, at "
                f"{self.system.dae.y[self._places[2 * lowest + 1]]:.3g} per unit",
            ) from None
        self._read()
        self._watch.check(self.conditions, self._state, self._rate, None)
        self._require_synchronism()

    def _require_synchronism(self) -> None:
        moved = (self.system.dae.x[self._rotors] - self._rotors_at_rest).tolist()
        for island in self._islands:
            own = [moved[k] for k in island]
            if max(own) - min(own) > math.pi:
                mean = add_up(own) / len(own)
                drive = self._drives[max(island, key=lambda k: abs(moved[k] - mean))]
                raise Collapse(self._grid.names[drive.node], f"{drive.machine.device.label} lost synchronism")

    def observe(self) -> PlantState:
        output = (self._power + self.conditions.demand) * self._delivers + 0.0
        return PlantState(
            self._state[::2],
            self._omega,
            self._state[1::2],
            self._power[1::2],
            self._p_gen.copy(),
            self._setpoint.copy(),
            self.conditions,
            output,
        )


def _shared(node: int, machines: list[Machine]) -> list[_Drive]:
    """The machines on a bus all run at the same share of their range, so they reach their limits together."""
    span = add_up(machine.high - machine.low for machine in machines)
    return [_Drive(node, own, (own.high - own.low) / span if span else 0.0) for own in machines]
