"""The plant's side of a tick, with no I/O and no clock. Both engines drive this same code:

begin         apply the tick's events; the state now is what the trace shows
measurements  one message for each live agent
accept        each agent's answer
advance       integrate to the next tick
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import Collapse, InputError
from ..core.events import Event
from ..core.messages import VERSION, Message, envelope
from ..core.scenario import Scenario
from ..core.units import ticks, time_of
from .channels import Channels
from .conditions import Conditions
from .plant import Plant
from .rest import Rest
from .roster import Roster, Seat
from .schedule import Schedule
from .tally import Tally


class Setup(NamedTuple):
    """What the plant needs to know of the law."""

    rest: Rest
    states: Sequence[str]
    reads_flows: bool


class Simulation:
    def __init__(self, scenario: Scenario, setup: Setup, lockstep: bool = True, session: int = 0) -> None:
        self.scenario, self.setup = scenario, setup
        self.tick = 0
        self.last_tick = scenario.ticks
        self.plant = Plant(scenario.grid, setup.rest, scenario.tick, scenario.plant_step)
        self.schedule = Schedule(scenario)
        self.roster = Roster(scenario, self.schedule, lockstep, session)
        self.tally = Tally(scenario)
        self.down: set[str] = set()
        # What the agents last reported, for the record alone.
        self.prices: list[float] = [math.nan] * len(scenario.grid.nodes)
        self.states: list[Sequence[float]] = [()] * len(scenario.grid.nodes)
        self._sample_ticks = max(1, ticks(scenario.sample, scenario.tick))
        self._sensors = Channels("measurement", scenario, self.schedule)
        self._actuators = Channels("setpoint", scenario, self.schedule)
        self._commands: dict[int, Message] = {}
        self._failures: dict[int, Message] = {}
        self._ends = self.plant.network.ends_by_node()
        self._conditions = Conditions(scenario, self.plant)
        self._reactive = {
            k: node.reactive_limits for k, node in enumerate(scenario.grid.nodes) if node.kind == "flexible"
        }
        self._opened: dict[int, list[int]] = {}  # each node's open lines, by their position among its own

    @property
    def time(self) -> float:
        return time_of(self.tick, self.scenario.tick)

    def is_sample(self, tick: int) -> bool:
        return tick % self._sample_ticks == 0 or tick == self.last_tick

    def add_event(self, event: Event) -> None:
        """Add an event that starts after the present tick."""
        self.schedule.add(event)
        self._replan()

    def heal(self) -> int:
        """End the faults in force at the next tick, and return how many there were."""
        ended = self.schedule.end_faults(self.tick + 1)
        self._replan()
        return ended

    def _replan(self) -> None:
        self._sensors.refresh()
        self._actuators.refresh()
        self.roster.outdate(*self.scenario.grid.names)

    def admit(self, node: int, hello: Message) -> None:
        seat = self.roster.seats[node]
        self.tally.end_life(seat.name)
        self.roster.admit(seat, hello["epoch"], self.tick)
        if self.tick == 0:
            told = {key: hello[key] for key in ("lambda", "states") if key in hello}
            self.accept(node, {"lambda": self.setup.rest.price[node]} | told)

    def lose(self, node: int) -> None:
        """The agent is gone, and its setpoints stay in force."""
        self.roster.set_alive(self.roster.seats[node], False)
        self.prices[node], self.states[node] = math.nan, ()

    def begin(self) -> list[Seat]:
        """Apply this tick's events, and return the seats whose agents must die now."""
        spans = self.schedule.edges.get(self.tick, [])
        self._conditions.apply(self.tick, spans)
        if not spans:
            return []
        self.roster.regroup()
        self._opened = {}
        for end in np.flatnonzero(~np.tile(self.plant.closed, 2)).tolist():
            node = int(self.plant.network.near[end])
            self._opened.setdefault(node, []).append(self._ends[node].index(end))
        before, self.down = self.down, self.schedule.down(self.tick)
        doomed = []
        for node, seat in enumerate(self.roster.seats):
            if seat.name in self.down - before:
                self.lose(node)
                self.roster.retire(seat, self.tick)
                doomed.append(seat)
        return doomed

    def vacancies(self) -> list[int]:
        """The nodes whose crash is over, and which have no agent yet."""
        if self.tick not in self.schedule.edges and not self.down:
            return []
        seats = enumerate(self.roster.seats)
        return [node for node, seat in seats if seat.until is not None and seat.name not in self.down]

    def readings(self) -> list[Message]:
        """Each node's true measurement, addressed to its agent."""
        plant, tick = self.plant, self.tick
        power, loss_share = plant.network.power_and_losses(plant.state)
        columns = plant.omega, plant.voltage, loss_share, plant.demand[::2], power.imag
        readings: list[Message] = [
            {
                "v": VERSION,
                "tick": tick,
                "epoch": seat.epoch,
                "plan": seat.plan,
                "taken": tick,
                "omega": omega,
                "voltage": voltage,
                "loss_share": loss,
                "p_load": p_load,
                "q": q,
                "p_gen": p_gen,
                "setpoint": setpoint,
            }
            for seat, p_gen, setpoint, omega, voltage, loss, p_load, q in zip(
                self.roster.seats, plant.inputs[::2], plant.inputs[1::2], *(c.tolist() for c in columns), strict=True
            )
        ]
        if self.setup.reads_flows:
            flows = plant.network.flows(plant.state).tolist()
            for reading, ends in zip(readings, self._ends, strict=True):
                reading["flows"] = [flows[end] for end in ends]
        for node in plant.curtailed.union(self._opened):
            low, high = plant.limits[node]
            readings[node]["status"] = {"p_min": low, "p_max": high, "open": self._opened.get(node, [])}
            if plant.grid.nodes[node].kind != self.scenario.grid.nodes[node].kind:
                readings[node]["status"]["tripped"] = True
        return readings

    def measurements(self) -> list[Message]:
        """What each node's agent is sent. Call it once a tick."""
        messages, tick = self.readings(), self.tick
        for node in self._sensors.faulty:
            seat = self.roster.seats[node]
            self._sensors.distort(node, tick, messages[node])
            arrived = self._sensors.carry(node, tick, messages[node])
            messages[node] = (arrived or {}) | envelope(tick, seat.epoch or 0, plan=seat.plan)
        # A row of the trace needs the agents' states, and a crash would take an agent's counts with it.
        if self.is_sample(tick + 1) or tick + 1 in self.schedule.edges:
            for message in messages:
                message["report"] = True
        return messages

    def accept(self, node: int, answer: Message) -> None:
        if "p_gen" not in answer:
            if "error" in answer or "diverged" in answer:
                self._failures[node] = answer
        elif node in self._actuators.faulty:
            self._commands[node] = answer
        else:
            self._apply(node, answer)
        price = answer.get("lambda")
        self.prices[node] = math.nan if price is None else float(price)
        if "states" in answer:
            self.states[node] = answer["states"]
            if "counts" in answer:
                self.tally.update(self.roster.seats[node].name, answer["counts"])

    def _apply(self, node: int, answer: Message) -> None:
        plant, p_gen, setpoint = self.plant, float(answer["p_gen"]), float(answer["setpoint"])
        low, high = plant.limits[node]
        plant.inputs[2 * node] = low if p_gen < low else high if p_gen > high else p_gen
        if node in self._reactive:
            low, high = self._reactive[node]
            setpoint = min(max(setpoint, low), high)
        plant.inputs[2 * node + 1] = setpoint

    def advance(self) -> None:
        if self._failures:
            self._raise_failure(min(self._failures))
        for node in self._actuators.faulty:
            if command := self._actuators.carry(node, self.tick, self._commands.pop(node, None)):
                self._apply(node, command)
        self.plant.advance()
        self.tick += 1

    def _raise_failure(self, node: int) -> None:
        name, answer = self.roster.seats[node].name, self._failures[node]
        if "diverged" in answer:
            raise Collapse(name, "the controller diverged: its state is no longer finite")
        raise InputError(
            f"the law failed at node {name}, tick {answer['tick']} (t = {self.time:g} s): "
            f"{answer['error']}. Fix the law."
        )
