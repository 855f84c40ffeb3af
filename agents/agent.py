"""One agent's state machine, with no I/O and no clock. Both engines drive this same code.

An agent only reacts. The plant's *plan* admits it, and tells its link layer which faults to apply; the law sees none of
that. Each measurement then yields one answer for the plant and the link messages that leave at that tick.
"""

from collections.abc import Mapping
from math import isfinite
from typing import Any, cast

from ..broker.faults import CLEAN, Fates, Injector, channel_key
from ..core.messages import HELLO, VERSION, Measurement, Message, envelope
from ..core.plugins import describe
from .law import Law
from .links import Incoming
from .node import LineEnd, LocalNode, Start
from .registry import find_law

Outgoing = list[tuple[str, Message]]  # neighbour, message


class Agent:
    def __init__(self, config: Mapping[str, Any], epoch: int) -> None:
        self.name: str = config["node"]["id"]
        self.epoch = epoch  # names this life of the agent
        self.plan = 0  # the revision of the plan that it follows
        self.lockstep = True
        self.rejected = self.reconnects = 0  # counted by whoever does its I/O
        self.incoming = {name: Incoming() for name in config["node"]["neighbours"]}
        self._links = tuple(self.incoming.items())
        self._config = config
        self._life: tuple[int, int] | None = None
        self._begin(0, 0)
        self.fields = tuple(self.law.send(next(iter(self.incoming))))

    def _begin(self, since: int, speaks: int) -> None:
        config, rest = self._config, self._config["rest"]
        self.done = since - 1  # the last tick answered
        self._since, self._speaks = since, speaks
        self._steps = 0
        self._measured = cast(Measurement, rest["measurement"])
        self._outgoing = {name: Injector(Fates(b"", 1.0, CLEAN)) for name in self.incoming}
        for link in self.incoming.values():
            link.reset(since)
        self.law = self._new_law()
        self.law.start(Start(**rest["start"]), self._measured)
        self._joined = since == 0
        self._assume_neighbours()
        self._tick_length: float = config["tick"]

    def _new_law(self) -> Law:
        config = self._config
        law = find_law(config["law"])(LocalNode.from_config(config["node"]), config["parameters"], config["tick"])
        law.p_gen, law.setpoint = self._measured["p_gen"], self._measured["setpoint"]
        self._status: Message | None = None
        if "status" in self._measured:
            self._note_status(law.node)
        return law

    def _note_status(self, node: LocalNode) -> None:
        """Show the law its unit's available power and its own breakers, as the node senses them."""
        self._status = self._measured.get("status")
        usual = self._config["node"]
        status = self._status or usual
        node.p_min, node.p_max = status["p_min"], status["p_max"]
        node.tripped = bool(status.get("tripped"))
        node.admittance = complex(*usual["admittance"])
        for position, (neighbour, *entries) in enumerate(usual["lines"]):
            line = LineEnd(neighbour, *(complex(*pair) for pair in entries))
            if position in status.get("open", ()):
                node.admittance -= line.own
                line = LineEnd(neighbour, 0j, 0j, 0j)
            node.lines[position] = line

    def _assume_neighbours(self) -> None:
        self.inbox = {name: self.law.assume(name) | {"tick": self._since - 1} for name in self.incoming}

    def follow(self, plan: Message) -> None:
        life = (plan["session"], plan["since"])
        if life != self._life:
            if self._life or plan["since"]:
                self._begin(plan["since"], plan["speaks"])
            self._life = life
        self.lockstep = plan["lockstep"]
        for name, incoming in self.incoming.items():
            link = plan["links"][name]
            self._outgoing[name].fates = Fates(
                channel_key(plan["seed"], self.name, name), self._tick_length, link["out"]
            )
            fates = Fates(channel_key(plan["seed"], name, self.name), self._tick_length, link["in"])
            incoming.follow(fates, link["epoch"], link["speaks"], link["until"], link["external"])
        self.plan = plan["plan"]

    def hello(self, missing: list[str]) -> Message:
        """Says that the agent is there, and which neighbours it is waiting for."""
        return envelope(HELLO, self.epoch, plan=self.plan, missing=missing, states=self._states()) | self._price()

    def probes(self) -> Outgoing:
        return [(name, self.law.send(name) | envelope(HELLO, self.epoch)) for name in self.incoming]

    def awaited(self, tick: int) -> list[str]:
        """The neighbours whose messages must still arrive before `tick` can be answered."""
        return [name for name, link in self.incoming.items() if self.lockstep and not link.take_due(tick)]

    def step(self, measurement: Message) -> tuple[Message, Outgoing] | None:
        """Answer a tick, or return None while a message is due that has not arrived."""
        tick = measurement["tick"]
        for _, link in self._links:
            if not self.lockstep:
                link.take_arrived(tick)
            elif not link.take_due(tick):
                return None
        self.done = tick
        # On a faulty channel a tick can come with no reading. The last one then stays in use.
        self._measured = measurement if "omega" in measurement else {**self._measured, "tick": tick}  # type: ignore[assignment]
        try:
            answer, outgoing = self._update(tick)
            if "report" in measurement:
                answer["states"], answer["counts"] = self._states(), self._counts()
        except OverflowError:
            return envelope(tick, self.epoch, plan=self.plan, diverged=True), []
        except Exception as error:
            return envelope(tick, self.epoch, plan=self.plan, error=describe(error)[:2000]), []
        return answer, outgoing

    def _update(self, tick: int) -> tuple[Message, Outgoing]:
        if not self._joined:
            self._rejoin(tick)
            if not self._joined:
                return envelope(tick, self.epoch, plan=self.plan) | self._price(), []
        law, inbox, measured, epoch = self.law, self.inbox, self._measured, self.epoch
        self._steps += 1
        for name, link in self._links:
            if link.newest_tick == tick - 1 and link.newest:
                inbox[name] = link.newest
            else:
                self._use_old(name, link, tick)
        if measured.get("status") != self._status:
            self._note_status(law.node)
        law.step(measured, inbox)

        outgoing: Outgoing = []
        p_gen, setpoint, price = law.p_gen, law.setpoint, law.price
        total = p_gen + setpoint + (price or 0.0)
        for name, injector in self._outgoing.items():
            message = law.send(name)
            total = sum(message.values(), total)
            message["v"] = VERSION
            message["tick"] = tick
            message["epoch"] = epoch
            if injector.fates.clean:
                injector.sent += 1
                outgoing.append((name, message))
            else:
                for leaving in injector.post(tick, message):
                    outgoing.append((name, leaving))
        if not isfinite(total):
            raise OverflowError
        answer = {
            "v": VERSION,
            "tick": tick,
            "epoch": epoch,
            "plan": self.plan,
            "p_gen": p_gen,
            "setpoint": setpoint,
            "lambda": price,
        }
        return answer, outgoing

    def _use_old(self, name: str, link: Incoming, tick: int) -> None:
        if link.newest:
            self.inbox[name] = link.newest
        age = tick - self.inbox[name]["tick"]
        link.extra_age += age - 1
        if age > link.age_max:
            link.age_max = age

    def _rejoin(self, tick: int) -> None:
        """A restarted agent listens for a while, and keeps its state matched to what it sees."""
        self.law = self._new_law()
        self.law.rejoin(self._measured, {name: link.newest for name, link in self.incoming.items() if link.newest})
        self._assume_neighbours()
        self._joined = tick >= self._speaks

    def _price(self) -> Message:
        return {"lambda": self.law.price}

    def _states(self) -> list[float]:
        return [float(getattr(self.law, name)) for name in self.law.states]

    def _counts(self) -> Message:
        """This life's totals. Each link's are in the order of `LINK_COUNTS`: outgoing, then incoming."""

        steps = self._steps
        return {
            "out": [[*end.counts(), 0, 0, 0] for end in self._outgoing.values()],
            "in": [
                [*(end.injector.counts() if end.injector else [0] * 5), steps, steps + end.extra_age, end.age_max]
                for end in self.incoming.values()
            ],
            "rejected": self.rejected + sum(link.rejected for link in self.incoming.values()),
            "reconnects": self.reconnects,
        }
