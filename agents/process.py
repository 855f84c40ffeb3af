"""An agent on the wire: its connection, and what it does about each kind of message."""

import asyncio
from collections import deque
from collections.abc import Mapping
from functools import partial
from os import urandom
from typing import TYPE_CHECKING, Any

from ..broker.access import agent_rights
from ..broker.buffered import Batch
from ..broker.connection import Connection
from ..broker.endpoint import Endpoint
from ..broker.topics import Topics
from ..core.errors import InfrastructureError
from ..core.kinds.kind import EVERY_NODES_READINGS
from ..core.messages import HELLO, MAX_LINK_BYTES, Message, decode, encode, has_numbers, is_table
from .agent import Agent, Outgoing

if TYPE_CHECKING:
    from .sunspec.outstation import Relay

MAX_PLAN_BYTES = 8 << 20


class Crashed(Exception):
    """The scenario says that this agent dies now."""


def new_epoch() -> int:
    return int.from_bytes(urandom(4)) // 2 + 1


class AgentProcess:
    def __init__(
        self, config: Mapping[str, Any], endpoint: Endpoint, run: str, outstation: "Relay | None" = None
    ) -> None:
        """With a `outstation`, the plant gives only the ticks, and readings and setpoints go by Modbus."""
        self._agent = agent = Agent(config, new_epoch(), on_wire=True)
        self._step = partial(outstation.step, agent) if outstation else agent.step
        topics = Topics(run)
        self._run = run
        self._measure = topics.measure(agent.name)
        self._setpoint = topics.setpoint(agent.name)
        self._links_in = {topics.link(name, agent.name): name for name in agent.incoming}
        self._links_out = {name: topics.link(agent.name, name) for name in agent.receivers}
        self._connection = Connection(endpoint, agent_rights(topics, agent.name, list(agent.incoming)).read, self._on)
        readings = (EVERY_NODES_READINGS | dict(agent.law.node.traits.readings)).items()
        self._readings = [name for name, own in readings if not own.optional and own.dimension != "name"]
        self._lines = len(agent.law.node.lines) if agent.law.reads_flows else None
        self._waiting: Message | None = None
        self._sent: deque[tuple[Message, Outgoing]] = deque(maxlen=2)  # a neighbour is at most one tick behind
        self._plant_spoke = False
        self._first_hello: Message = {}
        self._end: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    async def serve(self, patience: float) -> None:
        """Run until the plant says stop, or is silent for `patience` seconds."""
        silence, pause = 0.0, min(0.5, patience)
        try:
            await self._connection.open(patience)
            while not self._end.done():
                await asyncio.wait([self._end], timeout=pause)
                self._connection.check()
                self._agent.reconnects = self._connection.reconnects
                # Pauses are counted and not timed, so that time spent frozen is not held against the plant.
                silence, self._plant_spoke = 0.0 if self._plant_spoke else silence + pause, False
                if silence >= patience:
                    raise InfrastructureError(self._explain_silence(patience))
            self._end.result()
        finally:
            self._connection.close()

    def _explain_silence(self, patience: float) -> str:
        when = f"after tick {self._agent.done}" if self._agent.done >= 0 else "before tick 0"
        if not self._connection.up:
            return f"lost the broker at {self._connection.endpoint.url} {when} ({self._connection.trouble})."
        return (
            f"the plant of run '{self._run}' has been silent for {patience:g} s, {when}. "
            "Check that it runs, with the same --broker and --run."
        )

    def _on(self, batch: Batch) -> None:
        agent = self._agent
        for topic, payload in batch:
            sender = self._links_in.get(topic)
            message = decode(payload, MAX_LINK_BYTES if sender else MAX_PLAN_BYTES)
            if message is None:
                agent.rejected += 1
            elif sender is None:
                self._plant_spoke = True
                (self._on_measurement if topic == self._measure else self._on_control)(message)
            elif agent.is_readable(sender, message):
                agent.incoming[sender].receive(message)
            else:
                agent.rejected += 1
        # Only the newest measurement of a read is answered, so a late agent catches up at once.
        if self._waiting and (result := self._step(self._waiting)):
            self._waiting = None
            self._sent.append(result)
            self._publish(*result)

    def _on_measurement(self, message: Message) -> None:
        agent, tick = self._agent, message["tick"]
        if tick == HELLO:
            self._publish(
                self._hello([name for name, link in agent.incoming.items() if not link.heard]), agent.probes()
            )
        elif message["epoch"] != agent.epoch or message.get("plan") != agent.plan:
            self._publish(self._hello([]), [])
        elif not self._is_sound(message) or (agent.lockstep and tick > agent.done + 1):
            agent.rejected += 1
        else:
            if tick > agent.done:
                self._waiting = message
            if "again" in message:
                self._repeat(tick)

    def _hello(self, missing: list[str]) -> Message:
        """Its price and states are for a trace's first row, so a plant that takes over must not get later ones."""
        self._first_hello = self._first_hello or self._agent.hello([])
        return self._first_hello | {"plan": self._agent.plan, "missing": missing}

    def _is_sound(self, message: Message) -> bool:
        if "taken" not in message:
            return "omega" not in message
        if "status" in message:
            status = message["status"]
            if not has_numbers(status, ("p_min", "p_max")) or type(status.get("open")) is not list:
                return False
        is_spared = self._lines is None or ("flows" not in message and not self._agent.law.needs_flows)
        return has_numbers(message, self._readings) and (
            is_spared or is_table(message.get("flows"), self._lines or 0, 2)
        )

    def _repeat(self, tick: int) -> None:
        """Lock-step has stalled, so something was lost. Repeats are harmless."""
        for answer, outgoing in self._sent:
            self._publish(answer, outgoing)
        if tick > self._agent.done:
            self._publish(self._hello(self._agent.awaited(tick)), [])

    def _on_control(self, message: Message) -> None:
        agent, order = self._agent, message.get("order")
        if self._end.done() or message["epoch"] not in (0, agent.epoch):
            return
        if order == "plan":
            if message.get("plan") != agent.plan:
                self._follow(message)
        elif order == "claim":
            if agent.plan:  # so a new plant learns that this run has had one
                self._publish(self._hello([]), [])
        elif order == "stop":
            self._end.set_result(None)
        elif order == "crash":
            self._end.set_exception(Crashed())
        elif order == "leave":
            self._end.set_exception(InfrastructureError(f"run '{self._run}' already has an agent of this name."))

    def _follow(self, plan: Message) -> None:
        try:
            self._agent.follow(plan)
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            self._agent.rejected += 1

    def _publish(self, answer: Message, outgoing: Outgoing) -> None:
        # Links first: a broker keeps that order, so neighbours seldom wait after the next measurement.
        for name, message in outgoing:
            self._connection.publish(self._links_out[name], encode(message))
        self._connection.publish(self._setpoint, encode(answer))
