"""The plant's side of a tick, with no I/O and no clock. Both engines drive this same code:

begin         apply the tick's events; the state now is what the trace shows
measurements  one message for each live agent
accept        each agent's answer
advance       integrate to the next tick
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..core.compiling import interpreted
from ..core.errors import Collapse, InputError, Problem, suggestion
from ..core.formats.events import Event
from ..core.formats.quantities import Base
from ..core.formats.scenario import Scenario
from ..core.messages import VERSION, Message, envelope, has_numbers, is_table
from ..core.units import time_of
from .channels import Channels
from .direct_agents import require_imposed
from .grid_events import GridEvents
from .link_counts import LinkCounts
from .physics.resting_point import Rest
from .plant import Plant
from .roster import Roster, Seat
from .sampling import Sampling
from .schedule import Schedule, Span
from .sunspec.devices import Devices
from .suspects import Suspects

JUST_BEFORE = 1 - 1e-6


class Setup(NamedTuple):
    """The plant at its start, and what it needs to know of the law."""

    new_plant: Callable[[], Plant]
    rest: Rest
    states: Sequence[str]
    reads_flows: bool
    fields: Mapping[str, str] | None = None  # of its messages, where they are known, with their dimensions
    triggered: bool = False
    # Where the agents differ: the states that each reports, and the fields that each sends.
    own_states: Mapping[str, Sequence[str]] = {}
    own_fields: Mapping[str, Mapping[str, str]] = {}

    def check(self, event: Event, base: Base, *path: str | int) -> None:
        """Raise Problem, at a place under `path`, if the event does not fit the law."""
        if not event.lie or self.fields is None:
            return
        if not (fields := self.own_fields.get(event.lie.node, self.fields)):
            raise Problem(
                "this law's messages are empty, so there is nothing to lie about. Choose another law.", *path, "lie"
            )
        if (field := event.lie.field) is not None and field not in fields:
            raise Problem(f"this law sends no field '{field}'. {suggestion(field, fields)}", *path, "lie", "field")
        try:
            with base.entered():
                event.lie.fit(fields.get(field or "", "number"))
        except Problem as problem:
            raise Problem(str(problem), *path, "lie", *problem.path) from None


class Simulation:
    def __init__(self, scenario: Scenario, setup: Setup, lockstep: bool = True, session: int = 0) -> None:
        self.scenario, self.setup = scenario, setup
        self.tick = 0
        self.last_tick = scenario.ticks
        self.plant = setup.new_plant()
        self.schedule = Schedule(scenario)
        self.suspects = Suspects(scenario)
        self.roster = Roster(scenario, self.schedule, self.suspects, lockstep, session)
        self.counts = LinkCounts(scenario)
        self.down: set[str] = set()
        self.devices: Devices | None = None  # units that are read and commanded through their registers
        # What the agents last reported, for the record alone.
        self.prices: list[float] = [math.nan] * len(scenario.grid.nodes)
        self.states: list[Sequence[float]] = [()] * len(scenario.grid.nodes)
        self._starters = {node.id for node in scenario.grid.nodes if node.start}
        # What hangs on None is never compiled.
        self._stations = len(scenario.station_names) or None
        self._columns = [
            [own.index(state) if state in own else -1 for state in setup.states] for own in setup.own_states.values()
        ] or None
        self.sampling = Sampling(scenario, self.schedule)
        self._sensors = Channels("measurement", scenario, self.schedule)
        self._actuators = Channels("setpoint", scenario, self.schedule)
        self._commands: dict[int, Message] = {}
        self._failures: dict[int, Message] = {}
        self._grid_events = GridEvents(scenario)

    @property
    def time(self) -> float:
        return time_of(self.tick, self.scenario.tick)

    def acts_at(self, tick: int) -> bool:
        """Whether an event then needs the plant. A planned one does only where it might part agents, or join them."""
        if tick not in self.schedule.edges:
            return False
        may_regroup = self.schedule.has_silence or bool(self.suspects.now)
        return may_regroup or not all(span.planned for span in self.schedule.edges[tick])

    def add_event(self, event: Event) -> None:
        """Add an event that starts after the present tick. Raises Problem."""
        self.setup.check(event, self.scenario.grid.base)
        if event.lie and event.lie.replay:  # no one knew to keep the past, and a repeat of the run must not either
            event = event.model_copy(update={"lie": event.lie.model_copy(update={"recorded_from": event.at})})
        self.require_imposed(event)
        self.schedule.add(event)
        self._replan()

    def require_imposed(self, *further: Event) -> None:
        """Raise Problem if the external agents that have joined would escape a fault."""
        if direct := {seat.name for seat in self.roster.seats if seat.direct}:
            require_imposed(self.scenario, [*self.schedule.events, *further], direct, self.setup.triggered)

    def heal(self) -> int:
        """End the faults in force at the next tick, and return how many there were."""
        ended = self.schedule.end_faults(self.tick + 1)
        self._replan()
        return ended

    def _replan(self) -> None:
        self._sensors.refresh()
        self._actuators.refresh()
        self.roster.outdate(*self.scenario.agents)

    def admit(self, node: int, hello: Message) -> None:
        seat = self.roster.seats[node]
        self.counts.end_life(seat.name)
        seat.direct = seat.external and "gateway" not in hello
        self.roster.admit(seat, hello["epoch"], self.tick)
        if self.tick == 0 and node < len(self.prices):
            told = {key: hello[key] for key in ("lambda", "states") if key in hello}
            self.accept(node, {"lambda": self.setup.rest.price[node]} | told)

    def lose(self, node: int) -> None:
        """The agent is gone, and its setpoints stay in force."""
        self.roster.set_alive(self.roster.seats[node], False)
        if node < len(self.prices):
            self.prices[node], self.states[node] = math.nan, ()
        self.suspects.note(self.roster.seats[node].name, (), self.tick)

    def begin(self) -> list[Seat]:
        """Apply this tick's events, and return the seats whose agents must die now."""
        if self.acts_at(self.tick):
            return self._take_edges()
        self._impose(self.tick, [])
        return []

    def _impose(self, tick: float, edges: list[Span]) -> None:
        if conditions := self._grid_events.advance(tick, edges):
            sudden, plant = bool(edges) or self._grid_events.has_jumped, self.plant
            if sudden and plant.witness and tick == self.tick > 0:  # the last tick's end, which no one has seen
                plant.witness.between_ticks(JUST_BEFORE, plant.observe())
            plant.impose(conditions, sudden)

    @interpreted
    def _take_edges(self) -> list[Seat]:
        self._impose(self.tick, [span for span in self.schedule.edges[self.tick] if span.event.effect.on_grid])
        self.roster.regroup()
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
        if not self.acts_at(self.tick) and not self.down:
            return []
        seats = enumerate(self.roster.seats)
        return [node for node, seat in seats if seat.until is not None and seat.name not in self.down]

    def readings(self) -> list[Message]:
        """Each node's true measurement, addressed to its agent."""
        readings, tick = self.plant.sense(self.setup.reads_flows), self.tick
        if self._stations:
            for _ in range(self._stations):
                readings.append(self._off_the_grid())
        for reading, seat in zip(readings, self.roster.seats, strict=True):
            reading["v"], reading["epoch"], reading["plan"] = VERSION, seat.epoch, seat.plan
            reading["tick"] = reading["taken"] = tick
        return readings

    def _off_the_grid(self) -> Message:
        """A station has no sensor. It gets the readings of an empty node, which tell nothing."""
        reading: Message = {"omega": 0.0, "voltage": 1.0, "loss_share": 0.0, "p_load": 0.0, "q": 0.0}
        reading["p_gen"] = reading["setpoint"] = 0.0
        if self.setup.reads_flows:
            reading["flows"] = []
        return reading

    def measurements(self) -> list[Message]:
        """What each node's agent is sent. Call it once a tick."""
        messages, tick = self.readings(), self.tick
        for node in self._sensors.faulty:
            seat = self.roster.seats[node]
            self._sensors.distort(node, tick, messages[node])
            arrived = self._sensors.carry(node, tick, messages[node])
            messages[node] = (arrived or {}) | envelope(tick, seat.epoch or 0, plan=seat.plan)
        self.sampling.look_ahead(tick)
        # A row of the trace needs the agents' states, and a crash would take an agent's counts with it.
        if self.sampling.includes(tick + 1) or tick + 1 in self.schedule.edges:
            for message in messages:
                message["report"] = True
        if self.devices:
            self.devices.take_readings(messages)
        return messages

    def is_sound(self, node: int, answer: Message) -> bool:
        """Whether what an agent tells for the record can be accepted."""
        name = self.roster.seats[node].name
        states = self.setup.own_states.get(name, self.setup.states)
        return (
            (answer.get("lambda") is None or has_numbers(answer, ("lambda",)))
            and (name not in self._starters or answer.get("run") in (None, True, False))
            and ("states" not in answer or is_table([answer["states"]], 1, len(states)))
            and ("counts" not in answer or self.counts.is_sound(name, answer["counts"]))
            and ("distrusts" not in answer or self.suspects.is_sound(name, answer["distrusts"]))
        )

    def accept(self, node: int, answer: Message) -> None:
        on_grid = not self._stations or node < len(self.prices)
        if "p_gen" not in answer:
            if "error" in answer or "diverged" in answer:
                self._failures[node] = answer
        elif on_grid:
            self._command(node, answer)
        if on_grid:
            price = answer.get("lambda")
            self.prices[node] = math.nan if price is None else float(price)
        if ("distrusts" in answer or self.suspects.now) and self.suspects.note(
            self.roster.seats[node].name, answer.get("distrusts", ()), self.tick
        ):
            self.roster.regroup()
        if "states" in answer:
            if on_grid and self._columns:
                self.states[node] = [answer["states"][at] if at >= 0 else math.nan for at in self._columns[node]]
            elif on_grid:
                self.states[node] = answer["states"]
            if "counts" in answer:
                self.counts.update(self.roster.seats[node].name, answer["counts"])

    def _command(self, node: int, answer: Message) -> None:
        if node in self._actuators.faulty:
            self._commands[node] = answer
        else:
            self._apply(node, answer)

    def _apply(self, node: int, answer: Message) -> None:
        run = answer.get("run")
        self.plant.command(node, float(answer["p_gen"]), float(answer["setpoint"]), None if run is None else bool(run))

    def advance(self) -> None:
        if self._failures:
            self._raise_failure(min(self._failures))
        for node, own in self.devices.commands() if self.devices else ():
            self._command(node, own | {"tick": self.tick})
        for node in self._actuators.faulty:
            if command := self._actuators.carry(node, self.tick, self._commands.pop(node, None)):
                self._apply(node, command)
        parts = self._grid_events.parts
        for part in range(parts):
            if part:
                self._impose(self.tick + part / parts, [])
            self.plant.advance(parts)
        self.tick += 1

    @interpreted
    def _raise_failure(self, node: int) -> None:
        name, answer = self.roster.seats[node].name, self._failures[node]
        if "diverged" in answer:
            raise Collapse(name, "the controller diverged: its state is no longer finite")
        raise InputError(
            f"the law failed at node {name}, tick {answer['tick']} (t = {self.time:g} s): "
            f"{answer['error']}. Fix the law."
        )
