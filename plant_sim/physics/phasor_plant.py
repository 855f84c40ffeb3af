"""The grid's state, and how it moves while setpoints and demand are held."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from ...core.compiling import interpreted
from ...core.errors import Collapse
from ...core.formats.grid import Grid
from ...core.formats.scenario import Scenario
from ...core.messages import Message
from ...core.units import clip, ticks
from ..plant import Conditions, PlantState, Witness
from .collapse import CollapseWatch
from .growth import Growth, growing_modes, hides
from .integrator import Model, Stepper, solve_algebraic
from .network import Floats, Network, interleave
from .newton import NoSolution
from .resting_point import Rest
from .step_control import StepControl
from .switchgear import Switchgear
from .units.ideal import Machines, input_weights
from .units.real import RealUnits, SiteEquations
from .units.unit import ANGLE_WEIGHT

MAX_REFINEMENTS = 6  # of every step, to show a mode that grows
LOOK_SECONDS, LOOKS_KEPT = 1.0, 200  # a look for such modes is taken only this far from where the last ones were:
MOVED_VOLTAGE, MOVED_POWER = 0.02, 0.2
SETPOINT_MARGIN = 0.5  # of its rating, by which a real unit's setpoint may pass its limits to offset its droop
UNBOUNDED = (-math.inf, math.inf)


class PhasorPlant:
    """gridflock's own `Plant`."""

    def __init__(self, grid: Grid, rest: Rest, tick: float, longest_step: float, darkens: int = 0) -> None:
        self.grid = self._whole = grid  # as it is now: a tripped unit is a load
        self.conditions = rest.conditions
        self.network = network = Network(grid)
        self.real = RealUnits(grid, network, self.conditions)
        self._watch = CollapseWatch(grid, self.real)
        self.state = np.zeros(self.real.size)  # [θ, U] of each busbar, and then the real units' states
        self.state[network.places] = interleave(rest.theta, rest.voltage)
        for unit, at, own in self.real.placed:
            output = float(rest.p_gen[unit.position]), float(rest.q_gen[unit.position])
            self.state[own] = unit.start(self.state.item(at), self.state.item(at + 1), *output)
        self.rate = np.zeros_like(self.state)  # ω in the angles' places
        # [p_g, voltage setpoint] of each node: a list, since agents' answers fill it one by one.
        self.inputs: list[float] = interleave(rest.p_gen, rest.setpoint).tolist()
        self._busbars = slice(2 * network.size)
        self._tick, self._usual_steps = tick, max(1, ticks(tick, longest_step))  # a tick
        self._steppers: dict[int, Stepper] = {}  # by level
        self.witness: Witness | None = None
        self._warnings: list[str] = []
        self._growth: Growth | None = None
        self._ticks = self._coarse_ticks = 0
        self.take_step: Callable[..., tuple[Floats, Floats]] | None = None  # a faster way to `Stepper.advance`
        self._bounds = [node.power_limits for node in grid.nodes]  # of the power setpoints
        self._setpoint_bounds = [n.reactive_limits if n.traits.sets_reactive_power else UNBOUNDED for n in grid.nodes]
        for unit in self.real.units:
            margin = SETPOINT_MARGIN * unit.size
            low, high = self._bounds[unit.position]
            self._bounds[unit.position] = (low - margin, high + margin) if unit.node.rating else (low, math.inf)
            self._setpoint_bounds[unit.position] = (0.5, 1.5) if unit.node.rating else (0.0, 0.0)
        self._limit_ideal_units(self.conditions.available)
        self._switchgear = Switchgear(grid, self.real, darkens)
        self._settle()
        self._configure()
        self._control = StepControl(tick, self._usual_steps, self._error_weights())

    def _error_weights(self) -> Floats | None:
        if not self.real.units:
            return None
        own = [weight for unit in self.real.units for weight in unit.error_weights()]
        return self.model.vector(ANGLE_WEIGHT * ~self.model.instant, 0.0, own)

    def fix_step(self, longest: float) -> None:
        self._control, self._steppers = StepControl(self._tick, max(1, ticks(self._tick, longest)), None), {}

    @classmethod
    def of(cls, scenario: Scenario, rest: Rest) -> "PhasorPlant":
        plant = cls(scenario.grid, rest, scenario.tick, scenario.longest_step, scenario.darkens)
        plant._coarse_ticks = ticks(scenario.coarse_until, scenario.tick)
        return plant

    @interpreted
    def _settle(self, failure: Collapse | None = None) -> None:
        self.state, self.rate = self._switchgear.settle(self.conditions, self.network, self.state, self.rate, failure)
        self._switching = self._switchgear.switching

    @interpreted
    def _configure(self) -> None:
        network, nodes, switching = self.network, self.grid.nodes, self._switching
        lit = switching.lit[network.hosts]
        self._shown = interleave(1.0, lit)  # a dark busbar's state is no voltage
        places = np.concatenate((interleave(lit, lit), np.ones(len(self.real.moving))))
        self.machines = machines = Machines.of(nodes, network)
        equations = SiteEquations(network, self.real, places, self.state) if self.real.units else network
        self.model = Model(equations, machines, machines.instant(network), self.real.moving)
        self._by_demand, self._by_input, self._by_excitation = input_weights(nodes, network, machines)
        self._delivers = interleave(*[[node.is_unit and not node.traits.real for node in nodes]] * 2)
        self._by_demand, self._by_input = self._by_demand * switching.served, self._by_input * switching.lit.repeat(2)
        self._delivers *= switching.lit.repeat(2) > 0
        self._damping = np.array([node.damping for node in nodes])
        self._limited = [k for k, node in enumerate(nodes) if node.limits_ideal_output]
        self._steppers, self._is_tied = {}, bool(self.real.utility and self.real.utility.tie.closed)
        self._looked_at: deque[tuple[Floats, Floats]] = deque(maxlen=LOOKS_KEPT)  # voltages and powers
        self._ends = network.ends_by_node()
        self._opened: dict[int, list[int]] = {}  # each node's open lines, by their position among its own
        for end in np.flatnonzero(~np.tile(self.conditions.closed(self._whole), 2)).tolist():
            node = network.hosts[network.near[end]]
            self._opened.setdefault(node, []).append(self._ends[node].index(end))
        self._watch.configure(self.conditions, network, switching.cut)
        self._flowing = self.state, *network.power_and_losses(self._true_state)

    @property
    def _true_state(self) -> Floats:
        """The busbars' part."""
        return self.state[self._busbars] * self._shown if self._switching.is_cut else self.state[self._busbars]

    @property
    def _served(self) -> Floats:
        return self.conditions.demand * self._switching.served if self._switching.is_cut else self.conditions.demand

    def _power_and_losses(self) -> tuple[Floats, Floats]:
        """Worked out once for each state, which is replaced and never changed."""
        if self._flowing[0] is not self.state:
            self._flowing = self.state, *self.network.power_and_losses(self._true_state)
        return self._flowing[1], self._flowing[2]

    @property
    def theta(self) -> Floats:
        return self.network.at_nodes(self.state[self._busbars][::2])

    @property
    def voltage(self) -> Floats:
        return self.network.at_nodes(self._true_state[1::2])

    @property
    def omega(self) -> Floats:
        return self.network.at_nodes(self.rate[self._busbars][::2])

    def impose(self, conditions: Conditions, sudden: bool) -> None:
        before, self.conditions = self.conditions, conditions
        tie = self.real.utility and self.real.utility.tie.closed
        self.real.impose(conditions)
        if (conditions.opened, conditions.tripped) != (before.opened, before.tripped):
            self._switch(before)
        elif (self.real.utility and self.real.utility.tie.closed != tie) or (sudden and self._switching.is_cut):
            self._settle()
            self._configure()
        self._limit_ideal_units([*before.available, *before.tripped, *conditions.available, *conditions.tripped])
        # A ramp's small change is taken up by the next implicit step.
        if sudden:
            self._jump()

    def _limit_ideal_units(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            if not self._whole.nodes[node].traits.real:
                self._bounds[node] = self.conditions.power_limits(self._whole, node)
                self.inputs[2 * node] = clip(self.inputs[2 * node], *self._bounds[node])

    @interpreted
    def _switch(self, before: Conditions) -> None:
        grid = self._whole
        self.state, self.grid = self.state.copy(), self.conditions.in_service(grid)
        self._synchronise(before.opened | self.conditions.opened)
        self.network = Network(grid, self.conditions.closed(grid))
        self._settle()
        self._configure()

    def _synchronise(self, opened: set[int]) -> None:
        """A breaker between islands closes when their angles match, so turn one island until they do."""
        grid, bus = self._whole, self.network.bus
        for line in sorted(opened - self.conditions.opened):
            a, b = grid.edges[line]
            island = next(part for part in grid.islands(opened) if b in part)
            if a not in island:
                gap = self.theta[grid.index[a]] - self.theta[grid.index[b]] - math.radians(grid.lines[line].shift)
                places = {2 * int(bus[grid.index[name]]) for name in island}
                inner = [own.start + k for unit, at, own in self.real.placed if at in places for k in unit.angles]
                self.state[[*places, *inner]] += gap
            opened = opened - {line}

    def sense(self, flows: bool) -> list[Message]:
        network, conditions, state = self.network, self.conditions, self.state.tolist() if self.real.units else []
        power, loss_share = self._power_and_losses()
        outputs = self.real.outputs(state)
        readings: list[Message] = [
            {
                "omega": omega,
                "voltage": voltage,
                "loss_share": loss,
                "p_load": p_load,
                "q": q,
                "p_gen": p_gen,
                "setpoint": setpoint,
            }
            for p_gen, setpoint, omega, voltage, loss, p_load, q in zip(
                self.inputs[::2],
                self.inputs[1::2],
                self.omega.tolist(),
                self.voltage.tolist(),
                network.at_hosts(loss_share).tolist(),
                conditions.demand[::2].tolist(),
                self._injections(power, outputs)[1::2].tolist(),
                strict=True,
            )
        ]
        if flows:
            into_lines = network.flows(self._true_state).tolist()
            for reading, ends in zip(readings, self._ends, strict=True):
                reading["flows"] = [into_lines[2 * end : 2 * end + 2] for end in ends]
        limits = {node: self._bounds[node] for node in (*conditions.available, *conditions.tripped, *self._opened)}
        self._hand_over_setpoints()
        for unit, _, own in self.real.placed:
            unit.sense(state[own], readings[unit.position])
            readings[unit.position].update(p_out=0.0, q_out=0.0)
            if (
                (now := unit.limits(state[own])) != unit.node.power_limits
                or unit.position in limits
                or unit.node.traits.ties
                or not unit.on_line
            ):
                limits[unit.position] = now
        for node in self._limited:
            readings[node]["q_out"] = readings[node]["q"] + conditions.demand.item(2 * node + 1)
        for node, p_out, q_out in outputs:
            readings[node].update(p_out=p_out, q_out=q_out)
        for node, (low, high) in limits.items():
            readings[node]["status"] = {"p_min": low, "p_max": high, "open": self._opened.get(node, [])}
            if node in conditions.tripped or (node in self.real.at and not self.real.at[node].on_line):
                readings[node]["status"]["tripped"] = True
        if self._switching.is_cut:
            self._tell_of_darkness(readings)
        if self.real.utility:
            supply = self.real.utility.supply
            readings[self.real.utility.position]["status"].update(buy=supply.buy, sell=supply.sell)
        return readings

    def _tell_of_darkness(self, readings: list[Message]) -> None:
        for node, lit in enumerate(self._switching.lit.tolist()):
            if not lit:
                if "status" not in readings[node]:
                    low, high = self._whole.nodes[node].power_limits
                    readings[node]["status"] = {"p_min": low, "p_max": high, "open": self._opened.get(node, [])}
                readings[node]["status"]["dark"] = True

    def _injections(self, power: Floats, outputs: list[tuple[int, float, float]]) -> Floats:
        """Each node's part of its busbar's [p, q] into the network."""
        if not self.network.shared:
            return power
        served = self._served
        known = self._delivers * np.array(self.inputs) - served
        known[::2] -= self._damping * self.omega
        for node, p, q in outputs:
            known[2 * node] += p
            known[2 * node + 1] += q
        return self.network.share_out(power, known)

    def command(self, node: int, p_gen: float, setpoint: float, run: bool | None = None) -> None:
        if run is not None and node in self.real.at:
            self.real.at[node].order(run)
        low, high = self._bounds[node]
        self.inputs[2 * node] = low if p_gen < low else high if p_gen > high else p_gen
        low, high = self._setpoint_bounds[node]
        self.inputs[2 * node + 1] = low if setpoint < low else high if setpoint > high else setpoint

    def observe(self) -> PlantState:
        state = self.state.tolist() if self.real.units else []
        outputs = self.real.outputs(state)
        power = self._injections(self._power_and_losses()[0], outputs)
        served = self._served
        output = (power + served) * self._delivers + 0.0
        for node, p, q in outputs:
            output[2 * node], output[2 * node + 1] = p, q
        return PlantState(
            self.theta,
            self.omega,
            self.voltage,
            power[1::2],
            self.inputs[::2],
            self.inputs[1::2],
            self.conditions,
            output,
            {unit.position: unit.limits(state[own]) for unit, _, own in self.real.placed},
            self.real.recorded(state),
            self.real.utility.tie if self.real.utility else None,
            self._warnings,
            self._switching,
            self.real.meters(),
        )

    def advance(self, parts: int = 1) -> None:
        excitation, constant = self._drive()
        control = self._control
        if control.share % 1 == 0:
            if not self._looked_at or not self._ticks % max(1, round(LOOK_SECONDS / self._tick)):
                self._look_for_growth()
            control.is_coarse = self._ticks < self._coarse_ticks
            self._ticks += 1
        control.begin(parts)
        while control.has_more():
            if not self._try_step(excitation, constant):
                continue
            if control.adapts or not control.has_more():
                self._check()
            if self.witness and control.share < 1:
                self.witness.between_ticks(control.share, self.observe())

    def _hand_over_setpoints(self) -> None:
        for unit in self.real.units:
            unit.p_set, unit.u_set = self.inputs[2 * unit.position], self.inputs[2 * unit.position + 1]

    def _drive(self) -> tuple[Floats, Floats]:
        """What the setpoints and the demand make of the equations: the excitations, and the constant terms."""
        inputs = np.array(self.inputs)
        constant = self._by_demand * self.conditions.demand - self._by_input * inputs
        if not self.real.units and not self.network.shared:
            return inputs, constant
        self._hand_over_setpoints()
        excitations, constants = np.zeros(self.real.size), np.zeros(self.real.size)
        excitations[self._busbars] = self.network.to_busbars(self._by_excitation * inputs)
        constants[self._busbars] = self.network.to_busbars(constant)
        return excitations, constants

    def _try_step(self, inputs: Floats, constant: Floats) -> bool:
        """False if a shorter one must be tried."""
        control, busbars = self._control, self._busbars
        control.fit(self.real.longest_step() if control.adapts else math.inf)
        step = control.step
        if control.level not in self._steppers:
            self._steppers[control.level] = Stepper(self.model, step)
        stepper = self._steppers[control.level]
        try:
            if self.take_step:
                state, rate = self.take_step(stepper, self.state, self.rate, inputs, constant)
            else:
                state, rate = stepper.advance(self.state, self.rate, inputs, constant)
        except NoSolution as failure:
            if not control.halve():
                self._fail(self._watch.unsolved(failure.bus, self.conditions, self.state, self._growth))
            return False
        if not control.adapts:
            control.move_on(0)
        elif not control.accepts(state - self.state, rate, rate[busbars][::2], self.rate[busbars][::2]):
            return False
        self.state, self.rate = state, rate
        if self.real.units and self.real.protect(state.tolist(), rate.tolist(), step):
            self._move_breakers()
        return True

    @interpreted
    def _move_breakers(self) -> None:
        before, utility = self._switching, self.real.utility
        self._settle()
        now, is_tied = self._switching, bool(utility and utility.tie.closed)
        # Most changes of a generator's state leave the equations as they are.
        if (now.off, now.cut, is_tied) != (before.off, before.cut, self._is_tied) or (now.lit != before.lit).any():
            self._configure()
            self._jump()

    def _check(self) -> None:
        try:
            self._watch.check(self.conditions, self.state, self.rate, self._growth)
        except Collapse as collapse:
            self._fail(collapse)

    @interpreted
    def _fail(self, collapse: Collapse) -> None:
        """Its island goes dark, if something can bring it back. Otherwise the run ends."""
        self._settle(collapse)
        self._configure()
        self._jump()

    @interpreted
    def _jump(self) -> None:
        """Solve the algebraic states again after an event."""
        constant, model = self._drive()[1], self.model
        try:
            self.state = solve_algebraic(model, self.state, constant)
        except NoSolution as failure:
            self._fail(self._watch.unsolved(failure.bus, self.conditions, self.state, self._growth))
            return
        damped = 2 * np.flatnonzero((self.machines.inertia == 0) & ~model.instant)
        self.rate = self.rate.copy()
        self._control.restart()
        self.rate[damped] = -(model.equations.power(self.state) + constant)[damped] / self.machines.damping[damped // 2]
        self._check()

    def growth(self, hidden_only: bool = True) -> Growth | None:
        """The fastest mode that grows here with the setpoints held: of those that the step would hide, or of all."""
        for value, bus in growing_modes(self.model, self.state, self._drive()[1]):
            if not hidden_only or hides(self._control.longest, value):
                return Growth(value.real, abs(value.imag) / math.tau, self._whole.names[self.network.hosts[bus]])
        return None

    def _look_for_growth(self) -> None:
        voltage, power = self.state[self._busbars][1::2], self._power_and_losses()[0]
        reach = MOVED_POWER * np.abs(power).max() + 1e-9
        for voltage_then, power_then in reversed(self._looked_at):
            if np.abs(voltage - voltage_then).max() < MOVED_VOLTAGE and np.abs(power - power_then).max() <= reach:
                return
        self._looked_at.append((voltage.copy(), power))
        self._refine_step()

    @interpreted
    def _refine_step(self) -> None:
        control, before = self._control, self._control.longest_steps
        if control.is_coarse:  # a long run cannot keep short steps for the sake of a point that it has left
            control.divide(self._usual_steps)
        if growth := self.growth():
            self._show(growth)
        if control.longest_steps != before:
            self._steppers = {}
            if control.is_coarse:
                self._looked_at = deque([self._looked_at[-1]], LOOKS_KEPT)

    def _show(self, growth: Growth) -> None:
        self._growth = growth
        while self.growth():
            if self._control.longest_steps >= self._usual_steps << MAX_REFINEMENTS:
                raise Collapse(growth.node, f"{growth}, which no step of the plant can follow")
            self._control.divide(2 * self._control.longest_steps)
        step = self._control.longest
        self._warnings = [
            f"At node {growth.node}, {growth}. The plant's step was cut to {step * 1e3:.3g} ms to show it."
        ]
