"""One tick of the closed loop as a function of one vector, through the real laws and the real plant.

The vector holds the plant's part, and then each node's floats: its law's, and its inbox's. Here a
message arrives at the next tick, though stamped with its true age. That leaves the resting points as they are, and
`Linear` adds the time in flight.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import fields
from itertools import accumulate
from typing import Any

import numpy as np

from ...agents import law_state
from ...agents.agent import Agent
from ...agents.law import Law
from ...core.errors import InputError
from ...core.messages import Message, envelope
from ...core.plugins import describe
from ...plant_sim.physics.network import Floats
from ...testbed.setup.run_setup import Prepared
from .linear import Label
from .plant_vector import PlantVector

MAX_WARM_UP = 2000  # ticks for a law's buffers to fill

Tell = Callable[[str], object]  # hears what is being done, many times a second


def unheard(_: str) -> None:
    pass


class Member:
    """A node's law and inbox."""

    def __init__(self, config: Mapping[str, Any], reading: Message) -> None:
        if config["parameters"].get("guard") is True:  # it changes no honest message, and would take a probe for a lie
            config = {**config, "parameters": config["parameters"] | {"guard": False}}
        agent = Agent(deepcopy(config), epoch=1)
        self.name, self.law = agent.name, agent.law
        self.inbox = {name: self.law.assume(name) for name in self.law.node.in_neighbours}
        if "status" in reading:  # a curtailed unit or an open line, which an agent shows its law in its node
            rest = config["rest"] | {"measurement": config["rest"]["measurement"] | {"status": reading["status"]}}
            sensed = Agent({**config, "rest": rest}, epoch=1).law.node
            for field in fields(sensed):
                setattr(self.law.node, field.name, getattr(sensed, field.name))
        self.ages: dict[str, int] = {}
        self.paths: list[law_state.Path] = []
        self.held: dict[law_state.Path, float] = {}  # adaptive gains stay as they start
        self.held = {path: law_state.read(vars(self), path) for path in self.look(adaptive=True)}

    def _fixed(self) -> dict[int, Any]:
        law = self.law
        return {id(part): part for part in (law.node, law.node.cost, law.node.lines, law.parameters)}

    def look(self, *, adaptive: bool = False) -> list[law_state.Path]:
        parts = {"law": self.law, "inbox": self.inbox}
        found = law_state.find(parts, self._fixed())
        return [path for path in found if (law_state.is_adaptive(parts, path) if adaptive else path not in self.held)]

    def copier(self) -> Callable[[], "Member"]:
        return law_state.copier(self, {*self._fixed(), id(self.paths), id(self.ages), id(self.held)})

    def step(self, measured: Any) -> dict[str, Message]:
        """Returns the message for each neighbour."""
        tick = measured["tick"]
        self.law.step(
            measured, {name: heard | envelope(tick - self.ages[name], 1) for name, heard in self.inbox.items()}
        )
        for path, value in self.held.items():
            law_state.write(vars(self), path, value)
        return {name: self.law.send(name) for name in self.law.node.out_neighbours}


def _places(members: Sequence[Member]) -> Iterator[tuple[dict[str, Any], law_state.Path]]:
    return ((vars(member), path) for member in members for path in member.paths)


