"""One agent's state machine, with no I/O and no clock. Both engines drive this same code.

An agent only reacts. The plant's *plan* admits it, and tells its link layer which faults to apply; the law sees none of
that. Each measurement then yields one answer for the plant and the link messages that leave at that tick.
"""

from collections.abc import Mapping
from copy import deepcopy
from math import isfinite
from typing import Any, cast

from ..core.channel import NEVER, Fates, channel_key
from ..core.compiling import interpreted
from ..core.costs import tariff
from ..core.messages import AS_OF, HELLO, VERSION, Measurement, Message, envelope, plain_number, require_fit, wire_size
from ..core.plugins import describe
from ..core.sums import add_up
from ..core.vectors import Form, entries, has_form, plain_fields, shape_of, shape_text
from .law import Inbox, Law, fields_of, parameters_of
from .links import Incoming
from .node import LineEnd, LocalNode, Start
from .outlook import Outlook
from .plug_in_view import PlugInView
from .registry import BUILT_IN, find_law
from .sending import Sender

Outgoing = list[tuple[str, Message]]  # neighbour, message


class Agent:
    def __init__(self, config: Mapping[str, Any], epoch: int, on_wire: bool = False) -> None:
        self._on_wire = on_wire
        self.name: str = config["node"]["id"]
        self.epoch = epoch  # names this life of the agent
        self.plan = 0  # the revision of the plan that it follows
        self.lockstep = True
        self.rejected = self.reconnects = 0  # counted by whoever does its I/O
        self.neighbours: list[str] = config["node"]["neighbours"]
        self.incoming = {name: Incoming() for name in config["node"].get("in_neighbours", self.neighbours)}
        self.receivers = list(config["node"].get("out_neighbours", self.neighbours))
        self._links = tuple(self.incoming.items())
        # A user's law may use NumPy, or change what it is given. The wire would undo both, so the agent does here.
        self._plug_in = config["law"] not in BUILT_IN
        self._config = deepcopy(config) if self._plug_in else config
        self._trigger: Mapping[str, Any] | None = config.get("trigger")
        self._usual_status = {key: config["node"][key] for key in ("p_min", "p_max")}
        self._life: tuple[int, int] | None = None
        self._begin(0, 0)
        declared = fields_of(self.law) or {}
        has_vectors = any(field.vector for field in declared.values())
        is_known = declared and not has_vectors and not self._plug_in
        first = {} if is_known or not self.receivers else plain_fields(self.law.send(self.receivers[0]))
        required = [name for name, field in declared.items() if not field.optional] or first
        self.form: Form = {name: shape_of(first.get(name)) for name in required}  # of its messages, at every tick
        self._has_vectors = has_vectors or any(self.form.values()) or None  # what hangs on None is never compiled

    def _begin(self, since: int, speaks: int) -> None:
        config, rest = self._config, self._config["rest"]
        self.done = since - 1  # the last tick answered
        self._since, self._speaks = since, speaks
        self._steps = 0
        self._measured = cast(Measurement, rest["measurement"])
        self._outgoing = {name: Sender(self.name, self.epoch, config["tick"], self._trigger) for name in self.receivers}
        for link in self.incoming.values():
            link.reset(since)
        self.law = self._new_law()
        self._view = PlugInView(self.law) if self._plug_in else None
        self.law.start(Start(**rest["start"]), self._view.measurement(self._measured) if self._view else self._measured)
        self._joined = since == 0
        self._assume_neighbours()
        if "floats" in rest and since == 0:
            self._resume(rest)
        self._tick_length: float = config["tick"]

    def _resume(self, rest: Mapping[str, Any]) -> None:
        """Take up the law's own steady state, which was found before the run."""
        from .law_state import write  # it loads NumPy

        for path, value in rest["floats"]:
            write(self.law, tuple(tuple(key) if type(key) is list else key for key in path), value)
        self.inbox = {name: {**deepcopy(rest["heard"][name]), "tick": -1} for name in self.incoming}

    def _new_law(self) -> Law:
        config = self._config
        parameters = config["parameters"]
        kind = find_law(config["law"], config["node"].get("on_site", False), bool(parameters.get("plan")))
        if not self._plug_in:  # a configuration from an earlier release lacks the newer parameters
            parameters = {name: own.default for name, own in parameters_of(kind).items()} | parameters
        law = kind(LocalNode.from_config(config["node"]), parameters, config["tick"])
        law.p_gen, law.setpoint = self._measured["p_gen"], self._measured["setpoint"]
        if self._plug_in:
            law.life_seed = f"{config.get('seed')} {self.name} {self._since}"
        law.in_real_time = self._on_wire and not self.lockstep
        if "forecast" in config:
            law.outlook = Outlook(config["forecast"])
        if self._trigger:
            law.longest_quiet = self._trigger["every"]
        self._status: Message | None = None
        self._opened: list[int] = []
        if "status" in self._measured:
            self._note_status(law.node)
        return law

    def _note_status(self, node: LocalNode) -> None:
        """Show the law its unit's available power, its tariff and its own breakers, as the node senses them."""
        self._status = self._measured.get("status")
        status = self._status or self._usual_status
        node.p_min, node.p_max = status["p_min"], status["p_max"]
        node.tripped = bool(status.get("tripped"))
        if "buy" in status:
            node.cost = tariff(status["buy"], status["sell"])
        if (opened := status.get("open", [])) != self._opened:
            self._note_lines(node, opened)

    @interpreted
    def _note_lines(self, node: LocalNode, opened: list[int]) -> None:
        self._opened, usual = opened, self._config["node"]
        node.admittance = complex(*usual["admittance"])
        for position, (neighbour, *pairs) in enumerate(usual["lines"]):
            line = LineEnd(neighbour, *(complex(*pair) for pair in pairs))
            if position in opened:
                node.admittance -= line.own
                line = LineEnd(neighbour, 0j, 0j, 0j)
            node.lines[position] = line

    def _assume_neighbours(self) -> None:
        self.inbox = {name: {**self.law.assume(name), "tick": self._since - 1} for name in self.incoming}

    def follow(self, plan: Message) -> None:
        life = (plan["session"], plan["since"])
        if life != self._life:
            if self._life or plan["since"]:
                self._begin(plan["since"], plan["speaks"])
            self._life = life
        self.lockstep = plan["lockstep"]
        self.law.in_real_time = self._on_wire and not self.lockstep
        if self._view:
            self._view.follow(plan)
        for name in self.neighbours:
            link = plan["links"][name]
            out, into = (
                Fates(channel_key(plan["seed"], *ends), self._tick_length, link[side], plan.get("traces"))
                for side, ends in (("out", (self.name, name)), ("in", (name, self.name)))
            )
            if name in self._outgoing:
                self._outgoing[name].follow(out, plan, link)
            triggered = bool(self._trigger) and not link["external"]
            marked_from = into.unforeseeable_from(triggered) if self.lockstep else NEVER
            if incoming := self.incoming.get(name):
                incoming.follow(into, link["epoch"], link["speaks"], link["until"], link["external"], marked_from)
        self.plan = plan["plan"]

    def hello(self, missing: list[str]) -> Message:
        """Says that the agent is there, and which neighbours it is waiting for."""
        return envelope(HELLO, self.epoch, plan=self.plan, missing=missing, states=self._states()) | self._price()

    def probes(self) -> Outgoing:
        return [(name, self._plain_message(name) | envelope(HELLO, self.epoch)) for name in self.receivers]

    def _plain_message(self, neighbour: str) -> Message:
        message = plain_fields(self.law.send(neighbour))
        for key, shape in self.form.items():
            if key not in message:
                raise ValueError(f"its message to {neighbour} no longer has the field {key!r}")
            if (now := shape_of(message[key])) != shape:
                change = f"went from {shape_text(shape)} to {shape_text(now)}"
                raise ValueError(f"the field {key!r} of its message to {neighbour} {change}, and must keep its shape")
        require_fit(message)
        return message

    def is_readable(self, sender: str, message: Message) -> bool:
        """Whether a message off the wire has what the law reads. A mere mark of lock-step is never read."""
        hears = self._config.get("hears")  # of the neighbours whose messages are unlike its own
        form = {key: tuple(shape) for key, shape in hears[sender].items()} if hears and sender in hears else self.form
        return has_form(message, form) or (message["tick"] == HELLO and AS_OF in message)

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
        reports = "report" in measurement
        try:
            answer, outgoing = self._update(tick, reports)
            if reports:
                answer["states"], answer["counts"] = self._states(), self._counts()
        except OverflowError:
            return envelope(tick, self.epoch, plan=self.plan, diverged=True), []
        except Exception as error:
            return envelope(tick, self.epoch, plan=self.plan, error=describe(error)[:2000]), []
        return answer, outgoing

    def _update(self, tick: int, reports: bool) -> tuple[Message, Outgoing]:
        if not self._joined:
            self._rejoin(tick, reports)
            if not self._joined:
                return envelope(tick, self.epoch, plan=self.plan) | self._price(), []
        law, inbox, measured, epoch = self.law, self.inbox, self._measured, self.epoch
        self._steps += 1
        for name, link in self._links:
            if link.newest_tick == tick - 1 and link.newest is not None:
                inbox[name] = link.newest
            else:
                self._use_old(name, link, tick)
        if measured.get("status") != self._status:
            self._note_status(law.node)
        if self._status and "dark" in self._status:
            pass  # with no voltage there is nothing to control, and a law would only wind up
        elif self._view:  # whose type tells the compiler which way it goes
            self._step_plug_in()
        else:
            law.step(measured, inbox)

        outgoing: Outgoing = []
        p_gen, setpoint, price = law.p_gen, law.setpoint, law.price
        if plug_in := self._view:
            p_gen, setpoint, price = plain_number(p_gen), plain_number(setpoint), self._price()["lambda"]
        total = p_gen + setpoint + (price or 0.0)
        size = 0  # under a built-in law that sends no vector, the same on every direct link
        for name, sender in self._outgoing.items():
            message = self._plain_message(name) if plug_in else law.send(name)
            if self._has_vectors:
                size = 0
                for value in message.values():
                    total = add_up(entries(value), total)
            else:
                total = add_up(message.values(), total)
            if not sender.as_told:
                for leaving in sender.post(tick, law, message):
                    outgoing.append((name, leaving))
                continue
            message["v"] = VERSION
            message["tick"] = tick
            message["epoch"] = epoch
            injector = sender.injector
            if sender.direct:
                size = size if size and not plug_in else wire_size(message)
                injector.sent += 1
                injector.bytes += size
                outgoing.append((name, message))
            else:
                injector.put(tick, message, wire_size(message))
                while (due := injector.take(tick)) is not None:
                    outgoing.append((name, due))
        if not isfinite(total):
            raise OverflowError
        answer: Message = {
            "v": VERSION,
            "tick": tick,
            "epoch": epoch,
            "plan": self.plan,
            "p_gen": p_gen,
            "setpoint": setpoint,
            "lambda": price,
        }
        if law.node.start and law.run is not None:
            answer["run"] = bool(law.run)
        if law.distrusted:
            answer["distrusts"] = [name for name in self.incoming if name in law.distrusted]
        return answer, outgoing

    def _step_plug_in(self) -> None:
        assert self._view
        self.law.step(self._view.measurement(self._measured), self._view.inbox(self.inbox))

    def _use_old(self, name: str, link: Incoming, tick: int) -> None:
        if link.newest is not None:
            self.inbox[name] = link.newest
        age = tick - (self.inbox[name]["tick"] if link.newest is None else link.newest_tick)
        link.extra_age += age - 1
        if age > link.age_max:
            link.age_max = age

    @interpreted
    def _rejoin(self, tick: int, reports: bool) -> None:
        """A restarted agent listens for a while, and keeps its state matched to what it sees."""
        heard: Inbox = {name: link.newest for name, link in self.incoming.items() if link.newest}
        measured = self._measured
        if "dark" in measured.get("status", ()):  # which tells its law nothing, so that stays as it began
            self._joined = tick >= self._speaks
            return
        if self._view:
            if self._since < tick < self._speaks and not reports:  # a user's law may be slow to start
                return
            measured, heard = self._view.measurement(measured), self._view.inbox(heard)
        self.law = self._new_law()
        self.law.rejoin(measured, heard)
        self._assume_neighbours()
        self._joined = tick >= self._speaks

    def _price(self) -> Message:
        return {"lambda": None if self.law.price is None else plain_number(self.law.price)}

    def _states(self) -> list[float]:
        return self.law._state_values()

    def _counts(self) -> Message:
        """This life's totals. Each link's are in the order of `LINK_COUNTS`: outgoing, then incoming."""
        sent, heard, sizes, steps = [], [], [], self._steps
        for name in self.neighbours:
            out = self._outgoing[name].injector if name in self._outgoing else None
            end = self.incoming[name] if name in self.incoming else None  # noqa: SIM401
            into = end.injector if end else None
            ages = [steps, steps + end.extra_age, end.age_max] if end else [0, 0, 0]
            sent.append([*(out.counts() if out else [0] * 5), 0, 0, 0])
            heard.append([*(into.counts() if into else [0] * 5), *ages])
            sizes.append([out.bytes if out else 0, into.bytes if into else 0])
        return {
            "out": sent,
            "in": heard,
            "bytes": sizes,
            "rejected": self.rejected + sum(link.rejected for link in self.incoming.values()),
            "reconnects": self.reconnects,
        }
