"""The record of a site that has no plant, from what its agents report. They do not need it.

Towards operators it stands in for the plant. To agents it sends nothing, unless it is to impose link faults.
"""

import asyncio
from os import urandom
from pathlib import Path
from time import monotonic

from ...broker.buffered import Batch
from ...broker.connection import Connection, run_loop
from ...broker.endpoint import Endpoint
from ...broker.topics import Topics
from ...core.errors import InfrastructureError, listing
from ...core.formats.events import Event
from ...core.formats.scenario import Scenario
from ...core.messages import Message, decode, encode, envelope, has_numbers
from ...core.units import ticks
from ...plant_sim.server.operators import Operators
from ...plant_sim.simulation import Setup, Simulation
from ...plant_sim.sunspec.reported import ReportedSite
from ..recorder import Listener, Recorder
from ..setup.devices import check_event
from ..setup.run_setup import Prepared
from ..signals import Stop

PATIENCE_SECONDS = 600.0  # for the broker, since hosts boot at their own pace
GATHER_SECONDS = 10.0  # from the first agent's report, for the others'
STALE_SECONDS = 2.0  # an agent that has not reported for this long is gone
ORDER_SECONDS = 1.0
OBEY_SECONDS = 5.0
MAX_NOTES = 20  # of each agent


class _Site(Simulation):
    def __init__(self, scenario: Scenario, setup: Setup, faults: bool) -> None:
        super().__init__(scenario, setup, lockstep=False, session=int.from_bytes(urandom(4)))
        self._faults = faults

    def add_event(self, event: Event) -> None:
        check_event(event, self._faults)
        super().add_event(event)


class Watcher:
    late_ticks = compiled_ticks = 0

    def __init__(self, prepared: Prepared, folder: Path, faults: bool, listener: Listener) -> None:
        scenario, self._faults = prepared.scenario, faults
        self._site = site = ReportedSite(scenario.grid)
        setup = prepared.setup._replace(new_plant=lambda: site)
        self.simulation: Simulation = _Site(scenario, setup, faults)
        self._recorder = Recorder(prepared, folder, listener, measured=True)
        self._seats, self._period = self.simulation.roster.seats, scenario.tick
        self._reports: dict[int, tuple[float, Message]] = {}  # each node's last, and when it came
        self._notes: dict[int, set[str]] = {}
        self._obeyed = [0] * len(self._seats)  # the last tick at which each was gone, or had the faults in force
        self._order_at = 0

    def run(self, endpoint: Endpoint, run: str, stop: Stop) -> None:
        facts = {"engine": "devices", "broker": endpoint.url, "clock": "realtime"}
        self._recorder.keep(self, lambda: run_loop(self._serve(endpoint, Topics(run), stop)), **facts)

    async def _serve(self, endpoint: Endpoint, topics: Topics, stop: Stop) -> None:
        self._topics, self._nodes = topics, {topics.setpoint(seat.name): k for k, seat in enumerate(self._seats)}
        filters = [topics.every("setpoint"), topics.inject]
        self._connection = connection = Connection(endpoint, filters, self._on, optional=[topics.state])
        self._operators = Operators(self.simulation, connection, topics, self._recorder.announce)
        try:
            await connection.open(PATIENCE_SECONDS, lambda: bool(stop.signal))
            await self._gather(stop)
            if not stop.signal:
                await self._follow(stop)
                self._operators.publish_state(ended=True)
                await connection.await_receipt(1.0)
        finally:
            connection.close()

    async def _gather(self, stop: Stop) -> None:
        """The record begins once every agent reports."""
        deadline = monotonic() + GATHER_SECONDS
        while not stop.signal and len(self._reports) < len(self._seats) and monotonic() < deadline:
            deadline = deadline if self._reports else monotonic() + GATHER_SECONDS
            await asyncio.sleep(0.1)
            self._connection.check()
        if not stop.signal and (absent := [seat.name for k, seat in enumerate(self._seats) if k not in self._reports]):
            self._recorder.announce(notice=f"The record began without the agents of {listing(absent)}.")

    async def _follow(self, stop: Stop) -> None:
        simulation, began = self.simulation, monotonic()
        self._recorder.announce(notice="The record is of what the devices showed at each poll, and of nothing between.")
        while True:
            self._connection.check()
            simulation.begin()
            for node in range(len(self._seats)):
                self._take(node, began + simulation.time)
            self._operators.take_injections()
            if self._faults:
                self._order()
            self._recorder.observe(simulation)
            self._operators.publish_state()
            self._connection.flush()
            if stop.signal or simulation.tick == simulation.last_tick:
                return
            simulation.tick += 1
            await asyncio.sleep(max(0.0, began + simulation.time - monotonic()))

    def _on(self, batch: Batch) -> None:
        for topic, payload in batch:
            message, node = decode(payload), self._nodes.get(topic)
            if message and topic == self._topics.inject:
                self._operators.receive(message)
            elif message and node is not None and self._is_sound(node, message):
                self._reports[node] = monotonic(), message
            else:
                self.simulation.counts.incidents["rejected_messages"] += 1

    def _is_sound(self, node: int, report: Message) -> bool:
        seen, notes = report.get("seen"), report.get("notes")
        return (
            type(seen) is dict
            and has_numbers(seen, seen)
            and type(notes) is list
            and all(type(note) is str and note.isprintable() for note in notes)
            and self.simulation.is_sound(node, report)
        )

    def _take(self, node: int, when: float) -> None:
        """What came long after that time says as little of it as what came long before."""
        simulation, seat = self.simulation, self._seats[node]
        came, report = self._reports.get(node, (0.0, {}))
        if not report or abs(when - came) > STALE_SECONDS:
            self._site.show(node, {})
            if seat.alive:
                simulation.lose(node)
                simulation.counts.incidents["agents_lost"] += 1
                self._tell(node, "its reports have stopped")
            return
        if report["epoch"] != seat.epoch:
            simulation.admit(node, report)
        elif not seat.alive:
            simulation.roster.set_alive(seat, True)
        self._site.show(node, report["seen"])
        simulation.accept(
            node, {key: report[key] for key in ("lambda", "states", "counts", "distrusts") if key in report}
        )
        told = self._notes.setdefault(node, set())
        for note in report["notes"]:
            if note not in told and len(told) < MAX_NOTES:
                told.add(note)
                self._tell(node, note)

    def _tell(self, node: int, text: str) -> None:
        self._recorder.announce(notice=f"agent {self._seats[node].name}, t = {self.simulation.time:g} s: {text[:500]}")

    def _order(self) -> None:
        """Each agent gets the timetables of its links until it reports that it has them, and then only a renewal."""
        roster, tick = self.simulation.roster, self.simulation.tick
        if not roster.revised() and tick < self._order_at:
            return
        self._order_at = tick + ticks(ORDER_SECONDS, self._period)
        for node, seat in enumerate(self._seats):
            order = envelope(tick, 0, order="faults", plan=seat.plan)
            if not seat.alive or self._reports[node][1].get("plan") == seat.plan:
                self._obeyed[node] = tick
            elif (tick - self._obeyed[node]) * self._period > OBEY_SECONDS:
                raise InfrastructureError(
                    f"--faults: agent {seat.name} has not taken its link faults. Check that the broker lets this login "
                    f"publish on {self._topics.order(seat.name)}, as `gridflock deploy --faults` does."
                )
            else:
                plan = roster.plan(seat, tick)
                order |= {key: plan[key] for key in ("seed", "traces") if key in plan}
                order["links"] = {name: link["out"] for name, link in plan["links"].items()}
            self._connection.publish(self._topics.order(seat.name), encode(order))