class Loop:
    def __init__(
        self, prepared: Prepared, delays: Mapping[tuple[str, str], int], at: int = 0, tell: Tell = unheard
    ) -> None:
        """`delays` has each link's, in ticks. The grid stays as its events leave it at tick `at`."""
        self.tell = tell
        self._prepared, self._at, self.tick = prepared, at, prepared.scenario.tick
        self.plant = PlantVector(prepared, at)
        self.members = list(map(Member, prepared.configs, self.plant.simulation.readings()))
        self.index = prepared.scenario.grid.index
        for member in self.members:
            member.ages = {sender: 1 + delays[sender, member.name] for sender in member.inbox}
        self.now = 1 + max(delays.values(), default=0)
        self._warm_up()
        self.starts = list(accumulate((len(member.paths) for member in self.members), initial=self.plant.size))
        self.labels, self.delays = list(self.plant.labels), [0] * self.plant.size
        for member in self.members:
            for part, key, *_ in member.paths:
                heard = part == "inbox"
                self.labels.append(Label(key, "messages") if heard else Label(member.name, key.lstrip("_")))
                self.delays.append(member.ages[key] - 1 if heard else 0)

    def refactorise(self) -> None:
        """The plant keeps an old factorisation while it converges, which is too rough for finite differences."""
        vector = self.plant.read()
        self.plant = PlantVector(self._prepared, self._at)
        self.plant.write(vector)

    def _warm_up(self) -> None:
        """A law may make some of its state in its first steps."""
        unchanged = 0
        for _ in range(MAX_WARM_UP):
            self.advance()
            paths = [member.look() for member in self.members]
            unchanged = unchanged + 1 if paths == [member.paths for member in self.members] else 0
            for member, own in zip(self.members, paths, strict=True):
                member.paths = own
            if unchanged == 2:
                return
        raise InputError(
            f"the law's state still changes shape after {MAX_WARM_UP} ticks, so it cannot be linearised. "
            "Bound its lists, or use `gridflock margin`."
        )

    def readings(self) -> list[Message]:
        return [reading | {"tick": self.now, "taken": self.now} for reading in self.plant.simulation.readings()]

    def command(self, node: int, law: Law) -> list[float]:
        """Hand a law's outputs to the plant, and return them as the plant takes them."""
        self.plant.simulation.accept(node, {"p_gen": law.p_gen, "setpoint": law.setpoint})
        return list(self.plant.physics.inputs[2 * node : 2 * node + 2])

    def advance(self) -> None:
        self._exchange(self.members, self.readings())
        for node, member in enumerate(self.members):
            self.command(node, member.law)
        self.plant.advance()
        self.now += 1

    def laws_alone(self, readings: list[Message]) -> Iterator[Floats]:
        """The laws' part of the vector at each tick while `readings` stay as they are, leaving the loop as it is."""
        members = [member.copier()() for member in self.members]
        readers = [law_state.reader(vars(member), member.paths) for member in members]
        for tick in range(self.now, self.now + MAX_WARM_UP):
            self.tell("finding the sizes of the laws' states")
            self._exchange(members, [reading | {"tick": tick, "taken": tick} for reading in readings])
            yield np.array([value for own, read in zip(members, readers, strict=True) for value in read(vars(own))])

    def _exchange(self, members: Sequence[Member], readings: list[Message]) -> None:
        posted = []
        for member, reading in zip(members, readings, strict=True):
            try:
                posted.append(member.step(reading))
            except OverflowError:
                raise
            except Exception as error:
                raise InputError(f"the law failed at node {member.name}: {describe(error)}. Fix the law.") from None
        for member, messages in zip(members, posted, strict=True):
            for name, message in messages.items():
                members[self.index[name]].inbox[member.name] = message

    def law_vector(self) -> Floats:
        return np.array([law_state.read(*place) for place in _places(self.members)])

    def vector(self) -> Floats:
        return np.concatenate((self.plant.read(), self.law_vector()))

    def set_vector(self, vector: Floats) -> None:
        self.plant.write(vector[: self.plant.size])
        for place, value in zip(_places(self.members), vector[self.plant.size :].tolist(), strict=True):
            law_state.write(*place, value)

    def preview(self, ticks: int, nudge: Floats | float = 0.0) -> Floats:
        """The vector some ticks from now, leaving the loop as it is."""
        members, plant, now = self.members, self.plant.read(), self.now
        self.members = [member.copier()() for member in members]
        try:
            self.set_vector(self.vector() + nudge)
            for _ in range(ticks):
                self.advance()
            return self.vector()
        finally:
            self.members, self.now = members, now
            self.plant.write(plant)
