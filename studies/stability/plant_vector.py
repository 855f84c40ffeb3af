"""The plant at one time of a scenario, as a vector: its states, the busbars' rates, its units' memories, its inputs.

What never rests is no part of it, and is held: stored charge, and the states of a unit that is disconnected.
"""

import numpy as np

from ...agents import law_state
from ...core.formats.events import Event, Outage
from ...core.formats.grid import Grid
from ...core.formats.scenario import USUAL_STEP
from ...core.kinds import RECORDED
from ...core.messages import Message
from ...core.units import ticks
from ...plant_sim.physics.network import Floats, interleave
from ...plant_sim.physics.phasor_plant import PhasorPlant
from ...plant_sim.simulation import Simulation
from ...testbed.setup.run_setup import Prepared
from .linear import ANGLE, Label

TOUCHING = 1e-3  # of a unit's size: how near to a limit counts as on it, and how far it is then moved aside
_HELD_READINGS = ("status", *RECORDED, "supply_omega", "supply_voltage", "angle_gap")


def sensed_in(reading: Message) -> list[law_state.Path]:
    """The floats of a reading that a law is differenced by."""
    return [path for path in law_state.find(reading) if path[0] not in _HELD_READINGS]


def phasor_plant(simulation: Simulation) -> PhasorPlant:
    """A linearisation needs a plant's inner state, and steps that do not depend on it."""
    assert isinstance(simulation.plant, PhasorPlant)
    simulation.plant.fix_step(simulation.scenario.plant_step or USUAL_STEP)
    return simulation.plant


def after_events(prepared: Prepared, at: int) -> Simulation:
    """The starting state, on the grid as its events leave it at tick `at`."""
    scenario = prepared.scenario

    def at_rest(event: Event) -> list[Event]:
        """The breaker takes its time, but ends up open during an outage of either kind, and closed after it."""
        if not event.outage:
            return [event]
        over = event.until is not None and ticks(event.until, scenario.tick) <= at
        return [] if over else [event.model_copy(update={"outage": Outage(node=event.outage.node)})]

    events = [kept for event in scenario.events for kept in at_rest(event)]
    simulation = Simulation(scenario.model_copy(update={"events": events}), prepared.setup)
    spans = [span for span in simulation.schedule.all if span.event.effect.on_grid]
    changes = {tick for span in spans for tick in (span.start, span.steady, span.end) if tick < at}
    for tick in sorted({*changes, at}):
        simulation.tick = tick
        simulation.begin()
    return simulation


def power_size(grid: Grid) -> float:
    """A power that is typical of the grid, on any base: its demand for each unit, or a unit's droop over 1 rad/s."""
    dampings = [node.damping for node in grid.nodes if node.is_unit]
    return max(sum(dampings), sum(abs(node.p_load) for node in grid.nodes), grid.is_site * grid.total_rating) / len(
        dampings
    )


class PlantVector:
    def __init__(self, prepared: Prepared, at: int) -> None:
        self.simulation = after_events(prepared, at)
        self.physics = plant = phasor_plant(self.simulation)
        self._grid = grid = prepared.scenario.grid
        self._power, self._held = power_size(grid), plant.state.copy()
        self._busbars = 2 * plant.network.size
        hosts = [grid.names[node] for node in plant.network.hosts]
        states = dict(enumerate(Label(name, quantity) for name in hosts for quantity in (ANGLE, "voltage")))
        utility = plant.real.utility
        running = [(unit, own) for unit, _, own in plant.real.running if unit is not utility or utility.tie.closed]
        for unit, own in running:
            named = enumerate(unit.states, own.start)
            states |= {k: Label(unit.node.id, name) for k, name in named if name not in grid.recorded}
        self._units, self._moving = [unit for unit, _ in running], list(states)
        self._memories = [(unit, name) for unit in self._units for name in unit.memory]
        self.labels = [
            *states.values(),
            *(Label(name, "frequency") for name in hosts for _ in range(2)),
            *(Label(unit.node.id, name) for unit, name in self._memories),
            *(Label(name, quantity) for name in grid.names for quantity in ("p_gen", "setpoint")),
        ]
        # Places in the vector.
        self.size = len(self.labels)
        self.physical, self.inputs = np.split(np.arange(self.size), [self.size - len(plant.inputs)])  # two a node
        self.positions = np.arange(len(states))
        self.angles = np.flatnonzero([label.quantity == ANGLE for label in self.labels])

    def read(self) -> Floats:
        plant, memories = self.physics, [getattr(unit, name) for unit, name in self._memories]
        return np.concatenate((plant.state[self._moving], plant.rate[: self._busbars], memories, plant.inputs))

    def write(self, vector: Floats) -> None:
        plant, ends = self.physics, np.cumsum([len(self._moving), self._busbars, len(self._memories)])
        plant.state, plant.rate = self._held.copy(), np.zeros_like(self._held)
        plant.state[self._moving], plant.rate[: self._busbars], memories, inputs = np.split(vector, ends)
        for (unit, name), value in zip(self._memories, memories.tolist(), strict=True):
            setattr(unit, name, value)
        plant.inputs[:] = inputs.tolist()

    def advance(self) -> None:
        self.physics.advance()
        if self._units:
            self.write(self.read())

    def reading_size(self, node: int, key: str) -> float:
        own = self._grid.nodes[node]
        if key in ("omega", "voltage") or (key == "setpoint" and not own.traits.sets_reactive_power):
            return 1.0
        return min(self._power, own.rating) if own.traits.real and own.rating else self._power

    def sizes(self) -> Floats:
        sizes, nodes = np.ones(self.size), range(len(self._grid.nodes))
        sizes[self.inputs] = interleave(*([self.reading_size(k, key) for k in nodes] for key in ("p_gen", "setpoint")))
        return sizes

    def relays(self) -> list[str]:
        """The loads that their own relay is shedding."""
        limits = self.physics.observe().limits
        return [unit.node.id for unit in self._units if unit.node.shed and limits[unit.position][0] > 0]

    def outwards(self) -> Floats:
        """A small move of the inputs that presses each real unit against the limit that it touches.

        A unit that idles or runs flat out is on a corner of its equations: it answers a change in only one direction.
        """
        move, state, readings = np.zeros(self.size), self.physics.observe(), self.simulation.readings()
        for unit in self._units:
            node, reading = unit.position, readings[unit.position]
            if unit.node.rating:
                p, q = self.inputs[2 * node : 2 * node + 2]
                move[p] = TOUCHING * unit.size * _side(reading["p_out"], *state.limits[node], unit.size)
                move[q] = TOUCHING * _side(reading["q_out"], reading["q_min"], reading["q_max"], unit.size)
        return move


def _side(value: float, low: float, high: float, size: float) -> int:
    """1 on the upper limit, -1 on the lower, and 0 on neither or both."""
    return (value > high - TOUCHING * size / 2) - (value < low + TOUCHING * size / 2)
