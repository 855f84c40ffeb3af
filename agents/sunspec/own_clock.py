"""An agent with no plant. It counts its own ticks, and learns its neighbours' lives from their messages.

Messages carry ticks, so all must count alike. An agent moves its count forward to any higher one that it hears, and
hosts need not agree on the time.
"""

import asyncio
from collections.abc import Mapping
from time import monotonic
from typing import Any

from ...broker.buffered import Batch
from ...broker.connection import Connection
from ...broker.endpoint import Endpoint
from ...broker.topics import Topics
from ...core.channel import CLEAN
from ...core.errors import InfrastructureError, InputError
from ...core.messages import LISTEN_SECONDS, Message, decode, encode, has_numbers
from ...core.units import ticks
from ..agent import Agent
from ..process import MAX_LINK_BYTES, new_epoch
from .station import RETRY_SECONDS, Relay, open_station

CATCH_UP_SECONDS = 1.5  # ticks that a slow device held up are made good, as far as this
MAX_TICK = 1 << 52


class OwnClock:
    _station: Relay

    def __init__(self, config: Mapping[str, Any], endpoint: Endpoint, run: str, device: Mapping[str, Any]) -> None:
        self._agent = agent = Agent(config, new_epoch())
        self._config, self._device, self._period = config, device, config["tick"]
        topics = Topics(run)
        self._senders = {topics.link(name, agent.name): name for name in agent.incoming}
        self._links_out = {name: topics.link(agent.name, name) for name in agent.incoming}
        self._connection = Connection(endpoint, list(self._senders), self._on)
        self._epochs: dict[str, int | None] = dict.fromkeys(agent.incoming)
        self._began, self._lead = monotonic(), 0
        self._since = 0  # its first tick, once it has one

    def _now(self) -> int:
        return int((monotonic() - self._began) / self._period) + self._lead

    async def serve(self, patience: float) -> None:
        """Run until a signal ends the process. Without the broker, it goes on by its own readings."""
        self._station = await self._reach_device(monotonic() + patience)
        try:
            await self._connection.open(patience)
            self._say(self._station.introduction())
            if self._config["node"].get("site_has_utility"):
                self._say("no agent at a device sees the utility, so nothing holds the import limit or reconnects")
            await asyncio.sleep(LISTEN_SECONDS)
            self._since = self._now() + 1
            self._follow()
            while True:
                await asyncio.sleep(self._period - (monotonic() - self._began) % self._period)
                self._connection.check()
                now = self._now()
                for tick in range(max(self._agent.done + 1, now - ticks(CATCH_UP_SECONDS, self._period)), now + 1):
                    self._step(tick)
        finally:
            self._connection.close()

    async def _reach_device(self, deadline: float) -> Relay:
        """After a power cut, this host may be up before the device is."""
        told = False
        while True:
            try:
                return open_station(self._config, self._device)
            except InfrastructureError as error:
                if monotonic() + RETRY_SECONDS > deadline:
                    raise
                if not told:
                    self._say(f"{error} It is tried again until --start-timeout.")
                told = True
            await asyncio.sleep(RETRY_SECONDS)

    def _step(self, tick: int) -> None:
        result = self._station.step(self._agent, {"tick": tick})
        assert result, "only lock-step waits"
        answer, outgoing = result
        if "error" in answer or "diverged" in answer:
            raise InputError(f"the law failed: {answer.get('error', 'its state is no longer finite')}. Fix the law.")
        if "news" in answer:
            self._say(answer["news"])
        for name, message in outgoing:
            self._connection.publish(self._links_out[name], encode(message))
        self._connection.flush()

    def _say(self, text: str) -> None:
        print(f"agent {self._agent.name}: {text}", flush=True)

    def _follow(self) -> None:
        """The plan that a plant would send, with no faults. It joins as a restarted agent does."""
        link = {"out": CLEAN, "in": CLEAN, "speaks": 0, "until": None, "external": False}
        links = {name: link | {"epoch": epoch} for name, epoch in self._epochs.items()}
        life: Message = {
            "session": 0,
            "since": self._since,
            "speaks": self._since + ticks(LISTEN_SECONDS, self._period),
        }
        self._agent.follow(life | {"plan": 1, "seed": 0, "lockstep": False, "links": links})

    def _on(self, batch: Batch) -> None:
        for topic, payload in batch:
            name, message = self._senders.get(topic), decode(payload, MAX_LINK_BYTES)
            if not (name and message and 0 <= message["tick"] < MAX_TICK and has_numbers(message, self._agent.fields)):
                continue
            self._lead += max(message["tick"] - self._now(), 0)
            changed, self._epochs[name] = self._epochs[name] != message["epoch"], message["epoch"]
            if self._since:
                if changed:
                    self._follow()
                self._agent.incoming[name].receive(message)
