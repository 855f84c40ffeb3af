"""The plant on the wire. It is also the run's clock: every tick begins with its measurements."""

import asyncio
from collections.abc import Callable
from os import urandom
from statistics import median
from time import monotonic
from typing import Protocol

from ...broker.access import plant_rights
from ...broker.buffered import Batch
from ...broker.connection import Connection
from ...broker.endpoint import Endpoint
from ...broker.topics import Topics
from ...core.errors import InfrastructureError, Problem
from ...core.formats.scenario import Scenario
from ...core.messages import HELLO, Message, decode, encode, envelope, has_numbers
from ...core.timing import Timing
from ..simulation import Setup, Simulation
from .admission import SILENT_SECONDS, Admission
from .claim import Claim
from .operators import Operators

PROBE_SECONDS = 0.1
REPEAT_SECONDS = 0.5
LEAVE_SECONDS = 5.0
NAGLE_SECONDS = 0.035  # a delayed acknowledgement takes 40 ms


class Observer(Protocol):
    def observe(self, simulation: Simulation) -> None:
        """Called once a tick, after its events."""

    def announce(self, **news: object) -> None:
        """`claimed=True`, `crash=node`, `start=node`, `notice=text` or, after an injection, all `events`."""


class PlantProcess:
    def __init__(self, scenario: Scenario, setup: Setup, timing: Timing, observer: Observer) -> None:
        self._timing, self._observer = timing, observer
        self._lockstep = timing.clock == "lockstep"
        self._session = int.from_bytes(urandom(3)) << 8
        self.simulation = Simulation(scenario, setup, self._lockstep, self._session)
        self.late_ticks = self.compiled_ticks = 0
        self.stopping = False  # set it to end the run after the present tick
        self.failure: str | None = None  # set it to end the run with an error
        self._seats = self.simulation.roster.seats
        self._admission = Admission(self.simulation, self._order, self._lockstep)
        self._awaited: set[int] = set()
        self._answered = [-1] * len(self._seats)
        self._starting: set[int] = set()
        self._waits: list[float] = []
        self._period = scenario.tick / timing.speed
        self._silence = SILENT_SECONDS + (0 if self._lockstep else 2 * self._period)
        self._wake: asyncio.Future[None] | None = None
        self._chores_at = 0.0
        self._refusal: str | None = None

    @property
    def holds_name(self) -> bool:
        """Whether the run's name is this plant's. Ask only once it serves."""
        return self._claim.held

    async def serve(self, endpoint: Endpoint, run: str, *, alone: bool = False, takes_over: bool = True) -> None:
        """`alone` says that no other plant can be on this broker. For `takes_over`, see `Claim`."""
        self._claim = Claim(self._session, self._order_all, takes_over=takes_over)
        self._run, self._topics = run, Topics(run)
        self._measure = [self._topics.measure(seat.name) for seat in self._seats]
        self._nodes = {self._topics.setpoint(seat.name): node for node, seat in enumerate(self._seats)}
        optional = self._topics.control, self._topics.state  # older access rules keep `control` from the plant
        self._connection = Connection(endpoint, plant_rights(self._topics).read, self._on, optional)
        self._operators = Operators(self.simulation, self._connection, self._topics, self._observer.announce)
        try:
            await self._connection.open(self._timing.start_timeout, lambda: self.stopping or bool(self.failure))
            await self._take_name(alone)
            await self._gather()
            await self._keep_time()
        finally:
            self.simulation.counts.incidents["reconnects"] += self._connection.reconnects
            await self._leave()

    async def _take_name(self, alone: bool) -> None:
        began, deadline = monotonic(), monotonic() + self._timing.start_timeout
        while not alone and not self.stopping and self._claim.is_open(began):
            self._order_all("claim")
            await self._wait(monotonic() + PROBE_SECONDS, lambda: False)
            if not self._connection.up and (began := monotonic()) > deadline:  # no one could have answered
                raise InfrastructureError(self._explain_broker())
        self._do_chores()
        if not self.stopping:
            self._claim.held = True
            self._observer.announce(claimed=True)

    async def _leave(self) -> None:
        if self._claim.held:  # else the agents and the watchers are another plant's
            self._operators.publish_state(ended=True)
            # Twice, with a pause: a broker may drop what a client sends just before it disconnects.
            for _ in range(2):
                self._order_all("stop")
                self._connection.flush()
                await asyncio.sleep(0.05)
            await self._connection.await_receipt(LEAVE_SECONDS)  # an overloaded one is seconds behind
        self._connection.close()

    async def _gather(self) -> None:
        """The barrier: every agent answers, and has heard every neighbour."""
        deadline = monotonic() + self._timing.start_timeout
        while (self._admission.absent() or self._admission.unproven()) and not self.stopping:
            if monotonic() > deadline:
                reason = self._admission.explain_barrier(self._run) if self._connection.up else self._explain_broker()
                raise InfrastructureError(f"the run could not start within {self._timing.start_timeout:g} s: {reason}")
            self._probe(range(len(self._seats)))
            await self._wait(monotonic() + PROBE_SECONDS * (1 + len(self._seats) / 200), lambda: False)
        self._admission.started = True

    async def _keep_time(self) -> None:
        simulation = self.simulation
        due = monotonic()
        while not self.stopping:
            for seat in simulation.begin():
                self._observer.announce(crash=seat.name)
                self._order(seat.name, seat.epoch or 0, "crash")
            # If nothing can change what it shows, the record is made while the agents work.
            meanwhile = (
                self._lockstep and simulation.tick not in (0, simulation.last_tick) and not simulation.vacancies()
            )
            if not meanwhile:
                self._observer.observe(simulation)
            if simulation.tick == simulation.last_tick:
                return
            self._operators.take_injections()
            await self._fill_vacancies()
            if self._lockstep:
                await self._exchange_in_lockstep(meanwhile)
            else:
                due += self._period
                await self._exchange_in_real_time(due)
            if self.stopping:
                return
            simulation.advance()
            if not self._lockstep:
                await self._wait(due, lambda: False)

    async def _fill_vacancies(self) -> None:
        for node in self.simulation.vacancies():
            if node not in self._starting:
                self._starting.add(node)
                self._observer.announce(start=self._seats[node].name)
        deadline = monotonic() + self._timing.start_timeout
        while self._starting and not self.stopping:
            self._probe(self._starting)
            if not self._lockstep:
                return
            await self._wait(monotonic() + PROBE_SECONDS, lambda: not self._starting)
            if self._starting and monotonic() > deadline:
                raise self._stalled(f"agent {self._seats[min(self._starting)].name} did not start again")

    def _send_measurements(self) -> list[Message]:
        for node in self.simulation.roster.revised():
            self._send_plan(node)
        messages = self.simulation.measurements()
        for seat, topic, message in zip(self._seats, self._measure, messages, strict=True):
            if seat.until is None:
                self._connection.publish(topic, encode(message))
        self._awaited = {node for node, seat in enumerate(self._seats) if seat.alive}
        return messages

    async def _exchange_in_lockstep(self, observes: bool) -> None:
        messages = self._send_measurements()
        self._connection.flush()
        if observes:
            self._observer.observe(self.simulation)
        began, stalled = monotonic(), 0.0
        pause = REPEAT_SECONDS * (1 + len(self._seats) / 100)
        while not await self._wait(monotonic() + pause, lambda: not self._awaited) and not self.stopping:
            # Pauses are counted and not timed, so that time spent frozen is not held against the agents.
            stalled += pause
            if stalled >= self._timing.timeout:
                reason = self._admission.explain_stall(self._awaited, monotonic() - stalled / 2)
                raise self._stalled(f"{reason} for {self._timing.timeout:g} s")
            self.simulation.counts.incidents["repeated_ticks"] += stalled == pause
            for seat, topic, message in zip(self._seats, self._measure, messages, strict=True):
                if seat.alive:
                    self._connection.publish(topic, encode(message | {"again": True}))
        if self.simulation.tick < 30:
            self._watch_for_nagle(monotonic() - began)

    async def _exchange_in_real_time(self, due: float) -> None:
        behind = monotonic() > due - self._period / 2
        self._send_measurements()
        complete = await self._wait(due, lambda: not self._awaited)
        self.late_ticks += behind or not complete
        now = monotonic()
        for node in self._awaited:
            if now - self._admission.heard_at[node] > self._silence and self.simulation.tick - self._answered[node] > 2:
                self.simulation.lose(node)
                self.simulation.counts.incidents["agents_lost"] += 1
                name = self._seats[node].name
                self._observer.announce(notice=f"agent {name} fell silent after tick {self._answered[node]}")

    def _explain_broker(self) -> str:
        return f"the broker at {self._connection.endpoint.url} is gone ({self._connection.trouble})."

    def _stalled(self, reason: str) -> InfrastructureError:
        if not self._connection.up:
            reason = self._explain_broker().rstrip(".")
        return InfrastructureError(
            f"stopped at tick {self.simulation.tick} (t = {self.simulation.time:g} s): {reason}. "
            "Lock-step cannot go on without changing the result; --clock realtime would."
        )

    def _watch_for_nagle(self, wait: float) -> None:
        self._waits.append(wait)
        if len(self._waits) == 30 and median(self._waits) > max(NAGLE_SECONDS, len(self._seats) * 2e-3):
            self._observer.announce(
                notice=f"each tick waits {median(self._waits) * 1e3:.0f} ms for the broker. "
                "If it is Mosquitto, put `set_tcp_nodelay true` in its configuration."
            )

    async def _wait(self, deadline: float, done: Callable[[], bool]) -> bool:
        """Let messages in, at least once, until `done` or the deadline. Returns whether it is done."""
        loop = asyncio.get_running_loop()
        while True:
            self._do_chores()
            self._connection.flush()
            remaining = deadline - monotonic()
            self._wake = loop.create_future()
            timer = loop.call_later(min(remaining, PROBE_SECONDS), self._wake_up)
            await self._wake
            timer.cancel()
            if done():
                return True
            if self.stopping or monotonic() >= deadline:
                return False

    def _wake_up(self) -> None:
        if self._wake and not self._wake.done():
            self._wake.set_result(None)

    def _do_chores(self) -> None:
        self._claim.check(self._run, self._connection.endpoint.url)
        if self._refusal:
            raise InfrastructureError(self._refusal)
        if self.failure:
            raise self._stalled(self.failure) if self._admission.started else InfrastructureError(self.failure)
        self._connection.check()
        if self._claim.held:
            self._operators.publish_state()
            if monotonic() > self._chores_at:
                self._chores_at = monotonic() + 1
                self._order_all("wait")

    def _order_all(self, order: str) -> None:
        message = envelope(self.simulation.tick, 0, order=order, session=self._session)
        self._connection.publish(self._topics.control, encode(message))

    def _probe(self, nodes: range | set[int]) -> None:
        for node in nodes:
            self._connection.publish(self._measure[node], encode(envelope(HELLO, 0)))

    def _order(self, name: str, epoch: int, order: str) -> None:
        self._connection.publish(self._topics.order(name), encode(envelope(self.simulation.tick, epoch, order=order)))

    def _send_plan(self, node: int) -> None:
        seat = self._seats[node]
        if seat.until is None and not seat.direct:
            plan = self.simulation.roster.plan(seat, self.simulation.tick)
            self._connection.publish(self._topics.order(seat.name), encode(plan))

    def _on(self, batch: Batch) -> None:
        now, waiting = monotonic(), bool(self._awaited or self._starting)
        for topic, payload in batch:
            message, node = decode(payload), self._nodes.get(topic)
            if message is not None and topic == self._topics.control:
                self._claim.hear_plant(message, self._admission.started)
            elif not self._claim.held:
                if message is not None and topic != self._topics.inject:
                    self._claim.hear_agent(message)
            elif message is not None and topic == self._topics.inject:
                self._operators.receive(message)
            elif message is None or node is None or not self._is_sound(node, message):
                self.simulation.counts.incidents["rejected_messages"] += 1
            elif message["tick"] == HELLO:
                self._on_hello(node, message, now)
            else:
                self._on_answer(node, message, now)
        if waiting and not self._awaited:
            self._wake_up()

    def _is_sound(self, node: int, message: Message) -> bool:
        if "p_gen" in message and not has_numbers(message, ("p_gen", "setpoint")):
            return False
        if not self.simulation.is_sound(node, message):
            return False
        return message["epoch"] > 0 and ("missing" not in message or type(message["missing"]) is list)

    def _on_hello(self, node: int, hello: Message, now: float) -> None:
        seat = self._seats[node]
        before = seat.epoch
        self._admission.knock(node, hello, now, self._silence)
        if seat.direct and seat.epoch != before:
            try:
                self.simulation.require_imposed()
            except Problem as problem:
                self._refusal = str(problem)
        if seat.until is None:
            self._starting.discard(node)
            if self._admission.started and seat.epoch == hello["epoch"] and hello.get("plan") != seat.plan:
                self._send_plan(node)

    def _on_answer(self, node: int, answer: Message, now: float) -> None:
        seat, tick = self._seats[node], answer["tick"]
        if answer["epoch"] != seat.epoch or seat.until is not None or tick > self.simulation.tick:
            self.simulation.counts.incidents["rejected_messages"] += answer["epoch"] != seat.epoch
            return
        self._admission.heard_at[node] = now
        if tick > self._answered[node]:
            self._answered[node] = tick
            if not seat.alive:
                self.simulation.roster.set_alive(seat, True)
            self.simulation.accept(node, answer)
            if seat.external and "counts" in answer:  # its gateway's, which come with no states
                self.simulation.counts.update(seat.name, answer["counts"])
            if self.simulation.devices and type(news := answer.get("news")) is str and news.isprintable():
                self._observer.announce(notice=f"agent {seat.name}, t = {self.simulation.time:g} s: {news[:500]}")
            if tick == self.simulation.tick:
                self._awaited.discard(node)
