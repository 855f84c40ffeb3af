"""An agent with no plant. It counts its own ticks, and learns its neighbours' lives from their messages.

Messages carry ticks, so all must count alike. An agent moves its count forward to any higher one that it hears, and
hosts need not agree on the time. It reports to whoever listens, and imposes link faults for as long as a watcher asks.
"""

import asyncio
from collections.abc import Mapping
from time import monotonic
from typing import Any

from ...broker.buffered import Batch
from ...broker.connection import Connection
from ...broker.endpoint import Endpoint
from ...broker.topics import Topics
from ...core.channel import CLEAN, Faults, Timetable
from ...core.errors import InputError
from ...core.messages import LISTEN_SECONDS, MAX_LINK_BYTES, Message, decode, encode
from ...core.units import ticks
from ..agent import Agent
from ..process import MAX_PLAN_BYTES, new_epoch
from .outstation import Relay

CATCH_UP_SECONDS = 1.5  # ticks that a busy host held up are made good, as far as this
REPORT_SECONDS = 0.2
LEASE_SECONDS = 5.0  # link faults end this long after the watcher's last word
DRIFT_SECONDS = 0.5  # between the watcher's count and its own, before the faults' times are moved
MAX_TICK = 1 << 52


def say(name: str, text: str) -> None:
    print(f"agent {name}: {text}", flush=True)


class OwnClock:
    def __init__(self, config: Mapping[str, Any], endpoint: Endpoint, run: str, outstation: Relay) -> None:
        self._agent = agent = Agent(config, new_epoch(), on_wire=True)
        self._outstation, self._period = outstation, config["tick"]
        topics = Topics(run)
        self._senders = {topics.link(name, agent.name): name for name in agent.incoming}
        self._links_out = {name: topics.link(agent.name, name) for name in agent.receivers}
        self._orders, self._reports = topics.order(agent.name), topics.setpoint(agent.name)
        self._connection = Connection(endpoint, [*self._senders, self._orders], self._on, optional=[self._orders])
        self._epochs: dict[str, int | None] = dict.fromkeys(agent.neighbours)
        self._began, self._lead = monotonic(), 0
        self._since = 0  # its first tick, once it has one
        self._report_at = 0
        self._faults: Message = {}  # the watcher's order that is in force
        self._shift, self._ordered_at = 0, 0.0  # its own count less the watcher's, and when it last heard of that

    def _now(self) -> int:
        return int((monotonic() - self._began) / self._period) + self._lead

    async def serve(self, patience: float) -> None:
        """Run until a signal ends the process. Without the broker, it goes on by its own readings."""
        try:
            await self._connection.open(patience)
            self._say(self._outstation.introduction())
            await asyncio.sleep(LISTEN_SECONDS)
            self._since = self._now() + 1
            self._follow()
            while True:
                await asyncio.sleep(self._period - (monotonic() - self._began) % self._period)
                self._connection.check()
                if self._faults and monotonic() - self._ordered_at > LEASE_SECONDS:
                    self._faults = {}
                    self._follow()
                    self._say("the watcher is silent, so its link faults have ended")
                now = self._now()
                for tick in range(max(self._agent.done + 1, now - ticks(CATCH_UP_SECONDS, self._period)), now + 1):
                    self._step(tick)
        finally:
            self._connection.close()

    def _step(self, tick: int) -> None:
        reports = tick >= self._report_at
        result = self._outstation.step(self._agent, {"tick": tick, "report": True} if reports else {"tick": tick})
        assert result, "only lock-step waits"
        answer, outgoing = result
        if "error" in answer or "diverged" in answer:
            raise InputError(f"the law failed: {answer.get('error', 'its state is no longer finite')}. Fix the law.")
        if news := answer.pop("news", None):
            self._say(news)
        for name, message in outgoing:
            self._connection.publish(self._links_out[name], encode(message))
        if reports:
            self._report_at, self._agent.reconnects = (
                tick + ticks(REPORT_SECONDS, self._period),
                self._connection.reconnects,
            )
            told = {"seen": self._outstation.seen, "notes": self._outstation.notes()}
            self._connection.publish(self._reports, encode(answer | told))
        self._connection.flush()

    def _say(self, text: str) -> None:
        say(self._agent.name, text)

    def _follow(self) -> None:
        """The plan that a plant would send. It joins as a restarted agent does."""
        faults, links = self._faults, {}
        for name, epoch in self._epochs.items():
            out = _shifted(faults["links"][name], self._shift) if faults else CLEAN
            links[name] = {"out": out, "in": CLEAN, "speaks": 0, "until": None, "external": False, "epoch": epoch}
        life = {"session": 0, "since": self._since, "speaks": self._since + ticks(LISTEN_SECONDS, self._period)}
        self._agent.follow({"plan": 0, "seed": 0} | faults | life | {"lockstep": False, "links": links})

    def _on(self, batch: Batch) -> None:
        for topic, payload in batch:
            name = self._senders.get(topic)
            message = decode(payload, MAX_LINK_BYTES if name else MAX_PLAN_BYTES)
            if not (message and 0 <= message["tick"] < MAX_TICK):
                continue
            if not name:
                self._on_order(message)
            elif self._agent.is_readable(name, message):
                self._on_link(name, message)

    def _on_link(self, name: str, message: Message) -> None:
        self._lead += max(message["tick"] - self._now(), 0)
        changed, self._epochs[name] = self._epochs[name] != message["epoch"], message["epoch"]
        if self._since:
            if changed:
                self._follow()
            self._agent.incoming[name].receive(message)

    def _on_order(self, order: Message) -> None:
        """An order with no `links` only renews the one in force."""
        renews = self._faults and order.get("plan") == self._faults.get("plan")
        if order.get("order") != "faults" or not self._since or not (renews or "links" in order):
            return
        self._ordered_at, shift = monotonic(), self._now() - order["tick"]
        if renews and abs(shift - self._shift) * self._period < DRIFT_SECONDS:
            return
        if not self._faults:
            self._say("a watcher now sets the faults of its links")
        self._faults, self._shift = self._faults if renews else order, shift
        try:
            self._follow()
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            self._agent.rejected += 1
            self._faults = {}
            self._follow()


def _shifted(timetable: Timetable, by: int) -> Timetable:
    """From the watcher's count of ticks to the agent's."""
    rows = {max(first + by, 0) if first else 0: Faults(*faults) for first, *faults in timetable}
    return [faults._replace(trace_from=faults.trace_from + by).row(first) for first, faults in rows.items()]
